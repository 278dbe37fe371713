"""Stopping at a zone's boundary."""

import numpy as np
import pytest

import gpucool as gc
from support.marks import some_start_outside
from support.setups import assert_close, empty, steps
from support.zones import SHAPES, STATES

pytestmark = some_start_outside


@pytest.mark.quick("numpy", "cpu", "cuda")
def test_every_shape_is_tested_in_the_kernel(backend, dtype):
    """Atoms start inside and coast; each must stop at the first step's end that is outside."""
    zone = gc.SuperZone(
        [
            (SHAPES[3][0] | SHAPES[4][0]) ^ ~SHAPES[5][0],
            SHAPES[0][0] & SHAPES[2][0],
            SHAPES[1][0] | SHAPES[6][0],
        ]
    )
    t = steps(40, 0.05)
    result = gc.Euler(empty(zone), backend=backend, dtype=dtype).integrate(STATES, t)
    path = STATES[:, None] + t[:, None] * np.c_[STATES[:, 3:], np.zeros((300, 3))][:, None]
    running = np.logical_and.accumulate(zone.get_value(path), axis=1)
    assert (running[:, 0] & ~running[:, -1]).sum() > 10
    assert np.array_equal(~np.isnan(result.y[:, 0, 1:]), running[:, 1:])
    assert np.array_equal(result.count[1:], running[:, 1:].sum(axis=0))


@pytest.mark.filterwarnings("ignore::gpucool.StepWarning")
@pytest.mark.parametrize("method", [gc.Euler, gc.RK4])
def test_atoms_stop_at_the_crossing(backend, dtype, method):
    floor, wall = gc.LowerLimit(-1, 2, out_tag="floor", in_tag="above"), gc.UpperLimit(1, 0, out_tag="wall")
    too_fast, slow = (
        gc.LowerLimit(-8, 2, "speed", out_tag="fast"),
        gc.Sphere(radius=3, target="speed", action="ignore", in_tag="slow"),
    )
    u0 = np.array(
        [
            [0, 0, 0, 0, 0, 0],
            [0, 0, 0, 2.3, 0, 0],
            [0, 0, 9, 0, 0, -1],
            [2, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 9.0],
        ]
    )
    given = u0.copy()
    config = empty(gc.Gravity(g=10), floor, wall, too_fast, slow)
    result = method(config, backend=backend, dtype=dtype).integrate(u0, 1 + steps(4, 0.25))
    fall, tolerance = np.array([0.2**0.5, 1 / 2.3, 0.7, 0, 1]), 1e-9 if dtype == "float64" else 1e-6
    assert_close(result.t_stop, 1 + np.append(fall[:4], np.nan), tolerance)
    assert_close(result.y_last[:, 2], u0[:, 2] + u0[:, 5] * fall - 5 * fall**2, tolerance)
    assert_close(result.y_last[:, 5], u0[:, 5] - 10 * fall, tolerance)
    # The second atom is past both the wall and the floor after one step; the wall came first.
    assert result.tags.tolist() == [
        {"floor"},
        {"wall", "above"},
        {"fast", "above"},
        {"wall", "above", "slow"},
        {"above", "slow"},
    ]
    assert result.mask("wall").tolist() == [False, True, False, True, False] and result.fraction("stopped") == 0.8
    assert np.array_equal(u0, given) and np.isnan(result.y[3, :, 1:]).all()


def test_the_out_tag_holds_within_rounding_of_the_boundary(backend, rng):
    u0 = np.zeros((500, 6))
    u0[:, 0], u0[:, 3] = 0.3 - rng.uniform(0, 1e-7, 500), 1e-2
    config = empty(gc.UpperLimit(0.3, in_tag="in", out_tag="out"))
    result = gc.Euler(config, backend=backend, dtype="float32").integrate(u0, steps(8, 1e-6))
    assert 0.2 < result.fraction("stopped") < 0.9
    assert np.array_equal(result.mask("out"), result.stopped) and np.array_equal(result.mask("in"), ~result.stopped)
