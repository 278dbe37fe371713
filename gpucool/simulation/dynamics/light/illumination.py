"""The rate at which each beam of a line scatters, for an atom at one place, velocity and time."""

from collections.abc import Callable, Hashable, Sequence
from types import SimpleNamespace

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import fold, number, opaque, where_rare

from ....environment.lasers.base import LaserBeam
from ....environment.params import bind_direction, bind_scalar
from ....physics import hermitian, recoil, scattering
from ....physics.vectors import ZERO, Vector, add, dot, scale, times, total
from ...couplings import Comb, Detuning
from .light_shifts import ShiftedLine
from .lines import BeamTable, Line, own_axis

Visit = Callable[[Vector, Array, list[Array]], list[Array]]  # (direction, value, carry) -> carry


class Illumination:
    """One line's light on atoms at r, v and t."""

    def __init__(
        self,
        xp: Namespace,
        line: Line,
        r: Vector,
        v: Vector,
        t: Array,
        axis: scattering.Axis,
        profiles: dict[Hashable, Array],
        model: scattering.Saturation | None = None,
    ) -> None:
        if line.aligning_beams:
            axis = scattering.with_own_axis(xp, axis, bind_direction(xp, own_axis(line.aligning_beams)))
        self._shifted = ShiftedLine(xp, line.light_shifts, line.mass, r, t, axis.b)
        model = model or line.saturation
        self._model = model = model.without_field if model.without_field and axis.null is True else model
        self._profiles = profiles
        self.xp, self.line, self._r, self._v, self._t, self._axis = xp, line, r, v, t, axis
        scales = [number(xp, x, (id(line), i)) for i, x in enumerate(line.transition._scales())]
        self._per_frequency, self._per_speed, per_tesla, self._per_intensity = scales
        size = axis.size if line.transition._lande_factor else 0.0
        if not isinstance(size, float):
            size = xp.minimum(size, scattering.FARTHEST_SHIFT / abs(per_tesla))
        self._zeeman = times(per_tesla, size)
        self.half_gamma = number(xp, line.transition.Gamma / 2, (id(line), "Gamma"))
        self.recoil = number(xp, line.recoil, (id(line), "recoil"))
        self._unrolled = []
        for i, (beam, detuning, key) in enumerate(line.unrolled):
            p = beam._wave(xp, beam._bind(xp, t), r)
            if key not in profiles:
                profiles[key] = beam._profile(xp, p, r, t)
            self._unrolled.append(
                (p.direction, self._drive(beam, p, profiles[key], detuning, (id(line), "detuning", i)))
            )
        self._share: Vector | None = None
        if model.share:
            self._total = self._each_drive(lambda d, drive, S: add(S, drive), [0.0] * model.channels)
            self._share = model.share(xp, self._total)

    def _drive(
        self, beam: LaserBeam, p: SimpleNamespace, profile: Array, detuning: Detuning | Array, key: Hashable
    ) -> Vector:
        xp, model = self.xp, self._model
        w = scattering.weights(self._axis.b, p.direction, p.e_real, p.e_imag, p.helicity)
        if model is scattering.RATES_WITHOUT_FIELD:
            w = hermitian.projector(p.direction, p.e_real, p.e_imag, p.helicity)
        elif model.own_axis or self.line.foreign:
            w = scattering.weights_on_own_axis(xp, w, self._axis.null, p.helicity)
        a = times(beam._strength(p) * self._per_intensity, profile)
        doppler = total([self._per_speed * dot(p.direction, self._v), times(self._per_frequency, self._shifted.scalar)])
        if isinstance(detuning, Comb):
            return self._comb_drive(detuning, a, w, doppler, key)
        steady = detuning if key is None else bind_scalar(xp, detuning, self._t, key)
        return self._one_line(a, w, self._per_frequency * steady - doppler)

    def _one_line(self, a: Array, w: Vector, detuning: Array) -> list[Array]:
        if self.line.foreign:
            return self._foreign_drive(a, w, detuning)
        tensor = times(self._per_frequency, self._shifted.tensor)
        return self._model.drive(self.xp, a, w, scattering.denominators(detuning, self._zeeman, tensor))

    def _comb_drive(self, comb: Comb, a: Array, w: Vector, doppler: Array, key: Hashable) -> Vector:
        xp, shares = self.xp, comb.weights / comb.weights.sum()
        centre = self._per_frequency * bind_scalar(xp, comb.offset, self._t, (key, "offset")) - doppler
        spacing = self._per_frequency * bind_scalar(xp, comb.scale, self._t, (key, "scale"))
        # Only the product of a and w counts, so what the lines have in common is multiplied once.
        alike = not self.line.foreign and not np.ptp(shares)
        common = scale(a * (1 / len(shares)), w) if alike else w

        def add_line(row: Sequence[Array], drive: list[Array]) -> list[Array]:
            share, place = row
            return add(drive, self._one_line(1.0 if alike else a * share, common, centre + spacing * place))

        return fold(xp, add_line, np.stack([shares, comb.detunings], axis=-1), [0.0] * self._model.channels)

    def _foreign_drive(self, a: Array, w: Vector, detuning: Array) -> list[Array]:
        transition = self.line.transition

        def rate(columns: np.ndarray) -> np.ndarray:
            intensity, field, detuning, *weights = columns.T
            per_second = transition.get_scattering_rate(intensity, field, np.stack(weights, axis=-1), detuning)
            return per_second / (transition.Gamma / 2)

        given = [a / self._per_intensity, self._axis.size, detuning / self._per_frequency, *w]
        return opaque(self.xp, f"{type(transition).__name__}.get_scattering_rate is NumPy code", rate, given)

    def _each_drive(self, visit: Visit, carry: list[Array]) -> list[Array]:
        for direction, drive in self._unrolled:
            carry = visit(direction, drive, carry)
        for table in self.line.tables:

            def body(row: Sequence[Array], carry: list[Array], table: BeamTable = table) -> list[Array]:
                p, detuning = table.unpack(row)
                profile = table.beam._profile(self.xp, p, self._r, self._t)
                return visit(p.direction, self._drive(table.beam, p, profile, detuning, None), carry)

            carry = fold(self.xp, body, table.rows, carry)
        return carry

    def _seen_with(
        self, v: Vector, axis: scattering.Axis, model: scattering.Saturation | None = None
    ) -> "Illumination":
        return Illumination(self.xp, self.line, self._r, v, self._t, axis, self._profiles, model)

    def _anywhere(self, function: Callable[["Illumination"], list[Array]]) -> list[Array]:
        """A function of this light, also at the points where a field vanishes and the model needs another form."""
        usual = function(self)
        if self._model.without_field is None or self._axis.null is False:
            return usual
        return where_rare(
            self.xp, self._axis.null, lambda v: function(self._seen_with(v, scattering.NO_FIELD)), self._v, usual
        )

    def each_beam(self, visit: Visit, carry: list[Array]) -> list[Array]:
        """`carry = visit(direction, rate, carry)` for every beam; the rate is in units of Gamma / 2."""

        def visit_all(light: Illumination) -> list[Array]:
            share = light._share or [1.0]
            return light._each_drive(lambda d, drive, carry: visit(d, dot(drive, share), carry), carry)

        return self._anywhere(visit_all)

    def _exchange(self) -> list[Array]:
        assert self._share
        channels, pairs = self._model.channels, recoil.TRIANGLE

        def add_beam(d: Vector, drive: Vector, sums: list[Array]) -> list[Array]:
            factors = [*d, *[times(d[i], d[j]) for i, j in pairs]]
            return add(sums, [x for factor in factors for x in scale(factor, drive)])

        flat = self._each_drive(add_beam, [0.0] * channels * (3 + len(pairs)))
        x, y, z, *by_pair = (flat[start : start + channels] for start in range(0, len(flat), channels))
        along = x, y, z
        return [
            scattering.exchange(self._model, self._share, self._total, along[i], along[j], both)
            for (i, j), both in zip(pairs, by_pair, strict=True)
        ]

    def exchange(self) -> Vector:
        """The covariance from stimulated emission into other beams, in recoils squared times Gamma / 2."""
        return self._anywhere(Illumination._exchange) if self.line.exchanges else recoil.NO_COVARIANCE

    def pull_while_excited(self, photons: Array) -> Vector:
        """What dipole traps add over so many photons' lifetimes, as their pull on the excited level differs."""
        if not self.line.light_shifts:
            return ZERO
        time, alignment = times(photons, 0.5 / self.half_gamma), 0.0
        if self.line.aligning_beams:
            pi, *sigma = self._seen_with(self._v, self._axis, scattering.SATURATION["rate-equation"])._total
            alignment = (total(sigma) - 2 * pi) / (total([pi, *sigma]) + 1e-30)
        return self._shifted.pull(time, times(time, alignment))

    def saturation_by_others(self) -> Array:
        """The sum of all beams' s, less the largest."""
        light = self._seen_with(self._v, self._axis, scattering.SATURATION["two-level"])
        (strongest,) = light._each_drive(lambda d, s, most: [self.xp.maximum(*s, *most)], [0.0])
        return total(light._total) - strongest
