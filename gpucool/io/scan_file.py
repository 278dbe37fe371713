"""A scan's rows as CSV, kept as they finish so that an interrupted scan can go on.

Until the last is done they are in FILE.partial. Each ends in a checksum of its cells and of its point's
whole setup, so a row counts only if it is whole and this scan would have given it.
"""

import contextlib
import csv
import hashlib
import io
import math
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from .._signals import uninterrupted, unwinding_on_sigterm
from ..utils import memory
from ..utils.errors import InputError, warn
from . import files, units
from .scan_grid import Grid

Row: TypeAlias = dict[str, float]
_FORMAT = "gpucool scan 1"  # enters every checksum
_LAST = ["seed", "checksum"]


def safe_cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ")[:1] in "=+-@\t\r\n" else value


def axis(values: list[Any]) -> tuple[list[Any], str]:
    """Numbers and their common unit, or else the values as text."""
    try:
        parts = [units.split(x) if isinstance(x, str) else (float(x), "") for x in values]
    except (InputError, TypeError):
        parts = []
    if len({unit for _, unit in parts}) == 1:
        return [float(number) for number, _ in parts], parts[0][1]
    return [str(x) for x in values], ""


def label(key: str, unit: str) -> str:
    return f"{key} ({unit})" if unit else key


def value(row: Row, name: str) -> float:
    """A tag that the run itself gives is listed only where some atom has it."""
    return row.get(name, 0.0 if name.startswith(("fraction", "flux")) else math.nan)


def columns_of(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def csv_text(lines: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def checksum_of(lines: Iterable[Iterable[Any]]) -> str:
    """A number that a spreadsheet keeps to its last digit."""
    return str(int.from_bytes(hashlib.sha256(csv_text(lines).encode()).digest()[:6], "big"))


def parsed_cell(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"True": True, "False": False}.get(text, text)


class Rows:
    """The finished rows of a scan, by the number of their point. This kind keeps them in memory."""

    needs_identities = False
    stored_seed: int | None = None

    def __init__(self) -> None:
        self.done: dict[int, Row] = {}

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Around the whole scan."""
        yield

    def begin(self, grid: Grid, seed: int, identities: list[str]) -> None:
        axes = {key: axis(values) for key, values in grid.values.items()}
        self._labels = [label(key, unit) for key, (_, unit) in axes.items()]
        self._points = [x.values() for x in grid.points({key: values for key, (values, _) in axes.items()})]
        self._seed, self._identities = seed, identities

    def add(self, point: int, row: Row) -> None:
        self.done[point] = row

    def _cells(self, point: int, columns: list[str]) -> list[str]:
        cells = [*map(safe_cell, self._points[point]), *[value(self.done[point], name) for name in columns], self._seed]
        return list(map(str, cells))

    def _header(self, columns: list[str]) -> list[str]:
        return [safe_cell(x) for x in (*self._labels, *columns, "seed")]

    def csv(self) -> str:
        columns = columns_of(self.done[i] for i in sorted(self.done))
        return csv_text([self._header(columns), *[self._cells(i, columns) for i in sorted(self.done)]])


class ShownIfInterrupted(Rows):
    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__()
        self._show = show

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            if self.done:
                self._show(self.csv())
            raise


class ScanFile(Rows):
    needs_identities = True

    def __init__(self, path: Any, force: bool, resume: bool) -> None:
        super().__init__()
        self.path = files.as_path(path)
        self.partial, self._force, self._resume = Path(f"{self.path}.partial"), force, resume
        self._earlier: Path | None = None
        self._columns: list[str] | None = None  # those of the partial file, once this scan has written it
        files.check_csv_name(self.path)

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        with unwinding_on_sigterm(), files.claimed(self.path, for_long=True) as self._claim:
            self._read_earlier()
            yield
            if self._earlier != self.path:
                with uninterrupted():
                    self._write_all()
                    files.publish(self.partial, self.path, self._force)

    def _read_earlier(self) -> None:
        unfinished = self.partial.exists()
        if self._resume and (unfinished or (self.path.exists() and not self._force)):
            self._earlier = self.partial if unfinished else self.path
        elif unfinished and not self._force:
            raise files.ExistingFileError(
                f"{self.partial} holds an unfinished scan; use --resume to go on with it, or --force to start again"
            )
        if self._earlier != self.path:
            files.check_writable(self.path, self._force)
        if not self._earlier:
            return
        memory.require(
            40 * files.existing(self._earlier, "scan").stat().st_size, f"reading {self._earlier}", "Is it a scan?"
        )
        text = self._earlier.read_bytes().decode("utf-8", "replace")
        whole, _, _ = text.rpartition("\n")  # a kill may have cut the last line short
        try:
            self._stored_header, *self._stored = csv.reader(io.StringIO(whole, newline=""))
        except (csv.Error, ValueError):
            self._stored_header, self._stored = [], []
        if self._stored_header[-len(_LAST) :] != _LAST:
            raise self._refusal("it is not a table that a scan wrote with its checksums")
        seeds = [seed for *_, seed, _ in filter(lambda cells: len(cells) > 1, self._stored) if seed.isdecimal()]
        self.stored_seed = int(max(set(seeds), key=seeds.count)) if seeds else None

    def _refusal(self, why: str) -> InputError:
        return InputError(f"cannot resume {self._earlier}: {why}. Use --force without --resume to start again")

    def _checksum(self, point: int, header: list[str], cells: list[str]) -> str:
        return checksum_of([[_FORMAT, self._identities[point]], header, cells])

    def begin(self, grid: Grid, seed: int, identities: list[str]) -> None:
        super().begin(grid, seed, identities)
        if not self._earlier:
            return
        header, keys = self._stored_header[:-1], len(self._labels)
        places: dict[tuple[str, ...], list[int]] = {}
        for i, values in enumerate(self._points):
            places.setdefault(tuple(str(safe_cell(x)) for x in values), []).append(i)
        names = [name.removeprefix("'") for name in header[keys:-1]]
        for *cells, checksum in filter(None, self._stored):
            same = places.get(tuple(cells[:keys]), [])
            point = next((i for i in same if i not in self.done and self._checksum(i, header, cells) == checksum), None)
            if point is not None:
                self.done[point] = dict(zip(names, map(parsed_cell, cells[keys:-1]), strict=True))
        wrong = len(self._stored) - len(self.done)
        if wrong and not self.done:
            raise self._refusal("its rows are from another setup, seed, range or measure, or were edited")
        if self._earlier == self.path and (wrong or len(self.done) < len(self._points)):
            raise self._refusal(
                f"it has {len(self.done):,} of this scan's {len(self._points):,} rows, and {wrong:,} others"
            )
        if wrong:
            if not self._force:
                raise InputError(
                    f"{wrong:,} of the {len(self._stored):,} rows in {self.partial} are damaged, or not of this scan. "
                    "Add --force to drop them and go on"
                )
            warn(f"{wrong:,} rows in {self.partial} are damaged or not of this scan, and are dropped")

    def _line(self, point: int, columns: list[str]) -> list[str]:
        cells = self._cells(point, columns)
        return [*cells, self._checksum(point, self._header(columns), cells)]

    def _write_all(self) -> None:
        order = sorted(self.done)
        self._columns = columns = columns_of(self.done[i] for i in order)
        lines = [[*self._header(columns), "checksum"], *[self._line(i, columns) for i in order]]
        with self._claim.replacing(self.partial, force=True) as scratch:
            scratch.write_text(csv_text(lines), encoding="utf-8", newline="")

    def add(self, point: int, row: Row) -> None:
        with uninterrupted():
            super().add(point, row)
            if self._columns is None or not row.keys() <= set(self._columns):
                self._write_all()
                return
            with open(self.partial, "a", encoding="utf-8", newline="") as file:
                file.write(csv_text([self._line(point, self._columns)]))
                file.flush()
                os.fsync(file.fileno())
