"""What the lines above a table say: the columns' names and units, and how many rows to expect."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ...utils.errors import InputError
from .. import units
from .table import TextTable, cells

_BRACKETED = re.compile(r"(.*?)\s*[\[({]([^\[\](){}]*)[\])}]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/_,]\s*|\s+)(\S+)")
_WORD_WITH_UNIT = re.compile(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])*(?:\s*@\s*\S+)?")
_OPERA_COLUMN = re.compile(r"\s*\d+\s+([A-Za-z]\S*)\s*(\[.*\])?\s*")
# Headers use any letter case. Nobody's map is in megametres or megatesla.
_SPELLED = {x.lower(): x for x in ("m", "cm", "mm", "um", "nm", "T", "mT", "uT", "nT", "G", "mG", "kG", "A/m", "V/m")}
_SPELLED |= {
    "in": "inch",
    "gs": "G",
    "kgauss": "kG",
    "vs/m^2": "T",
    "vs/m2": "T",
    "oersted": "A/m",
    "oe": "A/m",
}
_SPELLED |= {x: x for x in ("meter", "metre", "inch", "micron", "tesla", "gauss")}


class Column(NamedTuple):
    text: str  # as it stands in the file
    name: str
    unit: str | None


def unit_text(text: str) -> str:
    plain = re.split(r"±|\+/?-", units.plain_text(text))[0].strip()
    return _SPELLED.get(plain.lower(), plain.lower() if len(plain) > 4 and plain.isalpha() else plain)


def _is_unit(text: str) -> bool:
    return unit_text(text.strip("[](){}")) in _SPELLED.values()


def column(text: str) -> Column:
    bare = text.split("@")[0].strip()
    match = _BRACKETED.fullmatch(bare)
    if match and match[1].lower() not in ("re", "im", "real", "imag", "abs"):
        return Column(text, match[1], unit_text(match[2]) or None)
    match = _SUFFIXED.fullmatch(bare)
    return Column(text, match[1], unit_text(match[2])) if match and _is_unit(match[2]) else Column(text, bare, None)


@dataclass
class Header:
    columns: list[Column] = field(default_factory=list)  # empty if they have no names
    length_unit: str | None = None
    field_unit: str | None = None
    rows: int | None = None
    span: float | None = None  # Ansys: the grid's longest side, in m


def _names(line: str, table: TextTable) -> list[str] | None:
    line = line.strip(" ").removeprefix('"%').lstrip("%#!/ ") if line.lstrip(' "')[:1] in "%#!/" else line
    splits = [cells(line, x) for x in dict.fromkeys([table.delimiter or "\t", ";", ","])]
    splits += [
        re.split(r"\s{2,}", line.strip()),
        _WORD_WITH_UNIT.findall(line),
        re.findall(r"\S.*?[\])]", line),
    ]
    for names in splits:
        while names and not names[-1]:
            names.pop()
        if len(names) == table.width and any(re.search(r"[^\W\d]", x) for x in names):
            return names
    # A header may name columns that are empty further down, or leave out the empty ones.
    return splits[0][: table.width] if table.delimiter and len(splits[0]) > table.width else None


def _opera(lines: list[str], table: TextTable) -> Header | None:
    lines = [" ".join(cells(line, table.delimiter)).strip() for line in lines]
    named = [match for line in lines if (match := _OPERA_COLUMN.fullmatch(line))]
    if len(named) != table.width or not re.fullmatch(r"0(\s+\[.*\])?", lines[-1]):
        return None
    sizes = next(
        (m for line in lines if (m := re.fullmatch(r"(\d{1,9})\s+(\d{1,9})\s+(\d{1,9})(\s+\d+)?", line))),
        None,
    )
    columns = [column(f"{match[1]} {match[2] or ''}") for match in named]
    # [LENGU] and [FLUXU] mean "whatever the model used".
    columns = [x._replace(unit=None) if x.unit in ("lengu", "fluxu") else x for x in columns]
    return Header(columns, rows=math.prod(map(int, sizes.groups()[:3])) if sizes else None)


def _ansys(text: str) -> Header | None:
    kind = re.search(r"(complex\s+)?(vector|scalar)\s+data\s*(.*)", text, re.IGNORECASE)
    if not kind:
        return None
    name = kind[3].strip()
    if kind[1] or kind[2].lower() == "scalar" or re.search(r"(?<![a-z])[HEJD](_?[xyz]|_vector)?(?![a-z])", name, re.I):
        raise InputError(f"expected a static vector field B; got {kind[0].strip()[:100]}")
    if re.search(r"\b(phi|theta|rho)\b", text, re.IGNORECASE):
        raise InputError("expected a Cartesian grid; got a cylindrical or spherical one. Export X, Y, Z")
    header = Header([column(x) for x in ("x", "y", "z", "Bx", "By", "Bz")])
    if corners := re.search(r"min:\s*\[(.*?)\]\s*max:\s*\[(.*?)\]", text, re.IGNORECASE):
        low, high = ([_length(x) for x in corner.split()] for corner in corners.groups())
        header.span = max((b - a for a, b in zip(low, high, strict=False)), default=None)
    return header


def _length(text: str) -> float:
    number, unit = units.split(text.replace(",", "."))
    return float(number) * units.conversion(unit_text(unit) or "m", "m")[0]


def read_header(table: TextTable) -> Header:
    lines = [line for line in table.preamble if re.search(r"\w", line)][-200:]
    if not lines:
        return Header()
    text = "\n".join(lines)
    if header := _opera(lines, table) or _ansys(text):
        return header
    header = Header()
    candidates = [names for line in lines[-3:] if ":" not in line.split("(")[0] and (names := _names(line, table))]
    if candidates and all(_is_unit(x) or not x.strip("-") for x in candidates[-1]):  # a row of units
        found = [unit_text(x.strip("[](){}-")) or None for x in candidates.pop()]
        names = candidates[-1] if candidates else [""] * table.width
        header.columns = [x._replace(unit=x.unit or unit) for x, unit in zip(map(column, names), found, strict=True)]
    elif candidates:
        header.columns = [column(x) for x in candidates[-1]]
    for key in ("length", "field"):
        if match := re.search(rf"{key}[ _]units?[\s:=,;\"]+([^\s,;\"]+)", text, re.IGNORECASE):
            setattr(header, f"{key}_unit", unit_text(match[1]))
    if match := re.search(r"^\W*nodes[\s:,;\"]+(\d{1,12})[\s,;\"]*$", text, re.IGNORECASE | re.MULTILINE):
        header.rows = int(match[1])
    return header
