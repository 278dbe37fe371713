"""Saving and loading results."""

import math
from typing import Any

import numpy as np

from gpucool_backends.base import to_host

from ..simulation.result import Result, RunInfo
from ..simulation.result_arrays import PER_ATOM, STATISTICS
from ..simulation.running.request import Request
from ..simulation.sources import Survivors
from ..utils import memory
from . import files
from .hdf5 import writing
from .result_file import Origin, complete, create, datasets, read_info, reading
from .setups.document import Document
from .setups.setup import METHODS, Setup, to_document

_READ_AT_ONCE = 1 << 26  # bytes; larger trajectories stay on disk until they are asked for


def origin_of_run(request: Request, info: RunInfo) -> Origin:
    ensemble, t, code = request.ensemble, request.t, []
    source: Any = ensemble.source
    if source is None and ensemble.is_intact():
        source = ensemble.states.reshape(*ensemble.shape, 6)  # type: ignore[union-attr]
        if info.launched != ensemble.atoms or info.flux or ensemble.history:
            source = Survivors(source, info.launched, info.flux, _history=ensemble.history)
    elif source is None:
        code.append("u0 was changed after the run")
    if info.method not in METHODS:
        code.append(f"the integrator {info.method} is code, which a setup file cannot hold")
    method = info.method if info.method in METHODS else "RK4"
    setup = Setup(request.config, source, method=method, save=request.save, keep=request.keep)
    setup.seed, setup.call, setup.dtype = info.seed, info.call, info.dtype
    if method == "PhotonByPhoton":
        setup.gaussian = [tag for tag in request.config.atom.trans if tag not in request.counted]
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


def save_result(result: Result, path: Any, force: bool) -> None:
    with files.atomic(path, force) as scratch:
        y = result._arrays["y"]
        create(scratch, result._info, result.t, y.shape[0], origin_of(result))
        with writing(scratch, "r+") as file:
            for name in ("y", *PER_ATOM):
                array = result._arrays[name]
                rows = max((1 << 21) // math.prod(array.shape[1:]), 1)
                for start in range(0, array.shape[0], rows):
                    file[name][start : start + rows] = to_host(array[start : start + rows])
            complete(file, result._statistics, result._info)


def load_result(path: Any) -> Result:
    """The result in an HDF5 file. Large trajectories stay on disk until `y` is used."""
    with reading(path) as (file, stack):
        info, y = read_info(file), file["y"]
        for name, (shape, _, _) in datasets(info, y.shape[0], file["t"].shape[0], file.attrs["format_version"]).items():
            if file[name].shape != shape:
                raise ValueError(f"{name} has shape {file[name].shape}, not {shape}")
        names = ("t", *PER_ATOM, *STATISTICS)
        memory.require(sum(file[name].nbytes for name in names), "reading it", "Read slices of it with h5py")
        arrays = {name: file[name][()] for name in names} | {"y": y[()] if y.nbytes < _READ_AT_ONCE else y}
        origin = Origin.read(file, str(path))
        if arrays["y"] is y:
            stack.pop_all()  # the dataset keeps the file open
        return Result(arrays.pop("t"), arrays, info, origin)
