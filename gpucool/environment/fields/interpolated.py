"""Fields interpolated linearly between the nodes of a map."""

import copy
import weakref
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from gpucool_backends.base import Array, Namespace

from ...physics.interpolation import Grid
from ...physics.splines import Spline
from ...physics.vectors import Vector, add, dot, scale, subtract, times
from ...utils import checks, limits, memory
from ...utils.errors import InputError, InputTypeError
from ...utils.infostring import InfoString
from .. import params
from ..params import Choice, Direction, Scalar
from ..waveforms import Waveform
from .base import Field

OUTSIDE = ("clamp", "zero", "stop")
PLANES = ("xy", "xz", "yz")
_splines: weakref.WeakKeyDictionary[Grid, Spline] = weakref.WeakKeyDictionary()


def _ascending(name: str, nodes: Any) -> tuple[np.ndarray, slice]:
    nodes = checks.finite(name, nodes, "m")
    order = slice(None, None, -1 if nodes.ndim == 1 and len(nodes) > 1 and nodes[0] > nodes[-1] else 1)
    nodes = nodes[order] if nodes.ndim else nodes
    return checks.frozen(checks.increasing(f"{name}, a monotonic grid axis,", nodes, "m")), order


def _cross(a: Vector, b: Vector) -> Vector:
    pairs = (1, 2), (2, 0), (0, 1)
    return subtract([times(a[i], b[j]) for i, j in pairs], [times(a[j], b[i]) for i, j in pairs])


class InterpolatedField(Field):
    """The base of the maps. The data are taken about `origin` (3,), in m, and multiplied by `scale`.

    `origin` and `scale` may be waveforms. Beyond the map the field is that of the nearest edge
    (`outside="clamp"`), or "zero", or atoms "stop" there.
    """

    origin = params.Vector("m", varies=True, geometry=True)
    scale = Scalar("", varies=True)
    outside = Choice(*OUTSIDE)
    _axes = 3
    _tails: tuple[tuple[int, ...], ...] = ((3,),)  # the shapes that a node's value may have
    _resampling_error: float | None = None  # over the peak, if the grid was made from a mesh
    _counts_leavers = True
    _known: Grid | None = None  # 1 at the nodes that have data, if not all do
    _samples: Grid | None = None  # from which the grid was filled in, if it was
    _spline: Spline | None = None  # takes the place of linear interpolation

    def __init__(
        self,
        data_position: Any,
        data_field: Any,
        origin: Any = (0, 0, 0),
        scale: float | Waveform = 1.0,
        tag: str | None = None,
        *,
        outside: str = "clamp",
    ) -> None:
        super().__init__(tag)
        self.origin, self.scale, self.outside = origin, scale, outside
        self.interpolate(data_position, data_field)

    def interpolate(self, data_position: Any, data_field: Any) -> None:
        """Replace the data. The shapes and units are the constructor's."""
        given = [data_position] if self._axes == 1 else data_position
        if not isinstance(given, Sequence | np.ndarray) or len(given) != self._axes:
            raise InputTypeError(f"data_position must be {self._axes} 1D axes; got {checks.show(data_position)}")
        names = ["data_position"] if self._axes == 1 else [f"data_position[{i}]" for i in range(self._axes)]
        axes, orders = zip(*map(_ascending, names, given), strict=True)
        shape = tuple(map(len, axes))
        limits.enforce("grid nodes", np.prod(shape, dtype=float), limits.GRID_NODES)
        memory.require(32 * np.prod(shape, dtype=float), f"a map of shape {shape}", "Use a coarser grid")
        values = checks.finite("data_field", data_field, self.unit)
        if values.shape not in (allowed := [shape + tail for tail in self._tails]):
            wanted = " or ".join(map(str, allowed))
            raise InputError(f"data_field must have shape {wanted} to match the grid; got {values.shape}")
        self._resampling_error = None
        self._grid, self._known, self._samples = Grid(axes, values.reshape(*shape, -1)[orders]), None, None
        self._changed()

    def _set_known(self, known: np.ndarray) -> None:
        """Make every cell that touches a node without data part of the outside."""
        self._known = Grid([axis.nodes for axis in self._grid.axes], known[..., None])
        self._changed()

    @property
    def data_position(self) -> Any:
        """The nodes along each axis, ascending, in m."""
        axes = tuple(axis.nodes for axis in self._grid.axes)
        return axes[0] if self._axes == 1 else axes

    @property
    def data_field(self) -> np.ndarray:
        """The values at the nodes, before `scale`."""
        values = self._grid.values
        return values[..., 0] if self._tails == ((),) else values

    @property
    def resampling_error(self) -> float | None:
        """If the map was resampled from a mesh: the largest error found, over the peak field."""
        return self._resampling_error

    def _parities(self) -> tuple[bool, ...]:
        """If the map starts on a line of symmetry: whether each component is odd about it."""
        return ()

    def _smoothed(self) -> Self:
        grid = self._samples or self._grid
        if grid not in _splines:
            memory.require(32 * grid.values.size, f"a trap in the map {self.tag!r}", "Use a coarser grid")
            _splines[grid] = Spline(grid, self._parities())
        smoothed = copy.copy(self)
        smoothed._spline = _splines[grid]
        return smoothed

    def _coordinates(self, xp: Namespace, p: SimpleNamespace, offset: Vector) -> Vector:
        return offset

    def _components(self, xp: Namespace, p: SimpleNamespace, offset: Vector, values: Vector) -> Vector:
        return values

    def _within(self, xp: Namespace, point: Vector) -> Array:
        inside = self._grid.covers(xp, point)
        return inside & (self._known.interpolate(xp, point)[0] > 1 - 1e-5) if self._known else inside

    def _covers(self, xp: Namespace, r: Vector, t: Array) -> Array:
        p = self._bind(xp, t)
        return self._within(xp, self._coordinates(xp, p, subtract(self._to_local(xp, r), p.origin)))

    def _field(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Vector:
        offset = subtract(r, p.origin)
        point = self._coordinates(xp, p, offset)
        values = scale(p.scale, (self._spline or self._grid).interpolate(xp, point))
        if self.outside == "zero":
            inside = self._within(xp, point)
            values = [xp.where(inside, x + xp.zeros_like(point[0]), 0.0) for x in values]
        return self._components(xp, p, offset, values)

    def gen_infostring_obj(self) -> InfoString:
        info = super().gen_infostring_obj()
        info.add_section("Map")
        for i, axis in enumerate(self._grid.axes):
            info.add_element(f"axis {i}", f"{len(axis.nodes)} nodes from {axis.nodes[0]:g} to {axis.nodes[-1]:g} m")
        if self._known:
            info.add_element("nodes without data", int((self._known.values == 0).sum()))
        if self.resampling_error is not None:
            info.add_element("resampling error", f"{self.resampling_error:.2g} of the peak")
        return info


class InterpolatedField3D3D(InterpolatedField):
    """`data_position` is three axes (x, y, z), in m, even or not; `data_field` has shape (nx, ny, nz, 3)."""

    def interpolate(
        self,
        data_position: Any,
        data_field: Any,
        fill_value: Any = None,
        bounds_error: bool = False,
        **kwargs: Any,
    ) -> None:
        """Replace the data. `fill_value=0` sets `outside="zero"` and `bounds_error` sets "stop"."""
        if fill_value not in (None, 0) or kwargs not in ({}, {"method": "linear"}):
            got = checks.show(kwargs or fill_value)
            raise InputError(f"a map is interpolated linearly, and fill_value must be None or 0; got {got}")
        super().interpolate(data_position, data_field)
        self.outside = "stop" if bounds_error else self.outside if fill_value is None else "zero"


class InterpolatedField2D3D(InterpolatedField):
    """Three components `data_field` (n, m, 3) on the two axes `data_position`, in m, that `plane` names."""

    plane = Choice(*PLANES)
    _axes = 2

    def __init__(self, *args: Any, plane: str = "xy", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.plane = plane

    def _coordinates(self, xp: Namespace, p: SimpleNamespace, offset: Vector) -> Vector:
        return [offset["xyz".index(name)] for name in self.plane]


class InterpolatedField1D3D(InterpolatedField):
    """Three components `data_field` (n, 3) at distances `data_position` (n,), in m, along `position_direction`."""

    position_direction = Direction()
    _axes = 1
    _counts_leavers = False

    def __init__(self, *args: Any, position_direction: Any = (1, 0, 0), **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.position_direction = position_direction

    def _coordinates(self, xp: Namespace, p: SimpleNamespace, offset: Vector) -> Vector:
        return [dot(p.position_direction, offset)]


class InterpolatedField1D1D(InterpolatedField1D3D):
    """One component, `data_field` (n,), along `field_direction`."""

    field_direction = Direction()
    _tails = ((),)

    def __init__(
        self,
        data_position: Any,
        data_field: Any,
        field_direction: Any = (1, 0, 0),
        position_direction: Any = (1, 0, 0),
        origin: Any = (0, 0, 0),
        scale: float | Waveform = 1.0,
        tag: str | None = None,
        *,
        outside: str = "clamp",
    ) -> None:
        super().__init__(
            data_position,
            data_field,
            origin,
            scale,
            tag,
            position_direction=position_direction,
            outside=outside,
        )
        self.field_direction = field_direction

    def _components(self, xp: Namespace, p: SimpleNamespace, offset: Vector, values: Vector) -> Vector:
        return scale(values[0], p.field_direction)


class InterpolatedFieldRZ(InterpolatedField):
    """Symmetric about `axis`. `data_position` is (r, z), in m.

    `data_field` is (nr, nz, 2), radial and axial, or (nr, nz, 3), radial, azimuthal and axial.
    """

    axis = Direction()
    _axes, _tails = 2, ((2,), (3,))

    def __init__(self, *args: Any, axis: Any = (0, 0, 1), **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.axis = axis
        if (inner := self.data_position[0][0]) < 0:
            raise InputError(f"the radii of an axisymmetric map must not be negative; got {inner:g} m")

    def _parities(self) -> tuple[bool, ...]:
        radii, _ = self.data_position
        across = self.data_field.shape[-1] - 1
        return (True,) * across + (False,) if radii[0] == 0 else ()

    def _split(self, xp: Namespace, p: SimpleNamespace, offset: Vector) -> tuple[Array, Array, Vector]:
        z = dot(p.axis, offset)
        radial = subtract(offset, scale(z, p.axis))
        radius = xp.sqrt(dot(radial, radial) + 1e-30)  # never 0, so that the axis needs no special case
        return radius, z, scale(1 / radius, radial)

    def _coordinates(self, xp: Namespace, p: SimpleNamespace, offset: Vector) -> Vector:
        return self._split(xp, p, offset)[:2]

    def _components(self, xp: Namespace, p: SimpleNamespace, offset: Vector, values: Vector) -> Vector:
        outwards = self._split(xp, p, offset)[2]
        radial, *azimuthal, axial = values
        around = [scale(x, _cross(p.axis, outwards)) for x in azimuthal]
        return add(scale(radial, outwards), scale(axial, p.axis), *around)
