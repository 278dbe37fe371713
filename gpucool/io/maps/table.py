"""A table of numbers in a text file: finds its dialect and where it starts, and reads it in chunks."""

import collections
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...utils import checks, limits, memory
from ...utils.errors import InputError
from ..files import encoding_of
from .cells import EITHER, ERROR_CELL, Notation, cells, kind, numeral
from .names import COORDINATES, role_of
from .spelling import is_unit, measures, to_si, unit_text
from .vocabulary import GARBLED, RUSSIAN, UNSPACED

COMMENTS = ("%", "#", "!", "//")
_HEAD = 1 << 18
_CHUNK = 1 << 22
_DELIMITERS = (";", "\t", ",", "|", None)
OPERA_COLUMN = re.compile(r"\s*\d+\s+([A-Za-z]\S*)\s*(\[.*\])?\s*")
OPERA_END = re.compile(r"0(\s+\[.*\])?")
_MOST_HEADER_LINES = 200
_MOST_REMARKS = 1000
_SIGNS = {"+", "-", "n", "s", "north", "south", "nord", "süd", "pos", "neg", "positive", "negative", "(+)", "(-)"}
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": "", "\x1a": ""})
_PLAIN |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width ASCII


def _plain(text: str) -> str:
    return text if text.isascii() and "\x1a" not in text else text.translate(_PLAIN)


def _encoding(head: bytes) -> str:
    """A code page leaves no mark, but the right one turns a garbled header into words that are known."""
    encoding = encoding_of(head)
    if encoding != "cp1252" or not GARBLED.search(head.decode(encoding, "replace")):
        return encoding
    pages = {"gb18030": UNSPACED, "cp932": UNSPACED, "cp950": UNSPACED, "cp949": UNSPACED, "cp1251": RUSSIAN}
    return next((x for x, words in pages.items() if len(words.findall(head.decode(x, "replace"))) >= 2), encoding)


def _is_row(line: str) -> bool:
    start = line.lstrip(' \t"')
    return bool(line.strip(' \t,;|"')) and (not start.startswith(COMMENTS) or bool(ERROR_CELL.match(start)))


def _pattern(line: str, delimiter: str | None) -> str:
    """For each cell: n for a number, even a damaged one; t for text; a space if it is empty."""
    return "".join(map(kind, cells(line, delimiter))).rstrip()


def _usual_pattern(rows: Sequence[str], delimiter: str | None) -> tuple[float, str]:
    """How well this delimiter explains the rows, and their commonest pattern that looks like data."""
    patterns = [_pattern(row, delimiter) for row in reversed(rows)]
    counts = collections.Counter(x for x in patterns if x.count("n") >= max(2, x.count("t")))
    if not counts:
        return 0.0, ""
    pattern, count = counts.most_common(1)[0]
    found = [
        x
        for row, own in zip(reversed(rows), patterns, strict=True)
        if own == pattern
        for x in cells(row, delimiter)
        if x
    ]
    return count * (0.01 + sum(bool(numeral(x)) or is_unit(x) for x in found) / len(found)), pattern


def _after_opera_header(lines: list[str]) -> int:
    """Its line of counts looks like a row of a table with four columns. 0 if there is no such header."""
    plain = [re.sub(r'[\s,;"]+', " ", line).strip() for line in lines[:_MOST_HEADER_LINES]]
    pairs = itertools.pairwise((i, line) for i, line in enumerate(plain) if line)
    return next((i + 1 for (_, last), (i, x) in pairs if OPERA_END.fullmatch(x) and OPERA_COLUMN.fullmatch(last)), 0)


def _belongs(line: str, delimiter: str | None, pattern: str) -> bool:
    """Whether a line just above the data is data too. A damaged first row must not pass for a title."""
    if not _is_row(line):
        return False
    found, own = cells(line, delimiter), _pattern(line, delimiter)
    if delimiter and "t" not in own and len(found) >= len(pattern):  # a scan that starts before the others
        return True
    in_numbers = [cell for cell, wanted in zip(found, pattern, strict=False) if wanted == "n"]
    texts = [cell for cell in in_numbers if kind(cell) == "t"]
    if texts and (not any(map(numeral, in_numbers)) or any(role_of(x) in COORDINATES for x in texts)):
        return False  # headings, of which some start with digits
    matching = sum(kind(cell) == "n" for cell in in_numbers)
    return 2 * matching >= pattern.count("n") and (len(pattern) <= 2 or matching >= 2)


def _whole_pattern(rows: list[list[str]], usual: str) -> str:
    """With the columns that only some rows fill, as when scans of unequal length stand side by side."""
    width = max(len(usual), len("".join(map(kind, rows[0])).rstrip("t ")))
    if len({len(row) for row in rows}) == 1:
        width = len(rows[0])
    return "".join(
        "n" if own == " " and any(numeral(row[i]) for row in rows if i < len(row)) else own
        for i, own in enumerate(usual.ljust(width))
    ).rstrip()


def _numeral_at(row: list[str], index: int) -> tuple[str, str | None] | None:
    """A cell's number, and the unit that stands in that cell or in the next."""
    found = numeral(row[index]) if index < len(row) else None
    if found and not found[1] and index + 1 < len(row) and row[index + 1][-1:].isalpha() and is_unit(row[index + 1]):
        return found[0], unit_text(row[index + 1])
    return found


def _signs(rows: list[list[str]], pattern: str) -> dict[int, set[str]]:
    """The cells of each column that has nothing but signs or poles."""
    texts = (i for i in range(max(map(len, rows))) if pattern[i : i + 1] != "n")
    found = {i: {row[i].lower() for row in rows if i < len(row)} - {""} for i in texts}
    return {i: marks for i, marks in found.items() if marks and marks <= _SIGNS}


class Remark(NamedTuple):
    """A comment among the rows."""

    line: int
    rows_above: int
    text: str


@dataclass
class TextTable:
    path: Path
    encoding: str
    preamble: list[str]  # the lines above the data
    delimiter: str | None
    pattern: str  # the kind of each column's cells
    notation: Notation
    units: list[str | None]  # for each column, the unit in its first cell that has one
    cell_count: int  # of the longest row, with its empty cells
    ragged: bool = False  # whether a row may leave out the empty cells at its end
    signs: dict[int, set[str]] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)  # filled by `read`

    @staticmethod
    def open(path: Path, decimal: str | None, delimiters: Sequence[str | None] = _DELIMITERS) -> "TextTable":
        with open(path, "rb") as file:
            head = file.read(_HEAD)
        encoding = _encoding(head)
        lines = _plain(io.TextIOWrapper(io.BytesIO(head), encoding, "replace").read()).split("\n")
        limits.enforce("characters in a line", max(map(len, lines)), limits.MAP_LINE_CHARACTERS)
        if len(head) == _HEAD:
            lines.pop()
        top = _after_opera_header(lines)
        sample = [line for line in lines[top:] if _is_row(line)]
        delimiter = max(delimiters, key=lambda x: _usual_pattern(sample[-200:], x)[0])
        usual = _usual_pattern(sample[-200:], delimiter)[1]
        if not usual:  # the longest scan may end with its positions alone
            delimiter = max(delimiters, key=lambda x: _usual_pattern(sample[:200], x)[0])
            usual = _usual_pattern(sample[:200], delimiter)[1]
        if not usual:
            got = checks.show(sample[-1]) if sample else "none"
            raise InputError(f"expected rows of at least two real numbers; got {got}")
        start = next(i for i, x in enumerate(lines) if i >= top and _is_row(x) and _pattern(x, delimiter) == usual)
        for i in reversed(range(top, start)):
            if _belongs(lines[i], delimiter, usual):
                start = i
            elif lines[i].strip(' \t,;|"'):
                break
        rows = [cells(line, delimiter) for line in lines[start:] if _is_row(line)]
        pattern = _whole_pattern(rows, usual) if delimiter else usual
        found = [[x for row in rows if (x := _numeral_at(row, i))] for i in range(len(pattern))]
        notation = Notation.of([[text for text, _ in column] for column in found], delimiter, decimal)
        units = [next((unit for _, unit in column if unit), None) for column in found]
        longest, signs = max(map(len, rows)), _signs(rows, pattern)
        return TextTable(path, encoding, lines[:start], delimiter, pattern, notation, units, longest, signs=signs)

    @property
    def width(self) -> int:
        return len(self.pattern)

    def _chunks(self) -> Iterator[str]:
        with open(self.path, encoding=self.encoding, errors="replace") as file:
            for _ in self.preamble:
                file.readline()
            while text := file.read(_CHUNK):
                end = file.readline(limits.MAP_LINE_CHARACTERS + 1)
                limits.enforce("characters in a line", len(end), limits.MAP_LINE_CHARACTERS)
                yield _plain(text + end)

    def _quickly(self, text: str) -> np.ndarray | None:
        """The rows, if they are all plain numbers."""
        if any(self.units):
            return None
        if self.notation.decimal == ",":
            if "." in text or self.delimiter == ",":
                return None
            text = text.replace(",", ".")
        if "D" in text or "d" in text:
            text = text.replace("D", "e").replace("d", "e")
        lines = text.split("\n")
        if self.delimiter and lines[0].rstrip(" ").endswith(self.delimiter):
            lines = [line.rstrip(" " + self.delimiter) for line in lines]
        try:
            rows = (
                np.loadtxt(lines, delimiter=self.delimiter, comments=None, ndmin=2)
                if any(map(_is_row, lines))
                else None
            )
        except ValueError:
            return None
        return rows if rows is not None and rows.shape[1] == self.width else None

    def _value(self, row: list[str], index: int) -> float:
        """In the column's unit, if its cells have units: a meter may change its range during a scan."""
        text, unit = _numeral_at(row, index) or ("", None)
        value, wanted = self.notation.value(text) if text else None, self.units[index]
        if value is None:
            mark = "comma" if self.notation.decimal == "," else "point"
            hint = (
                f'. If it has grouped thousands, say decimal="{self.notation.decimal}"'
                if EITHER.fullmatch(text)
                else ""
            )
            raise InputError(f"expected a real number with a decimal {mark}; got {checks.show(row[index])}{hint}")
        if unit == wanted or (unit is None and not abs(value) > 0):
            return value
        if not (unit and wanted and (si := measures(unit)) == measures(wanted) and si in ("m", "T")):
            expected = (
                f"a unit like {wanted}, as other cells have" if wanted else "no unit, as the first cells have none"
            )
            raise InputError(f"expected {expected}; got {checks.show(row[index])}")
        return value * to_si("a cell", unit, str(si)) / to_si("a cell", wanted, str(si))

    def _value_or_nan(self, row: list[str], index: int) -> float:
        try:
            return self._value(row, index)
        except InputError:
            return np.nan

    def _carefully(
        self,
        text: str,
        first_line: int,
        above: int,
        columns: Sequence[int],
        fields: Sequence[int],
        spare: Sequence[int],
    ) -> np.ndarray:
        rows: list[list[float]] = []
        for number, line in enumerate(text.split("\n"), first_line):
            if not _is_row(line):
                if len(self.remarks) < _MOST_REMARKS and re.search(r"\w", line):
                    self.remarks.append(Remark(number, above + len(rows), line[:300]))
                continue
            limits.enforce("characters in a line", len(line), limits.MAP_LINE_CHARACTERS)
            found = cells(line, self.delimiter)
            is_short = len(found) < len(self.pattern.rstrip("t ")) or len(found) <= max(columns)
            if (is_short and not self.ragged) or any(kind(x) == "n" for x in found[self.width :]):
                raise InputError(
                    f"line {number}: expected {self.width} columns; got {len(found)} in {checks.show(line)}"
                )
            found += [""] * (self.width - len(found))
            if not any(found[i] for i in fields):  # this scan has no point here
                continue
            row = []
            for i in columns:
                try:
                    row.append(self._value(found, i))
                except InputError as error:
                    raise InputError(f"line {number}, column {i}: {error}") from None
            rows.append(row + [self._value_or_nan(found, i) for i in spare])
        return np.array(rows, float).reshape(-1, len(columns) + len(spare))

    def read(self, columns: Sequence[int], fields: Sequence[int], spare: Sequence[int] = ()) -> list[np.ndarray]:
        """The values (rows,) of each of these columns, less the rows in which all the `fields` are empty.

        The `spare` columns follow, with NaN where they hold no number.
        """
        every = [*columns, *spare]
        parts: list[list[np.ndarray]] = [[] for _ in every]
        line, count = len(self.preamble) + 1, 0
        for text in self._chunks():
            rows = self._quickly(text)
            rows = self._carefully(text, line, count, columns, fields, spare) if rows is None else rows[:, every]
            if not count:  # the first chunk tells how large the whole is
                expected = len(rows) * self.path.stat().st_size / len(text.encode(self.encoding, "replace"))
                limits.enforce("grid nodes", expected / 1.5, limits.GRID_NODES)
                memory.require(
                    expected * (8 * len(columns) + 80), f"a map of {expected:.2g} rows", "Use a coarser grid"
                )
            line, count = line + text.count("\n"), count + len(rows)
            limits.enforce("grid nodes", count, limits.GRID_NODES)
            for part, values in zip(parts, rows.T, strict=True):
                part.append(values.copy())
        return [np.concatenate(parts.pop(0)) for _ in every]
