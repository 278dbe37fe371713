"""What the lines above a table say: the columns' names and units, and how many rows to expect."""

import math
import re
from dataclasses import dataclass, field

from ...utils.errors import InputError
from .. import units
from .cells import cells
from .names import COMPONENTS, Column, column, meaning, role_of
from .spelling import is_unit, measures, unit_text
from .table import OPERA_COLUMN, OPERA_END, TextTable
from .vocabulary import WORDS

_WORD_WITH_UNIT = re.compile(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])*(?:\s*@\s*\S+)?")
_COMPONENT = rf"(?i:{WORDS['component']})"
# The end of a solver's "Flux density, y component", whose comma is not quoted.
_SECOND_HALF = re.compile(rf"([xyzr]|phi)[\s-]*{_COMPONENT}|{_COMPONENT}[\s-]*([xyzr]|phi)\b|norm\b")
_MENTION = re.compile(
    rf"\bB_?(x|y(?! [A-Z][a-z.])|z|r|phi)(?![a-z])|\b([xyzr]|phi)[\s-]*{_COMPONENT}|{_COMPONENT}[\s-]*([xyzr]|phi)\b"
)
_UNIT_IN_WORDS = re.compile(
    r"(?:\b(?:B\w?|[xyz]|fields?|density|lengths?|positions?|coordinates|distances?|dimensions|values)"
    r"(?:\s+(?:are|is))?(?:\s+in\s+|\s*[\[(]))([^\W\d]+)(?=\s*(?:$|[\]),;.]|and\b))",
    re.IGNORECASE,
)
_FACTOR = r"(?:10\s*(?:\^|\*\*)?\s*\(?[+⁺⁻-]?[\d⁰¹²³⁴-⁹]+\)?|[\d.,]*\d(?:e[+-]?\d+)?)"
_MULTIPLIER = re.compile(rf"[\[(]?\s*(?:[x×*·/÷]|times)\s*({_FACTOR})\s*[\])]?", re.IGNORECASE)
_STATED_FACTOR = re.compile(rf"\W*(?:scal(?:e|ing)[ _]factor|multiplier)[\s:=,;x×]+({_FACTOR})\W*", re.IGNORECASE)
_NO_UNIT = ("lengu", "fluxu", "1")  # Opera's ways to say "whatever the model used"


@dataclass
class Header:
    columns: list[Column] = field(default_factory=list)  # empty if they have no names
    length_unit: str | None = None
    field_unit: str | None = None
    rows: int | None = None
    span: float | None = None  # Ansys: the grid's longest side, in m
    mentioned: list[str] = field(default_factory=list)  # the components that it speaks of, in order


def _splits(line: str, table: TextTable) -> list[list[str]]:
    """The ways to cut a line into headings, the likeliest first."""
    by_marks = [cells(line, x) for x in dict.fromkeys([table.delimiter or "\t", ";", ","])]
    rejoined: list[str] = []
    for cell in by_marks[0]:
        rejoined.append(f"{rejoined.pop()}, {cell}" if rejoined and _SECOND_HALF.match(cell) else cell)
    words: list[str] = []
    for word in _WORD_WITH_UNIT.findall(re.sub(r"\s*/\s*", "/", line)):  # "z / mm", "z in mm" and "z mm"
        words.append(f"{words.pop()} {word}" if words and is_unit(word) and not is_unit(words[-1]) else word)
    return [
        by_marks[0],
        rejoined,
        re.split(r"\s{2,}", line.strip()),
        re.split(r",(?! )", line) if table.delimiter == "," else [],
        *by_marks[1:],
        _WORD_WITH_UNIT.findall(line),
        re.findall(r"\S.*?[\])]", line),
        words,
    ]


def _understood(names: list[str]) -> int:
    return sum(meaning(column(x)).quantity is not None or is_unit(x) for x in names)


def _names(line: str, table: TextTable) -> list[str] | None:
    """One heading for each column, if the line can be cut so."""
    line = line.strip(" ").removeprefix('"%').lstrip("%#!/ ") if line.lstrip(' "')[:1] in "%#!/" else line
    line = re.sub(r"^(columns?|format|fields|variables|units?)\s*[:=]\s*", "", line, flags=re.IGNORECASE)
    splits = _splits(line, table)
    filled = [i for i, kind in enumerate(table.pattern) if kind == "n"]
    fitting: list[list[str]] = []
    for names in splits:
        while names and not names[-1]:
            names.pop()
        if len(names) == table.width:
            fitting.append(names)
        elif len(names) == len(filled) and all(names):  # empty columns, and those of units, have no headings
            fitting.append([dict(zip(filled, names, strict=True)).get(i, "") for i in range(table.width)])
    # A header may name columns that are empty further down, or leave the last ones without a name.
    names = splits[0]
    if table.delimiter and len(names) > table.width:
        surplus = [meaning(column(x)) for x in names[table.width :]]
        if len(names) <= table.cell_count or not any(x.axis or x.doubt for x in surplus):
            is_plain = len(names) <= table.cell_count and not any(map(_SECOND_HALF.match, names))
            fitting.insert(0 if is_plain else len(fitting), names[: table.width])
    elif table.delimiter and _understood(names) > 1:
        left_blank = len(cells(line, table.delimiter)) >= table.width
        if left_blank or "n" not in table.pattern[len(names) :]:
            fitting.append(names + [""] * (table.width - len(names)))
    best = next((x for x in fitting if any(re.search(r"[^\W\d]", name) for name in x)), None)
    is_remark = ":" in line.split("(")[0]  # "Model: coil", unlike "z: stage, By: probe"
    return None if best and is_remark and not all(map(role_of, filter(None, best))) else best


def _group_units(line: str, table: TextTable) -> list[str | None]:
    """From a row such as "Position (mm),,,Field (G),,", whose cells each stand over several columns."""
    found: list[str | None] = []
    row = cells(line, table.delimiter) if table.delimiter else []
    for cell in row if 2 <= sum(map(bool, row)) < len(row) else []:
        unit = column(cell).unit if cell else found[-1] if found else None
        found.append(unit if measures(unit) in ("m", "T") else None)
    return (found + [None] * table.width)[: table.width]


def _headings(lines: list[str], table: TextTable) -> tuple[list[Column], list[str]]:
    """The columns, and the lines that say something else."""
    candidates = {i: names for i in range(len(lines))[-3:] if (names := _names(lines[i], table))}
    stated: list[str | None] = [None] * table.width
    used = []
    for i, names in list(candidates.items()):
        bare = [x.strip("[](){}-") for x in names]
        bracketed = all(re.fullmatch(r"[\[(].*[\])]|-*", x) for x in names)
        if bracketed or all(map(is_unit, filter(None, bare))) or sum(map(is_unit, bare)) > max(1, len(bare) / 2 - 1):
            stated = [unit_text(x) or None for x in bare]  # a row of units
            used.append(i)
            del candidates[i]
    if not candidates:
        return [Column("", "", unit) for unit in stated] if used else [], lines
    best = max(reversed(candidates), key=lambda i: min(_understood(candidates[i]), 2))
    above = _group_units(lines[best - 1], table) if best else [None] * table.width
    columns = [
        x._replace(unit=x.unit or below or shared)
        for x, below, shared in zip(map(column, candidates[best]), stated, above, strict=True)
    ]
    return columns, [line for i, line in enumerate(lines) if i not in (best, *used)]


def _multipliers(line: str, table: TextTable) -> dict[int, str]:
    """For each column, the factor that a line such as ",x 0.1" or "Multiplier: 10" gives it."""
    bare = line.lstrip("%#! ")
    row = cells(bare, table.delimiter) if table.delimiter else re.split(r"(?<=[\d)\]-])\s+", bare.strip())
    filled = {i: x for i, x in enumerate(row) if x not in ("", "-", "1")}
    found = {i: match[1] for i, x in filled.items() if (match := _MULTIPLIER.fullmatch(x))}
    is_names = all(re.fullmatch(r"[xX]\d", x) for x in filled.values())  # x1, x2, x3
    last = table.pattern.rindex("n")
    if match := _STATED_FACTOR.fullmatch(line):
        found = {last: match[1]}
    elif is_names or any(i not in found and not re.match(r"(?i)scal|fa[ck]tor|multipl", x) for i, x in filled.items()):
        return {}
    elif not table.delimiter and len(row) != table.width:  # spaces do not tell which column it stands over
        found = {last: " * ".join(found.values())} if found else {}
    return {i: x for i, x in found.items() if not re.fullmatch(r"1([.,]0*)?", x)}


def _stated_unit(lines: list[str], key: str, si: str) -> str | None:
    """The unit of all lengths or all fields, from "Length unit: mm", "Units: mm, G" or "B in mT"."""
    if match := re.search(rf"{key}[ _]units?[\s:=,;\"]+([^\s,;\"]+)", "\n".join(lines), re.IGNORECASE):
        return unit_text(match[1])
    found = set()
    for line in (x for x in lines if not re.search(r"\d", x)):  # "Bias field (G): 3" is about something else
        listed = re.match(r"\W*units?\b(.*)", line, re.IGNORECASE)
        words = re.findall(r"[\w/]+", listed[1]) if listed else _UNIT_IN_WORDS.findall(line)
        found |= {unit_text(x) for x in words if x != "in" and is_unit(x) and measures(x) == si}
    return found.pop() if len(found) == 1 else None


def _opera(lines: list[str], table: TextTable) -> Header | None:
    lines = [" ".join(cells(line, table.delimiter)).strip() for line in lines]
    named = [match for line in lines if (match := OPERA_COLUMN.fullmatch(line))]
    if len(named) != table.width or not OPERA_END.fullmatch(lines[-1]):
        return None
    sizes = next(
        (m for line in lines if (m := re.fullmatch(r"(\d{1,9})\s+(\d{1,9})\s+(\d{1,9})(\s+\d+)?", line))),
        None,
    )
    columns = [column(f"{match[1]} {match[2] or ''}") for match in named]
    columns = [x._replace(unit=None) if x.unit in _NO_UNIT else x for x in columns]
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
    parts = re.search(r"<(.*?),(.*?),(.*?)>", name)  # the calculator can put any three things in a vector
    header = Header([column(x) for x in ("x", "y", "z", *(parts.groups() if parts else ("Bx", "By", "Bz")))])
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
    factors = {line: found for line in lines if (found := _multipliers(line, table))}
    columns, others = _headings([x for x in lines if x not in factors], table)
    # Whether the numbers are yet to be multiplied is open. As part of its column's name, a factor is asked about.
    for i, size in (x for found in factors.values() for x in found.items() if x[0] < table.width):
        columns = columns or [Column("", "", None)] * table.width
        columns[i] = Column(f"{columns[i].text} * {size}", f"{columns[i].name} * {size}", columns[i].unit)
    header = Header(columns, _stated_unit(others, "length", "m"), _stated_unit(others, "field", "T"))
    mentioned = dict.fromkeys(f"B{''.join(axes)}" for axes in _MENTION.findall("\n".join(others)))
    header.mentioned = [x for x in mentioned if x in COMPONENTS]
    if match := re.search(r"^\W*nodes[\s:,;\"]+(\d{1,12})[\s,;\"]*$", text, re.IGNORECASE | re.MULTILINE):
        header.rows = int(match[1])
    return header
