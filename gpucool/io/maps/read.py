"""Reads a field map from a text table or a .npz file."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ...environment.fields.interpolated import InterpolatedField
from ...environment.fields.magnetic import InterpMag1D1D, InterpMag1D3D, InterpMag3D3D, InterpMagRZ
from ...utils import checks, limits
from ...utils.errors import InputError, InputTypeError
from ..files import existing
from ..npz import Arrays, read_npz
from .columns import COMPONENTS, COORDINATES, assign, factor, imaginary_parts, role_of
from .grid import from_rows, with_holes
from .header import Column, read_header, unit_text
from .table import TextTable

_OPTIONS = ("tag", "origin", "scale", "outside", "axis", "position_direction", "field_direction")


def _ansys_unit(span: float, places: list[np.ndarray]) -> str | None:
    """The header gives the grid's corners with units; the rows have none, and are often in another."""
    found = max(np.ptp(x) for x in places)
    for unit, metres in (("m", 1), ("cm", 1e-2), ("mm", 1e-3), ("um", 1e-6), ("inch", 0.0254)):
        if 0.7 * span < found * metres < 1.01 * span:  # the last node may fall short of the corner
            return unit
    return None


def _text_rows(path: Path, length_unit: Any, field_unit: Any, columns: Any, decimal: Any) -> dict[str, np.ndarray]:
    table = TextTable.open(path, decimal)
    header = read_header(table)
    if len(header.columns) not in (0, table.width):
        raise InputError(f"expected {len(header.columns)} columns, as the header says; got {table.width}")
    roles = assign(header.columns, table.pattern, columns)

    def to_si(role: str) -> float:
        own = header.columns[roles[role]].unit if header.columns else None
        if role in COORDINATES:
            return factor("length_unit", own or header.length_unit, length_unit, "m")
        return factor("field_unit", own or header.field_unit, field_unit, "T")

    problems = []  # before the long read, and both at once
    for role in roles:
        try:
            if not (header.span and role in COORDINATES):
                to_si(role)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("; and ".join(dict.fromkeys(problems)))
    imaginary = imaginary_parts(header.columns)
    read = table.read([*roles.values(), *imaginary])
    if any(np.nan_to_num(read.pop()).any() for _ in imaginary):
        raise InputError("expected a static field B; got one with an imaginary part")
    if header.rows not in (None, len(read[0])):
        raise InputError(f"expected {header.rows:,} rows, as the header says; got {len(read[0]):,}. Is it cut short?")
    data = dict(zip(roles, read, strict=True))
    if header.span:
        header.length_unit = _ansys_unit(header.span, [x for role, x in data.items() if role in COORDINATES])
    for role, values in data.items():
        with np.errstate(over="ignore"):
            values *= to_si(role)
    return data


def _array_rows(arrays: Arrays, length_unit: Any, field_unit: Any, columns: Any) -> dict[str, np.ndarray]:
    """From axes and values on their grid, from arrays of one shape, or from one table."""
    stated = {key: unit_text(str(arrays[key])) if key in arrays else None for key in ("length_unit", "field_unit")}
    numbers = {k: checks.array(repr(k), x) for k, x in arrays.items() if k not in stated and np.ndim(x)}
    if len(numbers) == 1 and (table := next(iter(numbers.values()))).ndim == 2 and table.shape[1] <= 100:
        data = {role: table[:, i] for role, i in assign([], "n" * table.shape[1], columns).items()}
    else:
        roles = {role_of(k) for k in numbers}
        parts = ("Br", "Bz") if "r" in roles else ("Bx", "By", "Bz")
        most = max((x.ndim for k, x in numbers.items() if role_of(k) in COORDINATES), default=0)
        for key, x in list(numbers.items()):
            if role_of(key) == "B" and x.ndim > most and x.shape[-1] == len(parts):
                numbers |= dict(zip(parts, np.moveaxis(numbers.pop(key), -1, 0), strict=True))
        values = list(numbers.values())
        picked = assign([Column(k, k, None) for k in numbers], "n" * len(values), columns)
        data = {role: values[i] for role, i in picked.items()}
    places = [role for role in ("x", "y", "r", "z", "s") if role in data]
    shape = next((x.shape for role, x in data.items() if role in COMPONENTS), ())
    if [data[role].shape for role in places] == [(n,) for n in shape]:
        data |= dict(zip(places, np.meshgrid(*[data[role] for role in places], indexing="ij", copy=False), strict=True))
    if any(x.shape != shape for x in data.values()):
        raise InputError(
            f"expected a field that matches its axes; got shapes { {k: x.shape for k, x in data.items()} }"
        )
    length = factor("length_unit", stated["length_unit"], length_unit, "m")
    tesla = factor("field_unit", stated["field_unit"], field_unit, "T")
    with np.errstate(over="ignore"):
        return {role: x.ravel() * (length if role in COORDINATES else tesla) for role, x in data.items()}


def to_arrays(field: InterpolatedField) -> Arrays:
    """A map's data, in a form that `from_arrays` restores exactly and `read_field_map` also reads."""
    names = {1: "s", 2: "rz", 3: "xyz"}[field._axes]
    arrays = Arrays(zip(names, [axis.nodes for axis in field._grid.axes], strict=True))
    values = np.where(field._known.values > 0, field.data_field, np.nan) if field._known else field.data_field
    arrays.update(B=values, length_unit=np.array("m"), field_unit=np.array("T"), gpucool_format=np.array(1))
    return arrays


def from_arrays(arrays: Arrays, options: dict[str, Any]) -> InterpolatedField:
    if str(arrays.get("gpucool_format")) != "1":
        raise InputError(f"expected format 1 of a saved map; got {arrays.get('gpucool_format')}. Upgrade gpucool")
    names = next((x for x in ("xyz", "rz", "s") if all(key in arrays for key in x + "B")), None)
    if names is None:
        raise InputError(f"expected a saved map's axes and B; got {list(arrays)}")
    axes, values = [checks.increasing(key, arrays[key]) for key in names], checks.array("B", arrays["B"])
    if values.shape[: len(axes)] != tuple(map(len, axes)):
        raise InputError(f"B must match its axes, {tuple(map(len, axes))}; got shape {values.shape}")
    if names == "s":
        return (InterpMag1D1D if values.ndim == 1 else InterpMag1D3D)(axes[0], values, **options)
    return with_holes(InterpMagRZ if names == "rz" else InterpMag3D3D, axes, values, "", **options)


def read_field_map(
    path: Any,
    *,
    length_unit: str | None = None,
    field_unit: str | None = None,
    columns: Any = None,
    decimal: str | None = None,
    **options: Any,
) -> InterpolatedField:
    """A magnetic field from a COMSOL, Ansys Maxwell, Opera or CST export, a plain table, or a .npz.

    The file may hold a profile along a line, an axisymmetric (r, z) map or a 3D grid, in any order.

    Args:
        length_unit, field_unit: such as "mm" and "G"; needed if the file does not state them.
        columns: names or indices (from 0), as [position, field] or [x, y, z, Bx, By, Bz], or as a
            dict by role: x, y, z, r, s (along a line), Bx, By, Bz, Br, B.
        decimal: "." or ",", if the file leaves it in doubt.
        options: the field's `tag`, `origin` (m), `scale` and `outside`; `axis` (3,) of a line or an
            (r, z) map, z unless the file says; `field_direction` (3,) of a single component.
    """
    path = existing(path, "field map", limits.MAP_BYTES)
    for key in options:
        checks.choice("option of read_field_map", key, _OPTIONS)
    try:
        if path.suffix.lower() != ".npz" and not zipfile.is_zipfile(path):
            return from_rows(_text_rows(path, length_unit, field_unit, columns, decimal), str(path), options)
        if path.suffix.lower() in (".xlsx", ".ods", ".zip"):
            raise InputError("expected a text table or a .npz; got a spreadsheet or archive. Export it as CSV")
        arrays = read_npz(path)
        if "gpucool_format" in arrays:
            return from_arrays(arrays, options)
        return from_rows(_array_rows(arrays, length_unit, field_unit, columns), str(path), options)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except TypeError as error:
        unused = [key for key in options if f"argument {key!r}" in str(error)]
        if not unused:
            raise
        raise InputTypeError(f"{path}: a map of this shape takes no {unused[0]}") from None
