"""Named arrays from .npy, .npz, MATLAB and HDF5 files: never unpickled, and sized before they are read."""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...utils import limits, memory
from ...utils.errors import InputError
from ..npz import read_npz
from . import formats

_UNIT_KEYS = ("length_unit", "field_unit")
_MATLAB_HEADER, _MATLAB_COMPRESSED = 128, 15
_PIECE = 1 << 20
_DEEPEST = 8
# Attributes that change what the numbers mean, by no one rule; each with the value that changes nothing.
_UNCLEAR = dict.fromkeys(("unitsi", "scale", "scaling", "scalefactor", "factor", "multiplier", "gain"), 1) | {
    "offset": 0
}


@dataclass
class Contents:
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of the arrays that state theirs
    headings: dict[str, list[str]] = field(default_factory=dict)  # of the tables that name their columns


def _require(size: float) -> None:
    limits.enforce("bytes in a file's arrays", size, limits.MAP_BYTES)
    memory.require(3 * size, "reading it", "Use a coarser grid")


def _npy(path: Path) -> Contents:
    with open(path, "rb") as file:
        major, _ = np.lib.format.read_magic(file)
        shape, _, dtype = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")(file)
    if dtype.hasobject:
        raise InputError("it holds Python objects, which are never unpickled; save the arrays with numpy.savez")
    _require(math.prod(shape) * max(dtype.itemsize, 8))
    return Contents({"table": np.load(path, allow_pickle=False)})


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """Of the pieces of a MATLAB 5 file. SciPy tells the size of an array, but not of what a struct holds."""
    with open(path, "rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_MATLAB_HEADER)[-2:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end, unpacker = file.tell() + size, zlib.decompressobj()
            while kind == _MATLAB_COMPRESSED and not unpacker.eof:
                if not (packed := unpacker.unconsumed_tail or file.read(min(_PIECE, end - file.tell()))):
                    break
                yield len(unpacker.decompress(packed, 16 * _PIECE))
            file.seek(end)


def _members(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in a MATLAB variable, less the axes of length 1 that MATLAB gives to vectors."""
    if not isinstance(value, np.ndarray) or depth > _DEEPEST:
        return
    if value.dtype.names and value.size == 1:
        for key in value.dtype.names:
            yield from _members(f"{name}/{key}", value[key].item(), depth + 1)
    elif not value.dtype.hasobject:
        yield name, value.squeeze()


def _matlab(path: Path) -> Contents:
    from scipy.io import loadmat, whosmat

    with open(path, "rb") as file:
        listed = whosmat(file)
        _require(sum(8 * math.prod(shape) for _, shape, kind in listed if kind != "sparse"))
        size = 0
        for piece in _unpacked_sizes(path):
            _require(size := size + piece)
        file.seek(0)
        variables = loadmat(file, variable_names=[x for x, _, kind in listed if kind not in ("sparse", "function")])
    return Contents(dict(x for name, value in variables.items() if name[0] != "_" for x in _members(name, value)))


def _string(value: Any) -> str:
    value = np.asarray(value).ravel()[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _unpacked(name: str, values: np.ndarray, attributes: Any) -> np.ndarray:
    """By the CF conventions of NetCDF: the marks of missing data apply to the numbers as they are stored."""
    keys = {key.lower(): key for key in attributes}
    known = (*_UNCLEAR, "scale_factor", "add_offset", "_fillvalue", "missing_value")
    given = {key: np.ravel(attributes[keys[key]]) for key in known if key in keys}
    for key, neutral in _UNCLEAR.items():
        if key in given and given[key].dtype.kind in "fiu" and (given[key] != neutral).any():
            raise InputError(
                f"cannot tell how the attribute {keys[key]!r} of {name!r} applies. Work it into the numbers, or write "
                "it as scale_factor or add_offset: the value is stored * scale_factor + add_offset"
            )
    given = {key: x for key, x in given.items() if key not in _UNCLEAR}
    if not given or (values.dtype.kind not in "fiu" and not values.dtype.names):
        return values
    size, offset = given.get("scale_factor", np.ones(1)), given.get("add_offset", np.zeros(1))
    if values.dtype.names or size.size != 1 or offset.size != 1:
        raise InputError(f"cannot apply {', '.join(given)} column by column to {name!r}; work them into the numbers")
    marks = np.concatenate([given.get(key, np.empty(0)).astype(float) for key in ("_fillvalue", "missing_value")])
    missing = np.isin(values, marks.astype(values.dtype) if values.dtype.kind == "f" else marks)
    return np.where(missing, np.nan, values.astype(float) * float(size[0]) + float(offset[0]))


def _hdf5(path: Path, from_matlab: bool) -> Contents:
    import h5py

    contents, datasets = Contents(), {}

    def note(name: str, node: Any) -> None:  # links to other files are not visited
        if isinstance(node, h5py.Dataset) and node.shape is not None and not name.startswith("#"):
            if node.external or node.is_virtual:
                raise InputError(f"the data of {name!r} lie in other files; copy them into this one")
            datasets[name] = node
            limits.enforce("arrays in a file", len(datasets), limits.MAP_ARRAYS)

    with open(path, "rb") as raw, h5py.File(raw, "r") as file:
        if "gpucool_version" in file.attrs:
            raise InputError("expected a field map; got a results file. Its setup opens with load_setup")
        file.visititems(note)
        _require(
            sum(
                max(math.prod(x.shape), math.prod(x.chunks or ())) * max(x.dtype.itemsize, 8) for x in datasets.values()
            )
        )
        for name, dataset in datasets.items():
            attributes = {key.lower(): key for key in dataset.attrs}
            if not dataset.dtype.hasobject:
                values = _unpacked(name, np.asarray(dataset[()]), dataset.attrs)
                if from_matlab and _string(dataset.attrs.get("MATLAB_class", "")) == "char":
                    values = np.array("".join(map(chr, values.ravel())))
                contents.arrays[name] = values.T.squeeze() if from_matlab else values
            elif dataset.size == 1 and h5py.check_string_dtype(dataset.dtype):
                contents.arrays[name] = np.array(_string(dataset[()]))
            for key in {"unit", "units"} & set(attributes):
                stated = np.ravel(dataset.attrs[attributes[key]])
                contents.units[name] = ",".join(map(_string, stated))
            for key in {"columns", "column_names", "names"} & set(attributes):
                names = list(map(_string, np.ravel(dataset.attrs[attributes[key]])))
                contents.headings[name] = names if len(names) > 1 else names[0].replace(";", ",").split(",")
        for group in (file, *{x.parent.name: x.parent for x in datasets.values()}.values()):
            for key in (x for x in _UNIT_KEYS if x in group.attrs):
                contents.arrays[f"{group.name}/{key}".lstrip("/")] = np.array(_string(group.attrs[key]))
    return contents


def _without_shared_group(contents: Contents) -> Contents:
    """What all the names start with, such as "field/", says nothing of any of them."""
    levels = zip(*[name.split("/")[:-1] for name, x in contents.arrays.items() if x.ndim], strict=False)
    group = "".join(f"{names[0]}/" for names in itertools.takewhile(lambda x: len(set(x)) == 1, levels))

    def shortened(named: dict[str, Any]) -> dict[str, Any]:
        return {name.removeprefix(group): x for name, x in named.items()}

    return Contents(shortened(contents.arrays), shortened(contents.units), shortened(contents.headings))


def read_contents(path: Path, kind: str) -> Contents:
    """`kind` is one of `formats`."""
    try:
        if kind in (formats.NPZ, formats.NPY):
            return Contents(read_npz(path)) if kind == formats.NPZ else _npy(path)
        contents = _matlab(path) if kind == formats.MATLAB else _hdf5(path, kind == formats.MATLAB_73)
        return _without_shared_group(contents)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(f"expected {kind}; got a damaged one ({error})") from error
