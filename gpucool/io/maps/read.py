"""Reads a field map from a text table, a workbook or a file of arrays."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from ...environment.fields.interpolated import InterpolatedField
from ...utils import checks, limits
from ...utils.errors import InputError, InputTypeError
from ..files import existing
from . import formats
from .arrays import from_contents
from .containers import read_contents
from .grid import from_rows
from .rows import Request, from_table
from .saved import from_arrays
from .table import TextTable
from .workbook import write_sheet

_OPTIONS = ("tag", "origin", "scale", "outside", "axis", "position_direction", "field_direction")


class Reading(NamedTuple):
    """A map, and how its file was understood."""

    field: InterpolatedField
    format: str
    sources: dict[str, str]  # for each coordinate and component: its column and unit, in words
    unused: list[str]  # the other columns of numbers


def _read(request: Request, decimal: Any, sheet: Any, axis_order: Any, resample: Any) -> Reading:
    kind = formats.format_of(request.path)
    is_table = kind in (formats.TEXT, formats.WORKBOOK)
    for name, value, applies in (("sheet", sheet, kind == formats.WORKBOOK), ("axis_order", axis_order, not is_table)):
        if value is not None and not applies:
            raise InputError(f"{kind} takes no {name}; got {checks.show(value)}")
    if kind == formats.TEXT:
        rows = from_table(TextTable.open(request.path, decimal), request)
    elif kind == formats.WORKBOOK:
        with tempfile.TemporaryDirectory() as folder:
            text = Path(folder, "sheet.txt")
            kind += f", sheet {write_sheet(request.path, text, sheet, decimal)!r}"
            table = TextTable.open(text, decimal, ["\t"])
            table.ragged, table.cell_count = True, limits.SHEET_COLUMNS  # a sheet stores no empty cells
            rows = from_table(table, request)
    else:
        contents = read_contents(request.path, kind)
        if "gpucool_format" in contents.arrays:
            return Reading(from_arrays(contents.arrays, request.options), "a map that gpucool saved", {}, [])
        rows = from_contents(contents, kind, request, axis_order)
        del contents
    field = from_rows(rows.values, str(request.path), request.options, resample)
    return Reading(field, kind, rows.sources, rows.unused)


def understand(
    path: Any,
    *,
    length_unit: str | None = None,
    field_unit: str | None = None,
    columns: Any = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    axis_order: str | None = None,
    resample: Any = None,
    **options: Any,
) -> Reading:
    """The arguments are those of `read_field_map`."""
    path = existing(path, "field map", limits.MAP_BYTES)
    for key in options:
        checks.choice("option of read_field_map", key, _OPTIONS)
    if not isinstance(resample, bool | list | tuple | None):
        resample = checks.integer("resample, the nodes along an axis,", resample, 2)
    try:
        return _read(Request(path, length_unit, field_unit, columns, options), decimal, sheet, axis_order, resample)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except TypeError as error:
        unused = [key for key in options if f"argument {key!r}" in str(error)]
        if not unused:
            raise
        raise InputTypeError(f"{path}: a map of this shape takes no {unused[0]}") from None


def read_field_map(
    path: Any,
    *,
    length_unit: str | None = None,
    field_unit: str | None = None,
    columns: Any = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    axis_order: str | None = None,
    resample: Any = None,
    **options: Any,
) -> InterpolatedField:
    """A magnetic field from a solver's export, a text table, or a .xlsx, .npz, .npy, .mat or HDF5 file.

    The file may hold a line, a plane, an axisymmetric (r, z) map or a volume, on a grid in any order or on a mesh.

    Args:
        length_unit, field_unit: such as "mm" and "G"; needed if the file does not state them.
        columns: names or indices (from 0), as [position, field] or [x, y, z, Bx, By, Bz], or as a
            dict by role: x, y, z, r, s (along a line), Bx, By, Bz, Br, Bphi, B.
        decimal: "." or ",", if the file leaves it in doubt. The other mark may then group thousands.
        sheet: a name or an index (from 0), if several sheets of a workbook hold numbers.
        axis_order: how an array on a grid is indexed, such as "yxz", if its shape leaves that in doubt.
        resample: the nodes along each axis, one number or a list, of the grid that scattered points are put on.
            True chooses them, and False refuses such points. By default they are resampled if they resolve the field.
        options: the field's `tag`, `origin` (m), `scale` and `outside`; `axis` (3,) of a line or an
            (r, z) map, z unless the file says; `field_direction` (3,) of a single component.
    """
    layout = {"columns": columns, "decimal": decimal, "sheet": sheet, "axis_order": axis_order, "resample": resample}
    return understand(path, length_unit=length_unit, field_unit=field_unit, **layout, **options).field
