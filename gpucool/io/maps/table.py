"""A table of numbers in a text file: finds its dialect and where it starts, and reads it in chunks."""

import collections
import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...utils import checks, limits, memory
from ...utils.errors import InputError
from ..files import encoding_of

COMMENTS = ("%", "#", "!", "//")
_HEAD = 1 << 18
_CHUNK = 1 << 22
_DELIMITERS = (";", "\t", ",", "|", None)
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# What a spreadsheet leaves where a number should be. It is no comment.
_ERROR_CELL = re.compile(r"#(N/A|NV|NAME\?|DIV/0!|[A-Z]{3,8}!|#{3,}(?=[,;\t]\S))")
_MEANT_AS_NUMBER = re.compile(rf"[(+-]*[.,]?\d|{_ERROR_CELL.pattern}")
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""})
_PLAIN |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width ASCII


def _plain(text: str) -> str:
    return text if text.isascii() and "\x1a" not in text else text.translate(_PLAIN)


def cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        found = line.split()
    else:
        found = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
    return [cell.strip().strip("\"'").strip() for cell in found]


def _is_row(line: str) -> bool:
    start = line.lstrip(' \t"')
    return bool(line.strip(' \t,;|"')) and (not start.startswith(COMMENTS) or bool(_ERROR_CELL.match(start)))


def _pattern(line: str, delimiter: str | None) -> str:
    """For each cell: n for a number, even a damaged one; t for text; a space if it is empty."""
    found = cells(line, delimiter)
    return "".join(
        "n" if _NUMBER.fullmatch(x) or _MEANT_AS_NUMBER.match(x) else "t" if x else " " for x in found
    ).rstrip()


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
    return count * (0.01 + sum(bool(_NUMBER.fullmatch(x)) for x in found) / len(found)), pattern


@dataclass
class TextTable:
    path: Path
    encoding: str
    preamble: list[str]  # the lines above the data
    delimiter: str | None
    pattern: str
    decimal_comma: bool

    @staticmethod
    def open(path: Path, decimal: str | None) -> "TextTable":
        with open(path, "rb") as file:
            head = file.read(_HEAD)
        encoding = encoding_of(head)
        lines = _plain(io.TextIOWrapper(io.BytesIO(head), encoding, "replace").read()).split("\n")
        limits.enforce("characters in a line", max(map(len, lines)), limits.MAP_LINE_CHARACTERS)
        if any("\0" in line for line in lines):
            raise InputError("expected a text table or a .npz; got a binary file. Export it as text or CSV")
        rows = [line for line in (lines[:-1] if len(head) == _HEAD else lines) if _is_row(line)]
        sample = rows[-200:]
        delimiter = max(_DELIMITERS, key=lambda x: _usual_pattern(sample, x)[0])
        pattern = _usual_pattern(sample, delimiter)[1]
        if not pattern:
            got = checks.show(sample[-1]) if sample else "none"
            raise InputError(f"expected rows of at least two real numbers; got {got}")

        def matching(line: str) -> int:
            return sum(a == b == "n" for a, b in zip(_pattern(line, delimiter), pattern, strict=False))

        start = next(i for i, x in enumerate(lines) if _is_row(x) and _pattern(x, delimiter) == pattern)
        # A damaged first row must not pass for a title, so rows that nearly fit belong to the data.
        while start and (before := max((i for i in range(start) if lines[i].strip()), default=-1)) >= 0:
            if not _is_row(lines[before]) or 2 * matching(lines[before]) < pattern.count("n"):
                break
            if len(pattern) > 2 and matching(lines[before]) < 2:
                break
            start = before
        numbers = [x for line in lines[start:] if _is_row(line) for x in cells(line, delimiter) if _NUMBER.fullmatch(x)]
        return TextTable(path, encoding, lines[:start], delimiter, pattern, _decimal_comma(numbers, delimiter, decimal))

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
        if self.decimal_comma:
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

    def _carefully(self, text: str, first_line: int, columns: Sequence[int]) -> np.ndarray:
        rows = []
        wrong_mark = "." if self.decimal_comma else ","
        for number, line in enumerate(text.split("\n"), first_line):
            if not _is_row(line):
                continue
            limits.enforce("characters in a line", len(line), limits.MAP_LINE_CHARACTERS)
            found = cells(line, self.delimiter)
            numbers_beyond = any(_MEANT_AS_NUMBER.match(x) for x in found[self.width :])
            if len(found) < len(self.pattern.rstrip("t ")) or len(found) <= max(columns) or numbers_beyond:
                raise InputError(
                    f"line {number}: expected {self.width} columns; got {len(found)} in {checks.show(line)}"
                )
            for i in columns:
                if not _NUMBER.fullmatch(found[i]) or wrong_mark in found[i]:
                    mark = "comma" if self.decimal_comma else "point"
                    got = checks.show(found[i])
                    raise InputError(
                        f"line {number}, column {i}: expected a real number with a decimal {mark}; got {got}"
                    )
            rows.append([float(found[i].lower().replace("d", "e").replace(",", ".")) for i in columns])
        return np.array(rows, float).reshape(-1, len(columns))

    def read(self, columns: Sequence[int]) -> list[np.ndarray]:
        """The values (rows,) of each of these columns."""
        parts: list[list[np.ndarray]] = [[] for _ in columns]
        line, count = len(self.preamble) + 1, 0
        for text in self._chunks():
            rows = self._quickly(text)
            rows = self._carefully(text, line, columns) if rows is None else rows[:, columns]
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
        return [np.concatenate(parts.pop(0)) for _ in columns]


def _decimal_comma(numbers: list[str], delimiter: str | None, decimal: str | None) -> bool:
    if decimal is not None:
        return checks.choice("decimal mark", decimal, (".", ",")) == ","
    commas = [x for x in numbers if "," in x]
    if commas and delimiter != ";" and all(map(_GROUPED.fullmatch, commas)):
        raise InputError(
            f'the comma in {commas[0]!r} may be a decimal mark or may group thousands; say decimal="," if it is '
            "the first, and save the file without grouping if it is the second"
        )
    return len(commas) > sum("." in x for x in numbers)
