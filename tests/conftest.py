import collections
import gc
import os
import tempfile
import zlib

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core has a worker, and idle BLAS threads spin
os.environ.pop("GPUCOOL_BACKEND", None)
if "PYTEST_XDIST_WORKER" not in os.environ:  # workers inherit it
    _CACHE = tempfile.TemporaryDirectory(prefix="gpucool-tests-")
    os.environ["GPUCOOL_CACHE_DIR"] = _CACHE.name

import array_api_strict
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from gpucool.cli import main
from gpucool_backends import select
from gpucool_backends.arrays import ArrayBackend
from gpucool_backends.base import BackendError
from gpucool_backends.primitives import Table
from support import mockgpu

gc.set_threshold(50_000)  # traces and the mock's log are many objects that live long, and form few cycles
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support.setups")

REAL_GPU = os.environ.get("GPUCOOL_REQUIRE_GPU") == "1" or mockgpu.real_gpu()
# Installed now, since it must precede CuPy's import; unplugged, so that "auto" picks cpu.
_MOCK = None if REAL_GPU or mockgpu.lacking() else mockgpu.install(devices=0)
_ATTEMPT = select._attempt
ALL_KERNELS = bool(os.environ.get("GPUCOOL_ALL_KERNELS"))  # every combination, where the tests would take turns


def _spare_cases(cases):
    """Those of one test that the thorough run alone takes. `numpy` takes every case, and the others some in turn."""
    if chosen := cases[0].get_closest_marker("quick"):
        spare = [x for x in cases if not any(word in x.callspec.id for word in chosen.args)]
        cases = [x for x in cases if x not in spare]
        yield from spare
    by_backend = collections.defaultdict(list)
    for case in cases:
        given = case.callspec.params if hasattr(case, "callspec") else {}
        by_backend[given.get("backend") or given.get("fused")].append(case)
    turns = {} if REAL_GPU else {"cuda": 1, "cupy": 1}  # each new kernel takes the mock about a second
    for backend, count in (turns | ({"cpu": 2} if "numpy" in by_backend else {})).items():
        own = by_backend[backend]
        first = zlib.crc32(f"{cases[0].originalname}{backend}".encode()) if own else 0
        yield from (x for i, x in enumerate(own) if (i - first) % len(own) >= count)


@pytest.hookimpl(tryfirst=True)  # before tests are selected by their marks
def pytest_collection_modifyitems(items):
    tests = collections.defaultdict(list)
    for item in items:
        if not item.get_closest_marker("thorough"):
            tests[item.parent, item.originalname].append(item)
    for cases in tests.values():
        for item in list(_spare_cases(cases)):
            item.add_marker(pytest.mark.thorough)
    for item in items:
        given = item.callspec.params if hasattr(item, "callspec") else {}
        on_the_mock = not REAL_GPU and (given.get("backend") or given.get("fused")) in ("cuda", "cupy")
        if on_the_mock and item.path.parent.name != "release":
            item.add_marker(pytest.mark.costly)


def slow(backend):
    """Whether each array operation is a launch on the mock, so that an RK4 step of a MOT takes 0.2 s."""
    return backend == "cupy" and not REAL_GPU


def missing(reason):
    """A tool that a developer may lack, and CI may not."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


class StrictBackend(ArrayBackend):
    """The array code, held to the standard, on a device that is not the default one."""

    name = "cupy"
    xp = array_api_strict
    device = array_api_strict.Device("device1")


def _reset_mock(devices):
    if _MOCK.dry:  # tables outlive a test, and their copies from a dry run hold nothing
        for table in (x for x in gc.get_objects() if type(x) is Table):
            table._copies.clear()
    _MOCK.reset(devices)
    _ATTEMPT.cache_clear()  # CuPy keeps its modules, so the next trial launch compiles nothing


def _plug_in_mock():
    """Until the end of the test."""
    if not _MOCK:
        missing(mockgpu.lacking())
    if not _MOCK.devices:
        _reset_mock(devices=1)


@pytest.fixture(autouse=True)
def _unplug_mock():
    yield
    if _MOCK and _MOCK.devices:
        _reset_mock(devices=0)


def make_backend(name):
    """What to pass as `backend`. "cuda" and "cupy" run on the real GPU if there is one, and else on the mock."""
    if name == "strict":
        return StrictBackend()
    if name in ("cuda", "cupy") and not REAL_GPU:
        _plug_in_mock()
    try:
        select.get(name)
    except BackendError as error:
        (missing if name == "cpu" else pytest.fail)(str(error))
    return name


@pytest.fixture(params=["numpy", "cpu", "cuda", "cupy"])
def backend(request):
    return make_backend(request.param)


@pytest.fixture(params=["cpu", "cuda"])
def fused(request):
    """For runs too long for array code."""
    return make_backend(request.param)


@pytest.fixture(params=["cpu", "cuda"] if REAL_GPU else ["cpu"])
def fast(request):
    """For runs too long for the mock GPU."""
    return make_backend(request.param)


@pytest.fixture
def gpu():
    """The mock GPU, with fresh settings and an empty log. No backend has been made, so settings apply to its trial."""
    if REAL_GPU:
        pytest.skip("needs the mock GPU, and there is a real one")
    gc.collect(1)  # an earlier test's garbage would count as memory in use
    _plug_in_mock()
    yield _MOCK
    _reset_mock(devices=0)  # the test may have set `devices` to 0 itself


@pytest.fixture(params=["float64", "float32"])
def dtype(request):
    return request.param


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


@pytest.fixture
def short_spells(monkeypatch):
    """So that a small run can be interrupted part of the way."""
    monkeypatch.setattr("gpucool.simulation.running.workers.SPELL_SECONDS", 0)
    monkeypatch.setattr("gpucool.simulation.running.job.Job.block_size", lambda *args: 100)
