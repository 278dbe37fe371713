"""Zones made of other zones."""

import copy
import functools
import operator
from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from gpucool_backends.base import Array, Namespace

from ...physics.vectors import Vector
from ...utils import checks, limits
from ...utils.errors import InputError
from ...utils.infostring import InfoString
from ..params import Choice
from ..pose import Pose
from .base import IMPLEMENTED_ACTIONS, IMPLEMENTED_TARGETS, Zone, everywhere

__all__ = [
    "IMPLEMENTED_ACTIONS",
    "IMPLEMENTED_LOGIC",
    "IMPLEMENTED_TARGETS",
    "ANDCollection",
    "ORCollection",
    "SuperZone",
    "XORCollection",
    "Zone",
    "ZoneCollection",
]

_LOGIC = {"OR": operator.or_, "XOR": operator.xor, "AND": operator.and_}
IMPLEMENTED_LOGIC = list(_LOGIC)


class ZoneCollection(Zone):
    """The base of the combined zones. It holds copies of its members; their actions and tags are unused.

    Each member keeps its own target unless the collection is given one. The other arguments are Zone's.
    """

    logic: Any = "AND"
    _imposed: str | None = None

    def __init__(self, target: str | None = None, *args: Any, **kwargs: Any) -> None:
        self._zones: list[Zone] = []
        super().__init__(target, *args, **kwargs)  # type: ignore[arg-type]

    @property
    def target(self) -> str | None:
        """What the members test: "position", "speed", or None if they differ."""
        targets = {zone.target for zone in self._zones} or {self._imposed or "position"}
        return targets.pop() if len(targets) == 1 else None

    @target.setter
    def target(self, value: str | None) -> None:
        self._imposed = None if value is None else checks.choice("target", value, IMPLEMENTED_TARGETS)
        for zone in self._zones if value else ():
            zone.target = value

    @property
    def zones(self) -> list[Zone]:
        """The members."""
        return self._zones

    def add_zone(self, zone: Zone) -> None:
        """Add a copy of a zone."""
        count, depth = checks.instance("a zone can only be combined with a zone, so the other", zone, Zone)._size()
        limits.enforce("levels of zone nesting", depth + 1, limits.ZONE_NESTING)
        limits.enforce("zones", count + self._size()[0], limits.ZONES)
        self._zones.append(copy.deepcopy(zone))
        if self._imposed:
            self._zones[-1].target = self._imposed

    def reset(self) -> None:
        """Remove every member."""
        self._zones = []

    def __iadd__(self, object: Any) -> Self:
        merges = type(object) is type(self) and object.logic == self.logic and not object.inverted
        for zone in list(object.zones) if merges else object if isinstance(object, list | tuple) else [object]:
            self.add_zone(zone)
        return self

    def __add__(self, object: Any) -> Self:
        return copy.deepcopy(self).__iadd__(object)

    def _own_test(self, xp: Namespace, r: Vector, v: Vector) -> Array:
        if foreign := self._foreign(xp, "_in_zone", v if self.target == "speed" else r):
            return foreign[0] != 0
        tests = [zone._contains(xp, r, v) for zone in self._zones]
        if not tests:
            return xp.full_like(r[0], self.logic == "AND", dtype=xp.bool)
        return functools.reduce(_LOGIC[self.logic], tests)

    def _move(self, motion: Pose) -> None:
        mixed = self.target is None
        for zone in self._zones:
            zone._move(Pose(motion.rotation) if mixed and zone.target == "speed" else motion)

    def _freeze(self) -> None:
        for zone in self._zones:
            zone._freeze()

    def _version(self) -> Hashable:
        return super()._version(), *[zone._version() for zone in self._zones]

    def _enclosure(self) -> np.ndarray:
        if self.inverted or not self._zones:
            return everywhere()
        boxes = np.array([zone._enclosure() for zone in self._zones])
        low, high = (np.max, np.min) if self.logic == "AND" else (np.min, np.max)
        return np.stack([low(boxes[..., 0], axis=0), high(boxes[..., 1], axis=0)], axis=-1)

    def _size(self) -> tuple[int, int]:
        sizes = [zone._size() for zone in self._zones]
        return sum(count for count, _ in sizes), 1 + max((depth for _, depth in sizes), default=0)

    def gen_infostring_obj(self) -> InfoString:
        info = super().gen_infostring_obj()
        info.add_section(f"Members, combined with {self.logic}")
        for i, zone in enumerate(self._zones):
            info.add_element(str(i), repr(zone))
        return info


class ANDCollection(ZoneCollection):
    """Inside all of its members."""

    _kind, type, logic = "and", "AND Zone Collection", "AND"


class ORCollection(ZoneCollection):
    """Inside any of its members."""

    _kind, type, logic = "or", "OR Zone Collection", "OR"


class XORCollection(ZoneCollection):
    """Inside an odd number of its members."""

    _kind, type, logic = "xor", "XOR Zone Collection", "XOR"


class SuperZone(ZoneCollection):
    """`zones` in position and in speed, combined by `logic`. `get_value` takes states (..., 6)."""

    _kind, type = "super", "Super Zone collection"
    logic = Choice(*IMPLEMENTED_LOGIC)

    def __init__(
        self,
        zones: Any = (),
        logic: str = "AND",
        action: str = "stop",
        tag: str | None = None,
        in_tag: str | None = None,
        out_tag: str | None = None,
    ) -> None:
        super().__init__(None, action, tag, in_tag, out_tag)
        self.logic = logic
        self.add_zones(zones)

    @property
    def target(self) -> None:
        """None: each member has its own."""
        return None

    @target.setter
    def target(self, value: str | None) -> None:
        if value is not None:
            raise InputError(f"a SuperZone's members keep their own targets, so its own must be None; got {value!r}")

    def add_zones(self, zones: Any) -> None:
        """Add copies of a zone or of a list of zones."""
        for zone in zones if isinstance(zones, list | tuple) else [zones]:
            self.add_zone(zone)


def simple_zones(zone: Zone) -> list[Zone]:
    """Those that a zone is made of, or itself."""
    return [x for member in zone.zones for x in simple_zones(member)] if isinstance(zone, ZoneCollection) else [zone]


def combine(logic: str, first: Zone, second: Any) -> Zone:
    kind = {"AND": ANDCollection, "OR": ORCollection, "XOR": XORCollection}[logic]
    combined = kind()
    combined += first  # a chain such as a | b | c stays flat
    combined.add_zone(second)
    return combined
