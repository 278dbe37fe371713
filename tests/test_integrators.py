"""Orders of accuracy, precision, saving, and the edges of the input."""

import numpy as np
import pytest
from scipy.constants import k as k_B
from scipy.integrate import solve_ivp

import gpucool as gc
from gpucool.simulation import driver
from support.setups import MODELS, assert_close, cloud, empty, molasses, mot, plane_waves, steps

START = np.array([1e-3, -2e-3, 5e-4, 3.0, 1.0, -4.0])
METHODS = [gc.Euler, gc.VelocityVerlet, gc.RK4, gc.EulerSt, gc.RK4St]


def measured_order(method, config, backend, duration=1e-3, counts=(20, 40)):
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


def test_float32_keeps_a_10_nm_step_at_30_cm(backend):
    result = gc.RK4(empty(), backend=backend, dtype="float32").integrate([0.3, 0, 0, 0.01, 0, 0], steps(200, 1e-6))
    np.testing.assert_allclose(result.y[0] - 0.3, 1e-8 * np.arange(201), rtol=0, atol=1e-12)


def test_photons_are_counted(backend, dtype):
    config = plane_waves([(0, 0, 1), (0, 0, -1)], s0=2, detuning=-1)
    result = gc.RK4(config, backend=backend, dtype=dtype).integrate(np.zeros(6), steps(50, 1e-6))
    assert result.photons == pytest.approx(2 * config.atom.trans["main"].Gamma / 2 * 0.4 / 1.4 * 50e-6, rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_zero_field_and_far_atoms_stay_finite(backend, dtype, model):
    config = mot()
    config.saturation = model
    far = [[x, -x, x / 3, 0, 1, 0] for x in (1.0, 1e3, 1e6, 1e12)]
    result = gc.RK4St(config, backend=backend, dtype=dtype, seed=1).integrate([[0] * 6, *far], steps(2, 1e-6))
    assert np.isfinite(result.y).all()
    assert (result.y_last[1:, 3:] == [0, 1, 0]).all()
    assert result.photons[0] > 0


def test_a_strong_linear_beam_at_zero_field(backend):
    """atomSmltr's model gives twice the largest possible force here; the others do not."""
    most = 1.0545718e-34 * gc.Ytterbium().trans["main"].k * gc.Ytterbium().trans["main"].Gamma / 2
    for model, wanted in zip(MODELS, (1, 2, 1, 1), strict=True):
        config = plane_waves([(0, 0, 1)], s0=1e7, detuning=0, saturation=model)
        if model == "rate-equation":  # about z, this beam drives two levels, which take 2/3 of the atoms
            wanted = 4 / 3
        assert gc.RK4(config, backend=backend).get_force(np.zeros(6))[2] / most == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 5)])
def test_shapes(backend, shape):
    u0 = cloud(int(np.prod(shape))).reshape(*shape, 6)
    given = u0.copy()
    simulator = gc.RK4St(mot(), backend=backend)
    result = simulator.integrate(u0, steps(4, 1e-6))
    assert (result.y.shape, result.y_last.shape, np.shape(result.t_stop)) == (
        (*shape, 6, 5),
        (*shape, 6),
        shape,
    )
    assert result.count.tolist() == [u0.size // 6] * 5
    assert simulator.get_force(u0).shape == (*shape, 3)
    assert np.array_equal(u0, given) and np.array_equal(result.y[..., 0], u0)
    assert np.array_equal(result.y[..., -1], result.y_last)


def test_a_single_time_takes_no_step(backend):
    result = gc.RK4(mot(), backend=backend).integrate(START, [0.5], save="last")
    assert np.array_equal(result.y[:, 0], START) and np.array_equal(result.y_last, START)


def test_save_keep_and_moments(backend, dtype, monkeypatch):
    monkeypatch.setattr(driver, "block_size", lambda job: 128)
    u0, t = cloud(300) + [5, 0, 0, 0, 0, 0], steps(10, 1e-6)

    def run(**options):
        return gc.RK4St(molasses(0.1), backend=backend, dtype=dtype, seed=3).integrate(u0, t, **options)

    whole, some, last = run(), run(save=4, keep=130), run(save="last")
    assert np.array_equal(some.t, t[[0, 4, 8, 10]]) and np.array_equal(last.t, t[-1:])
    assert np.array_equal(some.y, whole.y[:130][..., [0, 4, 8, 10]])
    assert np.array_equal(last.y, whole.y[..., -1:])
    for result, times in ((whole, range(11)), (some, [0, 4, 8, 10]), (last, [10])):
        y = whole.y[..., times]
        assert_close(result.mean, y.mean(axis=0).T, 1e-13)
        np.testing.assert_allclose(result.cov, [np.cov(x, bias=True) for x in y.T], rtol=1e-8)
        assert_close(result.temperature, gc.Ytterbium().mass * y[:, 3:].var(axis=0).T / k_B, 1e-12)


def test_a_simulator_follows_changes_to_its_configuration(backend):
    config = plane_waves([(0, 0, 1)], s0=1e-6, detuning=0)
    config += gc.MagneticOffset((0, 0, 0), tag="B")
    simulator = gc.RK4(config, backend=backend)
    first = simulator.get_force(np.zeros(6))[2]
    config.objects["laser"]["b0"].power *= 2
    assert simulator.get_force(np.zeros(6))[2] / first == pytest.approx(2, rel=1e-5)
    config.add_atomlight_coupling("b0", "main", config.atom.trans["main"].Gamma / 2, override=True)
    assert simulator.get_force(np.zeros(6))[2] / first == pytest.approx(1, rel=1e-5)
    config.objects["laser"]["b0"].polarization = gc.Linear(0)
    config %= gc.MagneticOffset((1, 0, 0), tag="B")
    assert simulator.get_force(np.zeros(6))[2] / first == pytest.approx(1, rel=1e-5)  # pi light
    config.objects["laser"]["b0"].polarization.angle = np.pi / 2
    assert simulator.get_force(np.zeros(6))[2] / first < 1e-3


def test_magnetic_function_is_a_field_like_any_other(backend, dtype):
    slope = [0.3]
    config = mot()
    config %= gc.MagneticFunction(lambda xp, x, y, z, t: (slope[0] * x, slope[0] * y, -2 * slope[0] * z), "MOT field")
    simulator = gc.RK4(config, backend=backend, dtype=dtype)
    wanted = gc.RK4(mot(), backend="numpy").get_force(cloud(20))
    assert_close(simulator.get_force(cloud(20)), wanted, 1e-5)
    slope[0] = 0.0  # what the function reads is read again
    assert_close(
        simulator.get_force(cloud(20)),
        gc.RK4(mot_without_field(), backend="numpy").get_force(cloud(20)),
        1e-5,
    )


def mot_without_field():
    config = mot()
    config.rm_all_magnetic_fields()
    return config


def test_an_atom_that_turns_non_finite_is_stopped_and_reported(backend):
    config = mot() + gc.MagneticFunction(lambda xp, x, y, z, t: (0, 0, 1e-4 * xp.sqrt(x)))
    with pytest.warns(gc.GpucoolWarning, match="1 of 2 atoms turned non-finite"):
        result = gc.RK4(config, backend=backend).integrate(
            [[1e-3, 0, 0, 0, 0, 0], [2.2e-5, 0, 0, -5, 0, 0]], steps(9, 1e-6), keep=1
        )
    assert result.mask("non-finite").tolist() == result.stopped.tolist() == [False, True]
    assert result.t_stop[1] == pytest.approx(5e-6)
    assert result.count.tolist() == [2] * 5 + [1] * 5
    assert np.isfinite(result.cov).all()
