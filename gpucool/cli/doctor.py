"""`gpucool doctor`: what is installed, which backends work, and how each agrees with numpy."""

import importlib.metadata
import os
import platform

from gpucool_backends import cache, select
from gpucool_backends.base import BackendError

from .._version import __version__
from ..simulation.running.workers import cores
from .agreement import TOLERANCES, gap
from .terminal import say, table

_PACKAGES = ("numpy", "scipy", "llvmlite", "magpylib", "matplotlib", "h5py", "pint", "distributed")
_CUPY = ("cupy-cuda12x", "cupy-cuda13x", "cupy")


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def machine() -> str:
    return f"{platform.python_version()} on {platform.platform()}, {cores()} cores"


def _verdict(name: str) -> tuple[bool, str]:
    backend = select.get(name)
    gaps = {dtype: gap("yb-mot", name, dtype) for dtype in TOLERANCES}
    agrees = all(gaps[dtype] <= tolerance for dtype, tolerance in TOLERANCES.items())
    found = f"{backend.describe()}; differs from numpy by {', '.join(f'{x:.0e} in {k}' for k, x in gaps.items())}"
    remedy = f"Remedy: do not use it; delete {cache.directory()}, try again, and report this if it stays"
    return agrees, f"works: {found}" if agrees else f"WRONG: {found}. {remedy}"


def examine() -> bool:
    """False if a backend gives wrong numbers, or if GPUCOOL_REQUIRE_GPU=1 and the GPU is not usable."""
    rows = [("gpucool", __version__), ("Python", machine())]
    rows += [(name, _version(name) or "not installed") for name in _PACKAGES]
    rows += [(name, version) for name in _CUPY if (version := _version(name))] or [("cupy", "not installed")]
    table([*rows, ("cache", str(cache.directory()))])
    say("")
    healthy, rows = True, []
    for name in select.NAMES:
        try:
            good, text = _verdict(name)
        except BackendError as error:
            good = os.environ.get("GPUCOOL_REQUIRE_GPU") != "1" or name == "cpu"
            text = f"unavailable: {str(error).partition('cannot run: ')[2] or error}"
        except Exception as error:  # it starts, but fails on a real kernel
            good, text = (
                False,
                f"FAILS: {type(error).__name__}: {error}. Remedy: reinstall its packages, or use another",
            )
        healthy &= good
        rows.append((name, text))
    table([*rows, ("auto", f"chooses {next(select.candidates('auto', lambda notice: None)).name}")])
    return healthy
