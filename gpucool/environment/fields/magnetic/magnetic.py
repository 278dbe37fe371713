"""Magnetic fields, in T."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from gpucool_backends.base import Array, Namespace

from ....physics.vectors import Vector, scale, subtract, times, transform
from ....utils.errors import InputError
from ... import params
from ...functions import Function, call_user
from ...params import Direction, Scalar
from ...waveforms import Waveform
from .. import generic, interpolated
from ..base import Field


class MagneticField(Field):
    """The base of the magnetic fields. Those of a configuration add up."""

    _family = "field"
    type, unit = "magnetic field", "T"


class MagneticOffset(MagneticField, generic.ConstantField):
    """The field `field_value` (3,), in T, everywhere. It may be a waveform."""

    _kind, type = "offset", "magnetic field offset"


class MagneticGradient(MagneticField, generic.GradientField):
    """(offset + slope (r - origin) . gradient_direction) field_direction, in T, T/m and m."""

    _kind, type = "gradient", "magnetic field gradient"


class MagneticQuadrupole(MagneticField, generic.QuadrupoleField):
    """`slope` (T/m) along the weak axes and -2 `slope` along `strong_axis`, about `origin` (3,), in m."""

    _kind, type = "quadrupole", "magnetic quadrupole"


class MagneticQuadrupoleX(MagneticField, generic.QuadrupoleFieldX):
    """slope (-2x, y, z), in T/m, about `origin` (3,), in m."""

    _kind, type = "quadrupole-x", "magnetic quadrupole x"


class MagneticQuadrupoleY(MagneticField, generic.QuadrupoleFieldY):
    """slope (x, -2y, z), in T/m, about `origin` (3,), in m."""

    _kind, type = "quadrupole-y", "magnetic quadrupole y"


class MagneticQuadrupoleZ(MagneticField, generic.QuadrupoleFieldZ):
    """slope (x, y, -2z), in T/m, about `origin` (3,), in m."""

    _kind, type = "quadrupole-z", "magnetic quadrupole z"


class MagneticQuadrupole2D(MagneticField):
    """The field of a 2D MOT: zero on the line through `origin` (3,), in m, along `axis`.

    Its gradient is `slope` (T/m) along `out_direction`, which is square to the axis, and -`slope`
    along the third direction. `origin` and `slope` may be waveforms.
    """

    _kind, type = "quadrupole-2d", "magnetic quadrupole 2D"
    origin = params.Vector("m", varies=True, geometry=True)
    slope = Scalar("T/m", varies=True)
    axis = Direction()
    out_direction = Direction()

    def __init__(
        self,
        *,
        slope: float | Waveform,
        origin: Any = (0, 0, 0),
        axis: Any = (0, 0, 1),
        out_direction: Any = (1, 0, 0),
        tag: str | None = None,
    ) -> None:
        super().__init__(tag)
        self.origin, self.slope, self.axis, self.out_direction = origin, slope, axis, out_direction
        self._check_axes()

    def _check_axes(self) -> None:
        if abs(self.axis @ self.out_direction) > 1e-9:
            got = f"{self.out_direction.round(4).tolist()} and {self.axis.round(4).tolist()}"
            raise InputError(f"out_direction must be perpendicular to axis; got {got}")

    def _derive(self, xp: Namespace, bound: SimpleNamespace) -> None:
        self._check_axes()  # not when one is set: the other may be about to follow

    def _field(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Vector:
        n, u = p.axis, p.out_direction
        rows = [[2 * times(u[i], u[j]) + times(n[i], n[j]) - (i == j) for j in range(3)] for i in range(3)]
        return transform([scale(p.slope, row) for row in rows], subtract(r, p.origin))


class MagneticFunction(MagneticField):
    """A field `function(xp, x, y, z, t) -> (Bx, By, Bz)`, in m, s and T, fused like a built-in one.

    Write it with arithmetic and `xp`'s elementwise functions, and `xp.where` in place of `if`.
    """

    type = "magnetic function"
    function = Function()

    def __init__(self, function: Callable[..., Any], tag: str | None = None) -> None:
        super().__init__(tag)
        self.function = function

    def _field(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Vector:
        return call_user(xp, self.function, self.tag, r, t, 3)


class InterpMag1D1D(MagneticField, interpolated.InterpolatedField1D1D):
    """A profile: `data_field` (n,), in T along `field_direction`, at `data_position` (n,), in m.

    Distances run from `origin` along `position_direction`. `outside` is "clamp", "zero" or "stop".
    """

    type = "magnetic field (1D map)"


class InterpMag1D3D(MagneticField, interpolated.InterpolatedField1D3D):
    """A profile of all three components: `data_field` (n, 3), in T. Otherwise like InterpMag1D1D."""

    type = "magnetic field (1D map of 3 components)"


class InterpMagRZ(MagneticField, interpolated.InterpolatedFieldRZ):
    """A map about `axis`: `data_position` is (r, z), in m, and `data_field` (nr, nz, 2) is (Br, Bz), in T.

    With shape (nr, nz, 3) it is (Br, Bphi, Bz), where Bphi turns right-handedly about `axis`.
    """

    type = "magnetic field (axisymmetric map)"


class InterpMag2D3D(MagneticField, interpolated.InterpolatedField2D3D):
    """A map in the `plane` "xy", "xz" or "yz", which is the same at any distance from that plane.

    `data_position` is its two axes, in m, and `data_field` (n, m, 3) is (Bx, By, Bz), in T.
    """

    type = "magnetic field (map in a plane)"


class InterpMag3D3D(MagneticField, interpolated.InterpolatedField3D3D):
    """A map: `data_position` is three axes (x, y, z), in m, and `data_field` (nx, ny, nz, 3) is in T.

    The axes may be uneven. `outside` is "clamp", "zero" or "stop"; atoms that leave are counted.
    """

    type = "magnetic field (3D map)"
