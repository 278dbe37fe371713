"""Vectors as three components. A component that is a plain 0 or 1 costs no array operation."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from gpucool_backends.base import Array

Vector: TypeAlias = Sequence[Array]
ZERO: Vector = (0.0, 0.0, 0.0)


def is_zero(x: Array) -> bool:
    return type(x) is float and x == 0


def times(a: Array, b: Array) -> Array:
    if type(a) is float and a in (0, 1):
        return b if a else 0.0
    if type(b) is float and b in (0, 1):
        return a if b else 0.0
    return a * b


def total(terms: Iterable[Array]) -> Array:
    result = None
    for term in terms:
        if type(term) is not float or term:
            result = term if result is None else result + term
    return 0.0 if result is None else result


def dot(a: Vector, b: Vector) -> Array:
    return total(map(times, a, b))


def scale(factor: Array, a: Vector) -> list[Array]:
    return [times(factor, x) for x in a]


def add(*vectors: Vector) -> list[Array]:
    return [total(parts) for parts in zip(*vectors, strict=True)]


def subtract(a: Vector, b: Vector) -> list[Array]:
    return [x if is_zero(y) else x - y for x, y in zip(a, b, strict=True)]


def transform(rows: Iterable[Vector], a: Vector) -> list[Array]:
    return [dot(row, a) for row in rows]


def combine(rows: Iterable[Vector], a: Vector) -> list[Array]:
    """The inverse of `transform` for orthonormal rows."""
    return add(*map(scale, a, rows))
