"""Hermitian 3 x 3 matrices as nine real numbers: the diagonal, then the real and the imaginary parts above it."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import quick_reciprocal

from .vectors import Vector, times, total

Hermitian: TypeAlias = Sequence[Array]
_ABOVE = ((1, 2), (2, 0), (0, 1))  # each lacks the axis of its own place


class _Complex(NamedTuple):
    real: Array
    imag: Array

    def times(self, other: "_Complex") -> "_Complex":
        real = total([times(self.real, other.real), -times(self.imag, other.imag)])
        return _Complex(real, total([times(self.real, other.imag), times(self.imag, other.real)]))

    def scaled(self, factor: Array) -> "_Complex":
        return _Complex(times(factor, self.real), times(factor, self.imag))


def _sum(terms: Sequence[_Complex]) -> _Complex:
    return _Complex(total(x.real for x in terms), total(x.imag for x in terms))


def _parts(matrix: Hermitian) -> tuple[Vector, Vector, Vector]:
    return matrix[:3], matrix[3:6], matrix[6:]


def _entries(matrix: Hermitian) -> dict[tuple[int, int], _Complex]:
    diagonal, reals, imags = _parts(matrix)
    entries = {(i, i): _Complex(x, 0.0) for i, x in enumerate(diagonal)}
    for (i, j), real, imag in zip(_ABOVE, reals, imags, strict=True):
        entries[i, j], entries[j, i] = _Complex(real, imag), _Complex(real, -imag)
    return entries


def _packed(entries: dict[tuple[int, int], _Complex]) -> list[Array]:
    above = [entries[place] for place in _ABOVE]
    return [*[entries[i, i].real for i in range(3)], *[x.real for x in above], *[x.imag for x in above]]


def projector(d: Vector, e_real: Vector, e_imag: Vector, helicity: Array) -> list[Array]:
    """e e^+ of the Jones vector of a beam along d."""

    def real(i: int, j: int) -> Array:
        return total([times(e_real[i], e_real[j]), times(e_imag[i], e_imag[j])])

    return [*[real(i, i) for i in range(3)], *[real(i, j) for i, j in _ABOVE], *[times(0.5 * helicity, x) for x in d]]


def trace(matrix: Hermitian) -> Array:
    diagonal, _, _ = _parts(matrix)
    return total(diagonal)


def for_trace(matrix: Hermitian) -> list[Array]:
    """The numbers whose dot product with another matrix's is the trace of the two matrices' product."""
    diagonal, reals, imags = _parts(matrix)
    return [*diagonal, *[times(2.0, x) for x in (*reals, *imags)]]


def product(first: Hermitian, second: Hermitian) -> list[Array]:
    """(A B + B A) / 2"""
    a, b = _entries(first), _entries(second)
    both = {(i, j): _sum([x[i, k].times(y[k, j]) for x, y in ((a, b), (b, a)) for k in range(3)]) for i, j in a}
    return [times(0.5, x) for x in _packed(both)]


def shifted_inverse(xp: Namespace, shift: float, matrix: Hermitian) -> list[Array]:
    """(shift + A)^-1, for a positive definite sum: Gauss and Jordan's elimination, which then needs no pivoting."""
    a = _entries(matrix)
    a |= {(i, i): _Complex(shift + a[i, i].real, 0.0) for i in range(3)}
    for k in range(3):
        pivot, others = quick_reciprocal(xp, a[k, k].real), [i for i in range(3) if i != k]
        row, column = {j: a[k, j].scaled(pivot) for j in others}, {i: a[i, k].scaled(-1.0) for i in others}
        a |= {(i, j): _sum([a[i, j], column[i].times(row[j])]) for i in others for j in others}
        a |= {(k, j): row[j] for j in others} | {(i, k): column[i].scaled(pivot) for i in others}
        a[k, k] = _Complex(pivot, 0.0)
    return _packed(a)
