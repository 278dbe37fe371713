"""The integrators' orders of accuracy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gpucool as gc
from conftest import slow
from support.setups import START, assert_close, empty, mot

METHODS = [gc.Euler, gc.VelocityVerlet, gc.RK4, gc.EulerSt, gc.RK4St]


def measured_order(method, config, backend, duration=1e-3, counts=(20, 40)):
    if slow(backend):  # the same steps, over less of the way
        duration, counts = duration / 4, [n // 4 for n in counts]
    dudt = gc.RK4(config, backend="cpu").dudt
    exact = solve_ivp(dudt, (0, duration), START, "DOP853", rtol=1e-12, atol=1e-15).y[:, -1]
    simulator = method(config, backend=backend)
    errors = [
        np.linalg.norm((simulator.integrate(START, np.linspace(0, duration, n + 1)).y_last - exact)[3:]) for n in counts
    ]
    return np.log2(errors[0] / errors[1])


@pytest.mark.filterwarnings("ignore::gpucool.StepWarning")
@pytest.mark.parametrize(
    ("method", "order"),
    [
        (gc.Euler, 1),
        (gc.VelocityVerlet, 2),
        (gc.RK4, 4),
        (lambda *a, **k: gc.EulerSt(*a, enable_fluct=False, **k), 1),
    ],
)
def test_order(backend, method, order):
    assert measured_order(method, mot(), backend) == pytest.approx(order, abs=0.15)


def test_rk4_stays_fourth_order_under_smooth_changes(backend):
    config = mot()
    beam, field = config.get_laser_copy("x>"), config.get_magnetic_field_copy("MOT field")
    beam.power = gc.Ramp([0, 1e-3], [0.01, 0.04], "exponential")
    beam.waist_position = gc.Ramp([0, 1e-3], [(0, 0, 0), (0, 0.01, 0)])
    field.slope = gc.Modulation(0.3, 0.1, 500)
    config %= beam, field
    config.add_atomlight_coupling("y>", "main", gc.Ramp([0, 1e-3], [-3e8, -1e8]), override=True)
    assert measured_order(gc.RK4, config, backend, counts=(40, 80)) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_free_fall_on_uneven_times(backend, method):
    t = np.array([0.1, 0.11, 0.15, 0.151, 0.3])
    result = method(empty(gc.Gravity(g=10)), backend=backend).integrate(START, t)
    fall = t - t[0]
    assert_close(result.y[2], START[2] + START[5] * fall - 5 * fall**2, 1e-14)
    assert_close(result.y[5], START[5] - 10 * fall, 1e-14)
    assert result.photons == 0
