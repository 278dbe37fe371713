"""Energies and dipole matrix elements against |B|, as polynomials in pieces that reach from zero to any field.

The variable is z = B0 / (B0 + |B|), with B0 the field at which levels start to mix. All is smooth in it, up to z = 0.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import Table, broadcast, number
from gpucool_backends.stacks import Stack, Stacks

from .hyperfine import Term
from .interpolation import GridAxis


class Accuracy(NamedTuple):
    terms: int  # of a polynomial
    matrix_element: float  # the strongest is 1
    of_width: float  # for an energy: this share of the narrowest line's width,
    of_shift: float  # or of the largest Zeeman shift


FOR_KERNELS, EXACT = Accuracy(8, 1e-5, 2e-5, 1e-7), Accuracy(16, 1e-12, 1e-12, 1e-14)
_NARROWEST = 2.0**-30


def pairs_of(ground: Term, excited: Term) -> tuple[np.ndarray, np.ndarray]:
    """The excited and the ground sublevel of each pair that light can couple, at some field."""
    e, g = np.nonzero(np.abs(excited.m[:, None] - ground.m) <= 1)
    return e, g


class LevelTable:
    """Its columns: each level's shift per tesla, each pair's matrix element, and perhaps slopes and alignments.

    Levels are the ground term's, and then each excited term's. `width` is the narrowest line's, in rad/s.
    """

    def __init__(
        self, terms: Sequence[Term], width: float, slopes: bool, accuracy: Accuracy, alignments: bool = False
    ) -> None:
        self._terms, self._width, self._slopes, self.accuracy = terms, width, slopes, accuracy
        ground, *excited = terms
        self._pairs = [(ground.dipole_to(x), *pairs_of(ground, x)) for x in excited]
        self.levels = sum(x.size for x in terms)
        *self.first_pairs, self.first_slope = np.cumsum([self.levels, *[len(e) for _, e, _ in self._pairs]]).tolist()
        self.first_alignment = self.first_slope + self.levels * slopes
        self.columns = self.first_alignment + self.levels * alignments
        self._scale = min(x.mixing_field for x in terms)
        if math.isinf(self._scale):  # nothing mixes, so nothing changes
            self._axis, self._terms_used, self._table = None, 1, Table(self.exact(np.zeros(1)))
            return
        starts, rows = zip(*self._pieces(0.0, 1.0), strict=True)
        self._axis, self._terms_used, self._table = (
            GridAxis(np.array([*starts, 1.0])),
            accuracy.terms,
            Table(np.array(rows)),
        )

    def __deepcopy__(self, memo: object) -> "LevelTable":
        return self

    def exact(self, fields: np.ndarray) -> np.ndarray:
        """(n, columns) at fields (n,) so close together that no state has changed much."""
        found = [x.at(fields) for x in self._terms]
        # Eigenvectors come with either sign.
        lower, *upper = (
            x.states * np.sign((x.states * x.states[len(fields) // 2]).sum(axis=1))[:, None] for x in found
        )
        elements = [(x.mT @ dipole @ lower)[:, e, g] for x, (dipole, e, g) in zip(upper, self._pairs, strict=True)]
        columns = [*[x.shift for x in found], *elements, *[x.slope for x in found if self._slopes]]
        if self.columns > self.first_alignment:
            along_z = [own.alignment(np.eye(3)[2]).real for own in self._terms]
            columns += [(x.states * (own @ x.states)).sum(axis=1) for x, own in zip(found, along_z, strict=True)]
        return np.hstack(columns)

    def _pieces(self, low: float, high: float) -> list[tuple[float, np.ndarray]]:
        """Each one's start and coefficients. One that is not accurate enough is halved."""
        accuracy, x = self.accuracy, chebyshev.chebpts1(3 * self.accuracy.terms)
        fields = self._scale * (1 / (low + (high - low) * (x + 1) / 2) - 1)
        values = self.exact(fields)
        basis = chebyshev.chebvander(x, accuracy.terms - 1)  # orthogonal on these points
        series = np.einsum("nk,nc->kc", basis / (basis**2).sum(axis=0), values)
        error, steepest = np.abs(chebyshev.chebval(x, series).T - values), np.abs(values[:, : self.levels]).max()
        for_a_shift = accuracy.of_width * self._width / fields + accuracy.of_shift * steepest
        if high - low > _NARROWEST and (
            (error[:, : self.levels] > for_a_shift[:, None]).any()
            or (error[:, self.levels : self.first_slope] > accuracy.matrix_element).any()
            or (error[:, self.first_slope : self.first_alignment] > 10 * accuracy.matrix_element * steepest).any()
            or (error[:, self.first_alignment :] > 10 * accuracy.matrix_element).any()
        ):
            return self._pieces(low, (low + high) / 2) + self._pieces((low + high) / 2, high)
        return [(low, (_to_powers(accuracy.terms) @ series)[::-1].T.ravel())]

    def at(self, xp: Namespace, stacks: Stacks, size: Array) -> Stack:
        """The columns where |B| is `size`."""
        size = broadcast(xp, size, stacks.like)
        if self._axis is None:
            return stacks.polynomials(self._table, 1, xp.zeros_like(size, dtype=xp.int32), size)
        scale = number(xp, self._scale, (id(self), "scale"))
        piece, place = self._axis.locate(xp, scale / (scale + size))
        return stacks.polynomials(self._table, self._terms_used, piece, 2 * place - 1)


@functools.cache
def _to_powers(terms: int) -> np.ndarray:
    """Turns Chebyshev's coefficients into those of the powers."""
    return np.array([np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, terms - 1 - k)) for k in range(terms)]).T


level_table = functools.lru_cache(maxsize=32)(LevelTable)
