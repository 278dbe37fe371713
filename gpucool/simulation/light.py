"""The beams on one transition, and the rate at which each scatters."""

import math
from collections.abc import Callable, Hashable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import fold, number, opaque

from ..atoms.transitions import AtomicTransition
from ..environment.lasers.base import LaserBeam
from ..environment.params import bind_scalar, is_builtin, overridden
from ..environment.waveforms import Waveform, extremes
from ..physics import scattering
from ..physics.constants import HBAR
from ..physics.vectors import Vector, add, dot, times
from ..utils.errors import InputError
from .couplings import Comb, Detuning

_MOST_UNROLLED = 16
Visit = Callable[[Vector, Any, list[Array]], list[Array]]  # (direction, value, carry) -> carry


class BeamTable:
    """Steady beams of one class as rows of numbers, so that a kernel can loop over them."""

    def __init__(self, couplings: Sequence[tuple[LaserBeam, Any]]) -> None:
        self.beam = couplings[0][0]
        self._first = vars(self.beam._bind(np, 0.0))
        self._sizes = {k: np.size(x) for k, x in self._first.items() if isinstance(x, float | list)}
        self.rows = np.array(
            [np.hstack([detuning, *[getattr(x._bind(np, 0.0), k) for k in self._sizes]]) for x, detuning in couplings]
        )

    @staticmethod
    def key(beam: LaserBeam, detuning: Detuning) -> Hashable:
        """Equal for beams that can share a table; None for one that cannot be in any."""
        steady = isinstance(detuning, float) and not any(beam._waveforms())
        if not steady or not is_builtin(type(beam)) or beam._is_foreign() or hasattr(beam, "function"):
            return None
        return type(beam), *[(k, x) for k, x in beam._values().items() if x is None or isinstance(x, int)]

    def unpack(self, row: Sequence[Array]) -> tuple[SimpleNamespace, Array]:
        values, at = dict(self._first), 1
        for name, size in self._sizes.items():
            values[name] = row[at : at + size] if isinstance(values[name], list) else row[at]
            at += size
        return SimpleNamespace(**values), row[0]


class Line:
    """A transition with the beams that drive it."""

    def __init__(
        self,
        tag: str,
        transition: AtomicTransition,
        couplings: list[tuple[LaserBeam, Detuning]],
        mass: float,
        saturation: str,
        dark_loss: float,
    ) -> None:
        self.tag, self.transition, self.couplings, self.dark_loss = tag, transition, couplings, dark_loss
        self.saturation = scattering.SATURATION[saturation]
        self.recoil = HBAR * transition.k / mass
        self.foreign = overridden(transition, "get_scattering_rate")
        if self.foreign and self.saturation.share:
            raise InputError(
                f"transition {transition.tag!r} has its own get_scattering_rate, for one beam at a time, so "
                f"saturation must be 'per-beam' or 'per-component'; got {saturation!r}"
            )
        groups: dict[Hashable, list[tuple[LaserBeam, Detuning]]] = {}
        for coupling in couplings:
            groups.setdefault(BeamTable.key(*coupling) if len(couplings) > _MOST_UNROLLED else None, []).append(
                coupling
            )
        self.unrolled = [(beam, detuning, beam._profile_key()) for beam, detuning in groups.pop(None, [])]
        self.tables = [BeamTable(group) for group in groups.values()]

    def spectra(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each direction of light: that direction, and its lines' peak s0 and detunings in half widths.

        Lines that move in time are put as close together as they ever come, or closer.
        """
        by_direction: dict[tuple[float, ...], list[tuple[LaserBeam, Any]]] = {}
        for coupling in self.couplings:
            by_direction.setdefault(tuple(coupling[0].unit_vector.round(3)), []).append(coupling)
        spectra = []
        for couplings in by_direction.values():
            combs = [x if isinstance(x, Comb) else SimpleNamespace(**_ONE_LINE, offset=x) for _, x in couplings]
            moving = len(combs) > 1 and any(isinstance(x, Waveform) for c in combs for x in (c.offset, c.scale))
            s0, detunings = [], []
            for (beam, _), comb in zip(couplings, combs, strict=True):
                s0.append(beam._brightest() / self.transition.Isat * comb.weights / comb.weights.sum())
                least = min(max(0.0, extremes(comb.scale)[0]), extremes(comb.scale)[1])
                detunings.append((not moving) * (extremes(comb.offset)[0] + least * comb.detunings))
            in_half_widths = np.concatenate(detunings) / (self.transition.Gamma / 2)
            spectra.append((couplings[0][0].unit_vector, np.concatenate(s0), in_half_widths))
        return spectra

    def highest_rate(self) -> float:
        """A bound on the photons per second, wherever the atom is and however it moves."""
        rate = 0.0
        for _, s0, detunings in self.spectra():
            # Split three ways, by the field or by the model, the same light saturates less.
            ways = 3 if len(s0) > 1 or self.saturation.own_axis or self.foreign else 1
            s = s0 / ways / (1 + (detunings - _some(detunings)[:, None]) ** 2)
            rate += ways * (s / (1 + s)).sum(axis=1).max()
        ceiling = math.inf if self.saturation.share is None else 1.0 if self.saturation.channels == 1 else 1.5
        return self.transition.Gamma / 2 * min(rate, ceiling)

    def steepest_damping(self) -> float:
        """The largest friction rate (1/s) that the beams can give, at any velocity."""
        friction = np.zeros((3, 3))
        for direction, s0, detunings in self.spectra():
            s = min((s0 * (np.abs(detunings - _some(detunings)[:, None]) < 2)).sum(axis=1).max(), 2.0)
            friction += 3**1.5 / 8 * s / (1 + s) ** 1.5 * np.outer(direction, direction)
        return self.recoil * self.transition.k * float(np.linalg.eigvalsh(friction)[-1])


_ONE_LINE = {"detunings": np.zeros(1), "weights": np.ones(1), "scale": 1.0}


def _some(values: np.ndarray) -> np.ndarray:
    return values[:: len(values) // 200 + 1]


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
        profiles: dict[Any, Any],
    ) -> None:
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
            p = beam._bind(xp, t)
            if key not in profiles:
                profiles[key] = beam._profile(xp, p, r, t)
            self._unrolled.append(
                (p.direction, self._drive(beam, p, profiles[key], detuning, (id(line), "detuning", i)))
            )
        self._share: Vector | None = None
        if line.saturation.share:
            totals = self._each_drive(lambda d, drive, S: add(S, drive), [0.0] * line.saturation.channels)
            self._share = line.saturation.share(xp, totals)

    def _drive(self, beam: LaserBeam, p: SimpleNamespace, profile: Array, detuning: Any, key: Hashable) -> Vector:
        xp, model = self.xp, self.line.saturation
        w = scattering.weights(self._axis.b, p.direction, p.e_real, p.e_imag, p.helicity)
        if model.own_axis or self.line.foreign:
            w = scattering.weights_on_own_axis(xp, w, self._axis.null, p.helicity)
        a = times(beam._strength(p) * self._per_intensity, profile)
        doppler = self._per_speed * dot(p.direction, self._v)

        def one_line(a: Array, detuning: Array) -> list[Array]:
            if self.line.foreign:
                return self._foreign_drive(a, w, detuning)
            return model.drive(xp, a, w, scattering.denominators(detuning, self._zeeman))

        if not isinstance(detuning, Comb):
            steady = detuning if key is None else bind_scalar(xp, detuning, self._t, key)
            return one_line(a, self._per_frequency * steady - doppler)
        centre = self._per_frequency * bind_scalar(xp, detuning.offset, self._t, (key, "offset")) - doppler
        spacing = self._per_frequency * bind_scalar(xp, detuning.scale, self._t, (key, "scale"))
        rows = np.stack([detuning.weights / detuning.weights.sum(), detuning.detunings], axis=-1)
        start: list[Array] = [0.0] * model.channels
        return fold(xp, lambda row, S: add(S, one_line(a * row[0], centre + spacing * row[1])), rows, start)

    def _foreign_drive(self, a: Array, w: Vector, detuning: Array) -> list[Array]:
        transition = self.line.transition

        def rate(x: np.ndarray) -> np.ndarray:
            return transition.get_scattering_rate(x[:, 0], x[:, 1], x[:, 3:], x[:, 2]) / (transition.Gamma / 2)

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

    def each_beam(self, visit: Visit, carry: list[Array]) -> list[Array]:
        """`carry = visit(direction, rate, carry)` for every beam; the rate is in units of Gamma / 2."""
        share = self._share or [1.0]
        return self._each_drive(lambda d, drive, carry: visit(d, dot(drive, share), carry), carry)
