"""Steps end at the edges of pulses."""

import numpy as np
import pytest
from scipy.integrate import quad

import gpucool as gc
from support.setups import assert_close, empty, plane_waves, steps

MASS = gc.Ytterbium().mass


@pytest.mark.parametrize(
    "push",
    [
        gc.Ramp([0, 0.31, 0.3101], [0, 1e4, 0], "step"),
        gc.Ramp([0.3, 0.3001, 0.45, 0.4502], [0, 1, 1, 0]),
        gc.Ramp([0.3, 0.31, 0.33], [0, 100, 0]),
        gc.Ramp([0.3, 0.31, 0.32], [1e-6, 100, 1e-6], "exponential"),
        gc.Modulation(gc.Ramp([0, 0.123], [1, 0], "step"), 1, 0.45, "sawtooth", 2),
    ],
)
def test_the_impulse_of_a_pulse_between_the_times(backend, push):
    config = empty(gc.ConstantForce((push, 0, 0)))
    t = np.linspace(0, 1, 5)
    result = gc.RK4(config, backend=backend).integrate(np.zeros(6), t)
    known = [*getattr(push, "times", [0.123, (0.5 - 1 / np.pi) / 0.45])]
    assert np.array_equal(result.t, t)
    assert_close(result.y[3] * MASS, [quad(push, 0, x, points=known, limit=200)[0] if x else 0 for x in t], 1e-4)


@pytest.mark.parametrize("method", ["RK4", "Euler", "PhotonByPhoton"])
def test_a_short_push_scatters_its_photons_at_the_automatic_step(method):
    config = plane_waves([(0, 0, 1)], 1e-3, 0, gc.Rubidium())
    beam = config.get_laser_copy("b0")
    beam.power = gc.Ramp([0, 1e-3, 1.01e-3], [0, beam.power, 0], "step")
    config %= beam
    result = gc.Setup(config, np.zeros((20_000, 6)), method=method, duration=2e-2, seed=1).run(save="last")
    wanted = config.atom.trans["main"].Gamma / 2 * 1e-3 / 1.001 * 1e-5
    assert result.photons.mean() == pytest.approx(wanted, rel=4 / (wanted * 2e4) ** 0.5 if method[0] == "P" else 1e-4)


def test_the_keyframes_of_a_smooth_curve_add_no_steps():
    times = np.linspace(-1, 2, 30_001)
    config = empty(gc.ConstantForce((gc.Ramp(times, MASS * np.sin(times)), 0, 0)))
    result = gc.RK4(config).integrate(np.zeros(6), steps(7, 1 / 7))
    assert result._info.atom_steps == 7 and result.y_last[3] == pytest.approx(1 - np.cos(1), rel=1e-6)
