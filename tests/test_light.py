"""Time dependence, combs, many beams, single photons, dark states and traps, on every backend."""

import numpy as np
import pytest
from scipy import signal, stats
from scipy.constants import c, epsilon_0, hbar, physical_constants, u

import gpucool as gc
from support.setups import MODELS, assert_close, cloud, empty, mot, plane_waves

MU_B = physical_constants["Bohr magneton"][0]


def test_waveforms():
    t = np.array([-1, 0, 0.5, 1, 2, 3, 9])
    assert_close(gc.Ramp([0, 1, 3], [1, 4, 16])(t), [1, 1, 2.5, 4, 10, 16, 16], 1e-15)
    assert_close(gc.Ramp([0, 1, 3], [-1, -4, -16], "exponential")(t), [-1, -1, -2, -4, -8, -16, -16], 1e-15)
    assert gc.Ramp([0, 1, 3], [1, 4, 16], "step")(t).tolist() == [1, 1, 1, 4, 4, 16, 16]
    t = np.linspace(0.001, 1, 97)
    phase = 6 * np.pi * t + 0.3
    shapes = {
        "sine": np.sin(phase),
        "triangle": signal.sawtooth(phase + np.pi / 2, 0.5),
        "sawtooth": signal.sawtooth(phase + np.pi),
    }
    for shape, wave in shapes.items():
        assert_close(gc.Modulation(5, gc.Ramp([0, 1], [0, 2]), 3, shape, 0.3)(t), 5 + 2 * t * wave, 1e-13)


def varying(value):
    """A setup in which everything that can vary does; `value` turns each waveform into what is used."""
    beam = gc.GaussianLaserBeam(waist=3e-3, power=value(gc.Ramp([0, 2], [1e-3, 1e-2], "exponential")), tag="a")
    beam.waist_position = value(gc.Modulation((0, 0, 0), (1e-3, 2e-3, 0), 0.3, "triangle"))
    gradient = gc.MagneticGradient(
        value(gc.Ramp([0, 2], [(0, 0, 0), (0, 0, 1e-3)])),
        value(gc.Ramp([0, 2], [1, -2])),
        (0, 0, 1),
        (0, 1, 1),
    )
    gradient.offset = value(gc.Ramp([0, 0.7], [0, 1e-3], "step"))
    offset = gc.MagneticOffset((value(gc.Modulation(0, 1e-3, 1e6 + 0.2, "sawtooth")), 0, 1e-4))
    config = empty(beam, gradient, offset, gc.InterpMag1D1D([-1, 1], [0, 1e-3], scale=value(gc.Ramp([0, 2], [0, 1]))))
    config.add_atomlight_coupling("a", "main", value(gc.Modulation(-1e8, 1e8, 2e6 + 0.1)))
    return config


def test_a_varying_setup_is_the_steady_one_of_each_moment(backend, dtype):
    """A million periods in, float32 must still know the phase."""
    simulator = gc.RK4(varying(lambda wave: wave), backend=backend, dtype=dtype)
    for t in (0.25, 1.0):
        wanted = gc.RK4(varying(lambda wave, t=t: wave(t)), backend="numpy").get_force(cloud(30))
        assert_close(simulator.get_force(cloud(30), t=t), wanted, 1e-12 if dtype == "float64" else 1e-5)


@pytest.mark.parametrize("method", [gc.Euler, gc.VelocityVerlet, gc.RK4])
def test_a_switch_on_the_grid_of_times_acts_cleanly(backend, method):
    mass = gc.Ytterbium().mass
    push = gc.ConstantForce((gc.Ramp([0, 0.3, 0.7], [0, mass, 0], "step"), 0, 0))
    assert method(empty(push), backend=backend).integrate(np.zeros(6), np.linspace(0, 1, 11)).y_last[
        3
    ] == pytest.approx(0.4, rel=1e-13)


def comb_and_its_beams(model):
    comb, lines = gc.Configuration(atom=gc.Ytterbium(), saturation=model), np.linspace(-6e8, -1e8, 10)
    comb += gc.MagneticQuadrupoleZ((0, 0, 0), 1)
    beams, weights = comb.copy(), np.arange(1.0, 11)
    for i, direction in enumerate([(1, 0, 0), (-1, 2, 1)]):
        beam = gc.GaussianLaserBeam(
            waist=2e-3, power=0.055, direction=direction, polarization=gc.Vector((1, 0, i)), tag=f"{i}"
        )
        comb += beam
        comb.add_atomlight_coupling(
            beam, "main", gc.Comb(lines / 2 + 1e7, weights, offset=-2e7, scale=gc.Ramp([0, 1], [2, 0]))
        )
        for j, line in enumerate(lines):
            part = beam.copy(f"{i}.{j}")
            part.power = 1e-3 * weights[j]
            beams += part
            beams.add_atomlight_coupling(part, "main", line)
    return comb, beams


@pytest.mark.parametrize("model", MODELS)
def test_a_comb_and_a_table_of_beams_act_like_separate_beams(backend, model, monkeypatch):
    def last(config, backend):
        return (
            gc.EulerSt(config, backend=backend, seed=1).integrate(cloud(20), [0, 1e-7]).y_last[:, 3:] - cloud(20)[:, 3:]
        )

    found = [last(config, backend) for config in comb_and_its_beams(model)]
    monkeypatch.setattr("gpucool.simulation.light._MOST_UNROLLED", 100)
    for kicks in found:
        assert_close(kicks, last(comb_and_its_beams(model)[1], "numpy"), 1e-10)


def test_hundreds_of_couplings_are_not_unrolled():
    def text(lines):
        config = mot()
        for tag in config.list_lasers():
            config.add_atomlight_coupling(tag, "main", np.linspace(-2e8, -1e8, lines), override=True)
        return gc.EulerSt(config).kernel_source()

    assert len(text(100).splitlines()) == len(text(3).splitlines())
    assert text(100).count("exp(") == 3  # one profile for each retro-reflected pair
    few, many = (gc.Euler(plane_waves(cloud(n)[:, :3], 0.01)).kernel_source() for n in (20, 600))
    assert len(few.splitlines()) == len(many.splitlines())


def test_two_transitions_saturate_apart(backend):
    def lit(*lines):
        config = gc.Configuration(atom=gc.Ytterbium(), saturation="two-level")
        for line in lines:
            config += gc.PlaneWaveLaserBeam(config.atom.trans[line].wavelength, tag=line)
            config.add_atomlight_coupling(line, line, 0)
        return gc.RK4(config, backend=backend).get_force(0.01 * cloud(5))

    assert_close(lit("main", "intercombination"), lit("main") + lit("intercombination"), 1e-13)


def narrow(directions, s0=1.0, **options):
    return plane_waves(directions, s0, 0, gc.Strontium(), "intercombination", **options)


@pytest.mark.parametrize("model", ["per-beam", "rate-equation"])
def test_one_photon_at_a_time(backend, dtype, model):
    config, n, dt = narrow([(0, 0, 1), (0.6, 0, -0.8), (0.6, 0, -0.8)], saturation=model), 30_000, 1e-6
    line = config.atom.trans["intercombination"]
    result = gc.PhotonByPhoton(config, backend=backend, dtype=dtype, seed=1).integrate(np.zeros((n, 6)), [0, dt])
    mean = gc.RK4(config, backend="numpy").integrate(np.zeros(6), [0, 1e-12])
    chance, recoil = mean.photons * dt / 1e-12, hbar * line.k / config.atom.mass
    hit = result.photons.round(4) == 1
    assert (hit | (result.photons == 0)).all() and not result.y_last[~hit].any()
    assert abs(hit.mean() - chance) < 4 * np.sqrt(chance / n)
    kicks = result.y_last[hit, 3:] / recoil
    from_first, from_second = (abs(np.linalg.norm(kicks - d, axis=1) - 1) < 1e-5 for d in ([0, 0, 1], [0.6, 0, -0.8]))
    assert (from_first | from_second).all()
    assert (
        abs(kicks.mean(axis=0) - mean.y_last[3:] / mean.photons / recoil) < 4 * kicks.std(axis=0) / hit.sum() ** 0.5
    ).all()
    assert min(stats.kstest(x, stats.uniform(-1, 2).cdf).pvalue for x in (kicks[from_first] - [0, 0, 1]).T) > 1e-3


def test_a_long_step_is_subdivided(backend):
    config = plane_waves([(0, 0, 1), (0, 0, -1)], s0=1, detuning=0)
    expected, t = 5.0, np.array([0, 0.4, 1]) * 5 / (config.atom.trans["main"].Gamma / 2)
    result = gc.PhotonByPhoton(config, backend=backend, seed=1).integrate(np.zeros((2000, 6)), t)
    assert np.array_equal(result.t, t) and result.y.shape == (2000, 6, 3)
    assert abs(result.photons.mean() - expected) < 4 * np.sqrt(expected / 2000)
    assert abs(result.photons.var() / (0.9 * expected) - 1) < 4 * np.sqrt(2.2 / 2000)  # binomial, at a chance of 0.1


def test_gaussian_kicks_warn_on_a_narrow_line():
    with pytest.warns(gc.GpucoolWarning, match="recoil shift of transition 'intercombination'.*PhotonByPhoton"):
        gc.RK4St(narrow([(0, 0, 1)])).integrate(np.zeros(6), [0, 1e-7])


def test_a_broad_line_can_stay_gaussian_beside_single_photons(backend):
    kicked = [
        simulator.integrate(cloud(9), [0, 1e-9]).y_last
        for simulator in (
            gc.PhotonByPhoton(mot(), gaussian=["main"], backend=backend, seed=1),
            gc.RK4St(mot(), backend="numpy", seed=1),
        )
    ]
    assert_close(kicked[0] - cloud(9), kicked[1] - cloud(9), 1e-6)


@pytest.mark.parametrize("method", [gc.RK4, gc.PhotonByPhoton])
def test_dark_atoms_fly_on_unlit(backend, method):
    config, n, p = (
        plane_waves([(0, 0, 1)], s0=1, detuning=0) + gc.Gravity(g=1000, direction=(1, 0, 0)),
        2000,
        0.1,
    )
    config.add_dark_loss("main", p)
    t = np.linspace(0, 7 / (config.atom.trans["main"].Gamma / 4), 71)
    result = method(config, backend=backend, seed=4).integrate(np.zeros((n, 6)), t)
    bright = np.exp(-p * 7)
    assert abs(1 - result.fraction("dark") - bright) < 4 * np.sqrt(bright * (1 - bright) / n)
    last_push = np.diff(result.y[result.mask("dark"), 3:, -2:])[..., 0]
    assert np.mean(abs(last_push - [1000 * t[1], 0, 0]).max(axis=1) < 1e-12) > 0.97  # some turn dark in that very step
    assert not result.stopped.any() and len(result.survivors()) == n - result.mask("dark").sum()


def numerical_force(potential, r):
    return np.stack([(potential(r - h) - potential(r + h)) / 2e-9 for h in 1e-9 * np.eye(3)], axis=-1)


def test_dipole_forces_are_the_gradient_of_the_intensity(backend, dtype):
    usual, alpha = {"wavelength": 1e-6, "waist": 2e-5, "power": 1.0, "direction": (1, 2, 3)}, 3e-39
    beams = [
        gc.GaussianLaserBeam(**usual),
        gc.EllipticalLaserBeam(**usual, waist_y=3e-5, angle=1, waist_position=(1e-5, 0, 0)),
        gc.FlatTopLaserBeam(**usual, order=3),
        gc.FunctionLaserBeam(lambda xp, x, y, z, t: xp.cos(1e5 * z) ** 2 / xp.cosh(1e5 * xp.hypot(x, y)) ** 2, **usual),
    ]
    config, states = empty(*beams), np.r_[cloud(40) / 70, np.zeros((1, 6))]
    for beam in beams:
        config.add_dipole_trap(beam, polarizability=alpha)
    wanted = numerical_force(lambda r: -alpha / (2 * epsilon_0 * c) * sum(x.get_value(r) for x in beams), states[:, :3])
    assert_close(
        gc.RK4(config, backend=backend, dtype=dtype).get_force(states),
        wanted,
        1e-7 if dtype == "float64" else 3e-6,
    )


def test_magnetic_forces_are_the_gradient_of_the_fields_size(backend, dtype, rng):
    axis = np.array([-5e-3, -1e-3, 1.3e-3, 5e-3])
    config = empty(
        gc.rotate(gc.MagneticQuadrupole2D(slope=0.5), (1, 1, 0), 0.4),
        gc.InterpMag3D3D((axis,) * 3, 1e-3 * rng.normal(size=(4, 4, 4, 3))),
        gc.MagneticFunction(lambda xp, x, y, z, t: (0, 1e-4, 30 * z**2)),
        gc.InterpMagRZ(([0, 7e-3], axis), 1e-3 * rng.normal(size=(2, 4, 2)) * [[[0, 1]], [[1, 1]]]),
    )
    config.add_magnetic_trap(-0.5)
    wanted = numerical_force(lambda r: -0.5 * MU_B * config.getBnorm(r), cloud(50)[:, :3])
    assert_close(
        gc.RK4(config, backend=backend, dtype=dtype).get_force(cloud(50)),
        wanted,
        1e-7 if dtype == "float64" else 5e-6,
    )


def test_a_magnetic_trap_of_coils_and_its_zero(backend):
    config = empty(gc.AntiHelmholtzPair(radius=0.05, current=100, tolerance=1e-4))
    config.add_magnetic_trap(1)
    assert_close(
        gc.RK4(config, backend=backend).get_force(cloud(20)),
        numerical_force(lambda r: MU_B * config.getBnorm(r), cloud(20)[:, :3]),
        5e-3,
    )
    ideal = empty(gc.MagneticQuadrupoleZ((0, 0, 0), 1))
    ideal.add_magnetic_trap(1)
    assert not gc.RK4(ideal, backend=backend).get_force(np.zeros(6)).any()


def test_shadows_and_intensity_helpers():
    beam, points = (
        gc.GaussianLaserBeam(aperture=1e-3, dark_spot=2e-4),
        [(x, 0, 0.1) for x in (1e-4, 5e-4, 1.1e-3)],
    )
    assert beam.get_value(points).tolist() == [0, gc.GaussianLaserBeam().get_value(points[1]), 0]
    for beam in (
        gc.GaussianLaserBeam(),
        gc.PlaneWaveLaserBeam(),
        gc.EllipticalLaserBeam(waist_y=2e-3),
        gc.FlatTopLaserBeam(order=2),
    ):
        beam.set_waist_from_I(17)
        assert beam.get_value((0, 0, 0)) == pytest.approx(17) and beam.power == 1e-3
        beam.set_power_from_I(5)
        assert beam.get_value((0, 0, 0)) == pytest.approx(5)


@pytest.mark.parametrize(
    ("atom", "mass", "isat"),
    # Isat in mW/cm^2: pi h c Gamma / (3 lambda^3).
    [
        (gc.Strontium(isotope=84), 83.91, 40.7),
        (gc.Ytterbium(isotope=168), 167.93, 59.5),
        (gc.Calcium(), 39.96, 59.9),
        (gc.Magnesium(), 23.99, 440),
        (gc.Cadmium(), 113.90, 1085),
        (gc.Rubidium(isotope=85), 84.91, 1.669),
        (gc.Cesium(), 132.91, 1.105),
        (gc.Sodium(), 22.99, 6.26),
        (gc.Potassium(), 38.96, 1.75),
        (gc.Lithium(isotope=6), 6.015, 2.54),
    ],
)
def test_species(atom, mass, isat):
    assert atom.mass / u == pytest.approx(mass, rel=3e-4)
    assert atom.trans["main"].Isat_mW_per_cm2 == pytest.approx(isat, rel=3e-3)


def test_gravity_takes_the_atoms_mass():
    config = gc.Configuration(gc.Gravity())
    for atom in (gc.Lithium(), gc.Cesium()):
        config.atom = atom
        assert gc.RK4(config).get_force(np.zeros(6))[2] / atom.mass == pytest.approx(-9.80665)


def test_unused_features_cost_nothing():
    plain = gc.RK4St(mot()).kernel_source()
    assert "table0" not in plain and "for (int k" not in plain and " r7" not in plain
    assert len(gc.RK4(mot()).kernel_source()) < 0.9 * len(plain)
