"""The beams' fields, added up with their phases, and the Zeeman term: what a wave function is driven by in a step.

Profiles, ramps and the magnetic field are those of the step's middle. The phases follow the atom through each substep.
"""

import math
from collections.abc import Hashable, Sequence

from gpucool_backends import autodiff
from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import broadcast, cospi, number, on_host, sinpi
from gpucool_backends.stacks import Items, Stacks, Sum

from ....physics import rotations
from ....physics.amplitudes import Amplitudes, Complex, entry, multiplied, stacked
from ....physics.scattering import Axis
from ....physics.vectors import ZERO, Vector, add, dot, scale, subtract, times, total
from ....physics.wave_step import Propagators, Wave, Zeeman, applied
from .channels import Drive
from .light_shifts import intensity_and_pull
from .wave_layout import WaveLayout

_ROOT = math.sqrt(0.5)


def _spherical(x: Complex, y: Complex, z: Complex) -> list[Complex]:
    """The factors of d_q, for q = 0, +1, -1, in the scalar product of d with a vector."""
    turned = multiplied((0.0, 1.0), y)
    return [z, scale(_ROOT, subtract(turned, x)), scale(_ROOT, add(turned, x))]


class OpticalField:
    """For substeps of `dt`, at r and t. `bright` is 0 for atoms in the dark state."""

    def __init__(self, stacks: Stacks, layout: WaveLayout, r: Vector, t: Array, dt: Array, bright: Array) -> None:
        self.stacks, self.layout = stacks, layout
        self._xp = xp = stacks.xp
        self._bound = {beam: beam._wave(xp, beam._bind(xp, t), r) for beam, _ in layout.waves}
        duals, variable = autodiff.variables(xp, r)
        roots: dict[Hashable, Array] = {}
        per_k = number(xp, 1 / layout.k, (layout, "1/k"))
        self._envelopes: dict[Drive, Complex] = {}  # Omega dt / 2, with the derivatives of the whole wave
        shifts: dict[float, list[Array]] = {}
        for drive in layout.drives:
            beam, p, transition = drive.beam, self._bound[drive.beam], drive.line.transition
            if (shape := beam._profile_key()) not in roots:
                profile = beam._profile(duals, p, variable, t)
                roots[shape] = profile**0.5 if isinstance(profile, float) else duals.sqrt(profile)
            per_intensity = number(xp, transition.Gamma**2 / (8 * transition.Isat), (id(drive.line), "Rabi"))
            peak = times(dt * (per_intensity * beam._strength(p) * on_host(xp, drive.portion, t)) ** 0.5, bright)
            size, slopes = times(peak, autodiff.value_of(roots[shape])), autodiff.gradient_of(roots[shape])
            own_k = 1.0 if transition.k == layout.k else number(xp, transition.k / layout.k, (id(drive.line), "k"))
            derivatives = [(times(peak * per_k, slopes[a]), times(own_k * p.direction[a], size)) for a in layout.axes]
            self._envelopes[drive] = [size, 0.0, *[x for pair in derivatives for x in pair]]
            per_square = on_host(xp, drive.shift_per_rabi_squared, t) * (4 / dt**2)
            shifts.setdefault(drive.F, []).append(per_square * size * size)
        self.light_shifts = [total(own) for own in shifts.values()]  # of the beams one by one, on each lit F
        self.beats = [
            on_host(xp, beat.frequency, t) * (dt / math.pi) for beat in layout.beats
        ]  # half turns in a substep
        z = [
            (
                -number(xp, x.channel.line.transition.Gamma / 2, (id(x.channel.line), "Gamma")),
                on_host(xp, x.detuning, t),
            )
            for x in layout.blocks
        ]
        self.blocks = Propagators.of(xp, stacks, [scale(dt, x) for x in z])

    def half_turns(self, moved: Vector) -> list[Array]:
        """What a displacement adds to each wave's phase."""
        return [
            number(self._xp, line.transition.k / math.pi, (id(line), "half turns"))
            * dot(self._bound[beam].direction, moved)
            for beam, line in self.layout.waves
        ]

    def at(self, phases: Sequence[Array], beats: Sequence[Array]) -> Amplitudes:
        """-i Omega_q dt / 2 of each field, for these phases of the waves and the beats, in half turns."""
        xp, layout, fields = self._xp, self.layout, []
        for channel, F in layout.fields:
            waves = []
            for drive in (x for x in channel.drives if x.F == F):
                phase, p = phases[layout.waves.index((drive.beam, drive.line))], self._bound[drive.beam]
                if (beat := layout.beat_of[drive]) is not None:
                    phase = phase - beats[beat]
                wave = multiplied((sinpi(xp, phase), -cospi(xp, phase)), self._envelopes[drive])
                waves.append([multiplied(jones, wave) for jones in zip(p.e_real, p.e_imag, strict=True)])
            fields += _spherical(*[add(*along) for along in zip(*waves, strict=True)])
        return stacked(self.stacks, fields)


def _mean(stacks: Stacks, entries: Items, values: Amplitudes, levels: Items, state: Amplitudes) -> Array:
    """Of a Hermitian operator."""
    turned = applied(stacks, entries, values, state[:2])
    return stacks.each(levels, lambda level: Sum(dot(entry(state[:2], level.own), entry(turned, level.own))))


def trap_terms(
    stacks: Stacks, layout: WaveLayout, r: Vector, t: Array, dt: Array, wave: Wave
) -> tuple[list[tuple[Items, Amplitudes]], Vector]:
    """How dipole traps shift and mix the excited levels in a substep, and the mean acceleration that goes with it."""
    mixing, pulls = [], [ZERO]
    for line, beam, entries in layout.traps:
        intensity, pull = intensity_and_pull(stacks.xp, beam, r, t, line.mass)
        own = stacks.each(entries, lambda x: [x.real, x.imaginary])
        factor = 0.0, -dt * broadcast(stacks.xp, intensity, stacks.like)
        mixing.append((entries, stacks.each(entries, lambda x, f=factor: multiplied(f, (x.real, x.imaginary)))))  # type: ignore[misc]
        pulls.append(scale(_mean(stacks, entries, own, layout.couplings.excited, wave.excited), pull))
    return mixing, add(*pulls)


class MagneticTerm:
    """For substeps of `dt`."""

    def __init__(self, stacks: Stacks, layout: WaveLayout, axis: Axis, dt: Array) -> None:
        self.stacks, self.layout = stacks, layout
        xp: Namespace = stacks.xp
        b, size = [broadcast(xp, x, stacks.like) for x in axis.b], broadcast(xp, axis.size, stacks.like)
        self._axis = stacked(stacks, _spherical(*[(x, 0.0) for x in b]))
        angles = [(number(xp, x, (layout, "Larmor", i)) * dt) * size for i, x in enumerate(layout.larmor)]
        turn = layout.manifolds.matrix(stacks, [rotations.about(xp, b, angle) for angle in angles])
        ground, excited = (self._values(x, (0.0, -dt * size)) for x in (layout.ground_zeeman, layout.excited_zeeman))
        self.zeeman = Zeeman(layout.ground_zeeman, ground, layout.manifolds, turn)
        self.mixing = [(layout.excited_zeeman, excited)] if layout.excited_zeeman else []

    def _values(self, entries: Items | None, factor: Complex) -> Amplitudes:
        if entries is None:
            return []
        return self.stacks.each(entries, lambda x: multiplied(factor, scale(x.moment, entry(self._axis, x.q))))

    def moment(self, wave: Wave) -> Array:
        """The mean of dE / d|B|, in rad/s per tesla."""

        def mean(entries: Items | None, levels: Items, state: Amplitudes) -> Array:
            return (
                0.0
                if entries is None
                else _mean(self.stacks, entries, self._values(entries, (1.0, 0.0)), levels, state)
            )

        layout, couplings = self.layout, self.layout.couplings
        ground = mean(layout.ground_zeeman, couplings.ground, wave.ground)
        return total([ground, mean(layout.excited_zeeman, couplings.excited, wave.excited)])
