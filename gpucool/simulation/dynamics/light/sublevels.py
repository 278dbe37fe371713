"""An atom's sublevels and the beams on them, as the host prepares them.

Levels are numbered: first the ground's, and then the excited ones of each coupled transition.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from gpucool_backends.stacks import Items, Places

from ....atoms.generic import Atom, check_level_count
from ....environment.lasers.base import LaserBeam
from ....environment.waveforms import largest
from ....physics.constants import HBAR, MU_B
from ....physics.level_table import EXACT, FOR_KERNELS, LevelTable, level_table, pairs_of
from ....physics.rate_equations import Branch
from ....utils import limits
from ...couplings import spanned
from ...tones import HyperfineLine, Tone
from .lines import Line, own_axis

_WINGS = 1e-7  # about (Gamma / 2 / hyperfine splitting)^2, in the heavy alkalis


class SublevelLine(Line):
    """A transition with sublevels, and the frequencies that drive it. `Sublevels` numbers its levels."""

    branch: Branch
    first: int  # the number of its first excited level

    def __init__(self, tag: str, atom: Atom, tones: list[tuple[LaserBeam, Tone]], dark_loss: float) -> None:
        limits.enforce(f"frequencies on transition {tag!r}", len(tones), limits.BEAMS_ON_SUBLEVELS)
        couplings = [(beam, tone.detuning) for beam, tone in tones]
        super().__init__(tag, atom.trans[tag], couplings, atom.mass, "rate-equation", dark_loss)
        self.tones, self.beams_as_visited = tones, [beam for beam, _ in tones]
        self.ground, self.excited = ground, excited = atom._terms_of(tag)
        self.e, self.g = e, g = pairs_of(ground, excited)
        self.references = list(dict.fromkeys(tone.line for _, tone in tones))  # that detunings count from
        shifts = np.diag(excited.zeeman)[e] - np.diag(ground.zeeman)[g]
        if excited.J != ground.J + 1:  # else it is that of the cycling transition
            self.lande_factor = float(np.abs(shifts * (ground.dipole_to(excited)[e, g] != 0)).max() * HBAR / MU_B)

    def frequency(self, line: HyperfineLine) -> float:
        """From the transition's centre of gravity, rad/s."""
        F, upper = line
        return self.excited.energy_of(upper) - self.ground.energy_of(F)

    def place(self, first: int, first_pair: int, table: LevelTable) -> None:
        """Among the levels, and in the columns of their table."""
        ground, excited, e, g = self.ground, self.excited, self.e, self.g
        columns, aligned = table.columns, table.first_alignment
        self.first, numbers = first, first + np.arange(excited.size)
        unit, *_ = self.transition._scales()
        own = excited.energies[e] - ground.energies[g]
        self.branch = Branch(
            e,
            g,
            ground.size,
            Items(
                excited.size,
                number=numbers,
                slope=Places(table.first_slope + numbers, columns),
                alignment=Places(aligned + numbers, columns),
            ),
            alignment=Places(aligned + first + e, columns),
            upper=Places(first + e, columns),
            element=Places(first_pair + np.arange(len(e)), columns),
            q=Places((excited.m[e] - ground.m[g]) % 3, 3),  # in the order of scattering.weights
            **{f"offset{i}": unit * (self.frequency(x) - own) for i, x in enumerate(self.references)},
        )

    def _peak_saturations(self) -> list[float]:
        shares = [1.0 if tone.share is None else largest(tone.share) for _, tone in self.tones]
        return [share * s0 for share, s0 in zip(shares, super()._peak_saturations(), strict=True)]

    def fastest_pumping(self) -> float:
        """A bound on the rate (1/s) at which the light takes an atom out of a sublevel, but for stimulated emission."""
        return self.transition.Gamma * min(sum(self._peak_saturations()), 1.0)

    def highest_rate(self) -> float:
        return self.fastest_pumping()


class Sublevels:
    """Those of the ground level and of the coupled transitions. Without `tabulate` they are exact to rounding."""

    def __init__(
        self, atom: Atom, lines: Sequence[SublevelLine], start: np.ndarray, gradient: bool, tabulate: bool
    ) -> None:
        self.ground, self.lines, self.start, self.gradient = atom._term_at(None), list(lines), start, gradient
        terms = (self.ground, *[line.excited for line in lines])
        *firsts, self.count = itertools.accumulate(x.size for x in terms)
        check_level_count(f"the transitions {[line.tag for line in lines]}", self.ground.size, self.count)
        narrowest = min(line.transition.Gamma for line in lines) if lines else 1e7
        aligning, accuracy = (
            [beam for line in lines for beam in line.aligning_beams],
            FOR_KERNELS if tabulate else EXACT,
        )
        self.table: LevelTable = level_table(terms, narrowest, gradient, accuracy, bool(aligning))
        for line, first, first_pair in zip(lines, firsts, self.table.first_pairs, strict=True):
            line.place(first, first_pair, self.table)
        # Light joins only neighbours in mF, so in this order the ground's equations are banded.
        self.order: list[int] = np.argsort(self.ground.m, kind="stable").tolist()
        self.largest_moment = float(HBAR * np.abs(np.linalg.eigvalsh(self.ground.zeeman)).max())
        self.own_axis = own_axis(aligning or [beam for line in lines for beam, _ in line.tones])
        self.pairs = sum(len(line.e) for line in lines)

    def saturations(self) -> dict[float, float]:
        """For each ground F, the sum of the peak s0 of the frequencies that are meant for it.

        Those count from it, or lie nearest to a line from it.
        """
        found = dict.fromkeys(self.ground.totals, 0.0)
        for line in self.lines:
            own = line.excited.energies[line.e] - line.ground.energies[line.g]
            for (_, tone), s0 in zip(line.tones, line._peak_saturations(), strict=True):
                given = line.frequency(tone.line) + spanned(tone.detuning)
                for F in {tone.line[0], *line.ground.F[line.g[np.abs(given[:, None] - own).argmin(axis=1)]].tolist()}:
                    found[F] += s0
        return found

    def unlit_totals(self) -> list[float]:
        """Each ground F whose own light, if any, is too faint to count beside the far wings of the others'."""
        found = self.saturations()
        return [F for F, s0 in found.items() if s0 <= _WINGS * max(found.values())]
