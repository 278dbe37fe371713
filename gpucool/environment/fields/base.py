"""What magnetic fields and forces have in common."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace

from ...physics.vectors import Vector
from ..envbase import EnvObject, over_points


class Field(EnvObject):
    """The base of the vector fields.

    A new field defines `_field` and runs fused. One that defines atomSmltr's
    `_field_value_func(self, position)` runs on the array backends.
    """

    type = "field"
    vector = True
    unit = ""
    outside = "clamp"  # only a map has an outside
    _counts_leavers = False

    def _field(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Vector:
        """The components at r, before any rotation or shift."""
        raise NotImplementedError(f"{self.__class__.__name__} must define _field or _field_value_func")

    def _covers(self, xp: Namespace, r: Vector, t: Array) -> Array:
        """Where the field is known."""
        return True

    def _field_value_func(self, position: Any) -> Any:
        return over_points(lambda xp, r: self._field(xp, self._bind(xp, 0.0), r, 0.0), position)

    def _own_value(self, xp: Namespace, r: Vector, t: Array) -> Vector:
        r = self._to_local(xp, r)
        value = self._foreign(xp, "_field_value_func", r) or self._field(xp, self._bind(xp, t), r, t)
        return self._pose.turn_to_lab(xp, value) if self._pose else value

    def _value(self, xp: Namespace, r: Vector, t: Array) -> Vector:
        """The components as a simulation sees them."""
        return self._foreign(xp, "get_value", r) or self._own_value(xp, r, t)

    def get_value(self, position: Any, nocheck: bool = False, *, t: float = 0.0) -> Any:
        """The field (..., 3), in T or N, at positions (..., 3), in m, and at time `t` (s)."""
        return over_points(lambda xp, r: self._own_value(xp, r, t), position)

    def get_norm(self, position: Any) -> Any:
        """The field's size (...), in T or N, at positions (..., 3), in m."""
        return np.linalg.norm(self.get_value(position), axis=-1)

    def plot1D(
        self,
        start: Any,
        stop: Any,
        Npoints: int = 100,
        component: str = "Bz",
        ax: Any = None,
        show: bool = False,
        space_scale: float = 1.0,
    ) -> Any:
        """Draw "Bx", "By", "Bz" or the size "B" from `start` to `stop` (3,), in m. Returns the axes."""
        from ...plot.objects import field_1d

        return field_1d(self, start, stop, Npoints, component, ax, show, space_scale)

    def plot2D(
        self,
        limits: Any,
        Npoints: Any,
        cut: float = 0.0,
        ax: Any = None,
        plane: str = "XY",
        cmap: Any = None,
        show: bool = False,
        space_scale: float = 1.0,
    ) -> Any:
        """Draw size and field lines in a plane at height `cut`, within `limits` (4,), in m. Returns the axes."""
        from ...plot.objects import field_2d

        return field_2d(self, limits, Npoints, cut, ax, plane, cmap, show, space_scale)

    def plot3D(
        self,
        limits: Any,
        Npoints: Any,
        ax: Any = None,
        color: Any = None,
        name: str | None = None,
        show: bool = False,
        scale: float = 1.0,
        normalize: bool = False,
    ) -> Any:
        """Draw arrows on a grid within `limits` (6,), in m. Returns the axes."""
        from ...plot.objects import field_3d

        return field_3d(self, limits, Npoints, ax, color, name, show, scale, normalize)
