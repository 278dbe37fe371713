"""Loading results."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..simulation.result import Result
from ..simulation.result_arrays import PER_ATOM, STATISTICS
from ..utils import memory
from ..utils.errors import InputError
from . import files
from .checksums import read_checked
from .result_file import Origin, checked_datasets, checksums_of, read_info, reading

_READ_AT_ONCE = 1 << 26  # bytes; larger trajectories stay on disk until they are asked for


class StoredTrajectories:
    """Those of a results file, which is opened only while they are read."""

    def __init__(self, path: Path, shape: tuple[int, ...], sums: np.ndarray | None) -> None:
        self.path, self.shape, self._sums = path.absolute(), shape, sums
        self._stamp = self._identity(sums)

    def _identity(self, sums: np.ndarray | None) -> list[int]:
        status = os.stat(self.path)
        return [status.st_size, status.st_mtime_ns] if sums is None else sums.tolist()

    def __getitem__(self, atoms: slice) -> np.ndarray:
        start, stop, _ = atoms.indices(self.shape[0])
        if not self.path.exists():
            raise files.MissingFileError(
                f"the trajectories were left in {str(self.path)!r}, which has since been moved or removed"
            )
        with reading(self.path) as file:
            if file["y"].shape != self.shape or self._identity(checksums_of(file, "y")) != self._stamp:
                raise InputError("it has been replaced since this result was read, and its trajectories are others")
            return read_checked(file["y"], self._sums, start, stop)


def load_result(path: Any) -> Result:
    """The result in an HDF5 file. Trajectories of over 64 MiB stay there until `y` is used, so keep the file."""
    with reading(path) as file:
        info, y = read_info(file), file["y"]
        names = [name for name in checked_datasets(file, info) if name != "y" or y.nbytes < _READ_AT_ONCE]
        memory.require(sum(file[name].nbytes for name in names), "reading it", "Read slices of it with h5py")
        arrays: dict[str, Any] = {"y": StoredTrajectories(files.as_path(path), y.shape, checksums_of(file, "y"))}
        arrays |= {name: read_checked(file[name], checksums_of(file, name)) for name in names}
        kept = {name: arrays[name] for name in ("y", *PER_ATOM, *STATISTICS) if name in arrays}
        return Result(arrays["t"], kept, info, Origin.read(file, str(path)))
