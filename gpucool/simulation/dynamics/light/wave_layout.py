"""A wave function's amplitudes and phases, and what joins them, as the host prepares them.

The basis is |F, mF> about the lab's z. Components of a vector run over q = 0, +1, -1.
"""

import functools
import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.stacks import Items, Places

from ....environment.lasers.base import LaserBeam
from ....environment.lasers.beams import PlaneWaveLaserBeam
from ....environment.waveforms import probe_times
from ....physics.hyperfine import Term
from ....physics.rotations import Manifolds
from ....physics.wave_jumps import Decays
from ....physics.wave_step import Couplings
from ....utils import limits
from ....utils.errors import InputError
from ..model import Model
from .channels import Channel, Drive, channels_of, terms_of
from .light_shifts import LightShift
from .lines import Line

_MIXED_BELOW = 30e-4  # T
_NO_BEAT = 0.1  # rad/s; a frequency's rounding is far below


class Numbering(dict[Any, int]):
    """Numbers things in the order in which they are first asked for."""

    def __missing__(self, key: Hashable) -> int:
        self[key] = len(self)
        return self[key]


class Beat(NamedTuple):
    """Of a drive against its channel's frame."""

    drive: Drive
    frame: Drive

    def frequency(self, t: np.ndarray) -> np.ndarray:
        return (self.drive.centre - self.frame.centre) + (self.drive.offset(t) - self.frame.offset(t))


class Block(NamedTuple):
    """One F' in one channel."""

    channel: Channel
    upper: float

    def detuning(self, t: np.ndarray) -> np.ndarray:
        frame = self.channel.drives[0]
        return (frame.centre - terms_of(frame.line)[1].energy_of(self.upper)) + frame.offset(t)


def _items(rows: Sequence[Sequence[float]], **sizes: int | None) -> Items:
    """Columns with a size are places."""
    columns = zip(sizes.items(), np.reshape(rows, (-1, len(sizes))).T, strict=True)
    return Items(len(rows), **{name: x if size is None else Places(x, size) for (name, size), x in columns})


def _zeeman_entries(manifolds: Iterable[tuple[Term, dict[int, int], bool]], size: int) -> Items | None:
    """For terms, with their levels' places and whether F mixes: those of the magnetic moment, in rad/s per tesla."""
    rows = []
    for own, places, mixes in manifolds:
        for (to, row), (origin, column) in itertools.product(places.items(), repeat=2):
            if abs(own.moments[to, origin]) > 1 and (mixes or own.F[to] == own.F[origin]):
                rows.append((row, column, (own.m[to] - own.m[origin]) % 3, own.moments[to, origin]))
    return _items(rows, to=size, origin=size, q=3, moment=None) if rows else None


def _is_reflection(first: LaserBeam, second: LaserBeam) -> bool:
    offset = np.cross(first._centre(0.0) - second._centre(0.0), first.unit_vector)
    return np.allclose(first.unit_vector, -second.unit_vector, 0, 1e-9) and np.allclose(offset, 0, 0, 1e-9)


class WaveLayout:
    def __init__(self, model: Model) -> None:
        if model.sublevels and model.plain_lines:
            raise InputError(
                f"QuantumJumps needs all coupled transitions to have sublevels, or none; got "
                f"{model.plain_lines[0].tag!r} without. Make that a MultilevelTransition"
            )
        self.ground = ground = terms_of(model.lines[0])[0]
        self.times = t = probe_times(list(model.waveforms()))
        self.channels = channels_of(model.lines, t, _MIXED_BELOW * bool(model.fields))
        self.drives = [drive for channel in self.channels for drive in channel.drives]
        self.brightest = max(self.drives, key=lambda drive: (drive.rabi_squared(t).max(), drive.rate(t).max()))
        self.is_grey = self.brightest.is_grey(t)
        self.blocks = [Block(channel, upper) for channel in self.channels for upper in channel.levels]
        # For each channel: from the numbers of its term's levels to those of their amplitudes.
        self._places: list[dict[int, int]] = []
        blocks: list[tuple[int]] = []
        for channel in self.channels:
            _, excited = terms_of(channel.line)
            levels = np.flatnonzero(np.isin(excited.F, channel.levels)).tolist()
            self._places.append({level: len(blocks) + i for i, level in enumerate(levels)})
            blocks += [(self.blocks.index(Block(channel, excited.F[level])),) for level in levels]
        self.excited = len(blocks)
        limits.enforce(
            "amplitudes for QuantumJumps; use fewer frequencies", ground.size + len(blocks), limits.AMPLITUDES
        )
        self.fields = [(channel, F) for channel in self.channels for F in dict.fromkeys(x.F for x in channel.drives)]
        self.couplings = Couplings(Items(ground.size), _items(blocks, block=len(self.blocks)), *self._light())
        self.ways: list[Line] = []
        self.decays = self._decays()

        self.manifolds = Manifolds(ground.totals)
        self.ground_zeeman = _zeeman_entries([(ground, {g: g for g in range(ground.size)}, False)], ground.size)
        uppers = [(terms_of(x.line)[1], own, True) for x, own in zip(self.channels, self._places, strict=True)]
        self.excited_zeeman = _zeeman_entries(uppers, self.excited)
        self.traps = [(line, x.beam, self._trap_entries(line, x)) for line in model.lines for x in line.light_shifts]
        # Each F's Larmor frequency per tesla.
        self.larmor = [float(np.diag(ground.zeeman)[ground.F == F][-1] / F) if F else 0.0 for F in ground.totals]

        self.waves = list(dict.fromkeys((drive.beam, drive.line) for drive in self.drives))  # each has a phase
        self.beats: list[Beat] = []
        self.beat_of = {x: self._beat(Beat(x, channel.drives[0])) for channel in self.channels for x in channel.drives}
        beams = [beam for beam, _ in self.waves]
        flat = all(type(x) is PlaneWaveLaserBeam and not x._is_foreign() for x in beams)
        self.axes = [axis for axis in range(3) if not flat or any(x.unit_vector[axis] for x in beams)]
        self.width = 2 * (1 + len(self.axes))  # the reals of an amplitude with its derivatives
        self.k = max(line.transition.k for line in model.lines)  # the unit of derivatives and kicks
        self.recoil = max(line.recoil for line in model.lines)

    def _pairs(self, channel: Channel) -> list[tuple[int, int, int, float]]:
        """The amplitude, the ground level, q and the matrix element."""
        _, excited = terms_of(channel.line)
        dipole, places = self.ground.dipole_to(excited), self._places[self.channels.index(channel)]
        return [
            (places[e], g, round(excited.m[e] - self.ground.m[g]) % 3, dipole[e, g])
            for e, g in np.argwhere(dipole).tolist()
            if e in places
        ]

    def _light(self) -> tuple[Items, Items]:
        ports, links = Numbering(), []
        for field, (channel, F) in enumerate(self.fields):
            pairs = [pair for pair in self._pairs(channel) if self.ground.F[pair[1]] == F]
            links += [(ports[g, 3 * field + q], e, element) for e, g, q, element in pairs]
        return (
            _items(list(ports), g=self.ground.size, field=3 * len(self.fields)),
            _items(links, port=len(ports), e=self.excited, element=None),
        )

    def _decays(self) -> Decays:
        ways, outlets, links = Numbering(), Numbering(), []
        widest = max(channel.line.transition.Gamma for channel in self.channels)
        for number, channel in enumerate(self.channels):
            for e, g, q, element in self._pairs(channel):
                way = ways[number, self.ground.F[g], q]
                links.append((outlets[g, way, way, channel.line.transition.Gamma / widest], e, element))
        self.ways = [self.channels[number].line for number, *_ in ways]
        return Decays(
            _items(list(outlets), g=self.ground.size, way=len(ways), way_number=None, rate=None),
            _items(links, outlet=len(outlets), e=self.excited, element=None),
            len(ways),
        )

    def _trap_entries(self, line: Line, shift: LightShift) -> Items:
        """Those of what a trap adds to the excited levels' energy, in rad/s per W/m^2."""
        (_, excited), jones = terms_of(line), shift.beam.polarization._jones() @ shift.beam._frame[:2]
        matrix = shift.scalar * np.eye(excited.size) + shift.tensor * excited.alignment(jones)
        rows = [
            (row, column, matrix[to, origin].real, matrix[to, origin].imag)
            for channel, places in zip(self.channels, self._places, strict=True)
            for (to, row), (origin, column) in itertools.product(places.items(), repeat=2)
            if channel.line is line and (to == origin or abs(matrix[to, origin]) > 1e-12 * abs(shift.tensor))
        ]
        return _items(rows, to=self.excited, origin=self.excited, real=None, imaginary=None)

    def _beat(self, beat: Beat) -> int | None:
        """The number of its phase; None if it has no beat."""
        values = beat.frequency(self.times)
        if np.abs(values).max() < _NO_BEAT:
            return None
        for number, known in enumerate(self.beats):
            if np.abs(known.frequency(self.times) - values).max() < _NO_BEAT:
                return number
        self.beats.append(beat)
        return len(self.beats) - 1

    @functools.cached_property
    def phase_sources(self) -> list[int]:
        """For each wave, whose drawn phase it has: its own, its laser's, or that of a beam that it runs back along."""
        sources = list(range(len(self.waves)))
        for (i, (first, line)), (j, (second, other)) in itertools.combinations(enumerate(self.waves), 2):
            if line is other and first._laser is second._laser:
                sources[j] = sources[i]
        for (i, (first, line)), (j, (second, other)) in itertools.combinations(enumerate(self.waves), 2):
            unpaired = sources.count(i) == sources.count(j) == 1
            if unpaired and line is other and first.phase is second.phase is None and _is_reflection(first, second):
                sources[j] = i
        return sources
