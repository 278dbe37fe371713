"""Rows from named arrays: axes with values on their grid, arrays of one shape, or one table."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...utils import checks, limits, memory
from ...utils.errors import InputError, warn
from . import formats
from .columns import Columns
from .containers import Contents
from .names import COMPONENTS, COORDINATES, Column, column, meaning
from .rows import Request, Rows
from .spelling import is_unit, unit_text

_MOST_COLUMNS = 100
_SHORTEST_LONG_SIDE = 13  # of a table that is stored with a row for each quantity
_AXIS_ORDER = ("x", "y", "r", "phi", "z", "s")

Named = list[tuple[Column, np.ndarray]]


def _heading(name: str, unit: str | None) -> Column:
    """A slash may part a group from its member ("B/x") or a name from its unit ("Bx/mT")."""
    heading = column(name if is_unit(name.rpartition("/")[2]) else name.replace("/", " "))
    return Column(name, heading.name.replace("/", " "), unit_text(unit) if unit else heading.unit)


def _table(values: np.ndarray, names: list[str], units: str) -> Named | None:
    """The columns of an array that holds positions and fields together."""
    widths = (len(names),) if names else (2, 6)
    if values.ndim == 2 and values.shape[1] not in widths and values.shape[0] <= _MOST_COLUMNS:
        long = values.shape[1] > _MOST_COLUMNS or (values.shape[0] in widths and values.shape[1] >= _SHORTEST_LONG_SIDE)
        values = values.T if long or (names and values.shape[0] in widths) else values
    width = values.shape[-1]
    if (values.ndim != 2 and (values.ndim < 2 or width != 6)) or width > _MOST_COLUMNS:
        return None
    if len(names) not in (0, width):
        raise InputError(f"expected {len(names)} columns, named {checks.show(names)}; got shape {values.shape}")
    stated: list[Any] = units.split(",") if units.count(",") == width - 1 else [None] * width
    headings = [_heading(name.strip(), unit) for name, unit in zip(names or [""] * width, stated, strict=True)]
    return list(zip(headings, np.moveaxis(values, -1, 0), strict=True))


def _split_vectors(named: Named, wanted: Any) -> Named:
    """With "B" (..., 3) as Bx, By and Bz, and "points" (n, 3) as x, y and z."""
    given = {x: role for role, x in wanted.items() if isinstance(x, str)} if isinstance(wanted, Mapping) else {}
    roles = [given.get(heading.text) or meaning(heading).role for heading, _ in named]
    places = [x for role, (_, x) in zip(roles, named, strict=True) if role in COORDINATES and role != "s"]
    split: Named = []
    for role, (heading, values) in zip(roles, named, strict=True):
        sizes = {3: ("r", "phi", "z"), 2: ("r", "z")} if "r" in roles else {3: ("x", "y", "z")}
        # A field with one axis for each coordinate's own is a single component on their grid.
        is_scalar = role == "B" and any(x.shape == values.shape for x in places)
        is_scalar |= role == "B" and sorted(x.shape for x in places) == sorted((n,) for n in values.shape)
        at = next((i for i in (-1, 0) if values.ndim > 1 and values.shape[i] in sizes), None)
        if role not in ("B", "s") or is_scalar or at is None or meaning(heading).doubt:
            split.append((heading, values))
            continue
        for axis, part in zip(sizes[values.shape[at]], np.moveaxis(values, at, 0), strict=True):
            name = f"B{axis}" if role == "B" else axis
            split.append((Column(f"{heading.text}: {name}", name, heading.unit), part))
    return split


def _named(contents: Contents, wanted: Any) -> tuple[Named, Any]:
    """The arrays of numbers with their headings, and the caller's `columns` as it applies to them."""
    named: Named = []
    for name, values in contents.arrays.items():
        if values.dtype.names and values.ndim:
            named += [(_heading(key, None), values[key]) for key in values.dtype.names]
        elif values.ndim:
            named.append((_heading(name, contents.units.get(name)), values))
    named = [(heading, values) for heading, values in named if values.dtype.kind in "fiuc"]
    if len(named) == 1:
        name = named[0][0].text
        if table := _table(named[0][1], contents.headings.get(name, []), contents.units.get(name, "")):
            return table, wanted
    if len(named) < 2:
        shapes = {name: x.shape for name, x in contents.arrays.items()}
        raise InputError(
            f"expected a table of positions and fields, or arrays named like x, y, z and B; got {checks.show(shapes)}. "
            "Save the coordinates with the field"
        )
    named = _split_vectors(named, wanted)
    parts = {x.text: x.name for x, _ in named if x.text.endswith(f": {x.name}")}

    def parts_of(choice: Any) -> list[str]:
        return [text for text in parts if text.rpartition(": ")[0] == choice]

    if isinstance(wanted, Mapping):
        pairs = [[(parts[x], x) for x in parts_of(choice)] or [(role, choice)] for role, choice in wanted.items()]
        return named, dict(itertools.chain(*pairs))
    if isinstance(wanted, list | tuple):
        return named, [x for choice in wanted for x in parts_of(choice) or [choice]]
    return named, wanted


def _order(lengths: dict[str, int], shape: tuple[int, ...], given: Any, kind: str, source: str) -> tuple[str, ...]:
    """Which coordinate runs along each axis of the field's array."""
    fitting = [x for x in itertools.permutations(lengths) if tuple(lengths[role] for role in x) == shape]
    if given is not None:
        orders = {"".join(x): x for x in itertools.permutations(lengths)}
        order = orders[checks.choice("axis_order", given, orders)]
        if order not in fitting:
            raise InputError(
                f"axis_order is {given!r}, but the axes have lengths {lengths} and the field shape {shape}"
            )
        return order
    distinct = {tuple(role for role in x if lengths[role] > 1) for x in fitting}
    if len(distinct) > 1:
        choices = " or ".join(f'axis_order="{"".join(x)}"' for x in fitting[:3])
        doubt = f"axes of equal length leave open how the field's array {shape} is indexed"
        if kind not in (formats.HDF5, formats.NPZ) or fitting[0] != tuple(lengths):
            raise InputError(f"{doubt}; say {choices}. meshgrid puts y first, and ndgrid x")
        warn(f"{source}: {doubt}. It is taken as [{', '.join(fitting[0])}]; say {choices}")
    return fitting[0]


def _stated(contents: Contents, key: str) -> str | None:
    texts = [x for name, x in contents.arrays.items() if name.rpartition("/")[2] == key and x.size == 1]
    found = {unit_text(x.item().decode(errors="replace") if x.dtype.kind == "S" else str(x.item())) for x in texts}
    if len(found) > 1:
        raise InputError(f"expected one {key} in the file; got {sorted(found)}")
    return next(iter(found), None)


def from_contents(contents: Contents, kind: str, request: Request, axis_order: Any) -> Rows:
    named, wanted = _named(contents, request.columns)
    columns = Columns(str(request.path), [x for x, _ in named], list(range(len(named))), request.options)
    roles = columns.assign(wanted)
    if any(named[i][1].any() for i in columns.imaginary_parts()):
        raise InputError("expected a static field B; got one with an imaginary part")
    data = {role: checks.array(repr(named[i][0].text or role), named[i][1]) for role, i in roles.items()}
    places = [role for role in _AXIS_ORDER if role in data]
    shape = next((x.shape for role, x in data.items() if role in COMPONENTS), ())
    if sorted(data[role].shape for role in places) == sorted((n,) for n in shape):
        order = _order({role: len(data[role]) for role in places}, shape, axis_order, kind, str(request.path))
        data |= dict(zip(order, np.meshgrid(*[data[role] for role in order], indexing="ij", copy=False), strict=True))
    if any(x.shape != shape for x in data.values()):
        shapes = {role: x.shape for role, x in data.items()}
        raise InputError(f"expected a field that matches its axes; got shapes {shapes}")
    count = np.prod(shape, dtype=float)
    limits.enforce("grid nodes", count, limits.GRID_NODES)
    memory.require(count * (8 * len(data) + 80), f"a map of shape {shape}", "Use a coarser grid")
    general = {role: _stated(contents, "length_unit" if role in COORDINATES else "field_unit") for role in roles}
    units = {role: named[i][0].unit or general[role] or columns.unit(role, roles) for role, i in roles.items()}
    with np.errstate(over="ignore"):
        values = {role: x.ravel() * request.factor(role, units[role]) for role, x in data.items()}
    return Rows.described(values, columns, roles, units, request)
