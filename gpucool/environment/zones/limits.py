"""Zones bounded along one axis."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace

from ...physics.segments import Interval, slab
from ...physics.vectors import Vector
from ...utils import checks
from ..params import Param, Scalar
from .base import Zone, check_order, everywhere


def _axis(name: str, value: Any) -> int:
    if isinstance(value, str):
        return "xyz".index(checks.choice(name, value.lower(), ("x", "y", "z")))
    return checks.integer(name, value, 0, 2)


class SingleLimit(Zone):
    """The base of the half spaces: `value` (m or m/s) on `axis` 0, 1 or 2. The rest is Zone's."""

    value = Scalar("{}", "unbounded")
    axis = Param(_axis)
    _side: int

    def __init__(
        self,
        value: float,
        axis: int = 0,
        target: str = "position",
        action: str = "stop",
        tag: str | None = None,
        in_tag: str | None = None,
        out_tag: str | None = None,
    ) -> None:
        super().__init__(target, action, tag, in_tag, out_tag)
        self.value, self.axis = value, axis

    def _inside(self, xp: Namespace, p: SimpleNamespace, x: Vector) -> Array:
        return x[p.axis] <= p.value if self._side else x[p.axis] >= p.value

    def _interval(self, xp: Namespace, p: SimpleNamespace, x: Vector, d: Vector, margin: Array) -> Interval:
        low, high = (-math.inf, p.value + margin) if self._side else (p.value - margin, math.inf)
        return slab(xp, x[p.axis], d[p.axis], low, high)

    def _extent(self) -> np.ndarray:
        box = everywhere()
        box[self.axis, self._side] = self.value
        return box


class UpperLimit(SingleLimit):
    """Inside up to `value` (m or m/s) on `axis`."""

    _kind, type, _side = "upper-limit", "Upper Limit", 1


class LowerLimit(SingleLimit):
    """Inside from `value` (m or m/s) on `axis`."""

    _kind, type, _side = "lower-limit", "Lower Limit", 0


class Limits(Zone):
    """Inside from `min` to `max` (m or m/s) on `axis` 0, 1 or 2. The other arguments are Zone's."""

    _kind, type = "limits", "1D limits"
    min = Scalar("{}", "unbounded")
    max = Scalar("{}", "unbounded")
    axis = Param(_axis)

    def __init__(
        self,
        min: float,
        max: float,
        axis: int = 0,
        target: str = "position",
        action: str = "stop",
        tag: str | None = None,
        in_tag: str | None = None,
        out_tag: str | None = None,
    ) -> None:
        super().__init__(target, action, tag, in_tag, out_tag)
        self.min, self.max, self.axis = min, max, axis

    def _check_together(self, values: dict[str, Any]) -> None:
        check_order(values, "min", "max")

    def _inside(self, xp: Namespace, p: SimpleNamespace, x: Vector) -> Array:
        return (x[p.axis] >= p.min) & (x[p.axis] <= p.max)

    def _interval(self, xp: Namespace, p: SimpleNamespace, x: Vector, d: Vector, margin: Array) -> Interval:
        return slab(xp, x[p.axis], d[p.axis], p.min - margin, p.max + margin)

    def _extent(self) -> np.ndarray:
        box = everywhere()
        box[self.axis] = self.min, self.max
        return box
