import functools
import os
import tempfile

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.pop("GPUCOOL_BACKEND", None)
if "PYTEST_XDIST_WORKER" not in os.environ:  # workers inherit it
    _CACHE = tempfile.TemporaryDirectory(prefix="gpucool-tests-")
    os.environ["GPUCOOL_CACHE_DIR"] = _CACHE.name

import array_api_compat
import array_api_strict
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from gpucool.cli import main
from gpucool_backends import select
from gpucool_backends.arrays import ArrayBackend
from gpucool_backends.base import BackendError
from gpucool_backends.cuda.backend import CudaBackend, CupyBackend
from support import host_kernel, standin

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support.setups")


def missing(reason):
    """A tool that a developer may lack, and CI may not."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


class StrictBackend(ArrayBackend):
    """The array code, held to the standard, on a device that is not the default one."""

    name = "cupy"
    xp = array_api_strict
    device = array_api_strict.Device("device1")


@functools.cache
def _standin_backend(kind):
    with standin.installed():
        return kind()


def make_backend(name):
    if name == "strict":
        return StrictBackend()
    if name.endswith("-host"):
        if not host_kernel.COMPILER:
            missing("no C++ compiler")
        return _standin_backend(CudaBackend if name == "cuda-host" else CupyBackend)
    try:
        select.get(name)
    except BackendError as error:
        required = (name == "cpu" and os.environ.get("CI")) or (
            name != "cpu" and os.environ.get("GPUCOOL_REQUIRE_GPU") == "1"
        )
        (pytest.fail if required else pytest.skip)(str(error).split(": ")[0])
    return name


@pytest.fixture(params=["numpy", "cpu", "cuda", "cupy", "cuda-host", "cupy-host"])
def backend(request):
    """All four backends. Those ending in -host are the GPU's own code, on the stand-in for CuPy."""
    return make_backend(request.param)


@pytest.fixture(params=["cpu", "cuda", "cuda-host"])
def fused(request):
    """For runs too long for array code."""
    return make_backend(request.param)


@pytest.fixture(params=["cpu", "cuda"])
def fast(request):
    """For runs too long for anything but a real kernel."""
    return make_backend(request.param)


@pytest.fixture(params=["float64", "float32"])
def dtype(request):
    return request.param


@pytest.fixture(autouse=True)
def _standin_namespace(monkeypatch):
    real = array_api_compat.array_namespace
    monkeypatch.setattr(
        array_api_compat,
        "array_namespace",
        lambda x: standin.xp if isinstance(x, standin.ndarray) else real(x),
    )


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder; gives its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*args):
        with pytest.raises(SystemExit) as stop:
            main([str(x) for x in args])
        return stop.value.code, *capsys.readouterr()

    return run
