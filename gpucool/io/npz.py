"""Arrays from a .npz file: never unpickled, and sized before they are unpacked."""

import math
import zipfile
from pathlib import Path

import numpy as np

from ..utils import limits, memory
from ..utils.errors import InputError


class Arrays(dict[str, np.ndarray]):
    """Named arrays that belong to a setup. A file of them lies beside a saved setup."""


def read_npz(path: Path) -> Arrays:
    try:
        with zipfile.ZipFile(path) as archive:
            limits.enforce("arrays in a .npz", len(archive.namelist()), 100_000)
            size = 0
            for name in archive.namelist():
                with archive.open(name) as member:
                    version = np.lib.format.read_magic(member)
                    reader = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")
                    shape, _, dtype = reader(member)
                if dtype.hasobject:
                    raise InputError(f"{name!r} holds Python objects, which are never unpickled; expected numbers")
                size += math.prod(shape) * max(dtype.itemsize, 8)
        limits.enforce("bytes unpacked from a .npz", size, limits.MAP_BYTES)
        memory.require(3 * size, "reading it", "Use a coarser grid")
        with np.load(path, allow_pickle=False) as data:
            return Arrays(data)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser each have their own
        raise InputError(f"expected a .npz file of arrays; got a damaged or foreign one ({error})") from error


def write_npz(path: Path, arrays: dict[str, np.ndarray]) -> None:
    with open(path, "wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]
