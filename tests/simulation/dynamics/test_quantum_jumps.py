"""A wave function for each atom, against Bloch equations and molasses with quantised motion."""

import numpy as np
import pytest
from scipy import constants

import gpucool as gc
from support.bloch import GAMMA, WAVELENGTH, K, bloch_force, molasses, one_line, recoil, two_substeps  # noqa: F401
from support.setups import assert_close, plane_waves, reference, steps
from support.sublevels import GAUSS, MU, lit, looped, small_atom  # noqa: F401

pytestmark = pytest.mark.usefixtures("looped")
unjudged = pytest.mark.filterwarnings("ignore:(the atoms end within|this is a grey|the lattice is too shallow)")
V, H, R = gc.Vertical(), gc.Horizontal(), gc.CircularRight()
UP, DOWN = (0, 0, 1), (0, 0, -1)


@pytest.mark.parametrize("case", reference("bloch"), ids=lambda x: f"{x['F']} to {x['F_excited']}")
@pytest.mark.quick("1 to 2", "1 to 1")
def test_mean_forces_are_those_of_the_bloch_equations(case, fast):
    """Within 5% of the case's largest; the noise is a third of that, and gets two standard errors of its own."""
    B = np.array(case["zeeman"]) * GAMMA / MU
    config = molasses(
        one_line(case["F"], case["F_excited"]), case["polarization_vectors"], case["s"], case["detuning"], B
    )
    u = np.outer(case["speeds"], np.eye(6)[5]) * GAMMA / K
    force, error = gc.QuantumJumps(config, backend=fast, seed=1).mean_force(u, 2000 / GAMMA, atoms=64)
    unit = constants.hbar * K * GAMMA
    allowed = 0.05 * np.abs(case["force"]).max() + 2 * error[:, 2] / unit
    assert (np.abs(force[:, 2] / unit - case["force"]) < allowed).all()


@pytest.mark.parametrize(
    ("tag", "lines", "detunings", "gauss"),
    [
        ("D1", [(1, 1), (0, 1)], (2, 2), 0),  # on the Raman resonance
        ("D1", [(1, 1), (0, 1)], (2, 2.6), 0.3),  # beside it, in a field
        ("D2", [(1, 2), (0, 1)], (-2, 16), 1.0),  # so far from it that the two do not interfere
    ],
)
@pytest.mark.quick("D1-lines1")
def test_two_frequencies_on_hyperfine_levels_give_the_density_matrixs_force(tag, lines, detunings, gauss, fast):
    atom, B = small_atom(), gauss * GAUSS * np.array([2, -3, 6]) / 7
    line = atom.trans[tag]
    config = lit(atom, [(UP, V, 6, tag, lines[0], 0), (DOWN, gc.Vector((1, 1, 0.5)), 6, tag, lines[0], 0)], B)
    for beam, phase in zip(list(config.objects["laser"].values()), (0.0, 1.0), strict=True):
        beam.phase = phase
        for own, detuning, share in zip(lines, detunings, (0.7, 0.3), strict=True):
            config.add_atomlight_coupling(beam, tag, detuning * line.Gamma, override=True, line=own, share=share)
    velocity, duration = 0.1 * line.Gamma / line.k, 42 / line.Gamma
    wanted = bloch_force(config, B, velocity, duration)
    force, error = gc.QuantumJumps(config, backend=fast, seed=2).mean_force(
        [0, 0, 0, 0, 0, velocity], duration, atoms=12_000
    )
    assert abs(force[2] - wanted) < 3 * error[2] < 0.3 * abs(wanted)


def mean_square(config, p_rms, periods, atoms, backend, **options):
    """Of the momentum along z, in recoils, after a quarter of so many hbar / E_R; and its standard error."""
    rng, unit = np.random.default_rng(3), recoil(config.atom)
    u0 = np.zeros((atoms, 6))
    u0[:, 2], u0[:, 5] = rng.random(atoms) * WAVELENGTH, rng.normal(size=atoms) * p_rms * unit
    simulator = gc.QuantumJumps(config, backend=backend, dtype="float32", seed=4, **options)
    squares = (simulator.integrate(u0, np.linspace(0, periods * 2 / (K * unit), 101)).y[:, 5, 25:] / unit) ** 2
    return squares.mean(), squares.mean(axis=1).std() / atoms**0.5


@pytest.mark.parametrize("case", reference("molasses")[1:], ids=lambda x: f"{x['F']} {x['light']} {x['detuning']}")
@pytest.mark.quick("1 sigma", "0.5 lin", "2 lin-perp-lin -3")
def test_temperatures_are_those_of_quantised_motion_to_a_quarter(case, fast):
    config = molasses(one_line(case["F"], case["F_excited"]), case["light"], case["s"], case["detuning"])
    atoms = 768 if case["light_shift"] <= 100 else 96  # in a shallow lattice, rare fast ones make the mean noisy
    found, _ = mean_square(config, case["p_rms"], 24 if case["light"] == "sigma" else 10, atoms, fast)
    assert found == pytest.approx(case["p_rms"] ** 2, rel=0.25)


@pytest.mark.thorough
def test_the_doppler_limit_is_met_to_5_percent(fast):
    case = reference("molasses")[0]
    found, error = mean_square(molasses(one_line(0, 1), "sigma", case["s"], -0.5), case["p_rms"], 200, 256, fast)
    assert found == pytest.approx(case["p_rms"] ** 2, rel=0.05) and error < 0.02 * found


def test_a_standing_wave_has_gordon_and_ashkins_diffusion_at_its_nodes_too(fast):
    """In weak light the field's slope heats an atom as much as photons would there, were the slope a field."""
    atom, s = gc.Ytterbium(), 0.01
    config, line = plane_waves([UP, DOWN], s, 0.0, atom, polarization=H), atom.trans["main"]
    config._hold_still(1e4)
    for beam in config.objects["laser"].values():
        beam.phase = 0.0
    u0 = np.zeros((3, 2000, 6))
    u0[..., 2] = 0.01 // line.wavelength * line.wavelength + np.array([[0], [1 / 8], [0.22]]) * line.wavelength
    result = gc.QuantumJumps(config, backend=fast, dtype="float32", seed=5).integrate(u0, [0, 5000 / line.Gamma])
    bright, photons = np.cos(line.k * u0[:, 0, 2]) ** 2, 5000 / 2 * 4 * s
    assert result.photons.mean(axis=1) == pytest.approx(photons * bright / (1 + 4 * s * bright), rel=0.05)
    variance = (result.y_last[..., 5] / recoil(config.atom)).var(axis=1)
    assert variance == pytest.approx(photons * (1 - bright + bright / 3), rel=4 * (2.5 / 2000) ** 0.5 + 4 * s)


@pytest.mark.parametrize(("detuning", "light_shift"), [(-1, 150), (-6, 600), (-30, 1220)])
@pytest.mark.quick("-30")
def test_half_the_step_gives_the_same_temperature(detuning, light_shift, fast):
    """In the last case a substep is one period of the detuning."""
    s = light_shift / 6432 * 2 * (4 * detuning**2 + 1) / -detuning
    config = molasses(one_line(0.5, 1.5), "lin-perp-lin", s, detuning)
    found = [mean_square(config, 0.55 * light_shift**0.5, 1500 / light_shift, 384, fast, refine=x) for x in (1, 2)]
    (coarse, error), (fine, other) = found
    assert abs(coarse - fine) < 3 * np.hypot(error, other) < 0.2 * fine


@unjudged
@pytest.mark.usefixtures("two_substeps")
@pytest.mark.quick("numpy", "float32")
def test_every_backend_makes_the_same_jumps(backend, dtype):
    atom = small_atom()
    config = lit(atom, [((1, 2, 3), R, 30, "D1", (1, 1), 1), ((0, -1, 0), V, 30, "D1", (0, 1), 1.5)])
    config += [gc.MagneticQuadrupoleZ((0, 0, 0), 0.004), gc.Gravity()]
    config %= gc.GaussianLaserBeam(7.1e-7, 0.02, 0.2, direction=(0, -1, 0), tag="b1")
    u0, t = np.random.default_rng(6).normal(size=(64, 6)) * np.repeat([0.01, 0.1], 3), [0, 2e-8]
    got, wanted = (
        gc.QuantumJumps(config, backend=x, dtype=y, seed=7).integrate(u0, t)
        for x, y in ((backend, dtype), ("numpy", "float64"))
    )
    assert wanted.photons.any() and np.array_equal(got.level_last, wanted.level_last)
    assert_close(got.photons, wanted.photons, 1e-6)
    assert_close(got.y_last[:, 3:] - u0[:, 3:], wanted.y_last[:, 3:] - u0[:, 3:], 1e-4 if dtype == "float32" else 1e-9)
    assert_close(list(got.populations.values()), list(wanted.populations.values()), 1e-5)


def test_a_spin_precesses_in_the_dark_through_one_long_step(fast):
    """Pumped to m = 1 along z, then turned by a field along x: after half a turn, it takes two photons again."""
    atom, B, times = one_line(1, 1), GAUSS, [0, 2e-5, 1.02e-3]
    photons = []
    for turns in (100, 100.5):
        config, dark = molasses(atom, [(0, 0, 1)], 1, 0, directions=[UP]), turns * 2 * np.pi / (MU * B)
        beam = config.objects["laser"]["b0"].copy("b0")
        beam.power = gc.Ramp([*times[:2], 2e-5 + dark], [beam.power, 0, beam.power], "step")
        config %= beam
        config += gc.MagneticOffset(gc.Ramp([*times[:2], 2e-5 + dark], [[0, 0, 0], [B, 0, 0], [0, 0, 0]], "step"))
        config.initial_level = 1, 1
        result = gc.QuantumJumps(config, backend=fast, seed=8).integrate(np.zeros((400, 6)), [0, 4e-5 + dark])
        photons.append(result.photons.mean())
        assert (result.level_last == [1, 1]).all() and result._info.atom_steps < 400 * 1000
    assert photons == pytest.approx([0, 2], abs=4 * (2 / 400) ** 0.5)


@unjudged
def test_levels_are_named_about_the_field_wherever_it_points(fast):
    """Light that is sigma+ about a tilted field keeps the stretched state, and scatters as two levels do."""
    atom, axis = gc.Rubidium(sublevels=True), np.array([-2, 3, -6]) / 7
    atom._mass *= 1e4
    line, B = atom.trans["D2"], 2 * GAUSS
    shift = np.diff([atom.energies([0, B], x)[:, -1] for x in (None, "D2")], axis=0)[0] @ [-1, 1]
    config = lit(atom, [(axis, R, 1, "D2", (2, 3), shift / line.Gamma)], B * axis, initial_level=(2, 2))
    result = gc.QuantumJumps(config, backend=fast, seed=9).integrate(np.zeros((64, 6)), steps(40, 10 / line.Gamma))
    assert (result.level_last == [2, 2]).all()
    assert result.photons.mean() == pytest.approx(100, abs=4 * (100 / 64) ** 0.5)
    excited = result.populations["excited"][1:]  # low by the chance of a jump in the last substep, 5%
    assert excited.mean() == pytest.approx(0.25 * 0.95, abs=4 * excited.std() / 40**0.5)


def test_a_retro_pair_keeps_its_standing_wave_where_it_is_and_other_beams_do_not(fast):
    atom = gc.Ytterbium()
    line, spreads = atom.trans["main"], []
    for back in (DOWN, (1e-3, 0, -1)):
        config = plane_waves([UP, back], 0.05, 0.0, atom, polarization=gc.Horizontal())
        config._hold_still(1e6)
        result = gc.QuantumJumps(config, backend=fast, seed=10).integrate(np.zeros((200, 6)), [0, 4000 / line.Gamma])
        spreads.append(result.photons.var() / max(result.photons.mean(), 1))
    assert spreads[0] < 1.5 and spreads[1] > 20


def test_a_ramp_of_detuning_carries_the_lattice_along(fast):
    """Opposite chirps accelerate the standing wave, and a moving molasses takes its atoms to the same velocity."""
    config, speed, time = molasses(one_line(0.5, 1.5), "lin-perp-lin", 1.3, -5), 0.1, 2e-3
    for tag, sign in (("b0", 1), ("b1", -1)):
        chirp = gc.Ramp([0, time / 2], [-5 * GAMMA, -5 * GAMMA + sign * K * speed])
        config.add_atomlight_coupling(tag, "x", chirp, override=True)
    config += gc.Gravity(direction=(1, 0, 0))
    result = gc.QuantumJumps(config, backend=fast, seed=11).integrate(
        gc.ThermalCloud(64, size=1e-4, temperature=1e-6), steps(2, time / 2)
    )
    error = np.sqrt(np.diag(result.cov[-1])[3:] / 64)
    assert (np.abs(result.mean[-1, 3:] - [constants.g * time, 0, speed]) < 4 * error).all() and error[2] < 0.03 * speed


@pytest.mark.thorough
def test_on_resonance_a_far_level_leaks_as_by_the_rate_equations(fast):
    """A jump just after another would find the far level as excited as the resonant one."""
    config = lit(small_atom(mass=1e-21, A=8), [(UP, V, 3, "D2", (1, 2), 0)], initial_level=1)
    t, atoms = np.linspace(0, 2e-5, 101), 1000
    wanted = gc.RK4(config, backend="numpy").integrate(np.zeros(6), t).populations[0][-1]
    found = gc.QuantumJumps(config, backend=fast, dtype="float32", seed=1).integrate(np.zeros((atoms, 6)), t[[0, -1]])
    assert 0.01 < wanted < 0.03 and abs(found.populations[0][-1] - wanted) < 4 * (wanted / atoms) ** 0.5


def test_in_the_dark_a_spin_follows_a_field_that_turns_slowly(fast):
    """In 256 equal steps, each would last about one Larmor period."""
    B, duration = 0.23 * GAUSS, 1e-3
    config = lit(small_atom(), [(UP, R, 1e-9, "D2", (1, 2), -10)], initial_level=(1, 1))
    config.objects["laser"]["b0"].power = gc.Ramp([0, 1e-7], [1e-15, 0], "step")
    turning = gc.Ramp([0, duration], [(0, 0, B), (B, 0, 0)])
    config += gc.MagneticOffset(turning)
    result = gc.QuantumJumps(config, backend=fast, dtype="float32", seed=1).integrate(np.zeros((200, 6)), [0, duration])
    assert (result.level_last == [1, 1]).all()
    unlit = gc.Configuration(gc.MagneticOffset(turning), config.atom)
    with pytest.warns(gc.GpucoolWarning, match="no wave function"):
        gc.QuantumJumps(unlit, backend="numpy").integrate(np.zeros(6), [0, 1e-6])
