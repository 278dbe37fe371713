"""The figures of the built-in species, each with its source.

Masses are from AME2020. The D2 line of an alkali is treated as an effective J = 0 to 1 line with g = 1.
"""

import math
import re
from typing import ClassVar, NamedTuple

from ...physics.constants import ATOMIC_MASS
from ...utils import checks
from ...utils.errors import InputError
from ..generic import Atom
from ..transitions import J0J1Transition


class Line(NamedTuple):
    nm: float  # the vacuum wavelength
    MHz: float  # Gamma / 2 pi
    g: float
    source: str

    @property
    def si(self) -> tuple[float, float, float]:
        return float(f"{self.nm}e-9"), 2 * math.pi * self.MHz * 1e6, self.g


# In u. The first isotope of each element is the default.
MASSES = {
    "Sr": {88: 87.905612, 86: 85.909261, 84: 83.913419},
    "Yb": {174: 173.938868, 168: 167.933891, 170: 169.934767, 172: 171.936387, 176: 175.942575},
    "Ca": {40: 39.962591},
    "Mg": {24: 23.985042},
    "Cd": {114: 113.903365, 112: 111.902764},
    "Rb": {87: 86.909181, 85: 84.911790},
    "Cs": {133: 132.905452},
    "Na": {23: 22.989769},
    "K": {39: 38.963706},
    "Li": {7: 7.016003, 6: 6.015123},
}
# By element, or by isotope where that has its own entry.
LINES = {
    "Sr": {
        "main": Line(460.8622, 30.5, 1.0, "ARC's level table; Nagel et al., PRL 94 (2005)"),
        "intercombination": Line(689.4491, 0.00746, 1.5, "ARC; atomSmltr"),
    },
    "Yb": {
        "main": Line(398.9114, 28.9, 1.035, "ARC; atomSmltr"),
        "intercombination": Line(555.8024, 0.182, 1.493, "ARC; atomSmltr"),
    },
    "Ca": {"main": Line(422.7918, 34.6, 1.0, "ARC; a lifetime of 4.6 ns (secondary source); LS coupling")},
    "Mg": {"main": Line(285.2964, 78.1, 1.0, "RIMS database; LS coupling")},
    "Cd": {"main": Line(228.8724, 99.5, 1.0, "RIMS database; Hofsaess et al., arXiv:2210.11425; LS coupling")},
    "Rb": {"main": Line(780.2412, 38.11 / (2 * math.pi), 1.0, "Weill, Bertoldi and Dareau: 38.11e6 rad/s")},
    "Cs": {"main": Line(852.3473, 5.2345, 1.0, "PyLCP")},
    "Na": {"main": Line(589.1583, 9.7946, 1.0, "PyLCP")},
    "K": {"main": Line(766.7009, 6.0355, 1.0, "PyLCP")},
    "Li": {"main": Line(670.9616, 5.8724, 1.0, "PyLCP")},
    "Li6": {"main": Line(670.977, 5.8724, 1.0, "a public table of constants; the width is PyLCP's for Li7")},
}


class Species(Atom):
    """A built-in atom. `isotope` is the mass number; by default the most used one."""

    symbol: ClassVar[str]
    _by_symbol: ClassVar[dict[str, type["Species"]]] = {}

    def __init_subclass__(cls) -> None:
        Species._by_symbol.setdefault(cls.symbol, cls)

    def __init__(self, *, isotope: int | None = None) -> None:
        masses = MASSES[self.symbol]
        self.isotope = next(iter(masses)) if isotope is None else checks.integer("isotope", isotope)
        if self.isotope not in masses:
            raise InputError(f"isotope of {self.symbol} must be one of {sorted(masses)}; got {isotope}")
        super().__init__(masses[self.isotope] * ATOMIC_MASS, self._by_symbol[self.symbol].__name__)
        for tag, line in LINES.get(f"{self.symbol}{self.isotope}", LINES[self.symbol]).items():
            self.add_transition(J0J1Transition(*line.si, tag))


def from_name(name: str) -> Species:
    """The atom called "Yb174", "174Yb", "Yb-174", "Yb" or "ytterbium"."""
    known: dict[str, tuple[str, int | None]] = {}
    for symbol, masses in MASSES.items():
        known |= {f"{symbol}{isotope}": (symbol, isotope) for isotope in masses}
    spelled = dict(known)
    for symbol, kind in Species._by_symbol.items():
        spelled[symbol] = spelled[kind.__name__] = symbol, None
    wanted = re.sub(r"^(\d+)(\D+)$", r"\2\1", re.sub("[- ]", "", checks.text("atom", name))).capitalize()
    symbol, isotope = spelled[wanted if wanted in spelled else checks.choice("atom", name, known)]
    return Species._by_symbol[symbol](isotope=isotope)
