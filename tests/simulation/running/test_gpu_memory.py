"""A run fits itself to a GPU's free memory, and goes on when that runs out."""

import os

import pytest

import gpucool as gc
from gpucool.simulation.running import spell, workers
from gpucool.simulation.running.collector import Collector
from support.gpu import elements, run_dry
from support.marks import cut_short, some_start_outside
from support.setups import assert_close, assert_same_run, assert_same_tags, mot, steps

pytestmark = [some_start_outside, cut_short]
MIB = 1 << 20
PER_ATOM = ["y", "y_last", "t_stop", "photons", "count"]


def run(backend="cuda", n=30, **options):
    simulator = gc.RK4St(mot() + gc.Sphere(radius=2.5e-3, out_tag="lost"), backend=backend, seed=1)
    source = gc.ThermalCloud(3000, size=1e-3, temperature=0.1)
    return simulator.integrate(source, steps(n, 2e-5), save=4, keep=2000, **options)


def assert_same_atoms(got, wanted):
    assert_same_run(got, wanted, PER_ATOM)
    assert_close(got.cov, wanted.cov, 1e-13)
    assert_same_tags(got.summary(), wanted.summary(), 1e-12)
    assert 0.1 < wanted.fraction("lost") < 0.9


def block_sizes(gpu):
    return [elements(x) for x in gpu.events("launch", "tally")[::2]]  # twice for each block


@pytest.mark.parametrize("example", ["yb-mot", "sr-oven"])
@pytest.mark.quick("float32")
@pytest.mark.costly
def test_a_million_atoms_stream_from_a_card_with_300_mib(gpu, example, dtype, tmp_path, monkeypatch):
    setup = gc.load_setup(example, {"source.atoms": 10**6, "run.duration": "2 ms"})
    setup.simulator(backend="cuda").integrate([0] * 6, [0])  # the trial launch needs real kernels
    gpu.reset()
    gpu.capacity[0] = gpu.memory.used[0] + 300 * MIB
    run_dry(gpu)
    monkeypatch.setattr("gpucool.simulation.running.collector.Collector.halve", lambda *args: pytest.fail("it ran out"))
    result = setup.run(backend="cuda", dtype=dtype, out=tmp_path / "run.h5")
    blocks = [elements(x) for x in gpu.events("launch", "draw")]
    assert result.atoms == sum(blocks) == 10**6 and max(blocks) >= 2**16
    assert result.y.shape == (100, 6, 101)


def test_blocks_follow_the_free_memory(gpu):
    whole = run()
    assert block_sizes(gpu) == [3000]
    gpu.reset()
    gpu.capacity[0] = gpu.memory.used[0] + 2 * MIB
    assert_same_atoms(run(), whole)
    assert max(block_sizes(gpu)) == 1024


@pytest.mark.parametrize("backend", ["cuda", "cupy"])
@pytest.mark.quick("cuda")
def test_running_out_halves_the_block(gpu, backend, monkeypatch):
    n = 9 if backend == "cupy" else 30  # the first packing is after 8 steps
    halved, halve = [], Collector.halve
    whole = run(backend, n)
    monkeypatch.setattr(Collector, "halve", lambda *args: halved.append(True) or halve(*args))
    gpu.reset()
    gpu.capacity[0] = gpu.memory.used[0] + (1 if backend == "cuda" else 2) * MIB
    gpu.reported_free = 8000 * MIB
    assert_same_atoms(run(backend, n), whole)
    assert halved
    assert backend == "cupy" or 1 < len(block_sizes(gpu)) <= 8


@pytest.fixture
def short_of_memory(gpu, monkeypatch):
    """From the third spell on, a batch of over 800 atoms finds no memory."""
    monkeypatch.setattr(workers, "SPELL_SECONDS", 0)
    launch = spell._Spell.launch

    def failing(self):
        launch(self)
        if self.block.step > 8 and self.block.size > 800:
            self.backend.empty((1 << 40,), "bool")

    return lambda: monkeypatch.setattr(spell._Spell, "launch", failing)


def test_a_block_is_halved_in_mid_run_and_resumed(gpu, short_of_memory, tmp_path):
    whole = run()
    gpu.log.clear()
    short_of_memory()

    def interrupt(fraction):
        if block_sizes(gpu):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path / "run.h5", progress=interrupt)
    assert block_sizes(gpu) == [750]
    assert_same_atoms(run(out=tmp_path / "run.h5", resume=True), whole)
    assert block_sizes(gpu) == [750] * 4 and len(gpu.events("launch", "start")) == 1


def test_with_no_memory_left_the_run_is_refused_and_can_be_resumed(gpu, tmp_path, monkeypatch):
    whole = run()
    gpu.reset()
    monkeypatch.setattr(workers, "SPELL_SECONDS", 0)

    def another_program_takes_it_all(fraction):
        if fraction:
            gpu.taken[0] = 1 << 50
            gpu.pools[0].free_all_blocks()

    with pytest.raises(gc.InputError, match="GPU's memory ran out for a block of 187 atoms.*Free some"):
        run(out=tmp_path / "run.h5", progress=another_program_takes_it_all)
    gpu.taken.clear()
    assert_same_atoms(run(out=tmp_path / "run.h5", resume=True), whole)
    assert os.listdir(tmp_path) == ["run.h5"]


def test_tables_that_cannot_fit_are_named(gpu):
    gpu.capacity[0] = gpu.memory.used[0] + MIB
    with pytest.raises(gc.InputError, match="tables of 1,000,000 steps do not fit on the GPU"):
        gc.RK4(mot(), backend="cuda").integrate([0] * 6, steps(10**6, 1e-9), save="last")
    axis, values = range(50), [[[[0, 0, 1e-9]] * 50] * 50] * 50
    with pytest.raises(gc.InputError, match="field maps do not fit on the GPU, where 1... MB is free"):
        gc.RK4(mot() + gc.InterpMag3D3D((axis,) * 3, values), backend="cuda").integrate([0] * 6, [0, 1e-6])
