"""The light on an atom that moves classically and carries a wave function, with quantum jumps."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import broadcast, fold, number, where_rare
from gpucool_backends.stacks import Stacks

from ....physics import recoil, rotations, wave_jumps
from ....physics.amplitudes import Amplitudes, entry, size_squared, stacked
from ....physics.philox import Purpose
from ....physics.scattering import quantization_axis
from ....physics.vectors import ZERO, Vector, add, scale, total
from ....physics.wave_step import Evolved, Wave, evolve
from ..model import Model
from ..state import PHOTONS, Rows, pick
from .inner_state import InnerState, drawn, one_of
from .optical_field import MagneticTerm, OpticalField, trap_terms
from .treatment import EXPOSURE, Draw, Effect, Moment, Rates
from .wave_layout import WaveLayout

SUBSTEPS = 16
WAIT = "wait"  # the row that counts down to the next jump, in expected jumps
# In a lattice of depth U a real wave packet is about one thermal wavelength wide. That bounds a jump's kick, to
# LARGEST_KICK sqrt(U / E_R) hbar k. And its parts drift apart, at which chi fades by FADING sqrt(U E_R) / hbar.
# Both numbers were fitted to one-dimensional molasses with quantised motion.
LARGEST_KICK, FADING = 0.28, 0.3
_LEAST_LIMIT = 2.0  # hbar k; a photon's own must pass
_LIMIT_WITHOUT_SUBLEVELS = 100.0  # nothing is entangled, and hot atoms make narrow packets
_UNLIT = 1e-12  # a chance of a jump so small that rounding sets it


class _Tally(NamedTuple):
    """What a step's substeps add up."""

    moved: Vector
    gained: Vector  # velocity, from the light
    wait: Array
    photons: Array
    exposure: Array

    def flat(self) -> list[Array]:
        return [*self.moved, *self.gained, self.wait, self.photons, self.exposure]

    @staticmethod
    def of(flat: Sequence[Array]) -> "_Tally":
        return _Tally(flat[:3], flat[3:6], *flat[6:])


class WaveFunction(InnerState):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.lines = model.lines  # type: ignore[assignment]
        self.layout = layout = WaveLayout(model)
        self._width = 2 * (1 + len(layout.axes))
        self._amplitudes = [f"wave {i}" for i in range(self._width * (layout.ground.size + layout.excited))]
        self._phases = [f"phase {i}" for i in range(len(layout.waves))]  # in half turns, as the beats are
        self._beats = [f"beat {i}" for i in range(len(layout.beats))]
        self.carried = (WAIT, *self._phases, *self._beats, *self._amplitudes)

    def _wave(self, stacks: Stacks, flat: Sequence[Array]) -> Wave:
        levels = [flat[i : i + self._width] for i in range(0, len(flat), self._width)]
        return Wave(
            stacked(stacks, levels[: self.layout.ground.size]), stacked(stacks, levels[self.layout.ground.size :])
        )

    def _flat(self, wave: Wave) -> list[Array]:
        return [*_listed(wave.ground, self.layout.ground.size), *_listed(wave.excited, self.layout.excited)]

    # The start and the end

    def _to_the_field(self, stacks: Stacks, r: Vector, t: Array) -> Amplitudes:
        axis = [broadcast(stacks.xp, x, r[0]) for x in self.model.sublevel_light(stacks.xp, r, t).b]
        return self.layout.manifolds.matrix(stacks, [rotations.from_z_to(stacks.xp, axis)] * len(self.layout.larmor))

    def starting_in(self, xp: Namespace, draw: Draw, ground: Vector, r: Vector, t: float) -> Rows:
        layout, stacks = self.layout, Stacks.of(xp, r[0])
        lot, wait, *_ = draw(Purpose.FIRST_LEVEL)
        state = stacked(stacks, [(1.0, 0.0)])
        if layout.ground.size > 1:
            state = stacked(stacks, [(x, 0.0) for x in one_of(xp, drawn(xp, ground, lot), len(ground))])
            state = layout.manifolds.turned(stacks, self._to_the_field(stacks, r, t), state)
        rows = {WAIT: -xp.log(wait)}
        for g in range(layout.ground.size):
            rows |= zip(self._amplitudes[g * self._width :], entry(state, g), strict=False)
        for i, (name, (beam, line)) in enumerate(zip(self._phases, layout.waves, strict=True)):
            p = beam._bind(xp, t)
            own = 2 * draw(Purpose.PHASE, layout.phase_sources[i])[0] if p.phase is None else p.phase / math.pi
            own = own + number(xp, beam._phase_lead / math.pi, (id(beam), "lead"))
            rows[name] = (
                number(xp, line.transition.k / math.pi, (id(line), "k")) * beam._travelled(xp, p, r) + own
            ) % 2
        for i, (name, beat) in enumerate(zip(self._beats, layout.beats, strict=True)):
            rows[name] = 2 * draw(Purpose.PHASE, i)[1] if beat.drive.tooth else 0.0
        return rows

    def populations(self, xp: Namespace, rows: Rows) -> Vector:
        flat = pick(rows, self._amplitudes)
        return [size_squared(flat[i : i + 2]) for i in range(0, len(flat), self._width)]

    def ground_at_the_end(self, xp: Namespace, rows: Rows, r: Vector, t: Array) -> Vector:
        layout, stacks = self.layout, Stacks.of(xp, r[0])
        ground, excited = (x[:2] for x in self._wave(stacks, pick(rows, self._amplitudes)))
        matrix, outlets = self._to_the_field(stacks, r, t), wave_jumps.emitted(stacks, layout.decays, excited)

        def along_the_field(state: Amplitudes) -> list[Array]:
            turned = layout.manifolds.turned(stacks, matrix, state, back=True)
            return [size_squared(entry(turned, g)) for g in range(layout.ground.size)]

        def decay(row: Sequence[Array], sums: list[Array]) -> list[Array]:
            way = broadcast(xp, row[0], r[0])
            return add(sums, along_the_field(wave_jumps.by_way(stacks, layout.decays, outlets, way)))

        return fold(xp, decay, np.arange(float(layout.decays.ways))[:, None], along_the_field(ground))

    # A step

    def _packet(self, xp: Namespace, light: OpticalField, dt: Array) -> tuple[Array, Array]:
        """The largest kick, and the share of chi that lasts through a substep."""
        if self.layout.ground.size == 1:
            return _LIMIT_WITHOUT_SUBLEVELS, 1.0
        E_R = number(xp, self.layout.k * self.layout.recoil / 2, (self.layout, "recoil shift"))
        U = functools.reduce(xp.maximum, [broadcast(xp, x, light.stacks.like) for x in light.light_shifts])
        depth = xp.sqrt(U * (1 / E_R))
        return xp.maximum(LARGEST_KICK * depth, _LEAST_LIMIT), 1 / (1 + (FADING * E_R * dt) * depth)

    def _jump(self, now: Moment, stacks: Stacks, turn: Array, found: Evolved) -> list[Array]:
        """The time to the next one, the sign of its spread, the recoil, the exposure, and the ground amplitudes."""
        xp, layout = now.xp, self.layout
        wait, lot, coin, _ = now.draw(Purpose.JUMP, turn)
        polar, azimuth, *_ = now.draw(Purpose.PHOTON, turn)
        outlets = wave_jumps.emitted(stacks, layout.decays, found.mean_excited)
        chances = wave_jumps.chances(stacks, layout.decays, outlets)
        way = drawn(xp, chances, lot)
        recoils, doses = (
            stacks.filled([number(xp, value(line), (id(line), name)) for line in layout.ways]).pick(way)
            for name, value in (("recoil", lambda x: x.recoil), ("exposure", lambda x: x.dose))
        )
        ground = wave_jumps.by_way(stacks, layout.decays, outlets, way, 1 / xp.sqrt(total(chances)))
        emission = scale(recoils, recoil.isotropic(xp, polar, azimuth))
        sign = 2 * xp.astype(coin > 0.5, now.dtype) - 1
        return [-xp.log(wait), sign, *emission, doses, *_listed(ground, layout.ground.size)]

    def effect(self, now: Moment) -> Effect:
        xp, layout, model, stacks = now.xp, self.layout, self.model, Stacks.of(now.xp, now.r[0])
        middle, t, dt = add(now.r, scale(now.dt / 2, now.v)), now.time(0.5), now.dt / SUBSTEPS
        light = OpticalField(stacks, layout, middle, t, dt, now.bright)
        field = (
            MagneticTerm(stacks, layout, quantization_axis(xp, model.field(xp, middle, t)), dt)
            if model.fields
            else None
        )
        phases, beats, first = (pick(now.rows, x) for x in (self._phases, self._beats, self._amplitudes))
        pull = (
            model.pull_on(xp, field.moment(self._wave(stacks, first)), middle, t)
            if field and model.is_pulled and model.sublevels
            else ZERO
        )
        mixing, trap_pull = trap_terms(stacks, layout, middle, t, dt, self._wave(stacks, first))
        mixing, pull = mixing + (field.mixing if field else []), add(pull, trap_pull)
        falling = scale(dt, add(pull, model.conservative(xp, now.r, now.time(0))))
        (limit, lasting), photon = self._packet(xp, light, dt), number(xp, layout.recoil, (layout, "recoil"))

        def substep(row: Sequence[Array], carry: list[Array]) -> list[Array]:
            (turn,), tally, wave = row, _Tally.of(carry[len(first) :]), self._wave(stacks, carry[: len(first)])
            v = add(now.v, tally.gained, scale(turn + 0.5, falling))
            there = add(tally.moved, scale(dt / 2, v))
            fields = light.at(add(phases, light.half_turns(there)), add(beats, scale(turn + 0.5, light.beats)))
            found = evolve(stacks, layout.couplings, light.blocks, field and field.zeeman, mixing, fields, wave)
            wait = tally.wait - found.decayed / (1 - found.decayed / 2)
            jumps = (wait < 0) & (found.decayed > _UNLIT)
            no_jump = [0.0] * 6 + _listed(found.wave.ground, layout.ground.size)
            longer, sign, *rest = where_rare(
                xp, jumps, lambda x: self._jump(now, stacks, x[0], found), [xp.where(jumps, turn + zero, zero)], no_jump
            )
            emission, dose, ground = rest[:3], rest[3], rest[4:]
            ground = stacked(stacks, [ground[i : i + self._width] for i in range(0, len(ground), self._width)])
            jumped = sign * sign
            wave, G = wave_jumps.released(
                stacks, layout.couplings, Wave(ground, found.wave.excited), 1 - jumped, lasting
            )
            along = dict(zip(layout.axes, scale(photon, wave_jumps.kick(xp, G, sign, limit)), strict=True))
            kick = add([along.get(axis, 0.0) for axis in range(3)], emission)
            moved = add(there, scale(dt / 2, add(v, kick)))
            tally = _Tally(moved, add(tally.gained, kick), wait + longer, tally.photons + jumped, tally.exposure + dose)
            return [*self._flat(wave), *tally.flat()]

        zero = xp.zeros_like(now.r[0])
        start = _Tally([zero] * 3, [zero] * 3, now.rows[WAIT], zero, zero)
        last = fold(xp, substep, np.arange(float(SUBSTEPS))[:, None], [*first, *start.flat()])
        tally, per_step = _Tally.of(last[len(first) :]), 1 / now.dt
        turns = [*add(phases, light.half_turns(tally.moved)), *add(beats, scale(float(SUBSTEPS), light.beats))]
        carried = [tally.wait, *[x % 2 for x in turns], *last[: len(first)]]
        held = Rates(
            add(pull, scale(per_step, tally.gained)),
            {PHOTONS: per_step * tally.photons, EXPOSURE: per_step * tally.exposure},
        )
        return Effect(lambda fraction, r, v: held, dict(zip(self.carried, carried, strict=True)))


def _listed(amplitudes: Amplitudes, size: int) -> list[Array]:
    return [part for level in range(size) for part in entry(amplitudes, level)]
