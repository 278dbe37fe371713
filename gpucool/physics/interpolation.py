"""Multilinear interpolation on a grid whose axes may be uneven."""

import math
from collections.abc import Sequence

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import Table, broadcast, lookup, number

_MOST_BUCKETS = 1 << 14


class GridAxis:
    """Finds the cell that holds a coordinate.

    An even axis needs arithmetic only. An uneven one is cut into equal buckets that each know their
    first cell; where nodes fall inside buckets, a few steps of bisection follow.
    """

    def __init__(self, nodes: np.ndarray) -> None:
        self.nodes = nodes
        widths, span = np.diff(nodes), nodes[-1] - nodes[0]
        self.even = bool(np.abs(nodes - np.linspace(nodes[0], nodes[-1], len(nodes))).max() < 1e-12 * span)
        self.buckets = len(widths)
        if self.even:
            return
        fewest, most = span / widths.min(), max(_MOST_BUCKETS, len(nodes))
        places = (nodes - nodes[0]) / widths.min()
        on_lattice = (m for m in range(1, 13) if np.abs(m * places - np.round(m * places)).max() < 1e-9)
        self.buckets = min(math.ceil(fewest * next(on_lattice, 1) - 1e-6), most)
        edges, slack = np.linspace(nodes[0], nodes[-1], self.buckets + 1), 1e-12 * span
        first = np.searchsorted(nodes[1:-1], edges[:-1] + slack)
        self.bisections = int((np.searchsorted(nodes[1:-1], edges[1:] - slack) - first).max()).bit_length()
        cells = np.stack([np.arange(len(widths)), nodes[:-1], 1 / widths], axis=-1)
        self.by_bucket = Table(cells[first])
        if self.bisections:
            beyond = np.tile([0, math.inf, 0], (1 << self.bisections, 1))
            self.by_cell = Table(np.concatenate([cells, beyond]))

    def ends(self, xp: Namespace) -> tuple[Array, Array]:
        return number(xp, float(self.nodes[0]), (self, 0)), number(xp, float(self.nodes[-1]), (self, 1))

    def locate(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        """The cell's index (int32) and the place in it, from 0 to 1. Outside, x is clamped."""
        low, high = self.ends(xp)
        buckets = number(xp, float(self.buckets), (self, "buckets"))
        x = xp.where(x >= low, xp.minimum(x, high), low)  # NaN too must land inside the table
        scaled = (x - low) * (buckets / (high - low))
        bucket = xp.minimum(xp.floor(scaled), buckets - 1)
        if self.even:
            return xp.astype(bucket, xp.int32), scaled - bucket
        cell = lookup(xp, self.by_bucket, xp.astype(bucket, xp.int32), 1, x)
        for level in reversed(range(self.bisections)):
            probe = lookup(xp, self.by_cell, xp.astype(cell[0], xp.int32) + (1 << level), 1, x)
            cell = [xp.where(x >= probe[1], new, old) for new, old in zip(probe, cell, strict=True)]
        return xp.astype(cell[0], xp.int32), (x - cell[1]) * cell[2]


class Grid:
    """Values of shape (*nodes along each axis, components), with a node's components side by side."""

    def __init__(self, axes: Sequence[np.ndarray], values: np.ndarray) -> None:
        self.axes = [GridAxis(nodes) for nodes in axes]
        self.table = Table(values)

    def __deepcopy__(self, memo: object) -> "Grid":
        return self  # it never changes

    @property
    def values(self) -> np.ndarray:
        return self.table.rows.reshape(*[len(axis.nodes) for axis in self.axes], -1)

    def covers(self, xp: Namespace, point: Sequence[Array]) -> Array:
        inside = True
        for axis, x in zip(self.axes, point, strict=True):
            low, high = axis.ends(xp)
            inside = (x >= low) & (x <= high) & inside
        return inside

    def interpolate(self, xp: Namespace, point: Sequence[Array]) -> list[Array]:
        cells, places = zip(*[axis.locate(xp, x) for axis, x in zip(self.axes, point, strict=True)], strict=True)
        sizes = [number(xp, float(len(axis.nodes)), (axis, "size")) for axis in self.axes]
        sizes = [int(n) if isinstance(n, float) else broadcast(xp, n, cells[0]) for n in sizes]
        width = self.table.width

        def along(depth: int, row: Array) -> list[Array]:
            if depth == len(cells) - 1:  # neighbours on the last axis are neighbours in memory
                both = lookup(xp, self.table, row, 2, point[0])
                near, far = both[:width], both[width:]
            else:
                row = row * sizes[depth + 1] + cells[depth + 1]
                near, far = along(depth + 1, row), along(depth + 1, row + sizes[depth + 1])
            return [a + places[depth] * (b - a) for a, b in zip(near, far, strict=True)]

        return along(0, cells[0])
