"""Where beams share a transition: the noise of stimulated emission, and the force where there is no field."""

import numpy as np
import pytest
from scipy.constants import hbar
from scipy.spatial.transform import Rotation

import gpucool as gc
from support.marks import in_bright_light
from support.setups import AXES, assert_close, cloud, molasses, mot, plane_waves, steps

LINE, MASS = gc.Ytterbium().trans["main"], gc.Ytterbium().mass
FIELD = 1e-9 * np.ones(3)  # an axis, and no shift
pytestmark = in_bright_light


def jump_process(pumps, directions, duration, atoms, rng):
    """Momenta, in photon recoils, after a time in 1 / Gamma. `pumps` (beams, excited levels) is in Gamma."""
    beams, levels = pumps.shape
    # From the ground level (-1) the events are (beam, level); from an excited one, each beam and then the decay.
    rates = np.zeros((levels + 1, pumps.size + 1))
    rates[-1, :-1], rates[:-1, :beams], rates[:-1, -1] = pumps.ravel(), pumps.T, 1
    level, t, momentum = np.full(atoms, -1), np.full(atoms, -5.0), np.zeros((atoms, 3))
    while (t < duration).any():
        total = rates[level].cumsum(axis=1)
        t += rng.exponential(1 / total[:, -1])
        event, in_ground = (total < rng.random((atoms, 1)) * total[:, -1:]).sum(axis=1), level < 0
        isotropic = rng.normal(size=(atoms, 3))
        kick = np.where(in_ground[:, None], directions[event // levels % beams], -directions[event % beams])
        kick = np.where(event[:, None] == pumps.size, isotropic / np.linalg.norm(isotropic, axis=1)[:, None], kick)
        momentum += kick * ((t > 0) & (t < duration))[:, None]
        level = np.where(in_ground, event % levels, -1)
    return momentum


@pytest.fixture(scope="module", params=["two-level", "rate-equation"])
def bright(request):
    """Three pairs of opposite beams, and the jump process's covariance in a second, in (m/s)^2."""
    half = np.array([(1, 0, 0), (0.6, 0.8, 0), (0, 0.6, 0.8)])
    directions, s = np.r_[half, -half], 30 / 17
    config = plane_waves(directions, 30, -2, saturation=request.param) + gc.MagneticOffset(FIELD)
    shares = np.array([beam.get_polarization_quant(FIELD) for _, beam, _ in config.get_atomlight_couples()])
    pumps = s / 2 * (shares if request.param == "rate-equation" else np.ones((6, 1)))
    momenta = jump_process(pumps, directions, 60, 10_000, np.random.default_rng(1))
    return config, np.cov(momenta.T) * LINE.Gamma / 60 * (hbar * LINE.k / MASS) ** 2


@pytest.mark.parametrize("method", [gc.EulerSt, gc.PhotonByPhoton])
def test_the_kicks_are_those_of_a_jump_process(bright, backend, dtype, method):
    (config, wanted), dt = bright, 5e-10
    simulator = method(config, backend=backend, dtype=dtype, seed=1)
    got = np.cov(simulator.integrate(np.zeros((20_000, 6)), [0, dt], save="last").y_last[:, 3:].T) / dt
    variance = np.diag(wanted)
    assert (abs(got - wanted) < 4 * np.sqrt((np.outer(variance, variance) + wanted**2) * (1e-4 + 1e-4))).all()


@pytest.mark.parametrize(("s0", "wanted"), [(0.05, 2.13), (1, 2.25), (5, 2.75), (30, 5.87)])
def test_the_temperature_rises_with_the_intensity(s0, wanted):
    """Diffusion over friction, over the Doppler limit, against the exact solution of the jump process."""
    config = plane_waves([*AXES[:2], *-AXES[:2]], s0, -2, polarization=gc.CircularRight(), saturation="rate-equation")
    for direction in (1, -1):
        beam = config.get_laser_copy("b0").copy(f"z{direction}")
        beam.direction, beam.polarization = (0, 0, direction), gc.CircularLeft()
        config += beam
        config.add_atomlight_coupling(beam, "main", -2 * LINE.Gamma)
    simulator = gc.RK4St(config + gc.MagneticOffset(FIELD), seed=1)
    friction = -np.trace(simulator.get_force(1e-3 * np.eye(6)[3:]) - simulator.get_force(np.zeros(6))) / 1e-3 / MASS
    diffusion = (
        simulator.integrate(np.zeros((100_000, 6)), [0, 1e-9], save="last").y_last[:, 3:].var(axis=0).sum() / 1e-9
    )
    assert MASS * diffusion / (2 * friction) / (hbar * LINE.Gamma / 2) == pytest.approx(wanted, rel=0.015)


@pytest.mark.filterwarnings("error:the atoms were last cooled in bright light")
def test_bright_light_is_warned_of_only_if_several_beams_share_it():
    with pytest.warns(gc.GpucoolWarning, match="bright light.*'main' to 1.5.*depend on the model, here 'two-level'"):
        gc.RK4St(molasses(5, -2, saturation="two-level")).integrate(np.zeros(6), [0, 1e-9])
    for config, method in ((molasses(1, -2), gc.RK4St), (plane_waves(AXES[:1], 100), gc.RK4St), (molasses(5), gc.RK4)):
        assert method(config).integrate(np.zeros(6), [0, 1e-9]).photons > 0


def test_bright_light_before_a_time_of_flight_is_warned_of():
    config = molasses(5, -2)
    for beam in map(config.get_laser_copy, config.list_lasers()):
        beam.power = gc.Ramp([0, 2e-9], [beam.power, 0], "step")
        config %= beam
    with pytest.warns(gc.GpucoolWarning, match="last cooled in bright light"):
        gc.RK4St(config).integrate(np.zeros(6), steps(10, 1e-9))


def oblique(rng, *fields):
    config = gc.Configuration(list(fields), gc.Ytterbium(), saturation="rate-equation")
    for i in range(4):
        beam = gc.PlaneWaveLaserBeam(
            direction=rng.normal(size=3), polarization=gc.Vector(rng.normal(size=3)), tag=str(i)
        )
        beam.set_power_from_I(10 * LINE.Isat)
        config += beam
        config.add_atomlight_coupling(beam, "main", -LINE.Gamma)
    return config


@pytest.mark.parametrize("field", [[], [gc.MagneticOffset((0, 0, 0))], [gc.MagneticQuadrupoleZ((0, 0, 0), 0.3)]])
def test_turning_a_setup_turns_its_force_where_there_is_no_field(backend, dtype, field, rng):
    config, axis, u = oblique(rng, *field), np.array([1, 2, 3]) / 14**0.5, 5 * cloud(8)
    u[::2, :3] = 0
    turned, rotation = config.copy(), Rotation.from_rotvec(1.1 * axis)
    for part in [*turned.objects["laser"].values(), *turned.objects["magnetic field"].values()]:
        gc.rotate(part, axis, 1.1)
    got = gc.RK4(turned, backend=backend, dtype=dtype).get_force(rotation.apply(u.reshape(-1, 3)).reshape(-1, 6))
    assert_close(
        got, rotation.apply(gc.RK4(config, backend="numpy").get_force(u)), 1e-11 if dtype == "float64" else 1e-4
    )


def test_without_a_field_the_force_is_that_of_a_density_matrix(rng):
    """Each beam pumps the one excited state that its polarization is; the steady state is solved in full."""
    config, v = oblique(rng), np.array([3.0, -2, 1])
    pumps = []
    for _, beam, detuning in config.get_atomlight_couples():
        e = np.array(beam.polarization._jones()) @ beam._frame[:2]
        pumps.append(
            5 / (1 + 4 * ((detuning - LINE.k * beam.unit_vector @ v) / LINE.Gamma) ** 2) * np.outer(e, e.conj())
        )
    total, one = sum(pumps), np.eye(3)
    # With the ground population 1: total - {total, rho} / 2 - rho = 0.
    rho = np.linalg.solve((np.kron(total, one) + np.kron(one, total.T)) / 2 + np.eye(9), total.ravel()).reshape(3, 3)
    rates = [np.trace(x @ (one - rho)).real / (1 + np.trace(rho).real) for x in pumps]
    wanted = (
        hbar * LINE.k * LINE.Gamma * np.array(rates) @ [x.unit_vector for _, x, _ in config.get_atomlight_couples()]
    )
    assert_close(gc.RK4(config).get_force([0, 0, 0, *v]), wanted, 1e-10)


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 0, 1), (1, 1, 1)])
def test_one_beam_without_a_field_is_a_two_level_atom(direction):
    config = plane_waves([direction], 1000, 0, polarization=gc.CircularRight(), saturation="rate-equation")
    force = np.linalg.norm(gc.RK4(config).get_force(np.zeros(6)))
    assert force == pytest.approx(hbar * LINE.k * LINE.Gamma / 2 * 1000 / 1001, rel=1e-10)


def test_the_noise_turns_with_the_setup_at_a_fields_zero(backend):
    config = mot()
    config.saturation = "rate-equation"
    for beam in config.objects["laser"].values():
        beam.power, beam.polarization = 2.0, gc.CircularRight()
    kicks = gc.EulerSt(config, backend=backend, seed=1).integrate(np.zeros((30_000, 6)), [0, 1e-9]).y_last[:, 3:]
    assert_close(np.cov(kicks.T) / kicks.var(), np.eye(3), 4 * (2 / 30_000) ** 0.5)
