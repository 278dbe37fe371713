"""Strontium."""

from ...physics.constants import ATOMIC_MASS
from ..transitions import J0J1Transition
from .species import LINES, MASSES, Species

STRONTIUM_88_MASS = MASSES["Sr"][88] * ATOMIC_MASS
STRONTIUM_MAIN_WAVELENGTH, STRONTIUM_MAIN_GAMMA, STRONTIUM_MAIN_LANDE_FACTOR = LINES["Sr"]["main"].si
(
    STRONTIUM_INTERCOMBINATION_WAVELENGTH,
    STRONTIUM_INTERCOMBINATION_GAMMA,
    STRONTIUM_INTERCOMBINATION_LANDE_FACTOR,
) = LINES["Sr"]["intercombination"].si


class MainLine(J0J1Transition):
    """1S0 to 1P1, 461 nm."""

    def __init__(self) -> None:
        super().__init__(*LINES["Sr"]["main"].si, "main")


class IntercombinationLine(J0J1Transition):
    """1S0 to 3P1, 689 nm."""

    def __init__(self) -> None:
        super().__init__(*LINES["Sr"]["intercombination"].si, "intercombination")


class Strontium(Species):
    """Sr88 or, with `isotope=`, 84, 86 or 87, which has sublevels.

    Lines: "main" (461 nm), "intercombination" (689 nm).
    """

    symbol = "Sr"
