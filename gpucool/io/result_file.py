"""The layout of a results file, in HDF5. docs/results.md describes it."""

import contextlib
import dataclasses
import json
import math
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..environment.params import Described
from ..simulation import result_arrays
from ..simulation.result import temperature
from ..simulation.result_arrays import Form, Inner
from ..simulation.run_info import RunInfo
from ..simulation.sources import Source
from ..utils import memory
from ..utils.errors import InputError, warn
from . import checksums, files
from .checksums import DamagedError
from .fingerprint import Fingerprint
from .hdf5 import writing
from .npz import Arrays
from .setups.document import Document, parse
from .setups.objects import read_object
from .setups.values import Section

FORMAT, VERSION = "gpucool result", 3
_WITHOUT_SUBLEVELS = 2  # such results have not changed since, so earlier releases can still read them
_COUNTERS = ("atom_steps", "seconds", "started_outside", "earlier_numbers")  # format 1 has the first two


def version_for(inner: Inner) -> int:
    """Of results and of checkpoints."""
    return VERSION if inner.levels else _WITHOUT_SUBLEVELS


def datasets(info: RunInfo, kept: int, times: int, version: int = VERSION) -> dict[str, Form]:
    forms = {
        "t": Form((times,), "float64", "s"),
        "y": result_arrays.trajectories(kept, times),
        **result_arrays.per_atom(math.prod(info.shape), len(info.tags), info.inner),
        **result_arrays.statistics(times, info.inner),
        "temperature": Form((times, 3), "float64", "K"),
        "atom_steps": Form((), "int64", "1"),
        "seconds": Form((), "float64", "s"),
        "started_outside": Form((), "int64", "1"),
        "earlier_numbers": Form((len(info.tags),), "int64", "1"),
        "complete": Form((), "int8", "1"),
    }
    return {name: form for name, form in forms.items() if version > 1 or name not in _COUNTERS[2:]}


@dataclasses.dataclass
class Origin:
    """The setup that a run came from, and what in it is code and so could not be stored."""

    document: Document
    code: list[str]

    def source(self) -> Source | None:
        """None for plain states, and for a kind that this process does not know."""
        table = Section(self.document.data, f"{self.document.name}: ").child("source")
        cls = Described._registry["source"].get(table.data.get("type", ""))
        return cls and read_object(table, cls)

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


def is_hdf5(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == b"\x89HDF"


def check_suffix(path: Path) -> None:
    files.refuse_suffix(path, files.FOREIGN_SUFFIXES | {".csv", ".tsv", ".txt"}, "HDF5", "End it in .h5")


def _description(file: Any) -> int:
    """The checksum of all that is known before the run."""

    def within(group: Any) -> Iterator[Any]:
        for name, member in sorted(group.items()):
            yield from (name, *within(member)) if hasattr(member, "items") else (name, member[()])

    things = [file[name][()] for name in ("info", "tags", "setup", "t")]
    things += [file["setup"].attrs["left_out"], file.attrs["run_id"]]
    things += [x for name in ("setup_arrays", "code") if name in file for x in within(file[name])]
    return checksums.of_texts_and_arrays(things)


def create(
    path: Path, info: RunInfo, t: np.ndarray, kept: int, origin: Origin, code: Fingerprint | None = None
) -> None:
    """Lay a whole file out. Filling it then changes no structure, so a kill cannot damage it."""
    import h5py

    layout = datasets(info, kept, len(t))
    size = sum(form.nbytes for form in layout.values())
    if size > (free := shutil.disk_usage(path.parent).free):
        raise memory.refusal(size, free, f"on the disk, {path.parent}, the results", "Use save= or keep= to store less")
    with writing(path, "w") as file:
        file.attrs.update(format=FORMAT, format_version=version_for(info.inner), gpucool_version=__version__)
        file.attrs.update(seed=np.uint64(info.seed), method=info.method, backend=info.backend, dtype=info.dtype)
        left_out = _COUNTERS if info.inner.levels else (*_COUNTERS, "inner")
        file["info"] = json.dumps({k: x for k, x in dataclasses.asdict(info).items() if k not in left_out})
        file["tags"] = np.array(info.tags, h5py.string_dtype())
        file.attrs["run_id"] = secrets.token_hex(16)  # ties a checkpoint to this file
        origin.write(file)
        if code:
            code.write(file)
        for name, (shape, dtype, units) in layout.items():
            options: dict[str, Any] = {"dcpl": h5py.h5p.create(h5py.h5p.DATASET_CREATE)}
            options["dcpl"].set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            file.create_dataset(f"checksums/{name}", data=np.zeros(len(checksums.slabs(shape)), np.uint32))
            if name == "y" and kept:
                chunks = [math.ceil(n / math.ceil(n / 32)) for n in shape]
                options |= {"chunks": tuple(chunks), "fillvalue": np.nan}
            file.create_dataset(name, shape, dtype, **options).attrs["units"] = units
        file["t"][...], file["complete"][()] = t, 0
        file["checksums/description"] = np.uint32(_description(file))
    if hasattr(os, "posix_fallocate"):  # a full disk then shows now, not hours into the run
        with open(path, "rb+") as raw:
            os.posix_fallocate(raw.fileno(), 0, path.stat().st_size)


def complete(file: Any, statistics: Mapping[str, np.ndarray], info: RunInfo) -> None:
    for name in result_arrays.statistics(0, info.inner):
        file[name][...] = statistics[name]
    file["temperature"][...] = temperature(statistics["cov"], info.mass)
    counters = {name: getattr(info, name) for name in _COUNTERS} | {"earlier_numbers": info.earlier_numbers or -1}
    for name, value in counters.items():
        if name in file:
            file[name][()] = value
    file["complete"][()] = 1
    for name in set(file.get("checksums", ())) - {"description"}:
        dataset = file[name]
        file["checksums"][name][...] = [checksums.crc(dataset[part]) for part in checksums.slabs(dataset.shape)]


def checksums_of(file: Any, name: str) -> np.ndarray | None:
    return file["checksums"][name][()] if file.attrs["format_version"] > 1 else None


@contextlib.contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    """h5py has many ways to fail on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError, IndexError) as error:
        raise DamagedError(
            f"{path}: expected a gpucool results file; got a truncated, damaged or foreign one ({error})"
        ) from None


@contextlib.contextmanager
def reading(path: Any, finished: bool = True) -> Iterator[Any]:
    """An open results file of a known format, whose description is whole."""
    import h5py

    path = files.existing(path, "results file")
    with naming_damage(path), h5py.File(path, "r", locking=False) as file:
        try:
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError("expected a gpucool results file; got an HDF5 file of another program")
            if (version := int(file.attrs["format_version"])) > VERSION:
                raise InputError(f"this gpucool reads results of format {VERSION}; got the newer {version}. Upgrade it")
            if version != 1 or "checksums" in file:
                memory.require(sum(file[x].nbytes for x in ("t", "tags")), "reading it", "Read slices of it with h5py")
                if version < 2 or _description(file) != file["checksums/description"][()]:
                    raise DamagedError("it is damaged or was edited: the checksum of its setup is wrong")
            if finished and not file["complete"][()]:
                raise InputError("this run is not finished; go on with it with --resume")
            yield file
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None


def read_info(file: Any) -> RunInfo:
    counters = {name: file[name][()].tolist() for name in _COUNTERS if name in file}
    info = RunInfo(**json.loads(file["info"].asstr()[()]), **counters)
    info.shape, info.earlier_noise = tuple(info.shape), [(seed, call) for seed, call in info.earlier_noise]
    levels, mixed = info.inner
    info.inner = Inner(tuple((F, m) for F, m in levels), mixed)
    info.earlier_numbers = [] if -1 in info.earlier_numbers else info.earlier_numbers
    return info


def checked_datasets(file: Any, info: RunInfo) -> list[str]:
    """Their names, if each has the form that it should."""
    kept, _, times = file["y"].shape
    forms = datasets(info, kept, times, file.attrs["format_version"])
    for name, form in forms.items():
        if (file[name].shape, file[name].dtype.name) != (form.shape, form.dtype):
            raise ValueError(f"{name} is {file[name].dtype} {file[name].shape}, not {form.dtype} {form.shape}")
        if (sums := checksums_of(file, name)) is not None and len(sums) != len(checksums.slabs(form.shape)):
            raise ValueError(f"{name} has {len(sums)} checksums")
    return list(forms)


def stored_step(path: Any) -> float | None:
    """That of the run, finished or not, in a results file, if there is one."""
    for name in (f"{path}.partial", path):
        if os.path.isfile(name):
            with reading(name, finished=False) as file:
                run = Section(parse(file["setup"].asstr()[()]), f"{name}: ").child("run")
                return run.value("step", "s")
    return None


def stored_document(path: Path) -> Document:
    with reading(path) as file:
        origin = Origin.read(file, str(path))
        if origin.code:
            raise InputError(f"this file alone cannot repeat its run: {'; '.join(origin.code)}")
        return origin.document
