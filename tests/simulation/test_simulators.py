"""`Simulation.run`, and the adaptive simulator."""

import numpy as np
import pytest

import gpucool as gc
from support.marks import some_start_outside
from support.setups import assert_close, cloud, empty, mot, steps

pytestmark = some_start_outside


@pytest.mark.parametrize("npools", [0, 2])
def test_run_gives_a_result_for_each_entry(npools):
    config, t = mot() + gc.Sphere(radius=2e-3, in_tag="in"), steps(20, 1e-5)
    entries = [cloud(1)[0], cloud(6).reshape(2, 3, 6), tuple(cloud(1, 5)[0])]
    for result, u0 in zip(gc.RK4(config).run(t, entries, npools=npools), entries, strict=True):
        alone = gc.RK4(config).integrate(u0, t)
        assert np.array_equal(result.y, alone.y, equal_nan=True) and np.array_equal(result.tags, alone.tags)
    adaptive = gc.ScipyIVP_3D(mot(), "RK45", rtol=1e-9, atol=1e-12, backend="cpu").run(t, cloud(2), npools)
    assert_close([x.y for x in adaptive], gc.RK4(mot()).integrate(cloud(2), t).y, 1e-7)


def test_scipy_stops_at_the_crossing(backend):
    config = empty(
        gc.Gravity(g=10),
        gc.LowerLimit(-1, 2, out_tag="floor"),
        gc.Sphere(target="speed", action="ignore", out_tag="fast"),
    )
    simulator = gc.ScipyIVP_3D(config, backend=backend, rtol=1e-9)
    fallen, outside, flying = simulator.run(steps(10, 0.1), [np.zeros(6), (0, 0, -2, 0, 0, 0), (0, 0, 0, 0, 0, 10)])
    assert fallen.t_stop == pytest.approx(0.2**0.5) == fallen.t_events[0][0]
    assert fallen.y.shape == (6, 5) and fallen.y_last[2] == pytest.approx(-1) and fallen.tags == {"floor", "fast"}
    assert outside.t_stop == 0 and outside.tags == {"floor"}
    assert flying.y_last[2] == pytest.approx(5) and flying.tags == set()
