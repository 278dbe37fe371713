"""What every zone has: a target, an action and tags."""

import copy
import math
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from gpucool_backends.base import Array, Namespace

from ...physics.segments import Interval
from ...physics.vectors import Vector
from ...utils import checks
from ...utils.errors import InputError
from ..envbase import EnvObject, over_points
from ..params import Choice, Param
from ..pose import moved_box

IMPLEMENTED_ACTIONS = ["stop", "ignore"]
IMPLEMENTED_TARGETS = ["position", "speed"]
RESERVED_TAGS = NON_FINITE, LEFT_MAP, DARK = "non-finite", "left-map", "dark"


def everywhere() -> np.ndarray:
    return np.tile([-math.inf, math.inf], (3, 1))


def atom_tag(name: str, value: Any) -> str:
    if checks.text(name, value) in RESERVED_TAGS:
        raise InputError(f"{name} must not be one of {RESERVED_TAGS}, which a run gives itself; got {value!r}")
    return value


class Zone(EnvObject):
    """The base of the zones: a region of "position" (m) or of "speed" (m/s), its boundary included.

    An atom runs while it is inside every zone whose `action` is "stop"; "ignore" zones only tag. At
    its last state it gets `in_tag` or `out_tag`. Combine zones with `&`, `|`, `^` and `~`.

    A new zone defines `_inside` and runs fused. One that defines atomSmltr's `_in_zone(self, vector)`
    runs on the array backends. In a unit, "{}" stands for m or m/s.
    """

    _family = "zone"
    type = "zone"
    target: Any = Choice(*IMPLEMENTED_TARGETS)
    action = Choice(*IMPLEMENTED_ACTIONS)
    in_tag = Param(atom_tag, optional=True)
    out_tag = Param(atom_tag, optional=True)
    inverted = Param(lambda name, value: checks.instance(name, value, bool, "True or False"))

    def __init__(
        self,
        target: str = "position",
        action: str = "stop",
        tag: str | None = None,
        in_tag: str | None = None,
        out_tag: str | None = None,
    ) -> None:
        super().__init__(tag)
        self.target, self.action, self.in_tag, self.out_tag = target, action, in_tag, out_tag
        self.inverted = False

    @property
    def unit(self) -> str:
        """The unit of the zone's lengths: "m" or "m/s"."""
        return "m/s" if self.target == "speed" else "m"

    def _inside(self, xp: Namespace, p: SimpleNamespace, x: Vector) -> Array:
        """Whether x is inside, before any inversion, rotation or shift."""
        raise NotImplementedError(f"{self.__class__.__name__} must define _inside or _in_zone")

    def _interval(self, xp: Namespace, p: SimpleNamespace, x: Vector, d: Vector, margin: Array) -> Interval:
        """Where the line x + s d is within `margin` of what `_inside` accepts. Only the built-in zones know."""
        raise NotImplementedError

    def _extent(self) -> np.ndarray:
        """A box (3, 2) that holds what `_inside` accepts."""
        return everywhere()

    def _crossings(self, v: np.ndarray) -> np.ndarray:
        """How often in a second atoms with velocities (n, 3) could cross the zone's narrowest part."""
        widths = np.diff(self._extent())[:, 0]
        return (np.abs(v) / np.where(widths > 0, widths, math.inf)).max(axis=-1)

    def _in_zone(self, vector: Any) -> Any:
        return over_points(lambda xp, x: [self._inside(xp, self._bind(xp, 0.0), x)], vector)[..., 0]

    def _own_test(self, xp: Namespace, r: Vector, v: Vector) -> Array:
        x = self._to_local(xp, v if self.target == "speed" else r)
        foreign = self._foreign(xp, "_in_zone", x)
        return foreign[0] != 0 if foreign else self._inside(xp, self._bind(xp, 0.0), x)

    def _signed_test(self, xp: Namespace, r: Vector, v: Vector) -> Array:
        inside = self._own_test(xp, r, v)
        return ~inside if self.inverted else inside

    def _contains(self, xp: Namespace, r: Vector, v: Vector) -> Array:
        """Whether atoms are inside, as a simulation sees it."""
        seen = {"position": r, "speed": v, None: [*r, *v]}[self.target]
        foreign = self._foreign(xp, "get_value", seen)
        return foreign[0] != 0 if foreign else self._signed_test(xp, r, v)

    def _enclosure(self) -> np.ndarray:
        """A box (3, 2), in the lab, outside which no atom's position is in the zone."""
        if self.inverted or self.target != "position":
            return everywhere()
        return moved_box(self._pose.rotation, self._pose.shift, self._extent()) if self._pose else self._extent()

    def _crossing_rate(self, v: np.ndarray) -> np.ndarray:
        if self.target != "position":
            return np.zeros(len(v))
        return self._crossings(v @ self._pose.rotation if self._pose else v)

    def _size(self) -> tuple[int, int]:
        """How many simple zones this one holds, and how deeply."""
        return 1, 0

    def get_value(self, vector: Any, nocheck: bool = False) -> Any:
        """Whether vectors (..., 3), in m or m/s, are inside (...). A zone of both kinds takes (..., 6)."""
        size = 3 if self.target else 6
        return over_points(lambda xp, x: [self._signed_test(xp, x[:3], x[-3:])], vector, size)[..., 0][()]

    def invert(self) -> None:
        """Swap inside and outside."""
        self.inverted = not self.inverted

    def inverted_copy(self) -> Self:
        """A copy, with the same tags, whose inside and outside are swapped."""
        duplicate = copy.deepcopy(self)
        duplicate.invert()
        return duplicate

    __invert__ = inverted_copy

    def _combined(self, logic: str, other: Any) -> "Zone":
        from .generic import combine

        return combine(logic, self, other)

    def __and__(self, object: "Zone") -> "Zone":
        return self._combined("AND", object)

    def __or__(self, object: "Zone") -> "Zone":
        return self._combined("OR", object)

    def __xor__(self, object: "Zone") -> "Zone":
        return self._combined("XOR", object)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def plot1D(self, ax: Any = None, *, start: Any = None, stop: Any = None) -> Any:
        """Shade where the line from `start` to `stop` (3,) is inside; by default along x. Returns the axes."""
        from ...plot.zones import zone_1d

        return zone_1d(self, ax, start, stop)

    def plot2D(self, ax: Any = None, plane: str = "XY", *, limits: Any = None, cut: float | None = None) -> Any:
        """Shade the inside in a plane at height `cut`, within `limits` (4,). Returns the axes."""
        from ...plot.zones import zone_2d

        return zone_2d(self, ax, plane, limits, cut)

    def plot3D(self, ax: Any = None, *, limits: Any = None) -> Any:
        """Draw the boundary within `limits` (6,). Returns the axes."""
        from ...plot.zones import zone_3d

        return zone_3d(self, ax, limits)


def check_order(values: dict[str, Any], low: str, high: str) -> None:
    if values.get(low, -math.inf) > values.get(high, math.inf):
        raise InputError(f"{low} must not be above {high}; got {low} = {values[low]:g} and {high} = {values[high]:g}")
