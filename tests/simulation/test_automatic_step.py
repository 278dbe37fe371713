"""The automatic step, held to a much finer one; and the measured check of a given one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucool as gc
from gpucool.physics.constants import MU_B
from gpucool.simulation.simulator import step_check
from support.setups import plane_waves, steps

METHODS = [gc.Euler, gc.VelocityVerlet, gc.RK4]
SEEDS = st.integers(0, 10**6)


def at_the_safe_step(simulator, u0, duration, finer=1):
    step = simulator.safe_step(u0, duration) / finer
    return simulator.integrate(u0, np.linspace(0, duration, round(duration / step) + 1), save="last")


def quadrupole(slope=1.0):
    config = gc.Configuration(gc.MagneticQuadrupoleZ((0, 0, 0), slope), gc.Rubidium())
    config.add_magnetic_trap(1)
    return config, lambda y: config.atom.mass / 2 * (y[:, 3:] ** 2).sum(axis=1) + MU_B * config.getBnorm(y[:, :3])


def crossed_trap(waist=1e-4, power=10.0):
    config, alpha = gc.Configuration(atom=gc.Strontium()), 4e-39
    beams = [gc.GaussianLaserBeam(1064e-9, waist, power, direction=d) for d in ((1, 0, 0), (0, 1, 0))]
    for beam in beams:
        config += beam
        config.add_dipole_trap(beam, polarizability=alpha)

    def energy(y):
        dimming = sum(x.get_value(np.zeros(3)) - x.get_value(y[:, :3]) for x in beams)
        return config.atom.mass / 2 * (y[:, 3:] ** 2).sum(axis=1) + alpha / (2 * 8.854188e-12 * 299_792_458) * dimming

    return config, energy


@pytest.mark.parametrize("method", [gc.RK4St, gc.VelocityVerlet])
def test_atoms_keep_their_energy_in_a_quadrupole_trap(method):
    config, energy = quadrupole()
    u0 = gc.ThermalCloud(400, size=2e-4, temperature=50e-6).sample(config.atom, 1)
    errors = np.abs(energy(at_the_safe_step(method(config), u0, 1.0).y_last) / energy(u0) - 1)
    assert np.mean(errors > 0.01) < 0.04 and np.mean(errors > 0.05) < 0.01


@pytest.mark.parametrize("method", [gc.Euler, gc.EulerSt])
def test_euler_does_not_heat_a_dipole_trap_in_silence(method):
    config, energy = crossed_trap()
    u0 = gc.ThermalCloud(30, size=1e-5, temperature=3e-6).sample(config.atom, 1)
    assert energy(at_the_safe_step(method(config), u0, 0.05).y_last).mean() / energy(u0).mean() < 1.02
    with pytest.warns(gc.StepWarning, match="energy drifts"):
        method(config).integrate(u0, steps(10_000, 2e-5), save="last")


@settings(max_examples=8)
@given(SEEDS, st.sampled_from(METHODS[1:]))
def test_random_traps(seed, method):
    rng = np.random.default_rng(seed)
    magnetic, scale = rng.random() < 0.5, 10 ** rng.uniform(-0.5, 0.5)
    config, energy = quadrupole(scale) if magnetic else crossed_trap(1e-4 * scale, 10 * scale**2)
    cloud = gc.ThermalCloud(100, size=(2e-4 if magnetic else 2e-5) * scale, temperature=10 ** rng.uniform(-6, -4.7))
    u0 = cloud.sample(config.atom, seed)
    got, wanted = (energy(at_the_safe_step(method(config), u0, 0.1, finer).y_last) for finer in (1, 16))
    assert np.quantile(np.abs(got / wanted - 1), 0.9) < 0.02


def lit(beam, *objects, detuning=0.0):
    config = gc.Configuration([beam, *objects], gc.Rubidium())
    config.add_atomlight_coupling(beam, "main", detuning * config.atom.trans["main"].Gamma)
    return config


@settings(max_examples=8)
@given(SEEDS, st.sampled_from(METHODS))
def test_random_pulses(seed, method):
    rng = np.random.default_rng(seed)
    starts, lengths = np.sort(rng.uniform(0, 5e-3, 3)) + [0, 1e-3, 2e-3], 10 ** rng.uniform(-6, -3.5, 3)
    times, kind = np.c_[starts, starts + lengths / 3, starts + lengths].ravel(), str(rng.choice(["step", "linear"]))
    power = gc.Ramp(times, np.tile([0, 10 ** rng.uniform(-5, -3), 0], 3), kind)
    config = lit(gc.GaussianLaserBeam(780e-9, 1e-2, power), detuning=rng.uniform(-1, 1))
    u0 = gc.ThermalCloud(16, size=1e-3, temperature=1e-4).sample(config.atom, seed)
    got = at_the_safe_step(method(config), u0, 1e-2)
    wanted = gc.RK4(config).integrate(u0, np.linspace(0, 1e-2, 100_001), save="last")
    assert np.abs(got.photons / wanted.photons - 1).max() < 0.02


@settings(max_examples=8)
@given(SEEDS, st.sampled_from(METHODS))
def test_random_beams_and_plates_that_atoms_reach_by_falling(seed, method):
    rng = np.random.default_rng(seed)
    (depth, lower), waist = np.sort(rng.uniform(-0.04, -0.005, 2))[::-1] - [0, 2e-3], 10 ** rng.uniform(-4.3, -3.5)
    sheet = gc.EllipticalLaserBeam(780e-9, waist, 1e-8, (0, 0, depth), (1, 0, 0), waist_y=1e-2)
    hole = gc.Cylinder((rng.uniform(-1e-3, 1e-3), 0, 0), (0, 0, 1), 2e-3)
    plate = ~(gc.Limits(lower - 10 ** rng.uniform(-7, -4), lower, 2) & ~hole)
    config = lit(sheet, gc.Gravity(), plate)
    u0 = gc.ThermalCloud(100, size=1e-4, temperature=5e-6).sample(config.atom, seed)
    got = at_the_safe_step(method(config), u0, 0.12)
    wanted = gc.RK4(config).integrate(u0, np.linspace(0, 0.12, 24_001), save="last")
    assert 0 < wanted.stopped.sum() < 100 and (got.stopped != wanted.stopped).sum() <= 2
    assert np.quantile(np.abs(got.photons / wanted.photons - 1), 0.9) < 0.02


def test_a_beam_that_only_falling_atoms_reach_is_warned_of():
    config = lit(gc.GaussianLaserBeam(780e-9, 1e-4, 1e-9, (0, 0, -0.02), (1, 0, 0), tag="probe"), gc.Gravity())
    with pytest.warns(gc.StepWarning, match="cross beam 'probe'"):
        gc.RK4(config).integrate(np.zeros(6), steps(100, 1e-3))


class Bump(gc.Force):
    """A force that no estimate looks into: it only acts far from where the atoms start."""

    def _field(self, xp, p, r, t):
        _, _, z = r
        return 0 * z, 0 * z, 1e-22 * xp.exp(-(((z - 0.05) / 3e-4) ** 2))


def bumpy():
    return gc.Configuration(Bump(), gc.Rubidium())


BEAM = gc.UniformBox(50, velocity=(0, 0, 1), half_velocity=(0, 0, 0.1))


def test_the_measurement_refines_what_the_estimate_misses():
    u0 = BEAM.sample(gc.Rubidium(), 0)
    gained = at_the_safe_step(gc.RK4(bumpy()), u0, 0.1).y_last[:, 5] ** 2 - u0[:, 5] ** 2
    assert gained == pytest.approx(2e-22 * 3e-4 * np.sqrt(np.pi) / gc.Rubidium().mass, rel=0.03)


def test_a_long_run_measures_its_step_and_a_short_one_does_not(monkeypatch):
    simulator = gc.RK4(bumpy(), backend="cpu")
    simulator.integrate(BEAM, steps(50, 2e-3))
    monkeypatch.setattr(step_check, "_PREPARING_SECONDS", 0)
    monkeypatch.setattr(step_check, "cores", lambda: 1)
    followed, follow = [], step_check.Pilot._follow
    monkeypatch.setattr(step_check.Pilot, "_follow", lambda *a: followed.append(len(a[1]) * len(a[2].t)) or follow(*a))
    many = gc.UniformBox(10_000, velocity=(0, 0, 1), half_velocity=(0, 0, 0.1))
    with pytest.warns(gc.StepWarning, match=r'against half the step.*is off by.*step = "auto"'):
        simulator.integrate(many, steps(50, 2e-3), save="last")
    assert 0 < sum(followed) < 0.05 * 10_000 * 50
    simulator.integrate(many, steps(2000, 5e-5), save="last")


def test_a_step_that_cannot_be_confirmed_says_so(monkeypatch):
    monkeypatch.setattr(step_check, "TOLERANCE", 1e-30)
    with pytest.warns(gc.StepWarning, match="could not be confirmed"):
        gc.Euler(bumpy()).safe_step(BEAM, 0.1)


def test_a_resumed_run_keeps_its_automatic_step(tmp_path, monkeypatch):
    setup = gc.load_setup("yb-mot", {"source.atoms": 10, "run.step": "auto", "run.duration": "1 ms", "run.seed": 1})
    first = setup.run(out=tmp_path / "run.h5")
    monkeypatch.setattr(gc.RK4St, "safe_step", lambda *args, **options: 1e-7)
    assert np.array_equal(setup.run(out=tmp_path / "run.h5", resume=True).y_last, first.y_last)


def test_atoms_that_turn_dark_scatter_their_share_of_photons():
    config = plane_waves([(0, 0, 1)], 1.0, 0, gc.Rubidium())
    config.add_dark_loss("main", 0.05)
    photons = at_the_safe_step(gc.RK4(config, seed=1), np.zeros((20_000, 6)), 1e-4).photons
    assert photons.mean() == pytest.approx(1 / 0.05, rel=0.01 + 4 / np.sqrt(20_000))
    with pytest.warns(gc.StepWarning, match="turn dark"):
        gc.RK4(config).integrate(np.zeros(6), steps(10, 1e-6))


def test_a_ceiling_at_the_top_of_a_fountain():
    config = gc.Configuration([gc.Gravity(), gc.UpperLimit(0.3, axis=2, action="stop")], gc.Rubidium())
    u0 = gc.ThermalCloud(20_000, size=1e-3, temperature=2e-6, velocity=(0, 0, 2.4136)).sample(config.atom, 0)
    tops = u0[:, 2] + u0[:, 5] ** 2 / (2 * 9.80665)
    stopped = at_the_safe_step(gc.RK4(config), u0, 0.4).stopped
    assert (tops[stopped != (tops > 0.3)] < 0.3 + 3e-6).all() and 0.1 < stopped.mean() < 0.3
    with pytest.warns(gc.StepWarning, match="curve past a stop zone"):
        gc.RK4(config).integrate(u0, steps(20, 0.02))
    gc.RK4(config).integrate(0.8 * u0, steps(20, 0.02))  # far below it
