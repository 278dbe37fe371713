"""A file's coordinates and components in SI units, one value a row; and those of a text table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...utils.errors import InputError, warn
from . import scans
from .columns import Columns
from .header import Header, read_header
from .names import COMPONENTS, COORDINATES, Column, role_of
from .spelling import factor, measures, to_si
from .table import TextTable


class Request(NamedTuple):
    """What the caller of `read_field_map` has said of the file."""

    path: Path
    length_unit: Any
    field_unit: Any
    columns: Any
    options: dict[str, Any]

    def factor(self, role: str, stated: str | None) -> float:
        if role == "phi":  # it is only ever asked whether this varies
            return 1.0
        return factor(stated, self.length_unit, "m") if role in COORDINATES else factor(stated, self.field_unit, "T")


@dataclass
class Rows:
    values: dict[str, np.ndarray]  # (rows,) for each role
    sources: dict[str, str] = field(default_factory=dict)  # for each role: its column and its unit, in words
    unused: list[str] = field(default_factory=list)

    @staticmethod
    def described(
        values: dict[str, np.ndarray], table: Columns, roles: dict[str, int], units: dict[str, Any], request: Request
    ) -> "Rows":
        def name(index: int) -> str:
            return f"column {index}" + (f" {text!r}" if (text := table.headings[index].text) else "")

        rows = Rows(values, unused=[name(i) for i in table.numeric if i not in roles.values()])
        for role, index in roles.items():
            given = request.field_unit if role in COMPONENTS else request.length_unit
            unit = f"{units[role]}, as the file says" if measures(units[role]) else f"{given}, as you said"
            rows.sources[role] = name(index) if role == "phi" else f"{name(index)}, in {unit}"
        return rows


def _ansys_unit(span: float, places: list[np.ndarray]) -> str | None:
    """The header gives the grid's corners with units; the rows have none, and are often in another."""
    found = max((np.ptp(x) for x in places if len(x)), default=0)
    for unit, metres in (("m", 1), ("cm", 1e-2), ("mm", 1e-3), ("um", 1e-6), ("inch", 0.0254)):
        if 0.7 * span < found * metres < 1.01 * span:  # the last node may fall short of the corner
            return unit
    return None


def _headings(header: Header, table: TextTable) -> list[Column]:
    """With the units that stand in the cells."""
    if len(header.columns) not in (0, table.width):
        raise InputError(f"expected {len(header.columns)} columns, as the header says; got {table.width}")
    headings = header.columns or [Column("", "", None)] * table.width
    for heading, unit in zip(headings, table.units, strict=True):
        si = measures(unit)
        if not (unit and heading.unit and si in ("m", "T") and measures(heading.unit)):
            continue
        if to_si(heading.text, heading.unit, str(si)) != to_si("a cell", unit, str(si)):
            raise InputError(f"the column {heading.text!r} is headed {heading.unit}, but its cells say {unit}")
    return [x._replace(unit=unit or x.unit) for x, unit in zip(headings, table.units, strict=True)]


def from_table(table: TextTable, request: Request) -> Rows:
    header = read_header(table)
    numeric = [i for i, kind in enumerate(table.pattern) if kind == "n"]
    columns = Columns(str(request.path), _headings(header, table), numeric, request.options, header.mentioned)
    is_explicit = isinstance(request.columns, Mapping)
    if not is_explicit:
        scans.refuse_signs(table, columns.headings)
    roles = columns.assign(request.columns)
    for heading, kind in zip(columns.headings, table.pattern, strict=True):
        if request.columns is None and kind == "t" and role_of(heading.text) in set(COMPONENTS) - {"B", *roles}:
            raise InputError(f"expected numbers under {heading.text!r}; got mostly text. Leave it out with columns=")
    # Only a mark between the cells tells which scan a short row belongs to.
    table.ragged |= bool(
        table.delimiter and header.columns and request.columns is not None and len(roles) < table.width
    )

    def stated(role: str) -> str | None:
        general = header.length_unit if role in COORDINATES else header.field_unit
        return columns.headings[roles[role]].unit or general or columns.unit(role, roles)

    problems = []  # before the long read, and both at once
    for role in roles:
        try:
            if not (header.span and role in COORDINATES):
                request.factor(role, stated(role))
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("; and ".join(dict.fromkeys(problems)))
    imaginary = columns.imaginary_parts()
    unused = [] if is_explicit else [i for i in numeric if i not in roles.values()]
    currents = [i for i in unused if scans.is_current(columns.headings[i])]
    read = table.read([*roles.values(), *imaginary], [i for role, i in roles.items() if role in COMPONENTS], currents)
    for i in reversed(currents):
        scans.refuse_currents(columns.headings[i], read.pop())
    if any(np.nan_to_num(read.pop()).any() for _ in imaginary):
        raise InputError("expected a static field B; got one with an imaginary part")
    if header.rows not in (None, len(read[0])):
        raise InputError(f"expected {header.rows:,} rows, as the header says; got {len(read[0]):,}. Is it cut short?")
    data = dict(zip(roles, read, strict=True))
    if header.span:
        header.length_unit = _ansys_unit(header.span, [x for role, x in data.items() if role in COORDINATES])
    for role, values in data.items():
        with np.errstate(over="ignore"):
            values *= request.factor(role, stated(role))
    remarks = [x for x in table.remarks if x.rows_above < len(read[0])]
    families = {"m": COORDINATES, "T": COMPONENTS}
    factors = {si: {request.factor(x, stated(x)) for x in roles if x in own} for si, own in families.items()}
    scans.refuse_new_headers(remarks, roles, factors)
    scans.refuse_parted_scans(remarks, [x for role, x in data.items() if role in COORDINATES])
    if table.notation.assumed:
        warn(
            f"{request.path}: the mark in {table.notation.assumed!r} is taken as the decimal mark, but may group "
            'thousands; say which the decimal mark is, with decimal="," or decimal="."'
        )
    return Rows.described(data, columns, roles, {role: stated(role) for role in roles}, request)
