"""Atoms with sublevels, without noise."""

import numpy as np
import pytest
from scipy import constants, linalg
from scipy.spatial.transform import Rotation

import gpucool as gc
from gpucool.atoms.collection.species import from_name
from gpucool.simulation.simulator.simbase import get_force_vec
from support.setups import AXES, START, assert_close, cloud, mot, reference, steps
from support.sublevels import GAUSS, MU, Jumps, even_steps, lit, looped, small_atom  # noqa: F401

pytestmark = pytest.mark.usefixtures("looped")
CASES = reference("levels")
R, L, V = gc.CircularRight(), gc.CircularLeft(), gc.Vertical()
TILTED = np.array([3, -2, 6]) / 7
# D2 cools and D1 repumps, from askew.
TWO_LINES = [
    ((1, 0, 0), R, 3, "D2", (1, 2), -1),
    ((-1, 1, 0), V, 2, "D2", (1, 2), -2),
    ((0, 1, 2), L, 1, "D1", (0, 1), 1),
]


def from_case(case):
    atom = from_name(case["species"], sublevels=True)
    tag, Gamma = case["transition"], atom.trans[case["transition"]].Gamma
    beams = [
        (x["direction"], gc.Vector(x["polarization_vector"]), x["s"], tag, x["line"], x["detuning"] / Gamma)
        for x in case["beams"]
    ]
    # The reference took the Bohr magneton of CODATA 2018, which is larger by 1.4e-9.
    config = lit(atom, beams, np.array(case["B"]) * 9.2740100783e-24 / (MU * constants.hbar))
    return config, np.hstack([np.zeros((3, 3)), case["velocities"]])


def worst(got, wanted):
    return (np.linalg.norm(got - wanted, axis=-1) / np.linalg.norm(wanted, axis=-1)).max()


def test_the_exact_forces_and_photons_are_the_reference_ones():
    for case in CASES:
        config, u = from_case(case)
        force, beams = get_force_vec(u, config, return_list=True)
        assert worst(force, case["force"]) < 1e-9
        np.testing.assert_allclose(sum(x["rate"] for x in beams), case["photons_per_s"], 1e-9)
        excited = gc.steady_populations(config, u)[case["transition"]].sum(axis=1)
        np.testing.assert_allclose(excited * config.atom.trans[case["transition"]].Gamma, case["photons_per_s"], 1e-9)


def test_the_forces_are_the_reference_ones_on_every_backend(backend):
    for number, case in enumerate(CASES):
        config, u = from_case(case)
        dtype = ("float64", "float32")[number % 2]
        assert worst(gc.RK4(config, backend=backend, dtype=dtype).get_force(u), case["force"]) < 1e-4, case["species"]


@pytest.mark.parametrize("gauss", [0.01, 15, 300, 20_000])
def test_two_lines_act_together_at_any_field(gauss):
    B, v = gauss * GAUSS * TILTED, np.array([1.0, -2.0, 0.5])
    config = lit(small_atom(), TWO_LINES, B)
    _, acceleration, _ = Jumps(config, B).steady(v)
    for backend, tolerance in (("numpy", 1e-8), ("cpu", 1e-3)):
        assert (
            worst(gc.RK4(config, backend=backend).get_force([0, 0, 0, *v]) / config.atom.mass, acceleration) < tolerance
        )


def test_j_0_to_1_as_a_level_structure_is_the_rate_equation_model(backend):
    plain = mot()
    plain.saturation, line = "rate-equation", plain.atom.trans["main"]
    atom = gc.Atom(plain.atom.mass, "the same")
    levels = gc.Level(0, 0), gc.Level(1, line.lande_factor)
    atom.add_transition(gc.MultilevelTransition(line.wavelength, line.Gamma, *levels, "main"))
    config = gc.Configuration([x for held in plain.objects.values() for x in held.values()], atom)
    for _, beam, detuning in plain.get_atomlight_couples():
        config.add_atomlight_coupling(beam, "main", detuning)
    u = 5 * cloud(20)
    # The plain model leaves out the field's pull on the excited level.
    slopes = (
        np.transpose([plain.getBnorm(u[:, :3] + 1e-8 * x) - plain.getBnorm(u[:, :3] - 1e-8 * x) for x in AXES]) / 2e-8
    )
    moment = constants.hbar * MU * line.lande_factor * (gc.steady_populations(config, u)["main"] @ [-1, 0, 1])
    got = gc.RK4(config, backend=backend).get_force(u)
    assert worst(got + moment[:, None] * slopes, get_force_vec(u, plain)) < 1e-11


def test_a_comb_and_shares_are_beams_of_their_own(fused):
    atom, B = small_atom(), 5 * GAUSS * TILTED
    Gamma, parts = atom.trans["D2"].Gamma, [(0.2, (1, 2), -1), (0.6, (1, 2), -3), (0.15, (0, 1), 0), (0.05, (1, 1), 2)]
    apart = lit(atom, [(d, R, 4 * share, "D2", *x) for d in AXES[:2] for share, *x in parts], B)
    joined = lit(atom, [(d, R, 4, "D2", (1, 2), 0) for d in AXES[:2]], B)
    for tag in ("b0", "b1"):
        comb = gc.Comb([0, -Gamma], [1, 3], offset=gc.Ramp([0, 2], [0, -2 * Gamma]), scale=2.0)
        joined.add_atomlight_coupling(tag, "D2", comb, override=True, line=(1, 2), share=gc.Ramp([0, 2], [0.9, 0.7]))
        joined.add_atomlight_coupling(tag, "D2", 0, line=(0, 1), share=gc.Ramp([0, 2], [0.05, 0.25]))
        joined.add_atomlight_coupling(tag, "D2", 2 * Gamma, line=(1, 1), share=0.05)
    assert worst(gc.RK4(joined, backend=fused).get_force(cloud(5), t=1.0), get_force_vec(cloud(5), apart)) < 1e-4


@pytest.mark.parametrize("polarization", [R, V, gc.Vector((1, 1, 1))])
def test_without_a_field_no_axis_of_the_lab_is_special(polarization):
    config = lit(small_atom(), [((1, 0, 0), polarization, 5, "D2", (1, 2), -1), *TWO_LINES[1:]])
    turn, turned = Rotation.from_rotvec(0.8 * TILTED), config.copy()
    for beam in config.objects["laser"].values():
        turned %= gc.rotate(beam.copy(beam.tag), TILTED, 0.8)
    assert (
        worst(get_force_vec(turn.apply(START.reshape(2, 3)).ravel(), turned), turn.apply(get_force_vec(START, config)))
        < 1e-12
    )


@pytest.mark.parametrize("method", [gc.Euler, gc.VelocityVerlet, gc.RK4])
@pytest.mark.parametrize("step", [1e-8, 1e-6])
def test_a_transient_is_followed_to_a_percent_however_long_the_step(method, step):
    B = 3 * GAUSS * TILTED
    config = lit(small_atom(mass=9e-21), TWO_LINES, B, initial_level=0)
    result = method(config, backend="cpu").integrate(np.zeros(6), steps(20, step))
    jumps = Jumps(config, B)
    N = np.array([linalg.expm(jumps.matrix(np.zeros(3)) * t)[:, 0] for t in result.t])
    assert_close(list(result.populations.values()), [N[:, 0], N[:, 1:4].sum(axis=1), N[:, 4:].sum(axis=1)], 0.01)


def test_a_pulse_pumps_as_far_as_it_should_even_within_one_step():
    B, atom = 3 * GAUSS * TILTED, small_atom(mass=9e-21)
    config = lit(atom, [((1, 0, 0), V, 0.3, "D1", (1, 1), 0)], B, initial_level=1)
    N = linalg.expm(Jumps(config, B).matrix(np.zeros(3)) * 1e-5)[:, 1:4].mean(axis=1)
    beam = config.objects["laser"]["b0"].copy("b0")
    beam.power = gc.Ramp([0, 4e-4, 4.1e-4], [0, beam.power, 0], "step")
    config %= beam
    result = gc.Euler(config, backend="cpu").integrate(np.zeros(6), [0, 1e-3])
    assert 0.05 < N[[1, 3]].min() < 0.25  # part of the way from 1/3 to 0
    assert result.populations_last == pytest.approx(N[:4], abs=0.01)


@pytest.mark.usefixtures("even_steps")
@pytest.mark.filterwarnings("ignore::gpucool.StepWarning")
@pytest.mark.parametrize("method", [gc.Euler, gc.RK4])
def test_pumping_takes_the_right_photons_and_momentum_at_any_step(method, backend, dtype):
    """From m = -1 to the dark m = 1 of J = 1 to 1, each photon has an even chance."""
    if backend == "cupy" and method is gc.RK4:
        method = gc.VelocityVerlet
    atom = gc.Atom(1e-22, "heavy")
    atom.add_transition(gc.MultilevelTransition(5e-7, 1e7, gc.Level(1, 1), gc.Level(1, 1), "x"))
    config = lit(atom, [((0, 0, 1), R, 1, "x", None, 0)], initial_level=(1, -1))
    result = method(config, backend=backend, dtype=dtype).integrate(np.zeros(6), steps(3, 1e-3))
    assert result.photons == pytest.approx(2, 1e-5)
    assert result.y_last[5] == pytest.approx(2 * constants.hbar * atom.trans["x"].k / atom.mass, 1e-5)
    assert list(result.level_last) == [1, 1] and result.populations_last == pytest.approx([0, 0, 1], abs=1e-6)


def test_the_field_pulls_on_each_sublevel_by_its_own_slope(fused):
    """At 300 G lithium is half-way to the Paschen-Back regime, and (1, -1) has turned into a high-field seeker."""
    atom, B = gc.Lithium(sublevels=True), 300 * GAUSS
    config = gc.Configuration([gc.MagneticGradient((0, 0, 0), 1.0, (1, 0, 0), (0, 0, 1), B)], atom)
    slopes = (atom.energies(B + 1e-7) - atom.energies(B - 1e-7)) / 2e-7
    for level in (0, 2, 7):
        config.initial_level = atom.sublevels()[level]
        for method in (gc.RK4, gc.EulerSt):
            result = method(config, backend=fused).integrate(np.zeros(6), [0, 1e-5])
            assert result.y_last[3] == pytest.approx(-constants.hbar * slopes[level] / atom.mass * 1e-5, 1e-3)


def test_without_noise_a_leak_is_warned_of_where_atoms_are_counted():
    config = lit(small_atom(), TWO_LINES[:1], GAUSS * TILTED) + gc.Sphere(action="ignore", in_tag="here")
    with pytest.warns(gc.GpucoolWarning, match="no light repumps F = 0.*RK4St"):
        gc.Euler(config, backend="numpy").integrate(np.zeros(6), steps(10, 2e-7))


def test_integrators_that_cannot_carry_populations_refuse():
    class Own(gc.RK4):
        def dudt(self, t, u):
            return super().dudt(t, u)

    for method in (gc.ScipyIVP_3D, Own):
        with pytest.raises(gc.InputError, match="no populations"):
            method(lit(small_atom(), TWO_LINES), backend="numpy").integrate(START, [0, 1e-6])
