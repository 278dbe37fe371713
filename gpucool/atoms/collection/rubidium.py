"""Rubidium."""

from ...physics.constants import ATOMIC_MASS
from ..transitions import J0J1Transition
from .species import LINES, MASSES, Species

RUBIDIUM_87_MASS = MASSES["Rb"][87] * ATOMIC_MASS
RUBIDIUM_D2_WAVELENGTH, RUBIDIUM_D2_GAMMA, RUBIDIUM_D2_LANDE_FACTOR = LINES["Rb"]["main"].si


class MainLine(J0J1Transition):
    """The D2 line, as an effective J = 0 to 1 line."""

    def __init__(self) -> None:
        super().__init__(*LINES["Rb"]["main"].si, "main")


class Rubidium(Species):
    """Rb87 or, with `isotope=`, 85. Line: "main" (D2, 780 nm); with `sublevels=True`, "D1" and "D2"."""

    symbol = "Rb"
