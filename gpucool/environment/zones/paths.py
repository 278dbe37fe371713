"""Whether the straight line from one state to the next stays inside a zone, however thin its walls.

Each simple zone is convex, so the line is inside it for one interval. From a point on the line, those
intervals say how much further a combination surely holds; the test goes on from there until it reaches
the end, or is stuck at a wall. A zone that an atom must be inside is taken larger by a few roundings, so
that no wall appears between two that touch.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import number, repeat

from ...physics.segments import Interval
from ...physics.vectors import Vector, subtract, total
from ..params import overridden
from .base import Zone
from .generic import ZoneCollection, simple_zones
from .limits import SingleLimit

_ROUNDINGS = 8
_STUCK = 2.0  # in place of a share of the line


class State(NamedTuple):
    r: Vector
    v: Vector


class Wall(NamedTuple):
    """A condition that can fail between two points at which it holds: an atom is to be `inside` a zone, or outside."""

    zone: Zone
    inside: bool


def has_shape(zone: Zone) -> bool:
    """Whether its intervals are known. Those of a user's own zone are not."""
    if any(overridden(zone, method) for method in ("_inside", "_in_zone", "get_value")):
        return False
    return all(map(has_shape, zone.zones)) if isinstance(zone, ZoneCollection) else True


def walls(zone: Zone, inside: bool = True) -> Iterator[Wall]:
    """The parts of a stop zone that need more than a test at the end of each step."""
    own = inside != zone.inverted
    if isinstance(zone, ZoneCollection) and not any(overridden(zone, x) for x in ("_in_zone", "get_value")):
        if len(zone.zones) <= 1 or zone.logic == ("AND" if own else "OR"):  # every member must hold
            for member in zone.zones:
                yield from walls(member, own)
        elif has_shape(zone):
            yield Wall(zone, inside)
    elif has_shape(zone) and not own and not isinstance(zone, SingleLimit):
        yield Wall(zone, inside)


class _Line:
    def __init__(self, xp: Namespace, start: State, end: State, rounding: float) -> None:
        self.xp, self.start, self.end, self.rounding = xp, start, end, rounding
        self._intervals: dict[tuple[int, int], Interval] = {}

    def interval(self, zone: Zone, growth: int) -> Interval:
        """That of a simple zone: as it is (0), or a few roundings larger (1) or smaller (-1)."""
        if (key := (id(zone), growth)) not in self._intervals:
            xp = self.xp
            ends = [state.v if zone.target == "speed" else state.r for state in (self.start, self.end)]
            places = [getattr(zone, "origin", 0.0), zone._pose.shift if zone._pose else 0.0]
            numbers = np.hstack([zone._extent().ravel(), *places])
            own_size = number(xp, float(np.abs(numbers[np.isfinite(numbers)]).max()), (id(zone), "size"))
            size = total(xp.abs(x) for point in ends for x in point) + (own_size + 1e-12)
            first, last = (zone._to_local(xp, point) for point in ends)
            margin = (growth * _ROUNDINGS * self.rounding) * size if growth else 0.0
            self._intervals[key] = zone._interval(xp, zone._bind(xp, 0.0), first, subtract(last, first), margin)
        return self._intervals[key]

    def reach(self, wall: Wall, s: Array) -> Array:
        """How far on from s a condition surely holds; no further than s if it does not hold there."""
        xp = self.xp

        known: dict[tuple[int, bool, bool], Array] = {}

        def until(zone: Zone, inside: bool, flush: bool) -> Array:
            if (key := (id(zone), inside, flush)) not in known:
                known[key] = find(zone, inside, flush)
            return known[key]

        def find(zone: Zone, inside: bool, flush: bool) -> Array:
            own = inside != zone.inverted
            if not isinstance(zone, ZoneCollection):
                enter, leave = self.interval(zone, 1 if own else -flush)
                if own:
                    return xp.where(enter <= s, leave, -1.0)
                return xp.where((enter > leave) | (s > leave), math.inf, enter)
            if zone.logic != "XOR":
                every = (zone.logic == "AND") == own
                members = [until(member, own, flush) for member in zone.zones]
                return functools.reduce(xp.minimum if every else xp.maximum, members, s + (3.0 if every else -3.0))
            # Where two members touch, an atom is in both; that is not meant as a wall.
            odd, even = s - 3.0, s + 3.0
            for member in zone.zones:
                within, without = until(member, True, True), until(member, False, True)
                odd, even = (
                    xp.maximum(xp.minimum(odd, without), xp.minimum(even, within)),
                    xp.maximum(xp.minimum(odd, within), xp.minimum(even, without)),
                )
            return odd if own else even

        return until(wall.zone, wall.inside, False)


def is_clear(xp: Namespace, wall: Wall, start: State, end: State, rounding: float) -> Array:
    """Whether the whole line meets a wall's condition. `rounding` is the relative error of a coordinate."""
    line, beginning = _Line(xp, start, end, rounding), xp.zeros_like(end.r[0])
    if not isinstance(wall.zone, ZoneCollection):
        return line.reach(wall, beginning) >= 1

    def go_on(known: list[Array]) -> list[Array]:
        (s,) = known
        further = line.reach(wall, s)
        return [xp.where(further > s, xp.minimum(further, 1.0), _STUCK)]

    # Each pass ends at another end of an interval.
    (reached,) = repeat(xp, go_on, 4 * len(simple_zones(wall.zone)) + 1, [beginning])
    return reached == 1
