"""Saving and loading results."""

from typing import Any

from gpucool_backends.base import to_host

from ..simulation.result import Result
from ..simulation.result_arrays import PER_ATOM
from . import files
from .checksums import slabs
from .hdf5 import writing
from .origins import origin_of
from .result_file import check_suffix, checksums_of, complete, create, reading
from .result_reading import StoredTrajectories
from .result_reading import load_result as load_result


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
