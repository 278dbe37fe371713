"""Resamples a field at scattered points onto a grid, and measures what that costs."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...physics.interpolation import Grid
from ...utils import checks, limits, memory
from ...utils.errors import InputError

_NODES_PER_SPACING = 2.5  # along each axis, for each spacing of the points
_MOST_NODES = 2_000_000  # unless the caller asks for more
_EVEN_SHARE = 0.3  # of the nodes are spread evenly; the rest lie where the points do
_MOST_LEFT_OUT = 2_000
_BYTES_PER_POINT = 2_500  # of Qhull's triangulation in three dimensions
_BATCH = 1 << 16
_FLAT, _ON_A_FACE = 1e-10, 1e-9  # relative sizes that are only rounding
_USELESS = 0.1  # a root-mean-square error, over the peak


class Resampled(NamedTuple):
    axes: list[np.ndarray]
    values: np.ndarray  # (*shape, components), NaN beyond the hull of the points
    largest_error: float  # over the peak field
    typical_error: float  # the root mean square, likewise


def _counts(wanted: Any, points: np.ndarray) -> list[int]:
    count, dimensions = points.shape
    if wanted is None or wanted is True:
        # A long, thin mesh has more points along its length than across it.
        spans = np.ptp(points, axis=0) ** 0.5
        total = min(count * _NODES_PER_SPACING**dimensions, _MOST_NODES)
        return [max(round(x), 5) for x in spans * (total / spans.prod()) ** (1 / dimensions)]
    counts = list(wanted) if isinstance(wanted, list | tuple) else [wanted] * dimensions
    if len(counts) != dimensions:
        raise InputError(f"resample must be one number of nodes or {dimensions}; got {checks.show(wanted)}")
    return [checks.integer("resample, the nodes along an axis,", n, 2) for n in counts]


def _axis(coordinates: np.ndarray, count: int) -> np.ndarray:
    shares = np.linspace(0, 1, count)
    ordered = np.sort(coordinates)
    place = (ordered - ordered[0]) / np.ptp(ordered)
    density = _EVEN_SHARE * place + (1 - _EVEN_SHARE) * np.linspace(0, 1, len(ordered))
    nodes = np.unique(np.interp(shares, density, ordered))
    # Many points may share a coordinate, as on a face; nodes that crowd there add nothing.
    apart = np.diff(nodes[:-1], prepend=-math.inf) > 1e-6 * np.ptp(nodes)
    return np.append(nodes[:-1][apart & (nodes[-1] - nodes[:-1] > 1e-6 * np.ptp(nodes))], nodes[-1])


def _fills_space(points: np.ndarray) -> bool:
    if len(points) <= points.shape[1] + 1:
        return False
    thinnest, *_, widest = np.linalg.eigvalsh(np.cov(points.T))
    return bool(thinnest > _FLAT * widest)


def _paint(on_grid: np.ndarray, axes: list[np.ndarray], corners: np.ndarray, values: np.ndarray) -> None:
    """Fill in the nodes inside some cells, from the `corners` (cells, axes + 1, axes) and the `values` there."""
    edges = corners[:, 1:] - corners[:, :1]
    solid = np.abs(np.linalg.det(edges)) > _FLAT * np.linalg.norm(edges, axis=-1).prod(axis=-1)
    corners, values, to_weights = corners[solid], values[solid], np.linalg.inv(edges[solid])
    lows, highs = corners.min(axis=1).T, corners.max(axis=1).T
    first = np.array([np.searchsorted(nodes, x) for nodes, x in zip(axes, lows, strict=True)])
    widths = np.array([np.searchsorted(nodes, x, "right") for nodes, x in zip(axes, highs, strict=True)]) - first
    sizes = widths.prod(axis=0)  # of the box of nodes around each cell
    ends = np.cumsum(sizes)
    for start in range(0, int(sizes.sum()), _BATCH):
        number = np.arange(start, min(start + _BATCH, ends[-1]))
        cell = np.searchsorted(ends, number, "right")
        rest, index = number - (ends - sizes)[cell], []
        for low, width in zip(first, widths, strict=True):
            rest, step = np.divmod(rest, width[cell])
            index.append(low[cell] + step)
        offsets = np.stack([nodes[i] for nodes, i in zip(axes, index, strict=True)], axis=-1) - corners[cell, 0]
        weights = np.einsum("na,naw->nw", offsets, to_weights[cell])
        weights = np.column_stack([1 - weights.sum(axis=-1), weights])
        inside = (weights > -_ON_A_FACE).all(axis=-1)
        on_grid[tuple(i[inside] for i in index)] = np.einsum("nw,nwc->nc", weights[inside], values[cell[inside]])


def _on_grid(points: np.ndarray, values: np.ndarray, axes: list[np.ndarray]) -> np.ndarray:
    """Each cell finds its nodes. SciPy's search for each node's cell takes minutes where points share a plane."""
    from scipy.spatial import Delaunay

    # Qhull too is slow on such points, unless it may nudge them.
    cells = Delaunay(points - points.mean(axis=0), qhull_options="QJ Qbb").simplices
    on_grid = np.full((*map(len, axes), values.shape[-1]), np.nan)
    for start in range(0, len(cells), _BATCH):
        some = cells[start : start + _BATCH]
        _paint(on_grid, axes, points[some], values[some])
    return on_grid


def _errors(
    points: np.ndarray,
    values: np.ndarray,
    axes: list[np.ndarray],
    on_grid: np.ndarray,
    rows: tuple[np.ndarray, np.ndarray],
) -> list[np.ndarray]:
    """The grid's at all the file's `rows`; and, as that misses the mesh's own, another's at points left out."""
    order = np.random.default_rng(0).permutation(len(points))
    left_out, kept = np.split(order, [min(max(len(points) // 10, 1), _MOST_LEFT_OUT)])
    trials = [(on_grid, *rows)]
    if _fills_space(points[kept]):
        trials.append((_on_grid(points[kept], values[kept], axes), points[left_out], values[left_out]))
    found = [np.stack(Grid(axes, x).interpolate(np, list(at.T)), axis=-1) - right for x, at, right in trials]
    sizes = [np.linalg.norm(x, axis=-1) for x in found]
    return [x[np.isfinite(x)] for x in sizes if np.isfinite(x).any()]


def resample(places: list[np.ndarray], parts: list[np.ndarray], wanted: Any) -> Resampled:
    """From coordinates and components, each (points,). `wanted` is the caller's `resample`."""
    limits.enforce("points of a mesh to resample", len(places[0]), limits.MESH_POINTS)
    points, values = np.stack(places, axis=-1), np.stack(parts, axis=-1)
    known = np.isfinite(values).all(axis=-1)
    rows = points[known], values[known]
    points, first = np.unique(points[known], axis=0, return_index=True)  # a solver repeats those on a boundary
    values = values[known][first]
    if not _fills_space(points):
        raise InputError(
            f"expected points that fill {'an area' if len(places) == 2 else 'a volume'}; got {len(points):,} that are "
            "too few, or lie on a slanted plane. Export a plane along two axes, and turn the map with a rotation"
        )
    counts = _counts(wanted, points)
    limits.enforce("grid nodes", math.prod(counts), limits.GRID_NODES)
    size = _BYTES_PER_POINT * len(points) + 150 * math.prod(counts)
    memory.require(size, f"resampling {len(points):,} points", "Export a smaller region, or give a smaller resample=")
    axes = [_axis(x, n) for x, n in zip(points.T, counts, strict=True)]
    on_grid = _on_grid(points, values, axes)
    peak = np.linalg.norm(values, axis=-1).max() or 1.0
    errors = _errors(points, values, axes, on_grid, rows)
    largest = max((x.max() / peak for x in errors), default=1.0)
    typical = max((np.sqrt(np.mean(x**2)) / peak for x in errors), default=1.0)
    if wanted is None and typical > _USELESS:
        raise InputError(
            f"expected a regular grid, or a mesh that resolves the field; got {len(points):,} scattered points, "
            f"between which the field is typically off by {typical:.0%} of its peak. Check the columns, or export the "
            "field on a grid, not on the mesh. resample=True takes them as they are"
        )
    return Resampled(axes, on_grid, float(largest), float(typical))
