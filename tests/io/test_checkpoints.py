"""Interrupted runs resume."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import gpucool as gc
from gpucool.io import hdf5
from gpucool.simulation.running import workers
from gpucool.simulation.running.job import Job
from support.files import posix_only, simulator
from support.setups import DATA, assert_close, assert_same_run, cloud, mot, steps


def interrupt_after(reports):
    calls = iter(range(10**9))

    def progress(fraction):
        if next(calls) == reports:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def short_spells(monkeypatch):
    monkeypatch.setattr(workers, "SPELL_SECONDS", 0)
    monkeypatch.setattr(Job, "block_size", lambda *args: 100)


def test_an_interrupted_run_resumes_bit_for_bit(backend, tmp_path, short_spells):
    def run(name, seed, **options):
        source = gc.ThermalCloud(250, size=1e-3, temperature=0.1)
        return simulator(backend, seed=seed, dtype="float32").integrate(
            source, steps(14, 2e-5), keep=150, out=tmp_path / name, **options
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
    if os.name == "posix":
        with hdf5.writing(Path(f"{path}.partial"), "r+"), pytest.raises(gc.InputError, match="by another run"):
            simulator().integrate(cloud(300), t, out=path, resume=True)
    with pytest.raises(gc.InputError, match="not finished"):
        gc.load_result(f"{path}.partial")
    assert_same_run(
        simulator().integrate(cloud(300), t, out=path, resume=True),
        simulator().integrate(cloud(300), t),
        ["y"],
    )


@pytest.mark.filterwarnings("ignore:the results file will not be enough")
def test_resuming_with_changed_code_is_refused(tmp_path, short_spells):
    def run(offset, **options):
        config = mot() + gc.MagneticFunction(lambda xp, x, y, z, t: (offset, 0, 0))
        return gc.RK4(config).integrate(cloud(300), steps(4, 1e-5), out=tmp_path / "run.h5", resume=True, **options)

    with pytest.raises(KeyboardInterrupt):
        run(1e-4, progress=interrupt_after(1))
    with pytest.raises(gc.InputError, match="its code gives other forces"):
        run(2e-4)
    assert run(1e-4).atoms == 300


COMMAND = [
    sys.executable,
    "-m",
    "gpucool",
    "run",
    "yb-slower",
    "--atoms",
    "3000",
    "--backend",
    "cpu",
    "--seed",
    "3",
]


def start(path, *options):
    """Returns once the run has written a checkpoint of its own, or has ended."""
    checkpoint = path.with_suffix(".h5.checkpoint")

    def stamp():
        return checkpoint.stat().st_mtime_ns if checkpoint.exists() else None

    before, deadline = stamp(), time.monotonic() + 120
    process = subprocess.Popen(
        [*COMMAND, "--out", path, *options],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    )
    while stamp() in (before, None) and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.01)
    return process


@posix_only
def test_killed_at_random_moments_and_resumed(tmp_path, rng):
    path = tmp_path / "run.h5"
    process = start(path)
    process.send_signal(signal.SIGINT)
    assert "--resume" in process.communicate(timeout=60)[1] and process.returncode == 130
    kills = 0
    for delay in rng.uniform(0.02, 0.4, 3):
        process = start(path, "--resume", "--checkpoint-every", "0")
        time.sleep(delay)
        process.kill()
        process.communicate()
        kills += process.returncode == -signal.SIGKILL and not path.exists()
    subprocess.run([*COMMAND, "--out", path, "--resume"], check=True, capture_output=True, timeout=120)
    assert kills >= 1
    assert_same_run(gc.load_result(path), gc.load_setup("yb-slower", {"source.atoms": 3000}).run(backend="cpu", seed=3))


def test_format_1_still_opens_and_resumes(tmp_path):
    shutil.copytree(DATA / "formats" / "1", tmp_path, dirs_exist_ok=True)
    stored = gc.load_result(tmp_path / "result.h5")
    assert (stored.atoms, stored.seed, stored.y.shape) == (40, 7, (3, 6, 3)) and 0 < stored.flux("lost").value < 1e9
    resumed = gc.load_setup(tmp_path / "setup.toml").run(out=tmp_path / "unfinished.h5", resume=True)
    for again in (
        gc.load_setup(tmp_path / "setup.toml").run(),
        gc.load_setup(tmp_path / "result.h5").run(backend="numpy"),
        resumed,
    ):
        for name in ("t", "y", "y_last", "t_stop", "photons", "count", "temperature"):
            assert_close(getattr(again, name), getattr(stored, name), 1e-7)
        assert np.array_equal(again.tags, stored.tags)
