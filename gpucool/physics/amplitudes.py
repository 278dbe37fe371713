"""Complex numbers as lists of reals: the real and imaginary part, and then those of each derivative, if any."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from gpucool_backends.base import Array
from gpucool_backends.stacks import Stack, Stacks, Sum

from .vectors import add, is_zero, subtract, times, total

Complex: TypeAlias = Sequence[Array]
Amplitudes: TypeAlias = Sequence[Stack]  # a Complex for each entry: one stack for each of its parts


def parts(x: Complex) -> list[Complex]:
    """The value, and each derivative."""
    return [x[i : i + 2] for i in range(0, len(x), 2)]


def conjugate(x: Complex) -> list[Array]:
    return [-part if i % 2 and not is_zero(part) else part for i, part in enumerate(x)]


def multiplied(factor: Complex, x: Complex) -> list[Array]:
    """By a factor that has no derivatives."""
    a, b = factor
    return [
        y
        for real, imaginary in parts(x)
        for y in (*subtract([times(a, real)], [times(b, imaginary)]), total([times(a, imaginary), times(b, real)]))
    ]


def product(first: Complex, second: Complex) -> list[Array]:
    """Of two that have derivatives."""
    return add(multiplied(first[:2], second), [0.0, 0.0, *multiplied(second[:2], first[2:])])


def size_squared(x: Complex) -> Array:
    """Of its value."""
    return total([times(x[0], x[0]), times(x[1], x[1])])


def entry(x: Amplitudes, at: Any) -> list[Array]:
    return [part[at] for part in x]


def stacked(stacks: Stacks, entries: Sequence[Complex]) -> Amplitudes:
    return [stacks.filled(part) for part in zip(*entries, strict=True)]


def summed(x: Complex, into: Any = None) -> list[Sum]:
    return [Sum(part, into) for part in x]
