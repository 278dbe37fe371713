"""The frequencies of the light as a wave function meets them: which interfere, and which are too far apart to.

A *drive* is one frequency of one beam on one ground F. Added to that F's energy, it reaches some energy near the
excited levels. Drives that reach nearly the same energy form a *channel*: they share its excited amplitudes, beat with
each other, and so make Raman coherences. Each channel has excited amplitudes of its own, in its own rotating frame.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....environment.lasers.base import LaserBeam
from ....environment.waveforms import largest, value_at
from ....physics.hyperfine import Term, term
from ....utils import limits
from ....utils.errors import InputError
from ...couplings import Comb
from .lines import Line
from .sublevels import SublevelLine

_FAINT, _FAR = 0.02, 10  # a drive is left out if it is this faint beside its F's others, and meant for another F
_APART_BY_LIGHT, _APART_BY_WIDTHS = 8, 5  # drives further apart than the sum of both do not interfere


def terms_of(line: Line) -> tuple[Term, Term]:
    if isinstance(line, SublevelLine):
        return line.ground, line.excited
    return term(0.0, 0.0, 0.0, 0.0, 0.0, 0.0), term(0.0, 0.0, 1.0, line.transition._lande_factor, 0.0, 0.0)


@dataclass(eq=False)
class Drive:
    line: Line
    beam: LaserBeam
    F: float
    centre: float  # the energy that it reaches with no detuning, from the excited term's centre of gravity, rad/s
    detuning: Any
    share: Any
    tooth: tuple[int, Comb] | None  # if it is a line of a comb

    def offset(self, t: Any) -> Any:
        """Its detuning, rad/s."""
        if not self.tooth:
            return value_at(self.detuning, t) + 0 * t
        number, comb = self.tooth
        return value_at(comb.offset, t) + value_at(comb.scale, t) * comb.detunings[number] + 0 * t

    def portion(self, t: Any) -> Any:
        """Its share of the beam's power."""
        weight = self.tooth[1].weights[self.tooth[0]] / self.tooth[1].weights.sum() if self.tooth else 1.0
        return weight * value_at(self.share, t) + 0 * t

    def reach(self, t: Any) -> Any:
        return self.centre + self.offset(t)

    def levels(self) -> list[float]:
        """The F' that it can excite."""
        return [upper for upper in terms_of(self.line)[1].totals if abs(upper - self.F) <= 1 <= upper + self.F]

    def nearest(self, t: np.ndarray) -> np.ndarray:
        """Its detuning from the nearest of them."""
        gaps = self.reach(t)[..., None] - [terms_of(self.line)[1].energy_of(x) for x in self.levels()]
        return np.take_along_axis(gaps, np.abs(gaps).argmin(axis=-1, keepdims=True), axis=-1)[..., 0]

    def distance(self, t: np.ndarray) -> np.ndarray:
        """|i delta - Gamma / 2|"""
        return np.hypot(self.nearest(t), self.line.transition.Gamma / 2)

    def rabi_squared(self, t: np.ndarray) -> np.ndarray:
        """At the beam's peak, for a strength of 1."""
        transition, highest = self.line.transition, largest(self.beam.power)
        peak = self.beam._brightest() * value_at(self.beam.power, t) / highest if highest else 0.0
        return transition.Gamma**2 / 2 * peak * self.portion(t) / transition.Isat

    def rate(self, t: np.ndarray) -> np.ndarray:
        """At which it changes a ground amplitude: far from resonance, its light shift."""
        return self.rabi_squared(t) / (4 * self.distance(t))

    def _by_level(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each excited level: its strength from an unpolarized atom, and the detuning from it."""
        ground, excited = terms_of(self.line)
        strengths = (ground.dipole_to(excited)[:, ground.F == self.F] ** 2).mean(axis=1) / 3
        return strengths, self.reach(t)[..., None] - excited.energies

    def scattering(self, t: np.ndarray) -> np.ndarray:
        """Photons a second in weak light, for an unpolarized atom."""
        (strengths, gaps), Gamma = self._by_level(t), self.line.transition.Gamma
        return Gamma * self.rabi_squared(t) * (strengths / (4 * gaps**2 + Gamma**2)).sum(axis=-1)

    def is_grey(self, t: np.ndarray) -> bool:
        """Whether, when it is brightest, most of its light shift comes from blue of an F' that leaves dark states."""
        (strengths, gaps), (_, excited) = self._by_level(t[self.rabi_squared(t).argmax()]), terms_of(self.line)
        shifts = strengths * np.abs(gaps) / (4 * gaps**2 + self.line.transition.Gamma**2)
        return bool(shifts[(excited.F <= self.F) & (gaps > 0)].sum() > shifts.sum() / 2)

    def shift_per_rabi_squared(self, t: np.ndarray) -> np.ndarray:
        return np.abs(self.nearest(t)) / (4 * self.distance(t) ** 2)


class Channel(NamedTuple):
    drives: list[Drive]  # the frame turns with the first
    levels: list[float]  # the F' that have amplitudes

    @property
    def line(self) -> Line:
        return self.drives[0].line


def _drives(line: Line) -> Iterator[list[Drive]]:
    """For each frequency, one on each ground F."""
    if line.foreign:
        raise InputError(
            f"QuantumJumps has no use for the own get_scattering_rate of transition {line.tag!r}; use RK4St"
        )
    ground, _ = terms_of(line)
    tones = [tone for _, tone in line.tones] if isinstance(line, SublevelLine) else [None] * len(line.couplings)
    for (beam, detuning), tone in zip(line.couplings, tones, strict=True):
        centre = line.frequency(tone.line) if tone and isinstance(line, SublevelLine) else 0.0
        share = 1.0 if tone is None or tone.share is None else tone.share
        teeth = [(i, detuning) for i in range(len(detuning.detunings))] if isinstance(detuning, Comb) else [None]
        for tooth in teeth:
            yield [Drive(line, beam, F, centre + ground.energy_of(F), detuning, share, tooth) for F in ground.totals]


def _that_matter(frequencies: list[list[Drive]], t: np.ndarray) -> list[Drive]:
    drives = [drive for own in frequencies for drive in own]
    rates, kept = {drive: drive.rate(t) for drive in drives}, []
    for own in frequencies:
        for drive in own:
            rivals = [x for x in drives if x.F == drive.F]
            alike = sum(
                rates[x] for x in rivals if x.line is drive.line and np.allclose(x.reach(t), drive.reach(t), 1e-3)
            )
            faint = alike <= _FAINT * sum(rates[x] for x in rivals if not x.beam.dark_spot)
            far = drive.distance(t) > _FAR * np.min([x.distance(t) for x in own], axis=0)
            kept += [] if (faint & far).all() else [drive]
    return kept


def strongest_rate(drives: Sequence[Drive], t: np.ndarray) -> np.ndarray:
    """The sum of their rates on the ground F where it is largest; in bright light, half the Rabi frequency."""
    rates = []
    for F in {drive.F for drive in drives}:
        own = [drive for drive in drives if drive.F == F]
        weak, rabi = sum(x.rate(t) for x in own), np.sqrt(sum(x.rabi_squared(t) for x in own)) / 2
        rates.append(weak * rabi / np.maximum(np.hypot(weak, rabi), 1e-300))
    return np.max(rates, axis=0)


def channels_of(lines: Sequence[Line], t: np.ndarray, mixing_below: float) -> list[Channel]:
    """At the times `t`. An excited term that a field of `mixing_below` mixes has all its F' in each channel."""
    frequencies = [own for line in lines for own in _drives(line)]
    limits.enforce(
        "frequencies for QuantumJumps, counting each line of a comb", len(frequencies), limits.COHERENT_BEAMS
    )
    drives = _that_matter(frequencies, t)
    rate, groups = strongest_rate(drives, t), [[drive] for drive in drives]

    def interfere(first: Drive, second: Drive) -> bool:
        gap = first.reach(t) - second.reach(t)
        near = np.abs(gap) < _APART_BY_LIGHT * rate + _APART_BY_WIDTHS * first.line.transition.Gamma
        return first.line is second.line and (near.any() or gap.min() < 0 < gap.max())

    for first, second in itertools.combinations(drives, 2):
        one, other = (next(group for group in groups if x in group) for x in (first, second))
        if one is not other and interfere(first, second):
            groups.remove(other)
            one += other

    def channel(group: list[Drive]) -> Channel:
        group.sort(key=lambda drive: -drive.rate(t).max())
        _, excited = terms_of(group[0].line)
        reached = {upper for drive in group for upper in drive.levels()}
        return Channel(group, [x for x in excited.totals if x in reached or excited.mixing_field < mixing_below])

    return list(map(channel, groups))
