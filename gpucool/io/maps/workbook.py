"""Writes a sheet of an Excel workbook as a text table, so that one reader understands both."""

import contextlib
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...utils import checks, limits, memory
from ...utils.errors import InputError, TooLargeError
from .cells import EITHER
from .spelling import is_unit

_ROWS_SEARCHED = 200
_BYTES_PER_XML_BYTE = 30  # of what openpyxl loads whole: the strings and the styles
_ROW_BYTES = 1 << 22  # it loads each row whole too


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        sizes = {x.filename: x.file_size for x in archive.infolist()}  # zipfile unpacks no more than these
    limits.enforce("bytes unpacked from a workbook", sum(sizes.values()), limits.WORKBOOK_BYTES)
    whole = sum(size for name, size in sizes.items() if name.endswith(".xml") and "worksheets/" not in name)
    memory.require(_BYTES_PER_XML_BYTE * whole + sum(sizes.values()), "reading it", "Save the sheet as CSV")
    with zipfile.ZipFile(path) as archive:
        for name in (x for x in sizes if "worksheets/" in x and x.endswith(".xml")):
            with archive.open(name) as member:
                while len(piece := member.read(_ROW_BYTES)) == _ROW_BYTES:
                    if not re.search(rb"[<:]row[ >]", piece):
                        raise TooLargeError(f"too many bytes in a row of {name}: the limit is {_ROW_BYTES:,}")


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        count += len(row)
        limits.enforce("rows in a sheet", number, limits.SHEET_ROWS)
        limits.enforce("cells in a sheet", count, limits.SHEET_CELLS)
        if any(cell.value is not None for cell in row[limits.SHEET_COLUMNS :]):
            limits.enforce("columns in a sheet", len(row), limits.SHEET_COLUMNS)
        yield row[: limits.SHEET_COLUMNS]


def _has_numbers(sheet: Any) -> bool:
    return any(
        sum(cell.data_type == "f" or bool(re.match(r"[+-]?\.?\d", str(cell.value))) for cell in row) >= 2
        for row in itertools.islice(_rows(sheet), _ROWS_SEARCHED)
    )


def _chosen(book: Any, wanted: Any) -> str:
    names = [sheet.title for sheet in book.worksheets]
    if isinstance(wanted, str):
        return checks.choice("sheet", wanted, names)
    if wanted is not None:
        return names[checks.integer("sheet, a name or an index,", wanted, 0, len(names) - 1)]
    filled = [name for name in names if _has_numbers(book[name])] or names[:1]
    if len(filled) > 1:
        raise InputError(f'several sheets hold numbers: {checks.show(filled)}; pick one, as in sheet="{filled[0]}"')
    return filled[0]


def _text(cell: Any, formula: Any, decimal: str) -> str:
    if cell.value is None:
        # A formula that no spreadsheet has worked out yet must not pass for an empty cell.
        return "#FORMULA!" if formula.data_type == "f" and cell.data_type == "n" else ""
    if cell.is_date:
        return "date"
    if cell.data_type != "n":
        text = re.sub(r'[\s"\0]+', " ", str(cell.value))
        # A number that was pasted as text, if its comma cannot be one of thousands.
        is_fraction = re.fullmatch(r"[+-]?\d+,\d+", text) and not EITHER.fullmatch(text)
        return text.replace(",", decimal) + "e0" if is_fraction else text
    shown = [x.strip() for x in re.findall(r'"([^"]*)"', cell.number_format or "") if is_unit(x.strip())]
    # With an exponent, 1.234 cannot be taken for thousands.
    return " ".join([f"{cell.value:.17e}".replace(".", decimal), *shown[:1]])


def write_sheet(path: Path, target: Path, sheet: Any, decimal: str | None) -> str:
    """Write the sheet's values to `target`, with tabs between them. Returns the sheet's name."""
    import openpyxl

    try:
        _check_size(path)
        with contextlib.ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings(action="ignore"))  # of styles and charts that it skips
            values, formulas = (
                openpyxl.load_workbook(stack.enter_context(open(path, "rb")), read_only=True, data_only=x)
                for x in (True, False)
            )
            name = _chosen(formulas, sheet)
            with open(target, "w", encoding="utf-8") as file:
                for row in zip(_rows(values[name]), _rows(formulas[name]), strict=True):
                    texts = [_text(*pair, "," if decimal == "," else ".") for pair in zip(*row, strict=True)]
                    file.write("\t".join(texts).rstrip("\t") + "\n")
            return name
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise InputError(f"expected an Excel workbook; got a damaged one ({error})") from error
