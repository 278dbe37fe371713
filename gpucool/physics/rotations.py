"""Rotations of hyperfine manifolds, as Wigner's matrices.

A rotation is given by what it does to a spin 1/2: up becomes a up - b* down, and down becomes b up + a* down. A state
|F, m> is a product of F + m ups and F - m downs, so each entry of its matrix is a polynomial in a, a*, b and b*.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import cospi, sinpi
from gpucool_backends.stacks import Items, Places, Stacks

from .amplitudes import Amplitudes, Complex, conjugate, entry, multiplied, stacked, summed
from .vectors import Vector, dot, scale


class Rotation(NamedTuple):
    a: Complex
    b: Complex


def about(xp: Namespace, axis: Vector, angle: Array) -> Rotation:
    """exp(-i angle axis.F)"""
    half_turns = angle * (0.5 / math.pi)
    x, y, z = scale(-sinpi(xp, half_turns), axis)
    return Rotation((cospi(xp, half_turns), z), (y, x))


def from_z_to(xp: Namespace, axis: Vector) -> Rotation:
    """One of those that take z to a unit vector."""
    x, y, z = axis
    up, down = ([xp.where(z >= 0, *pair) for pair in zip(*both, strict=True)] for both in (
        ((1 + z, 0 * z), (x, -y)),
        ((x, y), (1 - z, 0 * z)),
    ))  # fmt: skip
    size = 1 / xp.sqrt(dot([*up, *down], [*up, *down]))
    return Rotation(scale(size, up), scale(-size, conjugate(down)))


class Manifolds:
    """Levels in order of F and then mF."""

    def __init__(self, totals: Sequence[float]) -> None:
        self._sizes = [round(2 * F) + 1 for F in totals]
        entries: list[tuple[int, int]] = []
        terms, first = [], 0
        for size in self._sizes:
            for to, origin in itertools.product(range(size), repeat=2):
                ups, downs = origin, size - 1 - origin
                norm = math.sqrt(math.comb(size - 1, origin) / math.comb(size - 1, to))
                for kept in range(max(to - downs, 0), min(ups, to) + 1):
                    powers = kept, downs - (to - kept), to - kept, ups - kept  # of a, a*, b and b*
                    weight = (-1) ** (ups - kept) * norm * math.comb(ups, kept) * math.comb(downs, to - kept)
                    terms.append((weight, len(entries), *[first + n for n in powers]))
                entries.append((first + to, first + origin))
            first += size
        weights, places, *exponents = np.transpose(terms)
        columns = {name: Places(x, first) for name, x in zip(("a", "a_star", "b", "b_star"), exponents, strict=True)}
        self._terms = Items(len(terms), weight=weights, entry=Places(places, len(entries)), **columns)
        rows, columns = np.transpose(entries)
        self._entries = Items(len(entries), row=Places(rows, first), column=Places(columns, first))

    def matrix(self, stacks: Stacks, rotations: Sequence[Rotation]) -> Amplitudes:
        """Its entries, for one rotation of each manifold."""

        def powers(factors: Sequence[Complex]) -> Amplitudes:
            each = (
                itertools.accumulate([x] * (size - 1), multiplied, initial=[1.0, 0.0])
                for x, size in zip(factors, self._sizes, strict=True)
            )
            return stacked(stacks, list(itertools.chain.from_iterable(each)))

        a, b = map(powers, zip(*rotations, strict=True))

        def term(x: Any) -> Any:
            first = multiplied(entry(a, x.a), conjugate(entry(a, x.a_star)))
            second = multiplied(entry(b, x.b), conjugate(entry(b, x.b_star)))
            return summed(scale(x.weight, multiplied(first, second)), x.entry)

        return stacks.each(self._terms, term)

    def turned(self, stacks: Stacks, matrix: Amplitudes, state: Amplitudes, back: bool = False) -> Amplitudes:
        def term(x: Any) -> Any:
            if back:
                return summed(multiplied(conjugate(entry(matrix, x.own)), entry(state, x.row)), x.column)
            return summed(multiplied(entry(matrix, x.own), entry(state, x.column)), x.row)

        return stacks.each(self._entries, term)
