"""A cubic spline through the nodes of a grid, for when its slope is a force.

Between nodes, linear interpolation turns a harmonic trap into a cone. A spline has the right curvature.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import Table, broadcast, lookup, number

from .interpolation import Grid
from .vectors import add, scale


class _Basis(NamedTuple):
    """The B-splines of one axis."""

    size: int
    per_cell: int  # that are not zero there
    cells: Table  # for each: the number of its first B-spline, then each one's polynomial of the place in the cell

    @staticmethod
    def of(nodes: np.ndarray, knots: np.ndarray, degree: int) -> "_Basis":
        from scipy.interpolate import BSpline

        count, per_cell = len(knots) - degree - 1, degree + 1
        first = np.searchsorted(knots, nodes[:-1], side="right") - per_cell
        # No cell has two B-splines whose numbers are equal modulo `per_cell`, so they can be evaluated as sums.
        sums = BSpline(knots, 1.0 * (np.arange(count)[:, None] % per_cell == np.arange(per_cell)), degree)
        own = (first[:, None] + np.arange(per_cell)) % per_cell
        widths = np.diff(nodes)[:, None]
        taylor = [
            np.take_along_axis(sums(nodes[:-1], n), own, axis=1) * widths**n / math.factorial(n)
            for n in reversed(range(per_cell))
        ]
        return _Basis(count, per_cell, Table(np.column_stack([first, np.stack(taylor, -1).reshape(len(first), -1)])))

    def weights(self, xp: Namespace, cell: Array, place: Array) -> tuple[Array, list[Array]]:
        """The number (int32) of the first B-spline, and the values of that and the next ones."""
        first, *terms = lookup(xp, self.cells, cell, 1, place)
        weights = []
        for start in range(0, len(terms), self.per_cell):
            weight, *lower = terms[start : start + self.per_cell]
            for term in lower:
                weight = weight * place + term
            weights.append(weight)
        return xp.astype(first, xp.int32), weights


def _fitted(nodes: np.ndarray, values: np.ndarray, odd: Sequence[bool]) -> tuple[_Basis, np.ndarray]:
    """The basis and the coefficients along the first axis of `values` (nodes, ..., components)."""
    from scipy.interpolate import make_interp_spline

    if not odd or len(nodes) < 3:
        spline = make_interp_spline(nodes, values, min(3, len(nodes) - 1))
        return _Basis.of(nodes, spline.t, spline.k), spline.c
    knots = np.concatenate([[nodes[0]] * 3, nodes[:-2], [nodes[-1]] * 4])
    zero, values = np.zeros(values.shape[1:-1]), values.copy()
    values[0, ..., list(odd)] = 0
    parts = [
        make_interp_spline(nodes, values[..., i], 3, knots, ([(2 if is_odd else 1, zero)], None)).c
        for i, is_odd in enumerate(odd)
    ]
    coefficients = np.stack(parts, axis=-1)
    coefficients[0] = values[0]  # exactly, since a radial component is divided by the radius
    return _Basis.of(nodes, knots, 3), coefficients


class Spline:
    """With `odd`, each component is an odd or an even function about the first node of the first axis."""

    def __init__(self, grid: Grid, odd: Sequence[bool] = ()) -> None:
        self.axes = grid.axes
        # A bias is kept apart, or in float32 its rounding would swamp the differences between nodes.
        low, high = grid.table.rows.min(axis=0), grid.table.rows.max(axis=0)
        middle = grid.values[tuple(len(axis.nodes) // 2 for axis in grid.axes)]
        self.bias = np.where(low * high > 0, middle, 0.0).tolist()
        coefficients, self.bases = grid.values - self.bias, []
        for i, axis in enumerate(grid.axes):
            basis, fitted = _fitted(axis.nodes, np.moveaxis(coefficients, i, 0), odd if i == 0 else ())
            coefficients = np.moveaxis(fitted, 0, i)
            self.bases.append(basis)
        self.table = Table(coefficients)

    def __deepcopy__(self, memo: object) -> "Spline":
        return self  # it never changes

    def interpolate(self, xp: Namespace, point: Sequence[Array]) -> list[Array]:
        located = zip(self.bases, self.axes, point, strict=True)
        firsts, weights = zip(*[basis.weights(xp, *axis.locate(xp, x)) for basis, axis, x in located], strict=True)
        counts = [number(xp, float(basis.size), (self, "count", i)) for i, basis in enumerate(self.bases)]
        counts = [int(n) if isinstance(n, float) else broadcast(xp, n, firsts[0]) for n in counts]

        def along(depth: int, row: Array) -> list[Array]:
            if depth == len(firsts):
                return lookup(xp, self.table, row, 1, point[0])
            row = row * counts[depth] + firsts[depth] if depth else firsts[0]
            return add(*[scale(weight, along(depth + 1, row + i)) for i, weight in enumerate(weights[depth])])

        return [
            x + number(xp, bias, (self, "bias", i))
            for i, (x, bias) in enumerate(zip(along(0, 0), self.bias, strict=True))
        ]
