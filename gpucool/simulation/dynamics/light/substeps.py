"""One step of an atom with a wave function: substeps, in which it moves through the phases of the light."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array
from gpucool_backends.primitives import broadcast, fold, number, where_rare
from gpucool_backends.stacks import Stacks

from ....physics import recoil, wave_jumps
from ....physics.amplitudes import Amplitudes, entry, stacked
from ....physics.philox import Purpose
from ....physics.scattering import quantization_axis
from ....physics.vectors import Vector, add, scale, total
from ....physics.wave_step import Evolved, Wave, evolve
from ..model import Model
from .inner_state import drawn
from .optical_field import MagneticTerm, OpticalField, trap_terms
from .treatment import Moment
from .wave_layout import WaveLayout

SUBSTEPS = 16
# In a lattice of depth U a real wave packet is about one thermal wavelength wide. That bounds a jump's kick, to
# LARGEST_KICK sqrt(U / E_R) hbar k. And its parts drift apart, at which chi fades by FADING sqrt(U E_R) / hbar.
# That is slower in a grey molasses, whose dark states feel no lattice. All three numbers were fitted to one-dimensional
# molasses with quantised motion.
LARGEST_KICK, FADING, FADING_IF_GREY = 0.28, 0.3, 0.05
_LEAST_LIMIT = 2.0  # hbar k; a photon's own must pass
_LIMIT_WITHOUT_SUBLEVELS = 100.0  # nothing is entangled, and hot atoms make narrow packets
_UNLIT = 1e-12  # a chance of a jump so small that rounding sets it


class Tally(NamedTuple):
    """What the substeps add up."""

    moved: Vector
    gained: Vector  # velocity, from the light
    wait: Array
    photons: Array
    exposure: Array

    def flat(self) -> list[Array]:
        return [*self.moved, *self.gained, self.wait, self.photons, self.exposure]

    @staticmethod
    def of(flat: Sequence[Array]) -> "Tally":
        return Tally(flat[:3], flat[3:6], *flat[6:])


class _Jump(NamedTuple):
    """All but the amplitudes are 0 if there is none."""

    wait: Array  # for the next
    sign: Array  # of its spread in momentum
    dose: Array
    emission: Vector
    ground: Vector  # flat

    def flat(self) -> list[Array]:
        return [self.wait, self.sign, self.dose, *self.emission, *self.ground]

    @staticmethod
    def of(flat: Sequence[Array]) -> "_Jump":
        wait, sign, dose, x, y, z, *ground = flat
        return _Jump(wait, sign, dose, (x, y, z), ground)


def _stacked(stacks: Stacks, layout: WaveLayout, flat: Sequence[Array]) -> Amplitudes:
    return stacked(stacks, [flat[i : i + layout.width] for i in range(0, len(flat), layout.width)])


def unpacked(stacks: Stacks, layout: WaveLayout, flat: Sequence[Array]) -> Wave:
    split = layout.width * layout.ground.size
    return Wave(_stacked(stacks, layout, flat[:split]), _stacked(stacks, layout, flat[split:]))


def _flat(amplitudes: Amplitudes, size: int) -> list[Array]:
    return [part for level in range(size) for part in entry(amplitudes, level)]


class Substeps:
    def __init__(
        self, model: Model, layout: WaveLayout, now: Moment, amplitudes: Vector, phases: Vector, beats: Vector
    ) -> None:
        self.layout, self.now, self._first, self._phases, self._beats = layout, now, amplitudes, phases, beats
        self._xp, self._dt = xp, dt = now.xp, now.dt / SUBSTEPS
        self._stacks = stacks = Stacks.of(xp, now.r[0])
        middle, t, wave = add(now.r, scale(now.dt / 2, now.v)), now.time(0.5), unpacked(stacks, layout, amplitudes)
        self._light = OpticalField(stacks, layout, middle, t, dt, now.bright)
        self._mixing, self.pull = trap_terms(stacks, layout, middle, t, dt, wave)
        self._zeeman = None
        if model.fields:
            field = MagneticTerm(stacks, layout, quantization_axis(xp, model.field(xp, middle, t)), dt)
            self._zeeman, self._mixing = field.zeeman, self._mixing + field.mixing
            if model.is_pulled and model.sublevels:
                self.pull = add(self.pull, model.pull_on(xp, field.moment(wave), middle, t))
        self._falling = scale(dt, add(self.pull, model.conservative(xp, now.r, now.time(0))))
        self._limit, self._lasting = self._packet()

    def _packet(self) -> tuple[Array, Array]:
        """The largest kick, and the share of chi that lasts through a substep."""
        xp, layout = self._xp, self.layout
        if layout.ground.size == 1:
            return _LIMIT_WITHOUT_SUBLEVELS, 1.0
        E_R = number(xp, layout.k * layout.recoil / 2, (layout, "recoil shift"))
        U = functools.reduce(xp.maximum, [broadcast(xp, x, self._stacks.like) for x in self._light.light_shifts])
        depth, fading = xp.sqrt(U * (1 / E_R)), FADING_IF_GREY if layout.is_grey else FADING
        return xp.maximum(LARGEST_KICK * depth, _LEAST_LIMIT), 1 / (1 + (fading * E_R * self._dt) * depth)

    def _jump(self, turn: Array, found: Evolved) -> _Jump:
        xp, layout, stacks = self._xp, self.layout, self._stacks
        wait, lot, coin, _ = self.now.draw(Purpose.JUMP, turn)
        polar, azimuth, *_ = self.now.draw(Purpose.PHOTON, turn)
        outlets = wave_jumps.emitted(stacks, layout.decays, found.mean_excited)
        chances = wave_jumps.chances(stacks, layout.decays, outlets)
        way = drawn(xp, chances, lot)
        speed, dose = (
            stacks.filled([number(xp, getattr(line, name), (id(line), name)) for line in layout.ways]).pick(way)
            for name in ("recoil", "dose")
        )
        ground = wave_jumps.by_way(stacks, layout.decays, outlets, way, 1 / xp.sqrt(total(chances)))
        sign, emission = 2 * xp.astype(coin > 0.5, coin.dtype) - 1, scale(speed, recoil.isotropic(xp, polar, azimuth))
        return _Jump(-xp.log(wait), sign, dose, emission, _flat(ground, layout.ground.size))

    def _substep(self, row: Sequence[Array], carry: list[Array]) -> list[Array]:
        xp, layout, stacks, light, dt = self._xp, self.layout, self._stacks, self._light, self._dt
        (turn,), count = row, len(self._first)
        wave, tally = unpacked(stacks, layout, carry[:count]), Tally.of(carry[count:])
        v = add(self.now.v, tally.gained, scale(turn + 0.5, self._falling))
        there = add(tally.moved, scale(dt / 2, v))
        fields = light.at(add(self._phases, light.half_turns(there)), add(self._beats, scale(turn + 0.5, light.beats)))
        found = evolve(stacks, layout.couplings, light.blocks, self._zeeman, self._mixing, fields, wave)

        wait = tally.wait - found.decayed / (1 - found.decayed / 2)
        jumps, no_jump = (
            (wait < 0) & (found.decayed > _UNLIT),
            _Jump(0.0, 0.0, 0.0, [0.0] * 3, _flat(found.wave.ground, layout.ground.size)),
        )
        numbered = xp.where(jumps, broadcast(xp, turn, wait), 0.0)
        jump = _Jump.of(where_rare(xp, jumps, lambda x: self._jump(x[0], found).flat(), [numbered], no_jump.flat()))
        jumped, wave = jump.sign * jump.sign, Wave(_stacked(stacks, layout, jump.ground), found.wave.excited)

        wave, G = wave_jumps.released(stacks, layout.couplings, wave, 1 - jumped, self._lasting)
        photon = number(xp, layout.recoil, (layout, "recoil"))
        along = dict(zip(layout.axes, scale(photon, wave_jumps.kick(xp, G, jump.sign, self._limit)), strict=True))
        kick = add([along.get(axis, 0.0) for axis in range(3)], jump.emission)
        moved, gained = add(there, scale(dt / 2, add(v, kick))), add(tally.gained, kick)
        # The jump was due before the substep's end, which shortens the next wait. In proportion: subtracted, that would
        # force jumps at once, when a far level is as excited as the resonant one, and leak tenfold.
        wait = (1 - jumped) * wait + jump.wait * xp.maximum(1 + wait, 0.5)
        tally = Tally(moved, gained, wait, tally.photons + jumped, tally.exposure + jump.dose)
        return [*_flat(wave.ground, layout.ground.size), *_flat(wave.excited, layout.excited), *tally.flat()]

    def run(self, wait: Array) -> tuple[Vector, Tally]:
        """The last amplitudes, and the sums."""
        zero, count = self._xp.zeros_like(wait), len(self._first)
        start = Tally([zero] * 3, [zero] * 3, wait, zero, zero)
        last = fold(self._xp, self._substep, np.arange(float(SUBSTEPS))[:, None], [*self._first, *start.flat()])
        return last[:count], Tally.of(last[count:])

    def phases_at_the_end(self, tally: Tally) -> Vector:
        """Of the waves, and then of the beats."""
        light = self._light
        return [
            *add(self._phases, light.half_turns(tally.moved)),
            *add(self._beats, scale(float(SUBSTEPS), light.beats)),
        ]
