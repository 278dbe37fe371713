"""Puts rows of coordinates and components, in any order, on a grid and makes a field of it."""

import math
from typing import Any

import numpy as np

from ...environment.fields.interpolated import InterpolatedField
from ...environment.fields.magnetic import InterpMag1D1D, InterpMag1D3D, InterpMag3D3D, InterpMagRZ
from ...utils import checks, limits, memory
from ...utils.errors import InputError, warn
from .columns import COMPONENTS, COORDINATES

_UNIT_VECTORS = dict(zip("xyz", np.eye(3), strict=True))
_SAME_NODE = 1e-6  # of an axis's length: programs print one node with different last digits
_LEAST_FILL = 0.2


def _nodes(values: np.ndarray, noise: float) -> np.ndarray:
    distinct = np.unique(np.concatenate([np.unique(values[i : i + 65536]) for i in range(0, len(values), 65536)]))
    return distinct[np.diff(distinct, prepend=-math.inf) > max(_SAME_NODE * np.ptp(distinct), noise)]


def _on_grid(axes: list[np.ndarray], places: list[np.ndarray], parts: list[np.ndarray]) -> np.ndarray:
    """(*shape, components), with NaN where no row gave a value."""
    shape, rows = tuple(map(len, axes)), len(places[0])
    if rows < _LEAST_FILL * math.prod(shape):
        raise InputError(
            f"expected a regular grid; got {rows:,} rows on {' x '.join(map(str, shape))} distinct coordinates. "
            "Export the field on a grid or along one axis, not on the mesh"
        )
    limits.enforce("grid nodes", math.prod(shape), limits.GRID_NODES)
    memory.require(64 * math.prod(shape), f"a map of shape {shape}", "Use a coarser grid")
    index = np.zeros(rows, np.int64)
    for nodes, x in zip(axes, places, strict=True):
        index *= len(nodes)
        index += np.searchsorted(nodes[1:], x, side="right")
    values = np.full((math.prod(shape), len(parts)), np.nan)
    for i, part in enumerate(parts):
        values[index, i] = part
        size = np.abs(part[np.isfinite(part)]).max(initial=0)
        with np.errstate(invalid="ignore"):
            clashes = np.flatnonzero(np.abs(values[index, i] - part) > 1e-6 * size)
        if len(clashes):
            row = clashes[0]
            where = ", ".join(f"{x[row]:g}" for x in places)
            raise InputError(
                f"expected one field at each position; got {part[row]:g} and {values[index[row], i]:g} T at ({where}) m"
            )
    return values.reshape(*shape, -1)


def with_holes(kind: Any, axes: list[np.ndarray], values: np.ndarray, name: str, **options: Any) -> InterpolatedField:
    """A map in which nodes that are not finite count as outside, and take their nearest neighbour's field."""
    known = np.isfinite(values).all(axis=-1)
    if known.all():
        return kind(tuple(axes), values, **options)
    if not known.any():
        raise InputError("expected a field; got NaN at every node")
    from scipy.ndimage import distance_transform_edt

    spacing = [np.ptp(x) / (len(x) - 1) for x in axes]
    nearest = distance_transform_edt(~known, spacing, return_distances=False, return_indices=True)
    field = kind(tuple(axes), values[tuple(nearest)], **options)
    field._set_known(known)
    if name:
        warn(f"{name}: {(~known).sum():,} of {known.size:,} nodes have no data, and count as outside the map")
    return field


def _line(role: str, nodes: np.ndarray, values: np.ndarray, parts: list[str], options: Any) -> InterpolatedField:
    if not (finite := np.isfinite(values).all(axis=-1)).all():
        raise InputError(f"expected a finite field all along the line; got NaN at {nodes[finite.argmin()]:g} m")
    along = options.pop("axis", None)
    if role in _UNIT_VECTORS and along is None:
        along = _UNIT_VECTORS[role]
    along = options.setdefault("position_direction", _UNIT_VECTORS["z"] if along is None else along)
    if parts == ["Bx", "By", "Bz"]:
        return InterpMag1D3D(nodes, values, **options)
    if len(parts) > 1 or parts == ["Br"] or role == "r":
        raise InputError(
            f"a line needs one component, or Bx, By and Bz, against x, y, z or s; got {parts} against {role}"
        )
    options.setdefault("field_direction", _UNIT_VECTORS.get(parts[0][1:], along))
    return InterpMag1D1D(nodes, values[:, 0], **options)


def from_rows(data: dict[str, np.ndarray], name: str, options: dict[str, Any]) -> InterpolatedField:
    """`data` holds the SI values (rows,) of each role."""
    places = {role: checks.finite(f"column {role}", data[role]) for role in COORDINATES if role in data}
    parts = [role for role in COMPONENTS if role in data]
    if not places or not parts or len(data[parts[0]]) < 2:
        raise InputError(f"expected at least two rows of a position and a field; got the columns {list(data)}")
    noise = 1e-9 * max(np.abs(x).max() for x in places.values())
    axes = {role: nodes for role, x in places.items() if len(nodes := _nodes(x, noise)) > 1}
    if len(axes) == 1:  # a line's steps may be very uneven
        axes = {role: np.unique(places[role]) for role in axes}
    kinds = {("x", "y", "z"): (InterpMag3D3D, ["Bx", "By", "Bz"]), ("z", "r"): (InterpMagRZ, ["Bz", "Br"])}
    kind, needed = kinds.get(tuple(axes), (None, None))
    if len(axes) != 1 and parts != needed:
        raise InputError(
            "expected a line, an (r, z) map of Br and Bz, or an (x, y, z) grid of Bx, By and Bz; "
            f"got {parts} varying with {list(axes)}. Use columns= if some are misnamed"
        )
    order = list(axes)
    if kind is InterpMagRZ:
        order, parts = ["r", "z"], ["Br", "Bz"]
    values = _on_grid([axes[x] for x in order], [places[x] for x in order], [data[x] for x in parts])
    data.clear()
    places.clear()  # the rows are twice the size of the grid
    if kind is None:
        return _line(order[0], axes[order[0]], values, parts, options)
    return with_holes(kind, [axes[x] for x in order], values, name, **options)
