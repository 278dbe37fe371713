"""Interrupted runs resume."""

import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import gpucool as gc
from conftest import slow
from gpucool.environment.fields.interpolated import InterpolatedField
from gpucool.physics.recoil import NO_COVARIANCE
from gpucool.simulation.dynamics import step_limits
from gpucool.simulation.dynamics.light.illumination import Illumination
from support.files import interrupt_after, interrupt_when_done, posix_only, simulator
from support.marks import as_first_stored, some_start_outside
from support.setups import DATA, assert_close, assert_same_run, cloud, steps

pytestmark = some_start_outside


@pytest.mark.quick("numpy", "cpu", "cuda")
def test_an_interrupted_run_resumes_bit_for_bit(backend, tmp_path, short_spells):
    def run(name, seed, **options):
        source = gc.ThermalCloud(250, size=1e-3, temperature=0.1)
        return simulator(backend, seed=seed, dtype="float32").integrate(
            source, steps(4 if slow(backend) else 14, 2e-5), keep=150, out=tmp_path / name, **options
        )

    for reports in (1, 2):
        with pytest.raises(KeyboardInterrupt):
            run("broken.h5", None, resume=True, progress=interrupt_after(reports))
    assert sorted(os.listdir(tmp_path)) == ["broken.h5.checkpoint", "broken.h5.partial"]
    resumed = run("broken.h5", None, resume=True)
    assert_same_run(resumed, run("whole.h5", resumed.seed))
    assert_same_run(resumed, run("broken.h5", None, resume=True))  # it had finished
    assert sorted(os.listdir(tmp_path)) == ["broken.h5", "whole.h5"] and 0 < resumed.fraction("lost") < 1


def test_resuming_something_else_is_refused(tmp_path, short_spells):
    path, t = tmp_path / "run.h5", steps(40, 1e-5)
    with pytest.raises(KeyboardInterrupt):
        simulator().integrate(cloud(300), t, out=path, progress=interrupt_after(1))
    for changed, u0, cause in (
        (simulator(slope=0.31), cloud(300), "field.0.slope was '0.3 T/m' and is now '0.31 T/m'"),
        (simulator(seed=1), cloud(300), "run.seed"),
        (simulator("numpy"), cloud(300), "backend was 'cpu'"),
        (simulator(), cloud(300, 1), "source.file.states has other numbers"),
    ):
        with pytest.raises(gc.InputError, match=f"setup has changed.*{cause}"):
            changed.integrate(u0, t, out=path, resume=True)
    with pytest.raises(FileExistsError, match="unfinished run.*--resume"):
        simulator().integrate(cloud(300), t, out=path)
    with pytest.raises(gc.InputError, match="not finished"):
        gc.load_result(f"{path}.partial")
    assert_same_run(
        simulator().integrate(cloud(300), t, out=path, resume=True),
        simulator().integrate(cloud(300), t),
        ["y"],
    )


@posix_only
def test_sigterm_takes_a_checkpoint(tmp_path, short_spells):
    def terminate(fraction):
        if fraction > 0.5:
            signal.raise_signal(signal.SIGTERM)

    path, seen = tmp_path / "run.h5", []
    with pytest.raises(SystemExit, match="143"):
        simulator().integrate(cloud(300), steps(40, 1e-5), out=path, progress=terminate)
    simulator().integrate(cloud(300), steps(40, 1e-5), out=path, resume=True, progress=seen.append)
    assert 0.5 < seen[0] < 1 and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def interrupted(path, **options):
    with pytest.raises(KeyboardInterrupt):
        simulator(**options).integrate(cloud(300), steps(40, 1e-5), out=path, progress=interrupt_when_done(0.5))
    return Path(f"{path}.partial"), Path(f"{path}.checkpoint")


def resume(path):
    return simulator().integrate(cloud(300), steps(40, 1e-5), out=path, resume=True)


@pytest.mark.parametrize("other", [{"seed": 1}, {}])
def test_another_runs_checkpoint_is_refused(tmp_path, short_spells, other):
    (_, ours), (_, theirs) = interrupted(tmp_path / "ours.h5"), interrupted(tmp_path / "theirs.h5", **other)
    theirs.replace(ours)
    with pytest.raises(gc.InputError, match="ours.h5.partial is not from the same run as"):
        resume(tmp_path / "ours.h5")


def test_a_partial_file_older_than_its_checkpoint_is_refused(tmp_path, short_spells):
    path = tmp_path / "run.h5"
    partial, _ = interrupted(path)
    backup = partial.read_bytes()
    with pytest.raises(KeyboardInterrupt):
        simulator().integrate(cloud(300), steps(40, 1e-5), out=path, resume=True, progress=interrupt_when_done(0.99))
    partial.write_bytes(backup)
    with pytest.raises(gc.InputError, match="older than its checkpoint"):
        resume(path)


@pytest.mark.thorough
def test_no_zeroed_page_gives_other_numbers(tmp_path, short_spells, rng):
    path = tmp_path / "run.h5"
    files = {x: x.read_bytes() for x in interrupted(path)}
    wanted, refused = resume(path), 0
    for victim, whole in files.items():
        pages = range(0, len(whole), 4096)
        for page in {*pages[:8], *pages[-6:], *rng.choice(pages, 8).tolist()}:
            path.unlink(missing_ok=True)
            for each, content in files.items():
                each.write_bytes(content)
            victim.write_bytes(whole[:page] + bytes(len(whole[page:][:4096])) + whole[page + 4096 :])
            try:
                assert_same_run(resume(path), wanted)
            except gc.InputError:
                refused += 1
    assert refused > 10


def stop_checking_the_step(monkeypatch):
    """The stored setup's exact coils make that most of a run, and it changes no number. One run keeps it."""
    monkeypatch.setattr(step_limits, "check_step", lambda *args: False)


@as_first_stored
def test_format_2_still_opens_and_resumes(tmp_path, monkeypatch):
    shutil.copytree(DATA / "formats" / "2", tmp_path, dirs_exist_ok=True)
    stored, setup = gc.load_result(tmp_path / "result.h5"), gc.load_setup(DATA / "formats" / "1" / "setup.toml")
    resumed = setup.run(out=tmp_path / "unfinished.h5", resume=True)
    stop_checking_the_step(monkeypatch)
    for again in (resumed, gc.load_setup(tmp_path / "result.h5").run(backend="numpy")):
        for name in ("t", "y", "y_last", "t_stop", "photons", "count", "temperature"):
            assert_close(getattr(again, name), getattr(stored, name), 1e-7)
    assert stored.atoms == 40 and len(gc.load_setup(tmp_path / "survivors.toml").source) == len(stored.survivors())


@as_first_stored
def test_format_1_still_opens_and_resumes(tmp_path, monkeypatch):
    # Its numbers have two faults, which are put back so that all else can be held to them.
    monkeypatch.setattr(Illumination, "exchange", lambda self: NO_COVARIANCE)
    monkeypatch.setattr(InterpolatedField, "_smoothed", lambda self: self)
    stop_checking_the_step(monkeypatch)
    shutil.copytree(DATA / "formats" / "1", tmp_path, dirs_exist_ok=True)
    stored = gc.load_result(tmp_path / "result.h5")
    assert (stored.atoms, stored.seed, stored.y.shape) == (40, 7, (3, 6, 3)) and 0 < stored.flux("lost").value < 1e9
    with pytest.warns(gc.GpucoolWarning, match="begun by an earlier release, whose noise under shared saturation"):
        resumed = gc.load_setup(tmp_path / "setup.toml").run(out=tmp_path / "unfinished.h5", resume=True)
    for again in (
        gc.load_setup(tmp_path / "setup.toml").run(),
        gc.load_setup(tmp_path / "result.h5").run(backend="numpy"),
        resumed,
    ):
        for name in ("t", "y", "y_last", "t_stop", "photons", "count", "temperature"):
            assert_close(getattr(again, name), getattr(stored, name), 1e-7)
        assert np.array_equal(again.tags, stored.tags)
