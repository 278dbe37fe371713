"""Samples a slow, exact field on a grid that is finer where the field bends, and measures the error.

Linear interpolation needs far more nodes than there is time to sample. So a coarse grid is sampled,
and cubic splines fill in the fine one. Where that fails the test, more is sampled and less filled in.
"""

import functools
import io
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpucool_backends.cache import cached

from ....physics.interpolation import Grid

Sampler = Callable[[np.ndarray], np.ndarray]  # points (n, dimensions) to values (n, components)

_METHOD = b"bisection and splines 3"  # part of the cache's key: change it with the method
_TEST_POINTS = 10_000
_DEEPEST = 7  # halvings of a first cell
_FILL = 10  # nodes in the table for each sample that the budget allows
_PARTS = np.array([1, 2, 3, 4, 6, 12])  # into which a slab is cut: all nodes stay on one lattice
_CHUNK = 50_000
_recent: dict[bytes, "Tabulation"] = {}


class Tabulation(NamedTuple):
    grid: Grid
    samples: Grid  # the coarse one
    error: float  # the largest at the test points, in the field's unit
    typical: float  # what nine in ten of them are within
    peak: float  # the largest field at the test points


def _sample(sampler: Sampler, points: np.ndarray, nudge: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        values = np.concatenate([sampler(points[i : i + _CHUNK]) for i in range(0, len(points), _CHUNK)])
        # On an edge or a wire the field is undefined, and magpylib says NaN or 0: look just beside it.
        undefined, zero = ~np.isfinite(values).all(axis=1), ~values.any(axis=1)
        if undefined.any():
            values[undefined] = sampler(points[undefined] + nudge)
        if zero.any():  # on both sides, since it may be a trap's true zero
            values[zero] = (sampler(points[zero] + nudge) + sampler(points[zero] - nudge)) / 2
    return np.nan_to_num(values, posinf=0, neginf=0)


class _Refiner:
    """Halves the slabs of a grid along each axis, worst first. Every sample taken is kept."""

    def __init__(self, sampler: Sampler, box: np.ndarray, budget: int, ignored: float = 0.0) -> None:
        spans = box[:, 1] - box[:, 0]
        self.sample = functools.partial(_sample, sampler, nudge=1e-5 * spans * [1, 0.7, 0.4][: len(box)])
        self.budget, self.ignored = budget, ignored  # the share of each plane whose errors do not count
        # Even counts put a node at the centre, where a trap usually is.
        cells = 2 * np.clip(np.round(2 * spans / spans.min()), 2, 16).astype(int)
        self.axes = [np.linspace(low, high, n + 1) for (low, high), n in zip(box, cells, strict=True)]
        self.finest = spans / cells / 2**_DEEPEST
        self.values = self._on(self.axes)

    def _on(self, axes: list[np.ndarray]) -> np.ndarray:
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        return self.sample(points.reshape(-1, len(axes))).reshape(*points.shape[:-1], -1)

    def _errors(self, axis: int) -> np.ndarray:
        """h^2/8 times the largest second derivative at either end, for each slab."""
        h = np.diff(self.axes[axis])
        lines = np.moveaxis(self.values, axis, 0).reshape(len(h) + 1, -1, self.values.shape[-1])
        slopes = np.diff(lines, axis=0) / h[:, None, None]
        bend = np.linalg.norm(np.diff(slopes, axis=0), axis=-1) / ((h[1:] + h[:-1]) / 2)[:, None]
        bend = np.quantile(bend, 1 - self.ignored, axis=1) if self.ignored else bend.max(axis=1)
        bend = np.pad(bend, 1, mode="edge")
        return np.where(h > 1.5 * self.finest[axis], h**2 / 8 * np.maximum(bend[1:], bend[:-1]), 0.0)

    def refine(self, allowed: float) -> bool:
        """Go on until no slab's error is above `allowed`. False if the budget ends it first."""
        while True:
            errors = [self._errors(axis) for axis in range(len(self.axes))]
            axis = int(np.argmax([e.max() for e in errors]))
            if errors[axis].max() <= allowed:
                return True
            slabs = np.flatnonzero(errors[axis] > max(allowed, errors[axis].max() / 4))
            nodes = self.axes[axis]
            if self.values[..., 0].size * (1 + len(slabs) / len(nodes)) > self.budget:
                return False
            middles = (nodes[slabs] + nodes[slabs + 1]) / 2
            planes = self._on([middles if i == axis else x for i, x in enumerate(self.axes)])
            self.axes[axis] = np.insert(nodes, slabs + 1, middles)
            self.values = np.insert(self.values, slabs + 1, planes, axis=axis)

    def subdivided(self, allowed: float) -> list[np.ndarray]:
        """Axes whose slabs are cut until their errors should be below `allowed`."""
        axes = []
        for axis, nodes in enumerate(self.axes):
            parts = _PARTS[np.searchsorted(_PARTS[:-1], np.sqrt(self._errors(axis) / (allowed or 1)))]
            ends = np.concatenate([[0], np.cumsum(parts)])
            axes.append(np.interp(np.arange(ends[-1] + 1), ends, nodes))
        return axes


def _filled(coarse: list[np.ndarray], values: np.ndarray, fine: list[np.ndarray]) -> Grid:
    from scipy.interpolate import CubicSpline

    for axis, (old, new) in enumerate(zip(coarse, fine, strict=True)):
        if len(new) > len(old):
            weights = CubicSpline(old, np.eye(len(old)))(new)
            values = np.moveaxis(np.tensordot(weights, values, (1, axis)), 0, axis)
    return Grid(fine, values)


def _random_points(box: np.ndarray, count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).uniform(box[:, 0], box[:, 1], (count, len(box)))


def _compute(sampler: Sampler, box: np.ndarray, tolerance: float, budget: int) -> bytes:
    refiner = _Refiner(sampler, box, budget)
    points = _random_points(box, _TEST_POINTS, 1)
    exact = refiner.sample(points)
    peak = np.linalg.norm(exact, axis=1).max()
    allowed, trials = tolerance * peak, []

    def attempt(axes: list[np.ndarray]) -> float:
        found = _filled(refiner.axes, refiner.values, axes).interpolate(np, list(points.T))
        errors = np.linalg.norm(np.stack(found, axis=-1) - exact, axis=1)
        trials.append(((errors.max(), np.quantile(errors, 0.9)), [*refiner.axes, *axes], refiner.values))
        return errors.max()

    for coarse, share in ((8, 0.5), (3, 0.4), (1, 0.3), (0.3, 0.2)):
        finished = refiner.refine(coarse * allowed)
        fine = refiner.subdivided(share * allowed)
        if not finished or math.prod(map(len, fine)) > _FILL * budget:
            break
        if attempt(fine) <= 0.7 * allowed:  # the margin is for what the test points miss
            break
    if not trials:  # a jump has eaten the budget: spend another on the field's smooth parts
        refiner = _Refiner(sampler, box, budget, ignored=0.15)
        refiner.refine(allowed / 20)
        attempt(refiner.axes)
    errors, axes, values = min(trials, key=lambda trial: trial[0])
    buffer = io.BytesIO()
    np.savez(buffer, *axes, values=values, figures=[*errors, peak])
    return buffer.getvalue()


def tabulate(sampler: Sampler, box: np.ndarray, tolerance: float, budget: int, identity: bytes) -> Tabulation:
    """A table over `box` (dimensions, 2) within `tolerance` of the peak, if `budget` samples allow.

    It is cached in memory and on disk, under `identity` and the field's own values at fixed points.
    """
    probes = _sample(sampler, _random_points(box, 64, 0), np.zeros(len(box)))
    key = b" ".join([_METHOD, identity, box.tobytes(), probes.tobytes(), repr((tolerance, budget)).encode()])
    if key not in _recent:
        with np.load(io.BytesIO(cached("fields", key, lambda: _compute(sampler, box, tolerance, budget)))) as data:
            axes = [data[f"arr_{i}"] for i in range(2 * len(box))]
            coarse, fine, values = axes[: len(box)], axes[len(box) :], data["values"]
            if len(_recent) >= 4:
                del _recent[next(iter(_recent))]
            _recent[key] = Tabulation(_filled(coarse, values, fine), Grid(coarse, values), *data["figures"].tolist())
    return _recent[key]
