"""Writing HDF5 so that a full disk is an ordinary error. After a failed write of its own, HDF5 may crash."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import locks


class _GuardedFile:
    """Hides a failed write from HDF5, so that it can close in peace, and raises it when asked."""

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self._error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._raw, name)

    def write(self, data: Any) -> int:
        rest = view = memoryview(data).cast("B")
        try:
            while rest and not self._error:
                rest = rest[self._raw.write(rest) :]
        except OSError as error:
            self._error = error
        return len(view)

    def truncate(self, size: int) -> None:
        try:
            self._raw.truncate(size)
        except OSError as error:
            self._error = error

    def check(self) -> None:
        if self._error:
            raise OSError(self._error.errno, f"cannot write the results: {self._error.strerror}")


@contextlib.contextmanager
def writing(path: Path, mode: str) -> Iterator[Any]:
    """An h5py file, in mode "w" or "r+". Its `check()` raises if a write has failed, as closing it does.

    Its `is_still_named()` is false once another file has taken its place.
    """
    import h5py

    with open(path, "w+b" if mode == "w" else "r+b", buffering=0) as raw:
        guarded = _GuardedFile(raw)
        try:
            with h5py.File(guarded, mode) as file:
                file.check, file.is_still_named = guarded.check, lambda: locks.is_still_named(raw.fileno(), path)
                yield file
        finally:
            guarded.check()
