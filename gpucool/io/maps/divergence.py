"""Tests a map against Maxwell's equations, which components in the wrong order or sign do not obey."""

import itertools
from typing import NamedTuple

import numpy as np

from ...environment.fields.interpolated import InterpolatedField
from .saved import axis_names

_MOST_CELLS = 20_000
_SUSPECT = 0.1  # of the field's gradient
_CLEARLY_BETTER = 4


class Residuals(NamedTuple):
    """Each is a median over the cells, relative to the size of the gradient there, so that wires do not count."""

    divergence: float
    curl: float


class Verdict(NamedTuple):
    residuals: Residuals
    is_suspect: bool
    better: str | None  # an order of the components, such as "(By, Bx, -Bz)", that fits far better
    better_residuals: Residuals


class _Cells(NamedTuple):
    values: np.ndarray  # (cells, components), at their centres
    slopes: np.ndarray  # (cells, components, axes)
    radii: np.ndarray | None  # (cells,), of an axisymmetric map


def _sample(field: InterpolatedField) -> _Cells:
    axes = field.data_position
    shape = [len(x) - 1 for x in axes]
    count = int(np.prod(shape))
    chosen = np.random.default_rng(0).choice(count, min(count, _MOST_CELLS), replace=False)
    first = np.array(np.unravel_index(chosen, shape))
    steps = np.array(list(itertools.product((0, 1), repeat=len(axes))))
    corners = tuple(first[i] + steps[:, [i]] for i in range(len(axes)))  # for each axis: (corners, cells)
    whole = field._known.values[corners].all(axis=(0, 2)) if field._known else slice(None)
    values, first = field.data_field[corners][:, whole], first[:, whole]
    widths = np.stack([np.diff(x)[i] for x, i in zip(axes, first, strict=True)], axis=-1)
    # Differences first, so that a uniform field's are exactly 0.
    rises = np.einsum("knc,ka->nca", values - values[0], 2 * steps - 1) / (len(steps) / 2)
    radii = axes[0][first[0]] + widths[:, 0] / 2 if len(axes) == 2 else None
    return _Cells(values.mean(axis=0), rises / widths[:, None], radii)


def _gradient(cells: _Cells, order: tuple[int, ...], signs: tuple[int, ...]) -> np.ndarray:
    """(cells, 3, 3): the slope of each component along each direction, with the components rearranged."""
    values, slopes = cells.values[:, order] * signs, cells.slopes[:, order] * np.array(signs)[:, None]
    if cells.radii is None:
        return slopes
    if len(order) == 2:
        values, slopes = np.insert(values, 1, 0, axis=1), np.insert(slopes, 1, 0, axis=1)
    radial, azimuthal, axial = values.T
    around = np.stack([-azimuthal, radial, 0 * axial], axis=-1) / cells.radii[:, None]
    return np.stack([slopes[..., 0], around, slopes[..., 1]], axis=-1)


def _residuals(gradient: np.ndarray) -> Residuals | None:
    size = np.linalg.norm(gradient, axis=(1, 2))
    gradient, size = gradient[size > 0], size[size > 0]
    if not len(size):
        return None
    curl = np.linalg.norm(gradient - gradient.swapaxes(1, 2), axis=(1, 2)) / np.sqrt(2)
    return Residuals(*[float(np.median(x / size)) for x in (np.abs(np.trace(gradient, axis1=1, axis2=2)), curl)])


def examine(field: InterpolatedField) -> Verdict | None:
    """Of a volume or an (r, z) map. None if the field is uniform, or no cell has data at all its corners."""
    cells = _sample(field)
    count = cells.values.shape[-1]
    names = ("Bx", "By", "Bz") if axis_names(field) == "xyz" else ("Br", "Bphi", "Bz") if count == 3 else ("Br", "Bz")
    found = {}
    # The sign of the whole field obeys the same equations, so the last component keeps its own.
    for order in itertools.permutations(range(count)):
        for signs in itertools.product(*[(1, -1)] * (count - 1), (1,)):
            label = ", ".join("-" * (sign < 0) + names[i] for i, sign in zip(order, signs, strict=True))
            found[f"({label})"] = _residuals(_gradient(cells, order, signs))
    own = next(iter(found.values()))
    if own is None:
        return None
    best, least = min(((label, x) for label, x in found.items() if x), key=lambda pair: sum(pair[1]))
    is_better = sum(own) > max(_SUSPECT, _CLEARLY_BETTER * sum(least))
    return Verdict(own, is_better or own.divergence > _SUSPECT, best if is_better else None, least)
