"""Every absorption and emission of an atom with sublevels, one after another (Gillespie's method).

Within a step the light and the field are those of its middle. The Doppler shift follows each recoil.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.base import Array
from gpucool_backends.primitives import Table, lookup, number, repeat
from gpucool_backends.stacks import Items, Stack, entries

from ....physics import recoil
from ....physics.philox import Purpose
from ....physics.vectors import ZERO, Vector, add, scale, times, total
from ..model import Model
from .inner_state import drawn
from .sublevel_light import LineLight
from .sublevels import SublevelLine, Sublevels
from .treatment import Moment

_MOST_JUMPS = 1 << 20  # in a step


class Jumps:
    """The pairs of a line that each level belongs to, in `slots` of which some may be empty."""

    def __init__(self, line: SublevelLine, levels: Sublevels) -> None:
        self.line = line
        upper, q = line.first + line.e, line.branch.pairs.places["q"].indices
        pairs = [np.flatnonzero((line.g == level) | (upper == level)) for level in range(levels.count)]
        count = max(map(len, pairs))
        rows = np.zeros((levels.count, count, 4))  # the pair, its q, its other level, and 1 if the slot is in use
        for level, own in enumerate(pairs):
            rows[level, : len(own)] = np.stack([own, q[own], (line.g + upper)[own] - level, np.ones(len(own))], axis=-1)
        self.slots, self.table = Items(count, number=np.arange(count)), Table(rows)


class _Ways(NamedTuple):
    """Out of an atom's level, on one line. Stacks run over the slots, and rates are in 1/s."""

    rate: Stack
    to: Stack
    by_beam: list[Stack]
    spontaneous: Stack


class _LineJumps:
    def __init__(self, light: LineLight, jumps: Jumps) -> None:
        self.light, self.jumps, self.stacks = light, jumps, light.light.stacks
        self._strength, self._offsets = self.stacks.each(jumps.line.branch.pairs, lambda x: list(light.of_pair(x)))

    def ways(self, level: Array, excited: Array, v: Vector) -> _Ways:
        light, xp, slots = self.light, self.light.xp, self.jumps.slots

        def way(slot: Any) -> list[Any]:
            row = xp.astype(level * float(slots.count) + slot.number, xp.int32)
            pair, q, to, used = lookup(xp, self.jumps.table, row, 1, level)
            strength = used * self._strength.pick(pair)
            # A detuning includes the recoil shift of absorption, and that of emission is the opposite.
            shift = excited * (light.per_speed * light.recoil)
            offsets = [x.pick(pair) + shift for x in self._offsets]
            by_beam = scale(strength, light.by_beam(v, offsets, lambda weights: weights.pick(q)))
            spontaneous = light.Gamma * excited * strength
            return [total([*by_beam, spontaneous]), to, by_beam, spontaneous]

        return _Ways(*self.stacks.each(slots, way))

    def trap_kick(self, level: Array, time: Array) -> Vector:
        """What dipole traps add while the atom stays in a level, if that is one of this line's excited ones."""
        line, light = self.jumps.line, self.light.light
        if not line.light_shifts:
            return ZERO
        time = light.xp.where((level >= float(line.first)) & (level < float(line.first + line.excited.size)), time, 0.0)
        alignment = (
            light.columns.pick(level + float(light.levels.table.first_alignment)) if line.aligning_beams else 0.0
        )
        return light.shifted(line).pull(time, times(time, alignment))

    def recoil(self, ways: _Ways, slot: Array, excited: Array, lot: Array, emitted: Vector) -> tuple[Vector, Array]:
        """The change of velocity in a jump by this slot, and 1 or 0 for whether it was a spontaneous one."""
        xp, beams = self.light.xp, self.light.beams
        cause = drawn(xp, [x.pick(slot) for x in (*ways.by_beam, ways.spontaneous)], lot)
        *by_beam, spontaneous = (xp.astype(cause == float(i), cause.dtype) for i in range(len(beams) + 1))
        along = add(*[scale(x, beam.direction) for x, beam in zip(by_beam, beams, strict=True)])
        return scale(self.light.recoil, add(scale(1 - 2 * excited, along), scale(spontaneous, emitted))), spontaneous


def jump_through_step(
    model: Model, counted: Sequence[Jumps], now: Moment, level: Array
) -> tuple[Array, Vector, Array, Array]:
    """The last level, the sum of the recoils, the photons, and the exposure that they add."""
    xp, middle = now.xp, add(now.r, scale(now.dt / 2, now.v))
    light = model.sublevel_light(xp, middle, now.time(0.5), now.bright)
    lines = [_LineJumps(LineLight(light, x.line), x) for x in counted]
    falling = scale(now.dt, model.conservative(xp, now.r, now.time(0)))
    doses = [number(xp, x.line.dose, (id(x.line), "exposure")) for x in counted]

    def jump(carry: list[Array]) -> list[Array]:
        elapsed, count, level, photons, exposure, *kick = carry
        wait, lot, cause, _ = now.draw(Purpose.JUMP, count)
        _, _, polar, azimuth = now.draw(Purpose.PHOTON, count)
        v = add(now.v, kick, scale((1 + elapsed) / 2, falling))
        excited = xp.astype(level >= float(light.levels.ground.size), level.dtype)
        ways = [line.ways(level, excited, v) for line in lines]
        rates = [x for way, line in zip(ways, counted, strict=True) for x in entries(way.rate, line.slots.count)]
        expected = total(rates) * now.dt
        earlier, elapsed = elapsed, xp.where(expected > 0, elapsed - xp.log(wait) / expected, 1.0)
        kick = add(kick, *[x.trap_kick(level, (xp.minimum(elapsed, 1.0) - earlier) * now.dt) for x in lines])
        chosen, emitted, first = drawn(xp, rates, lot), recoil.isotropic(xp, polar, azimuth), 0
        for way, line, dose in zip(ways, lines, doses, strict=True):
            slot, slots = chosen - float(first), line.jumps.slots.count
            happens = (elapsed < 1) & (slot >= 0) & (slot < float(slots))
            slot, weight, first = xp.where(happens, slot, 0.0), xp.astype(happens, level.dtype), first + slots
            change, spontaneous = line.recoil(way, slot, excited, cause, emitted)
            kick, level = add(kick, scale(weight, change)), xp.where(happens, way.to.pick(slot), level)
            photons, exposure = photons + weight * spontaneous, exposure + times(dose, weight * spontaneous)
        return [elapsed, count + 1, level, photons, exposure, *kick]

    zero = xp.zeros_like(level)
    elapsed, _, level, photons, exposure, x, y, z = repeat(xp, jump, _MOST_JUMPS, [zero, zero, level, *[zero] * 5])
    return level, (xp.where(elapsed >= 1, x, math.nan), y, z), photons, exposure
