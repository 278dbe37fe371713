"""The light on an atom that moves classically and carries a wave function, with quantum jumps."""

import math
from collections.abc import Sequence

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import broadcast, fold, number
from gpucool_backends.stacks import Stacks

from ....physics import rotations, wave_jumps
from ....physics.amplitudes import Amplitudes, entry, size_squared, stacked
from ....physics.philox import Purpose
from ....physics.vectors import Vector, add, scale
from ..model import Model
from ..state import PHOTONS, Rows, pick
from .inner_state import InnerState, drawn, one_of
from .substeps import Substeps, unpacked
from .treatment import EXPOSURE, Draw, Effect, Moment, Rates
from .wave_layout import WaveLayout

WAIT = "wait"  # the row that counts down to the next jump, in expected jumps


class WaveFunction(InnerState):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.lines = model.lines  # type: ignore[assignment]
        self.layout = layout = WaveLayout(model)
        self._amplitudes = [f"wave {i}" for i in range(self.layout.width * (layout.ground.size + layout.excited))]
        self._phases = [f"phase {i}" for i in range(len(layout.waves))]  # in half turns, as the beats are
        self._beats = [f"beat {i}" for i in range(len(layout.beats))]
        self.carried = (WAIT, *self._phases, *self._beats, *self._amplitudes)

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
            rows |= zip(self._amplitudes[g * self.layout.width :], entry(state, g), strict=False)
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
        return [size_squared(flat[i : i + 2]) for i in range(0, len(flat), self.layout.width)]

    def ground_at_the_end(self, xp: Namespace, rows: Rows, r: Vector, t: Array) -> Vector:
        layout, stacks = self.layout, Stacks.of(xp, r[0])
        ground, excited = (x[:2] for x in unpacked(stacks, layout, pick(rows, self._amplitudes)))
        matrix, outlets = self._to_the_field(stacks, r, t), wave_jumps.emitted(stacks, layout.decays, excited)

        def along_the_field(state: Amplitudes) -> list[Array]:
            turned = layout.manifolds.turned(stacks, matrix, state, back=True)
            return [size_squared(entry(turned, g)) for g in range(layout.ground.size)]

        def decay(row: Sequence[Array], sums: list[Array]) -> list[Array]:
            way = broadcast(xp, row[0], r[0])
            return add(sums, along_the_field(wave_jumps.by_way(stacks, layout.decays, outlets, way)))

        return fold(xp, decay, np.arange(float(layout.decays.ways))[:, None], along_the_field(ground))

    def effect(self, now: Moment) -> Effect:
        phases, beats, first = (pick(now.rows, x) for x in (self._phases, self._beats, self._amplitudes))
        step = Substeps(self.model, self.layout, now, first, phases, beats)
        amplitudes, tally = step.run(now.rows[WAIT])
        carried = [tally.wait, *[x % 2 for x in step.phases_at_the_end(tally)], *amplitudes]
        sums = {PHOTONS: tally.photons / now.dt, EXPOSURE: tally.exposure / now.dt}
        held = Rates(add(step.pull, scale(1 / now.dt, tally.gained)), sums)
        return Effect(lambda fraction, r, v: held, dict(zip(self.carried, carried, strict=True)))
