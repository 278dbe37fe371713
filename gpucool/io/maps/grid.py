"""Puts rows of coordinates and components, in any order, on a grid and makes a field of it."""

import math
from typing import Any

import numpy as np

from ...environment.fields.interpolated import PLANES, InterpolatedField
from ...environment.fields.magnetic import InterpMag1D1D, InterpMag1D3D, InterpMag2D3D, InterpMag3D3D, InterpMagRZ
from ...utils import checks, limits, memory
from ...utils.errors import InputError, warn
from . import mesh, scans
from .names import COMPONENTS, COORDINATES

_UNIT_VECTORS = dict(zip("xyz", np.eye(3), strict=True))
_SAME_NODE = 1e-6  # of an axis's length: programs print one node with different last digits
_LEAST_FILL = 0.2
_JITTER = 1e-3  # of a scan's length: a stage's read-back wanders across its path
_OVERLOAD = 1e20  # T. Meters write 9.9e37 when out of range, in whatever unit
_CARTESIAN = ["Bx", "By", "Bz"]


def _nodes(values: np.ndarray, noise: float) -> np.ndarray:
    distinct = np.unique(np.concatenate([np.unique(values[i : i + 65536]) for i in range(0, len(values), 65536)]))
    return distinct[np.diff(distinct, prepend=-math.inf) > max(_SAME_NODE * np.ptp(distinct), noise)]


def _on_grid(axes: list[np.ndarray], places: list[np.ndarray], parts: list[np.ndarray]) -> np.ndarray:
    """(*shape, components), with NaN where no row gave a value."""
    shape, rows = tuple(map(len, axes)), len(places[0])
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


def _completed(values: np.ndarray, parts: list[str], name: str) -> np.ndarray:
    """(..., 3), from those of Bx, By and Bz that the file has."""
    if missing := [x for x in _CARTESIAN if x not in parts]:
        warn(f"{name}: it has no {' or '.join(missing)}, which is taken to be 0")
        zero = np.zeros(values.shape[:-1])
        return np.stack([values[..., parts.index(x)] if x in parts else zero for x in _CARTESIAN], axis=-1)
    return values


def _line(
    role: str, nodes: np.ndarray, values: np.ndarray, parts: list[str], name: str, options: Any
) -> InterpolatedField:
    if not (finite := np.isfinite(values).all(axis=-1)).all():
        raise InputError(
            f"expected a finite field all along the line; got NaN at {nodes[finite.argmin()]:g} m. "
            "Remove the points that have no data"
        )
    along = options.pop("axis", None)
    if role in _UNIT_VECTORS and along is None:
        along = _UNIT_VECTORS[role]
    along = options.setdefault("position_direction", _UNIT_VECTORS["z"] if along is None else along)
    if {"Br", "Bphi"} & set(parts) or role == "r":
        raise InputError(f"a line needs Bx, By, Bz or B against x, y, z or s; got {parts} against {role}")
    if len(parts) > 1:
        return InterpMag1D3D(nodes, _completed(values, parts, name), **options)
    options.setdefault("field_direction", _UNIT_VECTORS.get(parts[0][1:], along))
    return InterpMag1D1D(nodes, values[:, 0], **options)


def _straight_path(places: dict[str, np.ndarray]) -> np.ndarray | None:
    """The direction (3,) of the line that all the points lie on, if there is one."""
    if not set(places) <= set(_UNIT_VECTORS):
        return None
    longest = max(places.values(), key=np.ptp)
    first, last = longest.argmin(), longest.argmax()
    share = (longest - longest[first]) / np.ptp(longest)
    steps = {role: x[last] - x[first] for role, x in places.items()}
    allowed = _JITTER * np.ptp(longest)
    if any(np.abs(x - x[first] - share * steps[role]).max() > allowed for role, x in places.items()):
        return None
    direction = np.array([step if abs(step := steps.get(role, 0.0)) > allowed else 0.0 for role in _UNIT_VECTORS])
    return direction / np.linalg.norm(direction)


def _varying(places: dict[str, np.ndarray], options: dict[str, Any]) -> dict[str, np.ndarray]:
    """The distinct values of each coordinate that varies. A slanted line's become one, "s", in `places` too."""
    if "phi" in places and np.ptp(angles := places.pop("phi")) > 1e-9 * np.abs(angles).max():
        raise InputError("expected one half-plane of an axisymmetric map; got several angles. Export x, y and z")
    noise = 1e-9 * max((np.abs(x).max() for x in places.values()), default=0)
    axes = {role: nodes for role, x in places.items() if len(nodes := _nodes(x, noise)) > 1}
    if "s" in axes and set(axes) & set(_UNIT_VECTORS):  # the arc length, beside the coordinates
        del axes["s"]
    rows = len(next(iter(places.values()), ()))
    if len(axes) > 1 and rows < math.prod(map(len, axes.values())):
        if (direction := _straight_path({role: places[role] for role in axes})) is not None:
            places["s"] = np.sum([x * places[role] for role, x in zip("xyz", direction, strict=True) if x], axis=0)
            options.setdefault("position_direction", options.pop("axis", direction))
            axes = {"s": places["s"]}
        elif _is_scattered(rows, axes):
            longest = max(map(np.ptp, axes.values()))
            axes = {role: nodes for role, nodes in axes.items() if np.ptp(nodes) > _JITTER * longest}
    if len(axes) == 1:  # a line's steps may be very uneven
        axes = {role: np.unique(places[role]) for role in axes}
    return axes


def _is_scattered(rows: int, axes: dict[str, np.ndarray]) -> bool:
    return rows < _LEAST_FILL * math.prod(map(len, axes.values()))


def _kind(order: list[str], parts: list[str]) -> Any:
    """The class of a map with two or three axes."""
    if order == ["x", "y", "z"] and parts == _CARTESIAN:
        return InterpMag3D3D
    if order == ["r", "z"] and parts in (["Br", "Bz"], ["Br", "Bphi", "Bz"]):
        return InterpMagRZ
    if "".join(order) in PLANES and set(parts) <= set(_CARTESIAN):
        return InterpMag2D3D
    raise InputError(
        "expected a line, a plane or an (x, y, z) grid of Bx, By and Bz, or an (r, z) map of Br and Bz; "
        f"got {parts} varying with {order}. Use columns= if some are misnamed"
    )


def _refuse_overload(role: str, values: np.ndarray) -> None:
    if values.min() > -_OVERLOAD and values.max() < _OVERLOAD:
        return
    if len(rows := np.flatnonzero(np.isfinite(values) & (np.abs(values) >= _OVERLOAD))):
        raise InputError(
            f"{role} is {values[rows[0]]:g} T in row {rows[0] + 1} of the data, which looks like a meter's mark of an "
            "overload, such as 9.9e37. Remove such rows"
        )


def from_rows(data: dict[str, np.ndarray], name: str, options: dict[str, Any], resample: Any) -> InterpolatedField:
    """`data` holds the SI values (rows,) of each role, and is emptied."""
    places = {role: checks.finite(f"column {role}", data[role]) for role in COORDINATES if role in data}
    parts = [role for role in COMPONENTS if role in data]
    if not places or not parts or len(data[parts[0]]) < 2:
        raise InputError(f"expected at least two rows of a position and a field; got the columns {list(data)}")
    for role in parts:
        _refuse_overload(role, data[role])
    is_directed = bool({"axis", "position_direction", "field_direction"} & set(options))
    rows, axes = len(data[parts[0]]), _varying(places, options)
    if parts == ["B"] and not is_directed and min(along := options.get("position_direction", [0])) < 0:
        shown = ", ".join(f"{x:.4g}" for x in along)
        raise InputError(
            "cannot tell which way B points on a line along which one coordinate rises and another falls; give "
            f"field_direction=, such as ({shown}) or its opposite"
        )
    order = sorted(axes, key="xyrzs".index)
    kind = _kind(order, parts) if len(order) != 1 else None
    resampled = None
    if kind and (_is_scattered(rows, axes) or resample not in (None, False)):
        if resample is False:
            shape = " x ".join(str(len(axes[x])) for x in order)
            raise InputError(f"expected a regular grid; got {rows:,} rows on {shape} distinct coordinates")
        resampled = mesh.resample([places[x] for x in order], [data[x] for x in parts], resample)
        nodes, values = resampled.axes, resampled.values
    else:
        nodes = [axes[x] for x in order]
        values = _on_grid(nodes, [places[x] for x in order], [data[x] for x in parts])
        if kind is None:
            scans.refuse_sawtooth(places[order[0]], [data[x] for x in parts])
    data.clear()
    places.clear()  # the rows are twice the size of the grid
    if kind is None:
        return _line(order[0], nodes[0], values, parts, name, options)
    if kind is InterpMag2D3D:
        values, options = _completed(values, parts, name), options | {"plane": "".join(order)}
    field = with_holes(kind, nodes, values, "" if resampled else name, **options)
    if resampled:
        field._resampling_error = resampled.largest_error
        empty = 1 - np.isfinite(values).all(axis=-1).mean()
        warn(
            f"{name}: {rows:,} scattered points are resampled on {' x '.join(str(len(x)) for x in nodes)} nodes. The "
            f"field is off by up to {resampled.largest_error:.2g} of its peak, and typically by "
            f"{resampled.typical_error:.2g}" + f"; {empty:.1%} of the nodes lie outside the mesh" * bool(empty)
        )
    return field
