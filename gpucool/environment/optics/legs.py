"""The legs of a laser's way from optic to optic. Each finds the light at a point by following its ray back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace

from ...physics.vectors import Vector, add, combine, dot, scale, subtract, times
from ..lasers.base import LaserBeam
from ..params import bind_direction
from .base import Facet, fixed
from .hollow import Cone

_JUST_BEFORE = 1e-6  # m; a laser that ends at a mirror still meets it
_OFF_THE_AXIS = 1e-9  # m


class Ray(NamedTuple):
    lit: Array
    origin: Vector  # its last point on the laser itself
    length: Array  # from there on
    gain: Array = 1.0  # by focusing


@dataclass(eq=False)
class Leg:
    """The laser itself, or what a facet makes of the leg before."""

    laser: LaserBeam
    name: str
    direction: np.ndarray
    field: np.ndarray  # (3, 3): from the laser's Jones vector to its own
    strength: float = 1.0  # its intensity over the laser's
    path: float = 0.0  # m: its phase is k (path + direction . r)
    parent: "Leg | None" = None
    facet: Any = None
    before: Sequence[Any] = ()  # the screens that shade the parent on its way to that facet
    screens: Sequence[Any] = ()  # those that shade it
    centre: Any = None  # of its light on the facet

    @property
    def chain(self) -> list["Leg"]:
        """From the first facet to its own."""
        return [*self.parent.chain, self] if self.parent else []

    def ray(self, xp: Namespace, r: Vector, t: Array, screens: Sequence[Any]) -> Ray:
        """That which comes to r past these screens."""
        length, start, lit = self._start(xp, r)
        for screen in screens:
            lit = _unless(self.shaded(xp, screen, r, t, length), lit)
        if self.parent is None:
            return Ray(lit, r, 0.0)
        earlier = self.parent.ray(xp, start, t, self.before)
        return Ray(lit & earlier.lit, earlier.origin, length + earlier.length)

    def _start(self, xp: Namespace, r: Vector) -> tuple[Array, Vector, Array]:
        """How far before r it leaves its facet's plane, where, and whether it does come from the facet."""
        if self.parent is None:
            return None, r, True
        length, start, there = self.facet.crossing(xp, r, self.direction)
        return length, start, (length >= 0) & there

    def shaded(self, xp: Namespace, screen: Any, r: Vector, t: Array, length: Array = None) -> Array:
        distance, point, there = screen.crossing(xp, r, self.direction)
        if self.parent is None:
            return (distance > 0) & there & self.laser._has_started(xp, point, t)
        return (distance > 0) & (distance < (self._start(xp, r)[0] if length is None else length)) & there

    def light(self, xp: Namespace, r: Vector, t: Array, screens: Sequence[Any]) -> tuple[Array, Vector, Array]:
        """Whether it reaches r; the point at which the laser, going straight on, is as bright; and the gain."""
        ray, along = self.ray(xp, r, t, screens), bind_direction(xp, self.laser.unit_vector)
        inside = subtract(ray.origin, scale(_JUST_BEFORE, along)) if self.parent else r
        return self.laser._reaches(xp, inside, t) & ray.lit, add(ray.origin, scale(ray.length, along)), ray.gain

    def onto(self, facet: Facet, points: np.ndarray) -> np.ndarray:
        """Where the rays through points (n, 3) of the laser cross a facet's plane, on this leg."""
        if self.parent:
            points = self.parent.onto(self.facet, points)
        with np.errstate(all="ignore"):
            _, crossing, _ = facet.crossing(np, list(points.T), self.direction)
        return np.transpose(crossing)


def _unless(blocked: Array, lit: Array) -> Array:
    return ~blocked if lit is True else lit & ~blocked


@dataclass(eq=False)
class ConeLeg(Leg):
    """Every plane through a cone's axis holds the same rays: those of `section`, which enter on its side x > 0.

    This leg is the light that reaches a point on the side where it entered (`side` 1), or from across the axis (-1).
    """

    section: Any = None
    side: float = 1.0

    @property
    def cone(self) -> Cone:
        return self.facet.optic

    def _in_section(self, xp: Namespace, r: Vector) -> tuple[Array, Vector, list[Vector]]:
        """The distance from the axis, the point in the section, and the section's axes in the lab."""
        x, y, z = self.cone._local(xp, r)
        x = x + _OFF_THE_AXIS
        rho = xp.sqrt(x * x + y * y + _OFF_THE_AXIS**2 / 1e6)
        cos, sin = (times(self.side, part) / rho for part in (x, y))
        frame = self.cone._bind(xp, 0.0).frame
        axes = [combine(frame, [cos, sin, 0.0]), combine(frame, [-sin, cos, 0.0]), frame[2]]
        return rho, [times(self.side, rho), 0.0 * rho, z], axes

    def ray(self, xp: Namespace, r: Vector, t: Array, screens: Sequence[Any]) -> Ray:
        assert self.parent
        rho, point, axes = self._in_section(xp, r)
        own = self.section.ray(xp, point, t, self.section.screens)
        entry, _, height = own.origin
        start = add(fixed(xp, self.cone.position), combine(axes, [entry, 0.0, height]))
        earlier = self.parent.ray(xp, start, t, self.before)
        gain = abs(entry) / xp.maximum(rho, self.cone._bind(xp, 0.0).focus)
        # Light that leaves along the axis is not focused.
        gain = 1.0 if abs(self.section.direction[0]) < 1e-9 else gain
        return Ray(own.lit & earlier.lit, earlier.origin, own.length + earlier.length, gain)

    def wave(self, xp: Namespace, r: Vector, jones: np.ndarray) -> tuple[Vector, Vector, Vector, Array]:
        """At r: its direction, the real and imaginary parts of its Jones vector, and its path from the apex."""
        assert self.parent
        _, point, axes = self._in_section(xp, r)
        direction, turned = (
            bind_direction(xp, self.section.direction),
            [bind_direction(xp, x) for x in self.section.field],
        )

        def sent_on(part: np.ndarray) -> Vector:
            incoming = [dot(axis, bind_direction(xp, part)) for axis in axes]
            return combine(axes, [dot(row, incoming) for row in turned])

        incoming = self.parent.field @ jones
        return combine(axes, direction), sent_on(incoming.real), sent_on(incoming.imag), dot(direction, point)
