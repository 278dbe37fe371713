"""Results in HDF5. docs/results.md describes the layout."""

import contextlib
import dataclasses
import json
import math
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpucool_backends.base import to_host

from .._version import __version__
from ..simulation.result import Result, RunInfo, temperature
from ..simulation.run import Request
from ..simulation.sources import Survivors
from ..utils import memory
from ..utils.errors import InputError, warn
from . import files
from .hdf5 import writing
from .npz import Arrays
from .setups.document import Document, parse
from .setups.setup import METHODS, Setup, to_document

FORMAT, VERSION = "gpucool result", 1
_STATE = "m, m, m, m/s, m/s, m/s"
PER_ATOM = ("y_last", "t_stop", "photons", "flags")
STATISTICS = ("count", "mean", "cov")
_COUNTERS = ("atom_steps", "seconds")
_READ_AT_ONCE = 1 << 26  # bytes; larger trajectories stay on disk until they are asked for


def _layout(info: RunInfo, kept: int, times: int) -> dict[str, tuple[tuple[int, ...], str, str]]:
    """The shape, type and units of each dataset."""
    n = math.prod(info.shape)
    return {
        "t": ((times,), "f8", "s"),
        "y": ((kept, 6, times), "f8", _STATE),
        "y_last": ((n, 6), "f8", _STATE),
        "t_stop": ((n,), "f8", "s"),
        "photons": ((n,), "f8", "1"),
        "flags": ((n, len(info.tags)), "bool", "1"),
        "count": ((times,), "i8", "1"),
        "mean": ((times, 6), "f8", _STATE),
        "cov": ((times, 6, 6), "f8", f"products of {_STATE}"),
        "temperature": ((times, 3), "f8", "K"),
        "atom_steps": ((), "i8", "1"),
        "seconds": ((), "f8", "s"),
        "complete": ((), "i1", "1"),
    }


@dataclasses.dataclass
class Origin:
    """The setup that a run came from, and what in it is code and so could not be stored."""

    document: Document
    code: list[str]

    @staticmethod
    def of(request: Request, info: RunInfo) -> "Origin":
        ensemble, t, code = request.ensemble, request.t, []
        source: Any = ensemble.source
        if source is None and ensemble.is_intact():
            source = ensemble.states.reshape(*ensemble.shape, 6)  # type: ignore[union-attr]
            source = (
                Survivors(source, info.launched, info.flux) if info.launched != ensemble.atoms or info.flux else source
            )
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

    def write(self, file: Any) -> None:
        def store(number: int, arrays: Arrays) -> str:
            name = f"setup_arrays/{number}"
            for key, array in arrays.items():
                file[f"{name}/{key}"] = str(array) if array.dtype.kind == "U" else array
            return name

        file["setup"] = self.document.text(store)
        file["setup"].attrs["left_out"] = json.dumps(self.code)
        if self.code:
            warn(f"the results file will not be enough to repeat the run: {'; '.join(self.code)}")

    @staticmethod
    def read(file: Any, name: str) -> "Origin":
        def fetch(group: str) -> Arrays:
            memory.require(sum(x.nbytes for x in file[group].values()), "the setup's arrays", "Read them with h5py")
            return Arrays(
                {k: np.asarray(x.asstr()[()] if x.dtype == object else x[()]) for k, x in file[group].items()}
            )

        document = Document(parse(file["setup"].asstr()[()]), name)
        document.attach(fetch)
        return Origin(document, json.loads(file["setup"].attrs["left_out"]))


def create(path: Path, info: RunInfo, t: np.ndarray, kept: int, origin: Origin) -> None:
    """Lay a whole file out. Filling it then changes no structure, so a kill cannot damage it."""
    import h5py

    layout = _layout(info, kept, len(t))
    size = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype, _ in layout.values())
    if size > (free := shutil.disk_usage(path.parent).free):
        raise memory.refusal(size, free, f"on the disk, {path.parent}, the results", "Use save= or keep= to store less")
    with writing(path, "w") as file:
        file.attrs.update(format=FORMAT, format_version=VERSION, gpucool_version=__version__)
        file.attrs.update(seed=np.uint64(info.seed), method=info.method, backend=info.backend, dtype=info.dtype)
        file["info"] = json.dumps({k: x for k, x in dataclasses.asdict(info).items() if k not in _COUNTERS})
        file["tags"] = np.array(info.tags, h5py.string_dtype())
        origin.write(file)
        for name, (shape, dtype, units) in layout.items():
            options: dict[str, Any] = {"dcpl": h5py.h5p.create(h5py.h5p.DATASET_CREATE)}
            options["dcpl"].set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            if name == "y" and kept:
                chunks = [math.ceil(n / math.ceil(n / 32)) for n in shape]
                options |= {"chunks": tuple(chunks), "fillvalue": np.nan}
            file.create_dataset(name, shape, dtype, **options).attrs["units"] = units
        file["t"][...], file["complete"][()] = t, 0
    if hasattr(os, "posix_fallocate"):  # a full disk then shows now, not hours into the run
        with open(path, "rb+") as raw:
            os.posix_fallocate(raw.fileno(), 0, path.stat().st_size)


def complete(file: Any, statistics: Mapping[str, np.ndarray], info: RunInfo) -> None:
    for name in STATISTICS:
        file[name][...] = statistics[name]
    file["temperature"][...] = temperature(statistics["cov"], info.mass)
    for name in _COUNTERS:
        file[name][()] = getattr(info, name)
    file["complete"][()] = 1


def origin_of(result: Result) -> Origin:
    if isinstance(result._origin, Request):
        return Origin.of(result._origin, result._info)
    return result._origin or Origin(Document({}), ["it is one part of a larger run"])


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


@contextlib.contextmanager
def reading(path: Any, finished: bool = True) -> Iterator[tuple[Any, contextlib.ExitStack]]:
    """An open results file of a known format, and the stack that will close it."""
    import h5py

    path = files.existing(path, "results file")
    try:
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(h5py.File(path, "r", locking=False))
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError("expected a gpucool results file; got an HDF5 file of another program")
            if (version := int(file.attrs["format_version"])) > VERSION:
                raise InputError(f"this gpucool reads results of format {VERSION}; got the newer {version}. Upgrade it")
            if finished and not file["complete"][()]:
                raise InputError("this run is not finished; go on with it with --resume")
            yield file, stack
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(
            f"{path}: expected a gpucool results file; got a truncated, damaged or foreign one ({error})"
        ) from None


def read_info(file: Any) -> RunInfo:
    info = RunInfo(**json.loads(file["info"].asstr()[()]), **{name: file[name][()].item() for name in _COUNTERS})
    info.shape = tuple(info.shape)
    return info


def stored_document(path: Path) -> Document:
    with reading(path) as (file, _):
        origin = Origin.read(file, str(path))
        if origin.code:
            raise InputError(f"this file alone cannot repeat its run: {'; '.join(origin.code)}")
        return origin.document


def load_result(path: Any) -> Result:
    """The result in an HDF5 file. Large trajectories stay on disk until `y` is used."""
    with reading(path) as (file, stack):
        info, y = read_info(file), file["y"]
        for name, (shape, _, _) in _layout(info, y.shape[0], file["t"].shape[0]).items():
            if file[name].shape != shape:
                raise ValueError(f"{name} has shape {file[name].shape}, not {shape}")
        names = ("t", *PER_ATOM, *STATISTICS)
        memory.require(sum(file[name].nbytes for name in names), "reading it", "Read slices of it with h5py")
        arrays = {name: file[name][()] for name in names} | {"y": y[()] if y.nbytes < _READ_AT_ONCE else y}
        origin = Origin.read(file, str(path))
        if arrays["y"] is y:
            stack.pop_all()  # the dataset keeps the file open
        return Result(arrays.pop("t"), arrays, info, origin)
