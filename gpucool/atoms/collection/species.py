"""The figures of the built-in species, each with its source.

Masses are from AME2020. Without sublevels, an alkali's D2 line is an effective J = 0 to 1 line with g = 1.
"""

import math
import re
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from ...physics.constants import ATOMIC_MASS
from ...utils import checks
from ...utils.errors import InputError
from ..generic import Atom
from ..levels import Level, MultilevelTransition
from ..transitions import AtomicTransition, J0J1Transition
from .structures import STRUCTURES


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
    "K": {39: 38.963706, 41: 40.961825},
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
    "K41": {"main": Line(766.7005, 6.0355, 1.0, "PyLCP")},
    "Li": {"main": Line(670.9616, 5.8724, 1.0, "PyLCP")},
    "Li6": {"main": Line(670.977, 5.8724, 1.0, "a public table of constants; the width is PyLCP's for Li7")},
}


def _isotopes(symbol: str) -> list[int]:
    with_structure = [int(name.removeprefix(symbol)) for name in STRUCTURES if re.fullmatch(rf"{symbol}\d+", name)]
    return list(dict.fromkeys([*MASSES.get(symbol, ()), *with_structure]))


class Species(Atom):
    """A built-in atom. `isotope` is the mass number; by default the most used one.

    With `sublevels` it has its real level structure, and an alkali has the lines "D1" and "D2". Without, each line is
    J = 0 to 1. An isotope for which that would make no sense always has sublevels.
    """

    symbol: ClassVar[str]
    _by_symbol: ClassVar[dict[str, type["Species"]]] = {}

    def __init_subclass__(cls) -> None:
        Species._by_symbol.setdefault(cls.symbol, cls)

    def __init__(self, *, isotope: int | None = None, sublevels: bool | None = None) -> None:
        known, masses = _isotopes(self.symbol), MASSES.get(self.symbol, {})
        self.isotope = known[0] if isotope is None else checks.integer("isotope", isotope)
        if self.isotope not in known:
            raise InputError(f"isotope of {self.symbol} must be one of {sorted(known)}; got {isotope}")
        name, nuclide = self._by_symbol[self.symbol].__name__, f"{self.symbol}{self.isotope}"
        if sublevels is None:
            sublevels = self.isotope not in masses
        elif not checks.instance("sublevels", sublevels, bool, "True or False") and self.isotope not in masses:
            raise InputError(f"{nuclide} has no J = 0 to 1 line to stand for it, so sublevels must be True; got False")
        lines: Sequence[AtomicTransition]
        if sublevels and (structure := STRUCTURES.get(nuclide)):
            super().__init__(structure.mass * ATOMIC_MASS, name, structure.spin, structure.gI)
            lines = structure.transitions()
        else:
            super().__init__(masses[self.isotope] * ATOMIC_MASS, name)
            lines = [J0J1Transition(*x.si, tag) for tag, x in LINES.get(nuclide, LINES[self.symbol]).items()]
            if sublevels:
                lines = [
                    MultilevelTransition(x.wavelength, x.Gamma, Level(0, 0), Level(1, x._lande_factor), x.tag)
                    for x in lines
                ]
        for line in lines:
            self.add_transition(line)

    def _with_sublevels(self) -> str:
        in_a_file = f'atom = {{ species = "{self.symbol}{self.isotope}", sublevels = true }}'
        return f"use {self.name}(isotope={self.isotope}, sublevels=True), or in a setup file {in_a_file}"

    def _needs_sublevels(self, transition: str) -> bool:
        structure = STRUCTURES.get(f"{self.symbol}{self.isotope}")
        return bool(structure and transition in structure.lines and not self._multilevel())


def from_name(name: str, sublevels: bool | None = None) -> Species:
    """The atom called "Yb174", "174Yb", "Yb-174", "Yb" or "ytterbium"; metastable helium may have its star."""
    known: dict[str, tuple[str, int | None]] = {}
    for symbol in Species._by_symbol:
        known |= {f"{symbol}{isotope}": (symbol, isotope) for isotope in _isotopes(symbol)}
    spelled = dict(known)
    for symbol, kind in Species._by_symbol.items():
        spelled[symbol] = spelled[kind.__name__] = symbol, None
    wanted = re.sub(r"^(\d+)(\D+)$", r"\2\1", re.sub("[- ]", "", checks.text("atom", name))).capitalize()
    wanted = wanted.replace("*", "", 1) if wanted.startswith("He") else wanted
    symbol, isotope = spelled[wanted if wanted in spelled else checks.choice("atom", name, known)]
    return Species._by_symbol[symbol](isotope=isotope, sublevels=sublevels)
