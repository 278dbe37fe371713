"""Resamples a field at scattered points onto a grid, and measures what that costs."""

import contextlib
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


def _interpolator(points: np.ndarray, values: np.ndarray) -> Any:
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay, QhullError
    from threadpoolctl import threadpool_limits

    try:
        cells = Delaunay(points)
    except QhullError:
        raise InputError(
            f"expected points that fill {'an area' if points.shape[1] == 2 else 'a volume'}; got {len(points):,} that "
            "are too few, or lie on a slanted plane. Export a plane along two axes, and turn the map with a rotation"
        ) from None
    # One tiny LAPACK call for each cell: on a busy machine, threads make that a thousand times slower.
    with threadpool_limits(1, "blas"):
        _ = cells.transform
    return LinearNDInterpolator(cells, values)


def _errors(points: np.ndarray, values: np.ndarray, grid: Grid) -> list[np.ndarray]:
    """The grid's at the points; and that of interpolating the mesh at all, at points that are left out of it."""
    order = np.random.default_rng(0).permutation(len(points))
    left_out, kept = np.split(order, [min(max(len(points) // 10, 1), _MOST_LEFT_OUT)])
    misses = [np.stack(grid.interpolate(np, list(points.T)), axis=-1) - values]
    with contextlib.suppress(InputError):  # the rest may be too few
        misses.append(_interpolator(points[kept], values[kept])(points[left_out]) - values[left_out])
    sizes = [np.linalg.norm(x, axis=-1) for x in misses]
    return [x[np.isfinite(x)] for x in sizes if np.isfinite(x).any()]


def resample(places: list[np.ndarray], parts: list[np.ndarray], wanted: Any) -> Resampled:
    """From coordinates and components, each (points,). `wanted` is the caller's `resample`."""
    limits.enforce("points of a mesh to resample", len(places[0]), limits.MESH_POINTS)
    points, values = np.stack(places, axis=-1), np.stack(parts, axis=-1)
    known = np.isfinite(values).all(axis=-1)
    if known.sum() <= points.shape[1]:
        raise InputError(f"expected a field at the points of a mesh; got one at only {known.sum()}")
    points, values = points[known], values[known]
    counts = _counts(wanted, points)
    limits.enforce("grid nodes", math.prod(counts), limits.GRID_NODES)
    size = _BYTES_PER_POINT * len(points) + 150 * math.prod(counts)
    memory.require(size, f"resampling {len(points):,} points", "Export a smaller region, or give a smaller resample=")
    interpolator = _interpolator(points, values)
    axes = [_axis(x, n) for x, n in zip(points.T, counts, strict=True)]
    on_grid = interpolator(*np.meshgrid(*axes, indexing="ij", sparse=True))
    del interpolator
    peak = np.linalg.norm(values, axis=-1).max() or 1.0
    errors = _errors(points, values, Grid(axes, on_grid))
    largest = max((x.max() / peak for x in errors), default=1.0)
    typical = max((np.sqrt(np.mean(x**2)) / peak for x in errors), default=1.0)
    if wanted is None and typical > _USELESS:
        raise InputError(
            f"expected a regular grid, or a mesh that resolves the field; got {len(points):,} scattered points, "
            f"between which the field is typically off by {typical:.0%} of its peak. Check the columns, or export the "
            "field on a grid, not on the mesh. resample=True takes them as they are"
        )
    return Resampled(axes, on_grid, float(largest), float(typical))
