"""How much memory a request may take, and the refusal of one that takes more."""

import contextlib
import math
import sys
from pathlib import Path

import numpy as np

from .errors import TooLargeError

_CACHE_LINE = 64
_ALWAYS_FITS = 1 << 25  # below this, asking the system costs more than it is worth


def size_text(size: float) -> str:
    units = ["bytes", "kB", "MB", "GB", "TB", "PB"]
    while size >= 999.5 and len(units) > 1:
        size, units = size / 1000, units[1:]
    return f"{size:.3g} {units[0]}"


def available() -> int:
    """Bytes that this process can still take, within any container's or ulimit's cap."""
    import psutil

    free, used = psutil.virtual_memory().available, psutil.Process().memory_info()
    if sys.platform == "linux":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            free = min(free, cap - used.vms)
        for cap in _group_caps():
            free = min(free, cap - used.rss)
    return max(free, 0)


def _group_caps() -> list[int]:
    """The caps of this process's control group and its parents: containers and SLURM set them."""
    files = [Path("/sys/fs/cgroup/memory/memory.limit_in_bytes")]
    with contextlib.suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        files += [Path("/sys/fs/cgroup", folder, "memory.max") for folder in (group, *group.parents)]
    caps = []
    for file in files:
        with contextlib.suppress(OSError, ValueError):
            caps.append(int(file.read_text()))
    return caps


def require(size: float, what: str, remedy: str) -> None:
    """Refuse, before anything is allocated, a request for `size` bytes that would not fit."""
    if size > _ALWAYS_FITS and size > 0.9 * (free := available()):
        raise refusal(size, free, what, remedy)


def refusal(size: float, free: float, what: str, remedy: str) -> TooLargeError:
    return TooLargeError(f"{what} needs {size_text(size)}, but {size_text(free)} is free. {remedy}")


def aligned_empty(shape: tuple[int, ...], dtype: str) -> np.ndarray:
    """An array that starts on a cache line, so that a vector stored in it does not lie across two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)
