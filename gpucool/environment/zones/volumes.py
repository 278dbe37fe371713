"""Zones that are volumes."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace

from ...physics.segments import Interval, ball, common, slab
from ...physics.vectors import Vector, dot, scale, subtract
from .. import params
from ..params import Direction, Scalar
from .base import Zone, check_order


class Box(Zone):
    """Inside between the limits (m or m/s) on all three axes. The other arguments are Zone's."""

    _kind, type = "box", "3D Box"
    xmin, xmax, ymin, ymax, zmin, zmax = (Scalar("{}", "unbounded") for _ in range(6))

    def __init__(
        self,
        xmin: float,
        xmax: float,
        ymin: float,
        ymax: float,
        zmin: float,
        zmax: float,
        target: str = "position",
        action: str = "stop",
        tag: str | None = None,
        in_tag: str | None = None,
        out_tag: str | None = None,
    ) -> None:
        super().__init__(target, action, tag, in_tag, out_tag)
        self.xmin, self.xmax, self.ymin, self.ymax, self.zmin, self.zmax = xmin, xmax, ymin, ymax, zmin, zmax

    def _check_together(self, values: dict[str, Any]) -> None:
        for axis in "xyz":
            check_order(values, f"{axis}min", f"{axis}max")

    def _inside(self, xp: Namespace, p: SimpleNamespace, x: Vector) -> Array:
        above = (x[0] >= p.xmin) & (x[1] >= p.ymin) & (x[2] >= p.zmin)
        return above & (x[0] <= p.xmax) & (x[1] <= p.ymax) & (x[2] <= p.zmax)

    def _interval(self, xp: Namespace, p: SimpleNamespace, x: Vector, d: Vector, margin: Array) -> Interval:
        limits = (p.xmin, p.xmax), (p.ymin, p.ymax), (p.zmin, p.zmax)
        return common(xp, *[slab(xp, x[i], d[i], low - margin, high + margin) for i, (low, high) in enumerate(limits)])

    def _extent(self) -> np.ndarray:
        return np.array([[self.xmin, self.xmax], [self.ymin, self.ymax], [self.zmin, self.zmax]])


class Cylinder(Zone):
    """Inside within `radius` of the line through `origin` (3,) along `direction` (3,), in m or m/s.

    With a `length` it ends half of that on either side of `origin`. The other arguments are Zone's.
    """

    _kind, type = "cylinder", "3D Cylinder"
    origin = params.Vector("{}", geometry=True)
    direction = Direction()
    radius = Scalar("{}", "positive")
    length = Scalar("{}", "positive", optional=True)

    def __init__(
        self,
        origin: Any = (0, 0, 0),
        direction: Any = (1, 0, 0),
        radius: float = 1.0,
        target: str = "position",
        action: str = "stop",
        tag: str | None = None,
        in_tag: str | None = None,
        out_tag: str | None = None,
        *,
        length: float | None = None,
    ) -> None:
        super().__init__(target, action, tag, in_tag, out_tag)
        self.origin, self.direction, self.radius, self.length = origin, direction, radius, length

    def _split(self, p: SimpleNamespace, vector: Vector) -> tuple[Array, Vector]:
        along = dot(p.direction, vector)
        return along, subtract(vector, scale(along, p.direction))

    def _inside(self, xp: Namespace, p: SimpleNamespace, x: Vector) -> Array:
        along, radial = self._split(p, subtract(x, p.origin))
        inside = dot(radial, radial) <= p.radius**2
        return inside if p.length is None else inside & (xp.abs(along) <= p.length / 2)

    def _interval(self, xp: Namespace, p: SimpleNamespace, x: Vector, d: Vector, margin: Array) -> Interval:
        (along, radial), (ahead, sideways) = self._split(p, subtract(x, p.origin)), self._split(p, d)
        tube = ball(xp, radial, sideways, p.radius + margin)
        if p.length is None:
            return tube
        return common(xp, tube, slab(xp, along, ahead, -p.length / 2 - margin, p.length / 2 + margin))

    def _extent(self) -> np.ndarray:
        ends = [abs(d) * (self.length or math.inf) / 2 if d else 0.0 for d in self.direction]
        half = ends + self.radius * np.sqrt(np.maximum(1 - self.direction**2, 0))
        return np.stack([self.origin - half, self.origin + half], axis=-1)

    def _crossings(self, v: np.ndarray) -> np.ndarray:
        across = np.linalg.norm(np.cross(v, self.direction), axis=-1) / (2 * self.radius)
        return np.maximum(across, np.abs(v @ self.direction) / (self.length or math.inf))


class Sphere(Zone):
    """Inside within `radius` of `origin` (3,), in m or m/s. The other arguments are Zone's."""

    _kind, type = "sphere", "3D Sphere"
    origin = params.Vector("{}", geometry=True)
    radius = Scalar("{}", "positive")

    def __init__(self, origin: Any = (0, 0, 0), radius: float = 1.0, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.origin, self.radius = origin, radius

    def _inside(self, xp: Namespace, p: SimpleNamespace, x: Vector) -> Array:
        offset = subtract(x, p.origin)
        return dot(offset, offset) <= p.radius**2

    def _interval(self, xp: Namespace, p: SimpleNamespace, x: Vector, d: Vector, margin: Array) -> Interval:
        return ball(xp, subtract(x, p.origin), d, p.radius + margin)

    def _extent(self) -> np.ndarray:
        return np.stack([self.origin - self.radius, self.origin + self.radius], axis=-1)
