"""Ytterbium."""

from ...physics.constants import ATOMIC_MASS
from ..transitions import J0J1Transition
from .species import LINES, MASSES, Species

YTTERBIUM_174_MASS = MASSES["Yb"][174] * ATOMIC_MASS
YTTERBIUM_MAIN_WAVELENGTH, YTTERBIUM_MAIN_GAMMA, YTTERBIUM_MAIN_LANDE_FACTOR = LINES["Yb"]["main"].si
(
    YTTERBIUM_INTERCOMBINATION_WAVELENGTH,
    YTTERBIUM_INTERCOMBINATION_GAMMA,
    YTTERBIUM_INTERCOMBINATION_LANDE_FACTOR,
) = LINES["Yb"]["intercombination"].si


class MainLine(J0J1Transition):
    """1S0 to 1P1, 399 nm."""

    def __init__(self) -> None:
        super().__init__(*LINES["Yb"]["main"].si, "main")


class IntercombinationLine(J0J1Transition):
    """1S0 to 3P1, 556 nm."""

    def __init__(self) -> None:
        super().__init__(*LINES["Yb"]["intercombination"].si, "intercombination")


class Ytterbium(Species):
    """Yb174 or, with `isotope=`, another boson, or 171, which has sublevels.

    Lines: "main" (399 nm), "intercombination" (556 nm).
    """

    symbol = "Yb"
