"""CRC-32 checksums of what a results file holds, so that damage is an error and never a number."""

import math
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..simulation.result_arrays import PER_ATOM
from ..utils.errors import InputError

_SLAB_BYTES = 1 << 24
STREAMED = ("y", *PER_ATOM)  # a checkpoint names them by their place here


class DamagedError(InputError):
    pass


def crc(values: Any, so_far: int = 0) -> int:
    """Of an array's little-endian bytes, in C order."""
    array = np.asarray(values)
    return zlib.crc32(
        np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1).view(np.uint8).data, so_far
    )


def of_texts_and_arrays(things: Iterable[Any]) -> int:
    total = 0
    for thing in things:
        is_text = isinstance(thing, str | bytes) or np.asarray(thing).dtype.kind in "OUS"
        total = zlib.crc32(repr(np.asarray(thing).tolist()).encode(), total) if is_text else crc(thing, total)
    return total


def slab_rows(shape: tuple[int, ...]) -> int:
    """How many rows have one checksum."""
    return max(_SLAB_BYTES // (8 * max(math.prod(shape[1:]), 1)), 1)


def slabs(shape: tuple[int, ...]) -> list[Any]:
    """The indices of a dataset's parts."""
    rows = slab_rows(shape)
    return [np.s_[start : start + rows] for start in range(0, shape[0], rows)] if shape else [()]


def read_checked(dataset: Any, sums: np.ndarray | None, start: int = 0, stop: int | None = None) -> np.ndarray:
    """A dataset, or some of its rows. Format 1 has no `sums`."""

    def check(values: np.ndarray, number: int, where: str = "") -> None:
        if sums is not None and crc(values) != sums[number]:
            raise DamagedError(f"it is damaged or was edited: the checksum of {dataset.name[1:]!r} is wrong{where}")

    if not dataset.shape:
        check(value := np.asarray(dataset[()]), 0)
        return value
    rows, stop = slab_rows(dataset.shape), len(dataset) if stop is None else stop
    first, end = start // rows * rows, min(math.ceil(stop / rows) * rows, len(dataset))
    values = dataset[first:end]
    for row in range(first, end, rows):
        check(values[row - first :][:rows], row // rows, f", from row {row:,} on")
    return values if (first, end) == (start, stop) else values[start - first : stop - first].copy()


class _Write(NamedTuple):
    dataset: int
    first_atom: int
    end_atom: int
    first_time: int
    end_time: int
    checksum: int

    @property
    def region(self) -> tuple[slice, ...]:
        atoms, times = slice(self.first_atom, self.end_atom), slice(self.first_time, self.end_time)
        return (atoms, slice(None), times) if STREAMED[self.dataset] == "y" else (atoms,)


class Ledger:
    """Writes to an unfinished file, and remembers each write's place and checksum."""

    def __init__(self, file: Any, earlier: np.ndarray | None = None) -> None:
        self._datasets = [file.get(name) for name in STREAMED]
        self._writes = [] if earlier is None else [_Write(*row) for row in earlier.tolist()]

    @property
    def table(self) -> np.ndarray:
        return np.array(self._writes, np.int64).reshape(-1, len(_Write._fields))

    def write(self, name: str, atoms: slice, values: np.ndarray, times: slice = slice(0, 0)) -> None:
        number = STREAMED.index(name)
        values = np.ascontiguousarray(values, self._datasets[number].dtype)
        entry = _Write(number, atoms.start, atoms.stop, times.start, times.stop, crc(values))
        if values.size:
            self._datasets[number][entry.region] = values
            self._writes.append(entry)

    def damage(self) -> Iterator[str]:
        """What the file no longer holds as it was written."""
        for entry in self._writes:
            if crc(self._datasets[entry.dataset][entry.region]) != entry.checksum:
                yield f"{STREAMED[entry.dataset]!r} of atoms {entry.first_atom:,} to {entry.end_atom - 1:,}"
