"""Where a line x + s d is inside a convex shape: from `enter` to `leave`, and nowhere if that is backwards."""

import functools
import math
from typing import NamedTuple

from gpucool_backends.base import Array, Namespace

from .vectors import Vector, add, dot, scale

_TINY = 1e-30  # stands for no motion, so that nothing is divided by 0


class Interval(NamedTuple):
    enter: Array
    leave: Array


def slab(xp: Namespace, x: Array, d: Array, low: Array, high: Array) -> Interval:
    """Between two limits, which may be infinite, on one coordinate."""
    inverse = 1 / xp.where(xp.abs(d) < _TINY, _TINY, d)
    at_low, at_high = (low - x) * inverse, (high - x) * inverse
    return Interval(xp.where(inverse > 0, at_low, at_high), xp.where(inverse > 0, at_high, at_low))


def ball(xp: Namespace, x: Vector, d: Vector, radius: Array) -> Interval:
    """Within a radius of the origin. It goes by the nearest point, where nothing large cancels."""
    inverse = 1 / xp.maximum(dot(d, d), _TINY)
    nearest = -dot(x, d) * inverse
    miss = add(x, scale(nearest, d))
    room = radius * radius - dot(miss, miss)
    half = xp.where(room >= 0, xp.sqrt(xp.maximum(room, 0.0) * inverse), -math.inf)
    return Interval(nearest - half, nearest + half)


def common(xp: Namespace, *intervals: Interval) -> Interval:
    enters, leaves = zip(*intervals, strict=True)
    return Interval(functools.reduce(xp.maximum, enters), functools.reduce(xp.minimum, leaves))


def cone(xp: Namespace, x: Vector, d: Vector, slope: Array) -> Interval:
    """Where x + s d is within `slope` times its height of the z axis, and above the origin."""
    a, b, c = (dot(u[:2], w[:2]) - slope**2 * u[2] * w[2] for u, w in ((d, d), (x, d), (x, x)))
    a = xp.where(abs(a) > 1e-30, a, 1e-30)  # along a wall, one root is far away
    square = b * b - a * c
    root = xp.sqrt(xp.maximum(square, 0.0))
    far = -(b + xp.where(b < 0, -root, root))
    one, other = far / a, c / xp.where(far == 0, 1e-30, far)
    low, high, endless = xp.minimum(one, other), xp.maximum(one, other), xp.full_like(a, math.inf)
    # A line steeper than the walls enters one of the two halves of the double cone for good.
    enter = xp.where(a > 0, xp.where(square >= 0, low, endless), xp.where(d[2] > 0, high, -endless))
    leave = xp.where(a > 0, high, xp.where(d[2] > 0, endless, low))
    return common(xp, Interval(enter, leave), slab(xp, x[2], d[2], 0.0, math.inf))
