"""What a run asks of a GPU besides its steps: launches, modules and copies, counted on the mock."""

import threading

import numpy as np
import pytest

import gpucool as gc
from conftest import make_backend
from gpucool.io.setups.setup import example_names
from gpucool.simulation.running import collector, spell
from gpucool.simulation.running.job import Job
from support.gpu import steps_launched, transfers
from support.marks import cut_short, example, some_start_outside
from support.setups import assert_close, cloud, mot, shortened, steps

pytestmark = [some_start_outside, cut_short]


def modules_used(gpu):
    return {x.module for x in gpu.events("launch")}


def test_a_small_run_takes_few_launches_and_modules(gpu, dtype, monkeypatch):
    monkeypatch.setattr(spell, "LAUNCH_SECONDS", 1e-12)  # the worst case: a launch for each step
    setup = gc.load_setup("yb-mot", {"source.atoms": 130, "run.duration": "0.1 ms"})
    setup.run(backend="cuda", dtype=dtype, save=5, keep=4).summary()
    assert steps_launched(gpu) == [1] * 10
    assert len(gpu.events("launch")) <= 40 and len(modules_used(gpu)) <= 10


@pytest.mark.parametrize("name", list(map(example, example_names())))
@pytest.mark.quick("yb-mot", "yb-slower", "sr-oven")
def test_every_kernel_of_an_example_is_our_own(gpu, name, tmp_path):
    """None of CuPy's, and so none of CUB's: each would take from a quarter of a second to ten to compile."""
    setup = gc.load_setup(name, {"source.atoms": 700} | shortened(name, "0.1 us"))
    result = setup.simulator(backend="cuda").integrate(
        setup.source, setup.t[:21], save=5, keep=4, out=tmp_path / "f.h5"
    )
    assert result.summary()["atoms"] == 700 and len(modules_used(gpu)) <= 11
    assert not [x for x in modules_used(gpu) if "#include" in x.source]


def test_a_scan_over_the_source_compiles_nothing_new(gpu):
    setup = gc.load_setup("yb-slower", {"source.atoms": 30, "run.duration": "5 us"})
    setup.run(backend="cuda", save="last")
    first = modules_used(gpu)
    vary = {"source.temperature": ["700 K", "800 K"], "source.max_speed": ["300 m/s", "400 m/s"]}
    gc.scan(setup, vary | {"source.max_angle": ["1 deg", "1.1 deg"]}, backend="cuda")
    assert modules_used(gpu) == first


def test_results_go_straight_into_place_and_a_summary_reads_none_of_them(gpu, monkeypatch):
    monkeypatch.setattr(Job, "block_size", lambda *args: 1000)
    simulator = gc.RK4St(mot() + gc.Sphere(radius=2e-3, out_tag="lost"), backend="cuda", seed=1)
    result = simulator.integrate(cloud(3000), steps(6, 1e-5), keep=1500)
    copies = [x for x in gpu.events("download") if x.stream]
    for name in ("y", "y_last", "t_stop", "photons", "flags"):
        low, high = np.lib.array_utils.byte_bounds(result._arrays[name])
        given = 1500 * 48 * (name == "y")  # the states at the start are turned on the host
        assert sum(x.bytes for x in copies if low <= x.destination < high) == result._arrays[name].nbytes - given
    summary, running = result.summary(), result.y_last[~result.stopped]
    assert summary["tags"]["lost"]["atoms"] == summary["stopped"] == result.mask("lost").sum() > 500
    assert_close(summary["size_m"], running[:, :3].std(axis=0), 1e-13)
    result._arrays = None
    assert result.summary() == summary


def test_one_block_is_collected_while_the_next_runs(gpu, monkeypatch):
    """The second block cannot end until the first is being collected, nor that until the second has moved on."""
    monkeypatch.setattr(Job, "block_size", lambda *args: 50)
    monkeypatch.setattr("gpucool.simulation.running.workers.SPELL_SECONDS", 1e9)
    collecting, moved_on, store = threading.Event(), threading.Event(), collector.Collector._store

    def on_launch(launch):
        if launch.name == "advance" and len(gpu.events("launch", "draw")) == 2:
            assert collecting.wait(60)
            moved_on.set()

    def waiting_store(*args):
        collecting.set()
        assert moved_on.wait(60)
        store(*args)

    gpu.on_launch = on_launch
    monkeypatch.setattr(collector.Collector, "_store", waiting_store)
    gc.load_setup("yb-mot", {"source.atoms": 100, "run.duration": "20 us"}).run(backend="cuda", save="last")
    (worker,) = {(x.host_thread, x.stream) for x in gpu.events("launch", "advance")}
    collected = [x for x in gpu.events("download") if x.bytes == 50 * 48]
    assert len(collected) == 2 and all(x.host_thread != worker[0] and x.stream != worker[1] for x in collected)
    # Another stream does not wait by itself: the worker must have, after its last kernel.
    before = [x for x in gpu.log[: gpu.log.index(collected[1])] if x.host_thread == worker[0]]
    assert (before[-1].kind, before[-1].stream) == ("sync", worker[1])


def test_tables_go_up_once_and_no_atom_crosses_between_launches(gpu, monkeypatch):
    axis, n = np.linspace(-1, 1, 20), 5000
    config = mot() + gc.InterpMag3D3D((axis,) * 3, np.zeros((20, 20, 20, 3))) + gc.Sphere(radius=2e-3)
    simulator = gc.RK4St(config, backend=make_backend("cuda"))
    monkeypatch.setattr(spell, "LAUNCH_SECONDS", 1e-12)
    for tables in ([8 * 4 * 20**3], []):
        gpu.log.clear()
        simulator.integrate(cloud(n), steps(40, 1e-5), save=10, keep=0)
        assert transfers(gpu, "upload", n) == [*tables, 48 * n]
        assert sum(transfers(gpu, "download", n)) == 66 * n  # last states, stop times, photons and two tags
        assert steps_launched(gpu).count(1) >= 40
        kinds = [x.kind for x in gpu.log if x.arguments or (x.kind.endswith("load") and x.bytes >= n)]
        assert set(kinds[kinds.index("launch") : -4]) == {"launch"}


def test_two_simulators_of_one_kernel_keep_their_own_numbers():
    configs = [gc.load_setup("yb-mot", {"beam.*.power": power}).config for power in ("1 mW", "9 mW")]
    simulators = [gc.RK4(x, backend=make_backend("cuda")) for x in configs]
    for _ in range(2):
        for simulator, config in zip(simulators, configs, strict=True):
            assert_close(simulator.get_force(cloud(5)), gc.RK4(config, backend="numpy").get_force(cloud(5)), 1e-12)


def test_launches_are_sized_by_their_time(gpu, monkeypatch):
    """On a clock that charges 2 ms a step, no launch after the first may take much over 50 ms."""
    monkeypatch.setattr(spell.time, "perf_counter", lambda: 2e-3 * sum(steps_launched(gpu)))
    backend = make_backend("cuda")
    gpu.log.clear()
    gc.RK4(mot(), backend=backend).integrate(cloud(10), steps(500, 1e-6), save="last")
    assert 20 <= max(steps_launched(gpu)) <= 26
