"""A search's trials as CSV. The file is replaced whole after each, so a kill leaves it readable.

Each row ends in the format's version, and a checksum of its cells and of the search that it belongs to.
"""

import contextlib
import csv
import io
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..._signals import uninterrupted, unwinding_on_sigterm
from ...io import files, scan_file
from ...io.scan_file import Row, checksum_of, csv_text, parsed_cell, safe_cell
from ...utils import limits
from ...utils.errors import InputError
from .space import Space

FORMAT = 1
SEARCH, CONFIRM = "search", "confirm"
_FIRST, _LAST = ["trial", "stage"], ["seed", "search_seed", "format", "checksum"]
_MOST_BYTES = 20_000 * limits.TRIALS


class Trial(NamedTuple):
    number: int
    stage: str
    values: dict[str, float]  # of the keys
    row: Row  # empty if the setup refused those values
    seed: int


class Log:
    """The trials, in the order of their numbers. Without a path they stay in memory."""

    def __init__(self, space: Space, path: Any, force: bool, resume: bool) -> None:
        self.trials: list[Trial] = []
        self.stored_seed: int | None = None
        self.path, self._force, self._resume = None if path is None else files.as_path(path), force, resume
        self._keys, self._stored = [x.key for x in space.ranges], list[list[str]]()
        self._labels = [scan_file.label(x.key, x.unit) for x in space.ranges]
        if self.path:
            files.check_csv_name(self.path)
        elif resume:
            raise InputError("resume needs the file of the interrupted search; got out=None")

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Around the whole search."""
        if not self.path:
            yield
            return
        with unwinding_on_sigterm(), files.claimed(self.path, for_long=True) as self._claim:
            if self._resume and self.path.exists():
                self._read()
            elif self.path.is_file() and not self._force:
                remedy = "use --resume to go on with its search, or --force to replace it"
                raise files.ExistingFileError(f"{str(self.path)!r} exists; {remedy}")
            yield

    def _refusal(self, why: str) -> InputError:
        return InputError(f"cannot resume {self.path}: {why}. Use --force without --resume to start again")

    def _read(self) -> None:
        content = files.existing(self.path, "log", _MOST_BYTES).read_bytes()
        text = content.decode(files.encoding_of(content), "replace")
        try:
            self._header, *self._stored = filter(any, csv.reader(io.StringIO(text, newline="")))
        except (csv.Error, ValueError):
            self._header = []
        if self._header[: len(_FIRST)] + self._header[-len(_LAST) :] != _FIRST + _LAST or not self._stored:
            raise self._refusal("it is not the log of a search, as that wrote it")
        *_, seed, version, _ = ["", "", *self._stored[0]]
        if version.isdecimal() and int(version) > FORMAT:
            raise InputError(f"{self.path}: this gpucool reads logs of format {FORMAT}; got {version}. Upgrade it")
        self.stored_seed = int(seed) if seed.isdecimal() else None

    def begin(self, seed: int, identity: str) -> None:
        self._seed, self._identity = seed, identity
        whole = [cells for *cells, checksum in self._stored if checksum == self._checksum(self._header[:-1], cells)]
        if self._stored and not whole:
            raise self._refusal("its trials are of another setup, seed, range, column or measure, or were edited")
        if len(whole) < len(self._stored) and not self._force:
            raise InputError(
                f"{len(self._stored) - len(whole):,} of the {len(self._stored):,} trials in {self.path} are damaged, "
                "or not of this search. Add --force to drop them and go on"
            )
        for cells in whole:
            number, stage, *figures, own_seed, _, _ = map(parsed_cell, cells)
            names = [name.removeprefix("'") for name in self._header[len(_FIRST) + len(self._keys) : -len(_LAST)]]
            row = {name: x for name, x in zip(names, figures[len(self._keys) :], strict=True) if x != ""}
            self.trials.append(Trial(number, stage, dict(zip(self._keys, figures, strict=False)), row, own_seed))
        self.trials = sorted({x.number: x for x in self.trials}.values())

    def _checksum(self, header: list[str], cells: list[str]) -> str:
        return checksum_of([["gpucool search", self._identity], header, cells])

    def table(self, missing: Any) -> tuple[list[str], list[list[Any]]]:
        """A header, and a line for each trial."""
        columns = scan_file.columns_of(x.row for x in self.trials)

        def line(x: Trial) -> list[Any]:
            figures = [scan_file.value(x.row, name) if x.row else missing for name in columns]
            return [x.number, x.stage, *x.values.values(), *figures, x.seed]

        return [*_FIRST, *self._labels, *columns, "seed"], list(map(line, self.trials))

    def add(self, trial: Trial) -> None:
        with uninterrupted():
            self.trials = sorted([*self.trials, trial])
            if not self.path:
                return
            names, lines = self.table(missing="")
            header = [*map(safe_cell, names), *_LAST[1:-1]]
            texts = [list(map(str, [*line, self._seed, FORMAT])) for line in lines]
            with self._claim.replacing(self.path, force=True) as scratch:
                text = csv_text([[*header, "checksum"], *[[*x, self._checksum(header, x)] for x in texts]])
                scratch.write_text(text, encoding="utf-8", newline="")
