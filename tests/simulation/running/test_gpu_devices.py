"""Which GPU a run uses: the caller's, several through an executor, and none that a fork has spoilt."""

import itertools
import multiprocessing
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import gpucool as gc
from gpucool.simulation.running import remote
from gpucool.simulation.running.job import Job
from support.files import posix_only
from support.gpu import elements, run_dry
from support.setups import assert_close, assert_same_run, cloud, mot, steps


def devices_used(gpu, kernel="advance"):
    return {x.device for x in gpu.events("launch", kernel)}


@pytest.mark.parametrize("backend", ["cuda", "cupy", "auto"])
def test_a_run_uses_the_callers_device_and_leaves_it_current(gpu, backend, monkeypatch):
    import cupy

    gpu.devices = 3
    monkeypatch.setattr(Job, "block_size", lambda *args: 20)  # so that another thread does the work
    config = mot() + gc.InterpMag1D1D([-1, 1], [0, 1e-4])
    simulator, results = gc.RK4(config, backend=backend), []
    for device in (1, 2, 1, 0):
        with cupy.cuda.Device(device):
            gpu.log.clear()
            results.append(simulator.integrate(cloud(30), steps(2, 1e-5)))
            simulator.get_force(cloud(3))
            assert {x.device for x in gpu.log} == {device} == {cupy.cuda.Device().id}
        assert_same_run(results[-1], results[0])


def test_states_on_another_device_are_brought_over(gpu):
    import cupy

    gpu.devices = 2
    given = cupy.asarray(cloud(30))
    with cupy.cuda.Device(1):
        result = gc.RK4(mot(), backend="cuda").integrate(given, steps(2, 1e-5))
        assert result.y_last.device.id == 1 and devices_used(gpu) == {1}
        assert_close(result.y.get(), gc.RK4(mot(), backend="cpu").integrate(cloud(30), steps(2, 1e-5)).y, 1e-12)


@pytest.fixture
def four_gpus(gpu, monkeypatch):
    """A thread on each, as the manual has it. No thread leaves its first spell until all four have one."""
    import cupy

    gpu.devices, numbers = 4, itertools.count()
    for device in range(4):  # the trial launch needs real kernels
        with cupy.cuda.Device(device):
            gc.RK4(mot(), backend="cuda").get_force([0] * 6)
    gpu.log.clear()
    monkeypatch.setattr(remote, "_jobs", [])
    together, waited, advance = threading.Barrier(4, timeout=120), threading.local(), remote.advance

    def all_at_once(*args):
        if not vars(waited):
            waited.done = True
            together.wait()
        return advance(*args)

    monkeypatch.setattr(remote, "advance", all_at_once)
    with ThreadPoolExecutor(4, initializer=lambda: cupy.cuda.Device(next(numbers)).use()) as executor:
        yield executor


def test_every_gpu_gets_a_share_of_a_million_atoms(gpu, four_gpus):
    run_dry(gpu)
    setup = gc.load_setup("yb-mot", {"source.atoms": 10**6, "run.duration": "0.1 ms"})
    setup.run(backend="cuda", save="last", executor=four_gpus)
    assert sorted((x.device, elements(x)) for x in gpu.events("launch", "draw")) == [(i, 250_000) for i in range(4)]


@pytest.mark.parametrize("atoms", [100, 60_000])
@pytest.mark.thorough
def test_every_gpu_gets_points_of_a_scan(gpu, four_gpus, atoms):
    setup = gc.load_setup("yb-mot", {"source.atoms": atoms, "run.duration": "10 us"})
    vary = {"beam.*.power": [f"{x} mW" for x in range(1, 5)]}
    got = gc.scan(setup, vary, backend="cuda", seed=1, executor=four_gpus)
    assert devices_used(gpu) == {0, 1, 2, 3}
    assert_close(got["temperature_x_K"], gc.scan(setup, vary, backend="cpu", seed=1)["temperature_x_K"], 1e-12)


SIMULATORS = {}  # a forked child finds them here, with what they have compiled


def in_the_child(name):
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            return SIMULATORS[name].integrate(cloud(3), [0, 1e-6]).backend, [str(x.message) for x in said]
        except gc.BackendError as error:
            return None, [str(error)]


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_never_uses_its_parents_context(gpu, monkeypatch):
    monkeypatch.setattr("gpucool.utils.errors._said", set())
    for name in ("cuda", "auto"):
        monkeypatch.setitem(SIMULATORS, name, gc.RK4(mot(), backend=name))
        assert in_the_child(name) == ("cuda", [])
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        (refused, (error,)), (taken, (notice,)) = pool.map(in_the_child, ["cuda", "auto"])
    assert (refused, taken) == (None, "cpu")
    assert all("forked" in text and "get_context('spawn')" in text for text in (error, notice))
    assert in_the_child("cuda") == ("cuda", [])


@pytest.mark.parametrize(("backend", "how"), [("cuda", "spawn"), ("auto", multiprocessing.get_start_method())])
def test_our_own_pool_spawns_where_the_children_need_the_gpu(gpu, backend, how):
    simulator = gc.ScipyIVP_3D(mot(), backend=backend)
    assert np.isfinite(simulator.get_force(cloud(1))).all()
    with simulator._pool(1) as pool:
        assert pool._mp_context.get_start_method() == how
