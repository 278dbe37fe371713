"""Sublevels last through files, checkpoints, clusters, packing and stages."""

import shutil
from concurrent.futures import ProcessPoolExecutor

import h5py
import numpy as np
import pytest

import gpucool as gc
from gpucool_backends.base import to_host
from support.files import interrupt_after
from support.setups import DATA, assert_close, assert_same_run, steps
from support.sublevels import even_steps, looped  # noqa: F401

pytestmark = pytest.mark.usefixtures("looped")
STORED = DATA / "formats" / "3"
INNER = ("t", "y", "y_last", "photons", "level_last", "populations_last")


def setup(method, values=()):
    return gc.load_setup(STORED / "setup.toml", {"run.method": method} | dict(values))


def assert_same(first, second):
    assert_same_run(first, second, INNER)
    assert_close(list(first.populations.values()), list(second.populations.values()), 1e-14)


@pytest.mark.parametrize("method", ["EulerSt", "RK4"])
@pytest.mark.quick("cpu")
@pytest.mark.costly
def test_a_run_is_the_same_when_resumed_or_read_back_or_made_on_a_cluster(method, fused, tmp_path, short_spells):
    small = setup(
        method, {"source.atoms": 130, "run.backend": fused, "zone.cell.radius": "2.2 mm", "run.duration": "50 us"}
    )
    whole = small.run()
    assert 0 < whole.fraction("lost") < 1
    with pytest.raises(KeyboardInterrupt):
        small.run(out=tmp_path / "run.h5", progress=interrupt_after(2))
    assert_same(small.run(out=tmp_path / "run.h5", resume=True), whole)
    whole.save(tmp_path / "saved.h5")
    loaded = gc.load_result(tmp_path / "saved.h5")
    assert_same(loaded, whole)
    assert loaded.summary()["tags"]["lost"]["ground_shares"] == whole.summary()["tags"]["lost"]["ground_shares"]
    if fused == "cpu":
        assert_same(gc.load_setup(tmp_path / "saved.h5").run(), whole)
        with ProcessPoolExecutor(2) as pool:
            assert_same(small.run(executor=pool), whole)


@pytest.mark.usefixtures("even_steps")
@pytest.mark.parametrize("first", [gc.Euler, gc.EulerSt])
@pytest.mark.parametrize("second", [gc.Euler, gc.EulerSt])
def test_survivors_stay_in_their_sublevels(first, second, backend, tmp_path):
    config, u0 = setup("Euler").config, np.tile([1e-3, 0, 1e-4, 0, 0, 0], (200, 1))
    config.initial_level = None
    lit = first(config, backend="numpy", seed=1).integrate(u0, steps(3, 4e-7))
    config.reset_atomlight_coupling()
    config.rm_object("laser", "z"), config.rm_object("laser", "z-retro")
    dark = second(config, backend=backend, seed=1).integrate(lit.survivors(), [0, 1e-6])
    if first is gc.Euler and second is gc.EulerSt:
        assert dark.populations_last.mean(axis=0) == pytest.approx(lit.populations_last[0], abs=4 * 0.5 / 200**0.5)
    else:
        assert_close(dark.populations_last, lit.populations_last, 1e-12)
    assert np.ptp(lit.populations_last.mean(axis=0)) > 0.1
    if backend == "numpy":
        dark.save(tmp_path / "second.h5")
        assert_same(gc.load_setup(tmp_path / "second.h5").run(backend=backend), dark)


@pytest.mark.usefixtures("even_steps")
def test_survivors_on_a_gpu_stay_there(gpu):
    import cupy

    config = setup("EulerSt").config
    config.initial_level = None
    simulator, u0 = gc.EulerSt(config, backend="cuda", seed=1), cupy.asarray(np.full((20, 6), 1e-4))
    first = simulator.integrate(u0, steps(2, 4e-7))
    second = simulator.integrate(first.survivors(), [1e-6])
    assert isinstance(second.level_last, cupy.ndarray) and second.summary()["ground_shares"]["1"] > 0
    assert np.array_equal(to_host(second.level_last), to_host(first.level_last))


def test_survivors_and_a_starting_level_or_another_atom_do_not_go_together():
    small = setup("EulerSt")
    result = gc.load_result(STORED / "EulerSt.h5")
    with pytest.warns(gc.GpucoolWarning, match=r"initial_level is not applied.*levels=False"):
        gc.Euler(small.config, backend="numpy").integrate(result.survivors(), [0.0])
    reset = gc.Euler(small.config, backend="numpy").integrate(result.survivors(levels=False), [0.0])
    assert (reset.level_last == [1, 1]).all()
    with pytest.raises(gc.InputError, match="F = 0, 1, and Rubidium has F = 1, 2"):
        gc.Euler(gc.Configuration(atom=gc.Rubidium(sublevels=True))).integrate(result.survivors(), [0.0])
    with pytest.raises(gc.InputError, match="no sublevels"):
        _ = (
            gc.Euler(gc.Configuration(atom=gc.Rubidium()), backend="numpy")
            .integrate(result.survivors(), [0.0])
            .level_last
        )


@pytest.mark.parametrize("method", ["EulerSt", "RK4", "QuantumJumps"])
def test_files_of_format_3_open_and_resume(method, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    stored = gc.load_result(tmp_path / f"{method}.h5")
    resumed = gc.load_setup(tmp_path / f"{method}.h5").run(
        backend="cpu", out=tmp_path / f"{method}-unfinished.h5", resume=True
    )
    assert np.array_equal(resumed.level_last, stored.level_last) and np.array_equal(resumed.tags, stored.tags)
    assert_close(resumed.y_last, stored.y_last, 1e-6)
    assert_close(list(resumed.populations.values()), list(stored.populations.values()), 1e-6)


def test_stored_survivors_have_their_populations():
    stage = gc.load_setup(STORED / "survivors.toml")
    stage.config.initial_level, stored = None, gc.load_result(STORED / "RK4.h5")
    again = gc.Euler(stage.config, backend="numpy").integrate(stage.source, [0.0])
    assert_close(again.populations_last, stored.populations_last[stored.mask("running")], 1e-12)


def test_a_result_without_sublevels_is_still_of_format_2(tmp_path):
    gc.Euler(gc.Configuration(atom=gc.Rubidium()), backend="numpy").integrate(np.zeros(6), [0.0]).save(
        tmp_path / "a.h5"
    )
    with h5py.File(tmp_path / "a.h5") as plain, h5py.File(STORED / "RK4.h5") as inner:
        assert (plain.attrs["format_version"], inner.attrs["format_version"]) == (2, 3)
        assert "inner" not in plain["info"].asstr()[()]
