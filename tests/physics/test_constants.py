"""The physical constants."""

import pytest
import scipy.constants

from gpucool.physics import constants


def test_constants():
    pairs = {
        "HBAR": "hbar",
        "K_B": "k",
        "C": "c",
        "EPSILON_0": "epsilon_0",
        "ATOMIC_MASS": "u",
        "STANDARD_GRAVITY": "g",
    }
    for ours, theirs in pairs.items():
        assert getattr(constants, ours) / getattr(scipy.constants, theirs) == pytest.approx(1, rel=1e-8)
    assert constants.MU_B / scipy.constants.value("Bohr magneton") == pytest.approx(1, rel=1e-8)
