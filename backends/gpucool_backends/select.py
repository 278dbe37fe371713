"""Chooses a backend by name, and says why one cannot run."""

import functools
import importlib.util
import os
from collections.abc import Callable, Iterator

from .arrays import ArrayBackend
from .base import Backend, BackendError
from .cuda.backend import CudaBackend, CupyBackend, current_device

NAMES = ("cuda", "cpu", "cupy", "numpy")
ON_GPU = ("cuda", "cupy")
_CUPY_REMEDY = 'install gpucool with the extra that suits the driver: pip install ".[cuda12]" or ".[cuda13]"'


class AbsentError(BackendError):
    """The backend's package is not installed: nothing is broken."""


def _require(module: str, backend: str, remedy: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise AbsentError(f"backend {backend!r} cannot run: {module} is not installed. Remedy: {remedy}")


def _create(name: str) -> Backend:
    if name == "numpy":
        return ArrayBackend()
    if name == "cpu":
        _require("llvmlite", name, "pip install llvmlite, or use backend 'numpy'")
        from .cpu.backend import CpuBackend

        return CpuBackend()
    _require("cupy", name, _CUPY_REMEDY)
    return CudaBackend() if name == "cuda" else CupyBackend()


@functools.cache
def _attempt(name: str, device: int | None) -> Backend | BackendError:
    """`device` only tells the cache's entries apart."""
    try:
        return _create(name)
    except BackendError as error:
        return error
    except Exception as error:  # a broken install can raise anything
        remedy = "pip install --force-reinstall llvmlite" if name == "cpu" else _CUPY_REMEDY
        return BackendError(f"backend {name!r} cannot run: {type(error).__name__}: {error}. Remedy: {remedy}")


def _here(name: str) -> Backend | BackendError:
    return _attempt(name, current_device() if name in ON_GPU else None)


def get(name: str) -> Backend:
    """The backend of that name on the calling thread's device, or a BackendError with the cause and the remedy."""
    backend = _here(name)
    if isinstance(backend, BackendError):
        raise type(backend)(str(backend))
    return backend


def resolve(name: str) -> str:
    """`name`, unless it is "auto" and GPUCOOL_BACKEND says otherwise."""
    if name != "auto":
        return name
    chosen = os.environ.get("GPUCOOL_BACKEND") or "auto"
    if chosen not in ("auto", *NAMES):
        raise BackendError(f"GPUCOOL_BACKEND must be auto, {', '.join(NAMES)}; got {chosen!r}")
    return chosen


def candidates(name: str, notify: Callable[[str], None]) -> Iterator[Backend]:
    """The usable backends that `name` allows, best first. `notify` hears of each broken one."""
    name = resolve(name)
    if name != "auto":
        yield get(name)
        return
    for choice in ("cuda", "cpu", "numpy"):
        backend = _here(choice)
        if isinstance(backend, Backend):
            yield backend
        elif not isinstance(backend, AbsentError):
            notify(f"backend 'auto' falls back, because {backend}")
