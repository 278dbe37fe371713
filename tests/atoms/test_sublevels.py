import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucool as gc
from gpucool.atoms.collection.species import from_name
from gpucool.physics.level_table import FOR_KERNELS, LevelTable
from gpucool_backends.stacks import Stacks
from support.setups import assert_close, reference
from support.sublevels import GAUSS, MU, dipole, hamiltonian

SPECIES, MHZ = reference("species"), 2e6 * math.pi
ALKALIS = [name for name, x in SPECIES.items() if x["ground"]["J"] == 0.5]


@pytest.mark.parametrize("name", SPECIES)
def test_each_species_has_the_published_constants(name):
    atom, wanted = from_name(name, sublevels=True), SPECIES[name]
    assert (atom.mass_au, atom.I, atom.gI) == pytest.approx((wanted["mass_u"], wanted["I"], wanted["gI"]), 1e-14)
    assert atom.list_transitions() == list(wanted["lines"])
    for tag, line in wanted["lines"].items():
        got = atom.trans[tag]
        assert (got.wavelength * 1e9, got.Gamma / MHZ) == pytest.approx((line["nm"], line["width"]), 1e-14)
        for level, constants in ((got.ground, wanted["ground"]), (got.excited, line)):
            values = level.J, level.gJ, level.A / MHZ, level.B / MHZ
            assert values == pytest.approx([constants.get(key, 0) for key in ("J", "gJ", "A", "B")], 1e-14)


def test_only_isotopes_that_no_plain_line_can_stand_for_have_sublevels_unasked():
    always = [name for name in SPECIES if isinstance(next(iter(from_name(name).transitions)), gc.MultilevelTransition)]
    assert always == ["K40", "Sr87", "Yb171", "Dy164", "Er168", "He4*"]


@pytest.mark.parametrize("name", ALKALIS)
def test_an_alkalis_ground_level_follows_breit_and_rabi(name):
    atom, B = from_name(name, sublevels=True), np.linspace(0, 1000 * GAUSS, 41)[:, None]
    (F, m), ground, size = atom.sublevels().T, atom.trans["D2"].ground, 2 * atom.I + 1
    splitting = ground.A * size / 2
    x = (ground.gJ - atom.gI) * MU * B / splitting
    root = np.where(np.abs(m) > atom.I, 1 + np.sign(m) * x, np.sqrt(np.abs(1 + 4 * m * x / size + x**2)))
    wanted = -splitting / (2 * size) + atom.gI * MU * m * B + np.sign(F - atom.I) * splitting / 2 * root
    assert_close(atom.energies(B[:, 0]), wanted, 1e-12)


def test_rubidiums_strengths_are_the_tabulated_ones():
    """Steck, Rubidium 87 D Line Data: the strength factors S_FF' of the D2 line."""
    atom = gc.Rubidium(sublevels=True)
    strengths, (F, _), (upper, _) = atom.strengths(0.0, "D2"), atom.sublevels().T, atom.sublevels("D2").T
    found = [strengths[np.ix_(upper == e, g == F)].sum() / (2 * g + 1) / 2 for g in (1, 2) for e in range(4)]
    assert found == pytest.approx([1 / 6, 5 / 12, 5 / 12, 0, 0, 1 / 20, 1 / 4, 7 / 10], abs=1e-14)


@settings(max_examples=15)
@given(st.integers(0, 5), st.integers(1, 4), st.sampled_from([-1, 0, 1]), st.floats(-2, 4), st.floats(-3, 3))
def test_any_structure_matches_a_plain_diagonalisation(two_spin, two_J, change, decades, quadrupole):
    spin, J = two_spin / 2, two_J / 2
    upper, A = J + change if J + change >= 0 else J + 1, 1e8 * bool(spin)
    atom = gc.Atom(1e-25, "any", spin, 1e-3)
    ground, excited = gc.Level(J, 1.7, 7 * A), gc.Level(upper, 1.1, -A, 0.1 * A * quadrupole * (min(spin, upper) >= 1))
    atom.add_transition(gc.MultilevelTransition(5e-7, 1e7, ground, excited, "x"))
    B = GAUSS * 10**decades
    (lower, below), (higher, above) = (np.linalg.eigh(hamiltonian(atom, x, [0, 0, B])) for x in (ground, excited))
    assert_close(np.sort(atom.energies(B)), lower, 1e-11)
    assert_close(np.sort(atom.energies(B, "x")), higher, 1e-11)
    d = np.array([np.kron(x, np.eye(two_spin + 1)) for x in dipole(J, upper)])
    ours = atom.strengths(B, "x")[np.ix_(atom.energies(B, "x").argsort(), atom.energies(B).argsort())]
    assert_close(ours, (np.abs(above.conj().T @ d @ below) ** 2).sum(axis=0), 1e-7)


@pytest.mark.parametrize("name", ["Li7", "Na23", "K41", "Sr87"])
def test_the_kernels_table_keeps_its_stated_accuracy_at_any_field(name):
    atom, B = from_name(name, sublevels=True), np.concatenate([[0], np.geomspace(1e-9, 30, 300)])
    tag, line = list(atom.trans.items())[-1]
    table = LevelTable(atom._terms_of(tag), line.Gamma, True, FOR_KERNELS)
    columns = table.at(np, Stacks(np, B), B).rows.T

    def shifts(B):
        return np.hstack([atom.energies(B, x) - atom.energies(0.0, x) for x in (None, tag)])

    allowed = 2e-5 * line.Gamma + 1e-7 * np.abs(shifts(B)).max(axis=1, keepdims=True)
    assert (np.abs(columns[:, : table.levels] * B[:, None] - shifts(B)) < 1.5 * allowed).all()
    coupled = np.abs(atom.sublevels(tag)[:, 1:] - atom.sublevels()[:, 1]) <= 1
    elements = np.abs(columns[:, table.levels : table.first_slope])
    assert_close(elements, np.sqrt(atom.strengths(B, tag)[:, coupled]), 1.5e-5)
    assert_close(
        columns[100:, table.first_slope :],
        (shifts(1.0001 * B) - shifts(0.9999 * B))[100:] / (2e-4 * B[100:, None]),
        2e-4,
    )
