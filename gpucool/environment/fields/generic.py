"""Analytic field shapes. In a unit, "{}" stands for the field's own: T or N."""

from types import SimpleNamespace
from typing import Any

from gpucool_backends.base import Array, Namespace

from ...physics.vectors import Vector, dot, scale, subtract, times, transform
from .. import params
from ..params import Direction, Scalar
from ..waveforms import Waveform
from .base import Field


class ConstantField(Field):
    """The same `field_value` (3,) everywhere. It may be a waveform."""

    field_value = params.Vector("{}", varies=True)

    def __init__(self, field_value: Any = (0, 0, 0), tag: str | None = None) -> None:
        super().__init__(tag)
        self.field_value = field_value

    def _field(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Vector:
        return p.field_value


class GradientField(Field):
    """(offset + slope (r - origin) . gradient_direction) field_direction.

    `origin` (3,) is in m and `slope` is per metre. `origin`, `slope` and `offset` may be waveforms.
    """

    origin = params.Vector("m", varies=True, geometry=True)
    slope = Scalar("{}/m", varies=True)
    gradient_direction = Direction()
    field_direction = Direction()
    offset = Scalar("{}", varies=True)

    def __init__(
        self,
        origin: Any,
        slope: float | Waveform,
        gradient_direction: Any,
        field_direction: Any,
        offset: float | Waveform = 0.0,
        tag: str | None = None,
    ) -> None:
        super().__init__(tag)
        self.origin, self.slope, self.offset = origin, slope, offset
        self.gradient_direction, self.field_direction = gradient_direction, field_direction

    def _field(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Vector:
        return scale(p.offset + p.slope * dot(p.gradient_direction, subtract(r, p.origin)), p.field_direction)


class BaseQuadrupoleField(Field):
    """A gradient of `slope` (per metre) along the two weak axes and -2 `slope` along `strong_axis` (3,).

    It vanishes at `origin` (3,), in m. `origin` and `slope` may be waveforms.
    """

    origin = params.Vector("m", varies=True, geometry=True)
    strong_axis = Direction()
    slope = Scalar("{}/m", varies=True)

    def __init__(self, origin: Any, strong_axis: Any, slope: float | Waveform, tag: str | None = None) -> None:
        super().__init__(tag)
        self.origin, self.strong_axis, self.slope = origin, strong_axis, slope

    def _field(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Vector:
        n = p.strong_axis
        gradient = [scale(p.slope, [(i == j) - 3 * times(n[i], n[j]) for j in range(3)]) for i in range(3)]
        return transform(gradient, subtract(r, p.origin))


class QuadrupoleField(BaseQuadrupoleField):
    """A quadrupole with any strong axis."""


class _AlignedQuadrupole(BaseQuadrupoleField):
    _axis: tuple[int, int, int]

    def __init__(self, origin: Any, slope: float | Waveform, tag: str | None = None) -> None:
        super().__init__(origin, self._axis, slope, tag)


class QuadrupoleFieldX(_AlignedQuadrupole):
    """slope (-2x, y, z) about `origin`."""

    _axis = (1, 0, 0)


class QuadrupoleFieldY(_AlignedQuadrupole):
    """slope (x, -2y, z) about `origin`."""

    _axis = (0, 1, 0)


class QuadrupoleFieldZ(_AlignedQuadrupole):
    """slope (x, y, -2z) about `origin`."""

    _axis = (0, 0, 1)
