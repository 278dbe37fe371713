"""The light on an atom's sublevels, at one place and time.

    R_l,eg = (Gamma / 2) (I_l / I_sat) w_lq S_eg / (1 + 4 (Delta_l,eg - k d_l.v)^2 / Gamma^2),  with q = m_e - m_g

Every frequency acts on every pair of its transition, however far off.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import fold, number, quick_reciprocal
from gpucool_backends.stacks import Stack, Stacks, Sum

from ....environment.params import bind_direction, bind_scalar
from ....physics import scattering
from ....physics.rate_equations import ImplicitStep, Levels, Pumping
from ....physics.recoil import TRIANGLE
from ....physics.vectors import ZERO, Vector, add, dot, scale, times, total
from ...couplings import Comb
from .light_shifts import ShiftedLine
from .sublevels import SublevelLine, Sublevels

_WIDTH_SQUARED = scattering.HALF_WIDTH**2
_FOR_EVER = 1e-11  # 1/s: one step of so long ends in the steady state


class _Frequency(NamedTuple):
    """In the units of physics.scattering."""

    reference: int  # which of the line's it counts from
    detuning: Array
    share: Array
    comb: tuple[np.ndarray, Array] | None  # each line's weight and place, and what the places are multiplied by


class _Beam(NamedTuple):
    direction: Vector
    weights: Stack  # (Gamma / 2) HALF_WIDTH^2 (I / I_sat) w_q
    frequencies: list[_Frequency]


class LineLight:
    """One transition's."""

    def __init__(self, light: "SublevelLight", line: SublevelLine) -> None:
        self.xp, self.light, self.line = light.xp, light, line
        xp, transition, t = light.xp, line.transition, light.t
        scales = [number(xp, x, (id(line), i)) for i, x in enumerate(transition._scales())]
        self._per_frequency, self.per_speed, _, per_intensity = scales
        self.Gamma = 2 * number(xp, transition.Gamma / 2, (id(line), "Gamma"))
        self.recoil = number(xp, line.recoil, (id(line), "recoil"))
        beams: dict[str, _Beam] = {}
        for i, (beam, tone) in enumerate(line.tones):
            if beam.tag not in beams:
                p = beam._wave(xp, beam._bind(xp, t), light.r)
                if (shape := beam._profile_key()) not in light.profiles:
                    light.profiles[shape] = beam._profile(xp, p, light.r, t)
                peak = beam._strength(p) * per_intensity * self.Gamma / 2
                drive = times(times(peak, light.profiles[shape]), light.bright)
                w = scattering.weights(light.b, p.direction, p.e_real, p.e_imag, p.helicity)
                w = [max(x, 0.0) if isinstance(x, float) else xp.maximum(x, 0.0) for x in w]  # despite rounding
                beams[beam.tag] = _Beam(p.direction, light.stacks.filled(scale(drive, w)), [])
            beams[beam.tag].frequencies.append(self._frequency(tone, (id(line), "tone", i)))
        self.beams = list(beams.values())

    def _frequency(self, tone: Any, key: Hashable) -> _Frequency:
        def bound(value: Any, name: str) -> Array:
            return bind_scalar(self.xp, value, self.light.t, (key, name))

        detuning, comb = tone.detuning, None
        if isinstance(detuning, Comb):
            lines = np.stack([detuning.weights / detuning.weights.sum(), detuning.detunings], axis=-1)
            comb = lines, self._per_frequency * bound(detuning.scale, "scale")
            detuning = detuning.offset
        share = 1.0 if tone.share is None else bound(tone.share, "share")
        reference = self.line.references.index(tone.line)
        return _Frequency(reference, self._per_frequency * bound(detuning, "detuning"), share, comb)

    def of_pair(self, pair: Any) -> tuple[Array, list[Array]]:
        """Its strength, and how far each reference line lies above it."""
        columns = self.light.columns
        shift = times(times(self._per_frequency, self.light.size), columns[pair.upper] - columns[pair.g])
        shifted = self.light.shifted(self.line)
        alignment = columns[pair.alignment] if self.line.aligning_beams else 0.0
        shift = total([shift, times(self._per_frequency, shifted.of(alignment))])
        offsets = [getattr(pair, f"offset{i}") for i in range(len(self.line.references))]
        element = columns[pair.element]
        return element * element, [offset - shift for offset in offsets]

    def _spectrum(self, frequencies: Sequence[_Frequency], doppler: Array, offsets: Vector) -> Array:
        """The sum of share / (HALF_WIDTH^2 + detuning^2). Two single frequencies need but one division."""
        parts, single = [], []
        for frequency in frequencies:
            centre = (frequency.detuning - doppler) + offsets[frequency.reference]
            if frequency.comb:
                parts.append(times(frequency.share, self._comb(centre, *frequency.comb)))
            else:
                single.append((frequency.share, _WIDTH_SQUARED + centre * centre))
        while single:
            above, below = single.pop()
            if single:
                share, denominator = single.pop()
                above, below = above * denominator + share * below, below * denominator
            parts.append(times(above, quick_reciprocal(self.xp, below)))
        return total(parts)

    def _comb(self, centre: Array, lines: np.ndarray, spacing: Array) -> Array:
        def add_line(row: Sequence[Array], sums: list[Array]) -> list[Array]:
            weight, place = row
            detuning = centre + spacing * place
            return add(sums, [weight * quick_reciprocal(self.xp, _WIDTH_SQUARED + detuning * detuning)])

        return fold(self.xp, add_line, lines, [0.0])[0]

    def by_beam(self, v: Vector, offsets: Vector, component: Callable[[Stack], Array]) -> list[Array]:
        """Each beam's rate on a pair of strength 1. `component` takes the pair's q from a stack of three."""
        return [
            times(component(x.weights), self._spectrum(x.frequencies, self.per_speed * dot(x.direction, v), offsets))
            for x in self.beams
        ]

    def pumping(self, v: Vector, noise: bool) -> Pumping:
        def rates(pair: Any) -> list[Any]:
            strength, offsets = self.of_pair(pair)
            each = self.by_beam(v, offsets, lambda weights: weights[pair.q])
            axes = list(zip(*[beam.direction for beam in self.beams], strict=True))
            products = [list(map(times, axes[a], axes[b])) for a, b in TRIANGLE] if noise else []
            rate = times(strength, total(each))
            along, spread = ([times(strength, dot(x, each)) for x in factors] for factors in (axes, products))
            return [rate, Sum(rate, pair.e), strength, along, spread]

        return Pumping(
            self.line.branch, self.Gamma, self.recoil, *self.light.stacks.each(self.line.branch.pairs, rates)
        )

    def absorbed(self, v: Vector, ground: Stack, excited: Stack) -> list[Array]:
        """The photons a second that each tone loses to atoms with these populations, in the order of the line's."""

        def net(pair: Any) -> list[Sum]:
            strength, offsets = self.of_pair(pair)
            inversion = strength * (ground[pair.g] - excited[pair.e])
            return [
                Sum(
                    beam.weights[pair.q]
                    * self._spectrum([x], self.per_speed * dot(beam.direction, v), offsets)
                    * inversion
                )
                for beam in self.beams
                for x in beam.frequencies
            ]

        tags = [beam.tag for beam, _ in self.line.tones]
        visited = sorted(range(len(tags)), key=lambda i: tags.index(tags[i]))
        return [x for _, x in sorted(zip(visited, self.light.stacks.each(self.line.branch.pairs, net), strict=True))]


class SublevelLight:
    """At r and t, in the field B. `bright` is 0 for atoms in the dark state."""

    def __init__(self, xp: Namespace, levels: Sublevels, B: Vector, r: Vector, t: Array, bright: Array = 1.0) -> None:
        self.xp, self.levels, self.r, self.t, self.bright = xp, levels, r, t, bright
        self.stacks = Stacks.of(xp, r[0])
        own = bind_direction(xp, levels.own_axis)
        self.b, *_ = axis = scattering.with_own_axis(xp, scattering.quantization_axis(xp, B), own)
        self._shifted = {x: ShiftedLine(xp, x.light_shifts, x.mass, r, t, axis.b) for x in levels.lines}
        self.size, self.columns = axis.size, levels.table.at(xp, self.stacks, axis.size)
        self.profiles: dict[Hashable, Array] = {}  # shared by beams of one shape

    def shifted(self, line: SublevelLine) -> ShiftedLine:
        return self._shifted[line]

    def trap_pull(self, line: SublevelLine, populations: Stack) -> Vector:
        """What dipole traps add to the acceleration, as their pull on these excited levels differs."""
        if not line.light_shifts:
            return ZERO
        aligned = line.aligning_beams and self.stacks.each(
            line.branch.excited, lambda e: Sum(times(populations[e.own], self.columns[e.alignment]))
        )
        return self.shifted(line).pull(self.excited_share(line, populations), aligned if line.aligning_beams else 0.0)

    def step(self, lines: Sequence[SublevelLine], v: Vector, per_step: Array, noise: bool = False) -> ImplicitStep:
        light = [LineLight(self, line).pumping(v, noise) for line in lines]
        return ImplicitStep(self.stacks, light, self.levels.order, per_step)

    def lines_of(self, step: ImplicitStep) -> list[SublevelLine]:
        return [line for line in self.levels.lines if any(x.branch is line.branch for x in step.light)]

    def steady(self, v: Vector) -> tuple[ImplicitStep, Levels]:
        """Where the light leaves atoms in the end. In the dark, that is where they start."""
        lines, xp = self.levels.lines, self.xp
        step = self.step(lines, v, _FOR_EVER)
        start = [number(xp, _FOR_EVER * x, ("start", i)) for i, x in enumerate(self.levels.start.tolist())]
        (populations,) = step.solve([Levels(start, [self.stacks.filled([0.0])] * len(lines))])
        return step, populations

    def absorbed(self, line: SublevelLine, v: Vector) -> list[Array]:
        """The photons a second that each of a line's tones loses, in the steady state."""
        _, N = self.steady(v)
        return LineLight(self, line).absorbed(v, self.stacks.filled(N.ground), N.excited[self.levels.lines.index(line)])

    def excited_share(self, line: SublevelLine, populations: Stack) -> Array:
        return self.stacks.each(line.branch.excited, lambda e: Sum(populations[e.own]))

    def moment(self, lines: Sequence[SublevelLine], N: Levels) -> Array:
        """sum_i N_i dE_i / d|B|, in rad/s per tesla."""
        columns, first = self.columns, self.levels.table.first_slope

        def of_line(line: SublevelLine, populations: Stack) -> Array:
            return self.stacks.each(line.branch.excited, lambda e: Sum(times(populations[e.own], columns[e.slope])))

        return total(
            [dot(N.ground, [columns[first + g] for g in range(len(N.ground))]), *map(of_line, lines, N.excited)]
        )

    def decayed(self, N: Levels) -> list[Array]:
        """The ground's populations once the excited levels of all lines have emptied."""

        def of_line(line: SublevelLine, populations: Stack) -> list[Array]:
            def fall(pair: Any) -> Sum:
                element = self.columns[pair.element]
                return Sum(times(element * element, populations[pair.e]), pair.g)

            arrived = self.stacks.each(line.branch.pairs, fall)
            return [arrived[g] for g in range(len(N.ground))]

        return add(N.ground, *map(of_line, self.levels.lines, N.excited))
