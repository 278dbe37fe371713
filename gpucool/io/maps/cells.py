"""The cells of a text table: how a line splits into them, and the number in each."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...utils import checks
from ...utils.errors import InputError
from .spelling import is_unit, unit_text

_PLAIN = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?"
_GROUPED = r"[1-9]\d{0,2}(?:(?:,\d{3})+(?:\.\d*)?|(?:\.\d{3})+(?:,\d*)?|(?:[ '’]\d{3})+(?:[.,]\d*)?)"
_NUMBER = re.compile(rf"[+-]?(?:{_PLAIN}|{_GROUPED})", re.IGNORECASE | re.ASCII)
_WITH_UNIT = re.compile(rf"([+-]?(?:{_GROUPED}|{_PLAIN}))\s*([^\d\s.,]\S*)", re.IGNORECASE)
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a fraction, or thousands
# What a spreadsheet leaves where a number should be. It is no comment.
ERROR_CELL = re.compile(r"#(N/A|NV|NAME\?|DIV/0!|[A-Z]{3,8}!|#{3,}(?=[,;\t]\S))")
_MEANT_AS_NUMBER = re.compile(rf"[(+-]*[.,]?\d|{ERROR_CELL.pattern}")
_HEADING = re.compile(r"[+-]?[\d.,]+([\s_-]+[^\W\d_]|[^\W\d_]{2}|[^\W\d_]?[\s_]*[\[(/])")  # "2 A (G)", "1st"


def cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        found = line.split()
    elif '"' in line:
        found = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        found = line.split(delimiter)
    bare = (cell.strip().strip('"') for cell in found)
    return [(cell.strip("'") if cell[:1] == "'" else cell).strip() for cell in bare]  # B' is no quotation


def numeral(cell: str) -> tuple[str, str | None] | None:
    """The number's text and its unit, if the cell holds a number."""
    if _NUMBER.fullmatch(cell):
        return cell, None
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], unit_text(match[2])) if match and is_unit(match[2]) else None


def kind(cell: str) -> str:
    """n for a number, even a damaged one; t for text; a space if it is empty."""
    if not cell:
        return " "
    return "n" if numeral(cell) or (_MEANT_AS_NUMBER.match(cell) and not _HEADING.match(cell)) else "t"


def _decimal_mark(text: str) -> str | None:
    """The one that this number proves."""
    marks = re.findall(r"[.,]", text)
    if not marks or EITHER.fullmatch(text):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def _beside(columns: Sequence[Sequence[str]], whole: str) -> list[str]:
    """A number like 1.234 from each column that also has such whole numbers, and none that proves its mark."""
    return [
        next(filter(EITHER.fullmatch, column))
        for column in columns
        if any(map(EITHER.fullmatch, column))
        and any(map(re.compile(whole).fullmatch, column))
        and not any(map(_decimal_mark, column))
    ]


class Notation(NamedTuple):
    decimal: str
    grouped: bool  # whether the other mark is known to group thousands
    assumed: str | None = None  # a number whose mark is taken as the decimal one, with no proof

    @staticmethod
    def of(columns: Sequence[Sequence[str]], delimiter: str | None, decimal: str | None) -> "Notation":
        """From the numbers' texts in each column, unless the caller gives the decimal mark."""
        if decimal is not None:
            return Notation(checks.choice("decimal mark", decimal, (".", ",")), True)
        numbers = [x for column in columns for x in column]
        has_marks = any("," in x or x.count(".") > 1 for x in numbers) or delimiter == ";"
        if not has_marks and any(map(_decimal_mark, numbers)):
            return Notation(".", False)
        proofs = [mark for x in numbers if (mark := _decimal_mark(x))]
        if proofs:
            mark = max(".,", key=proofs.count)
            passing = _beside(columns, r"[+-]?[1-9]\d\d")  # grouped whole numbers pass from 999 to 1,000
            grouped = any(len(re.findall(r"[.,]", x)) > 1 for x in numbers) or any(mark not in x for x in passing)
            return Notation(mark, grouped)
        doubtful = [x for x in numbers if EITHER.fullmatch(x)]
        commas = [x for x in doubtful if "," in x]
        if unsettled := _beside(columns, r"[+-]?[1-9]\d{0,2}") or (commas if delimiter != ";" else []):
            raise InputError(
                f"the {'comma' if ',' in unsettled[0] else 'point'} in {unsettled[0]!r} may be a decimal mark or may "
                'group thousands; say which the decimal mark is, with decimal="," or decimal="."'
            )
        # Semicolons are used with either mark, so they settle nothing.
        assumed = doubtful[0] if doubtful and delimiter == ";" else None
        return Notation("," if 2 * len(commas) > len(doubtful) else ".", False, assumed)

    def value(self, text: str) -> float | None:
        """None if the number is not written in this way."""
        other = "," if self.decimal == "." else "."
        if other in text:
            if not (self.grouped if EITHER.fullmatch(text) else _decimal_mark(text) == self.decimal):
                return None
        elif text.count(self.decimal) > 1:
            return None
        for mark in (other, " ", "'", "’"):
            text = text.replace(mark, "")
        return float(text.lower().replace("d", "e").replace(",", "."))
