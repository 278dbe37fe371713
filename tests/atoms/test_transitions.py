"""Transitions."""

import pytest
from scipy.constants import hbar

import gpucool as gc
from support.setups import plane_waves


def test_the_dummy_transition_ignores_the_field(backend):
    atom = gc.Atom(gc.Ytterbium().mass, "two-level")
    atom.add_transition(gc.DummyTransition(399e-9, 1e8, "main"))
    config = plane_waves([(0, 0, 1)], 1, 0, atom) + gc.MagneticQuadrupoleZ((0, 0, 0), 10)
    assert gc.RK4(config, backend=backend).get_force([1, 1, 1, 0, 0, 0])[2] / (
        hbar * atom.trans["main"].k * 1e8
    ) == pytest.approx(0.25)
