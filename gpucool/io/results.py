"""Saving and loading results."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from gpucool_backends.base import to_host

from ..simulation.result import Result
from ..simulation.result_arrays import PER_ATOM, STATISTICS
from ..simulation.run_info import RunInfo
from ..simulation.running.request import Request
from ..simulation.sources import Survivors
from ..utils import memory
from ..utils.errors import InputError
from . import files
from .checksums import read_checked, slabs
from .hdf5 import writing
from .result_file import (
    Origin,
    check_suffix,
    checked_datasets,
    checksums_of,
    complete,
    create,
    read_info,
    reading,
)
from .setups.document import Document
from .setups.setup import METHODS, Setup, to_document

_READ_AT_ONCE = 1 << 26  # bytes; larger trajectories stay on disk until they are asked for


def origin_of_run(request: Request, info: RunInfo) -> Origin:
    ensemble, t, code = request.ensemble, request.t, []
    source: Any = ensemble.source
    if source is None and ensemble.is_intact():
        source = ensemble.states.reshape(*ensemble.shape, 6)  # type: ignore[union-attr]
        if info.launched != ensemble.atoms or info.flux or ensemble.history or ensemble.inner:
            earlier = {"_history": ensemble.history, "_is_low": info.flux_was_low, "_inner": ensemble.inner}
            source = Survivors(source, info.launched, info.flux, **earlier)  # type: ignore[arg-type]
    elif source is None:
        code.append("u0 was changed after the run")
    if info.method not in METHODS:
        code.append(f"the integrator {info.method} is code, which a setup file cannot hold")
    method = info.method if info.method in METHODS else "RK4"
    setup = Setup(request.config, source, method=method, save=request.save, keep=request.keep)
    setup.seed, setup.call, setup.dtype = info.seed, info.call, info.dtype
    if method == "PhotonByPhoton":
        setup.gaussian = [tag for tag in request.config.atom.trans if tag not in request.counted]
    setup.refine = request.refine if request.refine > 1 else None
    if len(t) > 1:
        setup.start, setup.duration, setup.step = t[0], t[-1] - t[0], (t[-1] - t[0]) / (len(t) - 1)
    if len(t) == 1 or not np.array_equal(setup.t, t):
        setup.times = t
    return Origin(to_document(setup, code), code)


def origin_of(result: Result) -> Origin:
    if isinstance(result._origin, Request):
        return origin_of_run(result._origin, result._info)
    if isinstance(result._origin, Origin):
        return result._origin
    return Origin(Document({}), ["it is one part of a larger run"])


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


def save_result(result: Result, path: Any, force: bool) -> None:
    check_suffix(files.as_path(path))
    y = result._arrays["y"]
    with files.atomic(path, force) as scratch:
        create(scratch, result._info, result.t, y.shape[0], origin_of(result))
        with writing(scratch, "r+") as file:
            for name in (x for x in ("y", *PER_ATOM) if x in result._arrays):
                for part in slabs(result._arrays[name].shape):
                    file[name][part] = to_host(result._arrays[name][part])
            complete(file, result._statistics, result._info)
    if isinstance(y, StoredTrajectories) and y.path.exists() and y.path.samefile(path):
        with reading(path) as file:
            result._arrays = {**result._arrays, "y": StoredTrajectories(y.path, y.shape, checksums_of(file, "y"))}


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
