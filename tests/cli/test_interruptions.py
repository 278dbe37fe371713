"""Real processes, started together, and stopped by signals at seeded moments."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gpucool as gc
from support.files import posix_only
from support.setups import assert_same_run

pytestmark = posix_only
SETUP = ["yb-slower", "--backend", "cpu", "--threads", "1"]
RUN = ["run", *SETUP, "--atoms", "3000", "--seed", "3"]
SCAN = ["scan", *SETUP, "--atoms", "300", "--vary", "source.max_speed=400:450 m/s:6"]


@pytest.fixture(scope="module")
def unbroken():
    return gc.load_setup("yb-slower", {"source.atoms": 3000}).run(backend="cpu", seed=3)


@pytest.fixture
def start(tmp_path):
    started = []

    def launch(*arguments):
        started.append(
            subprocess.Popen(
                [sys.executable, "-m", "gpucool", *map(str, arguments)],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
            )
        )
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


def ending(process):
    _, errors = process.communicate(timeout=120)
    return process.returncode, errors


def once_it_writes(path, process):
    """Returns when the file is new or has changed, or the process has ended."""

    def stamp():
        try:
            return Path(path).stat().st_mtime_ns
        except FileNotFoundError:
            return None

    before, deadline = stamp(), time.monotonic() + 120
    while stamp() in (before, None) and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.005)
    return process


@pytest.mark.thorough
def test_killed_at_random_moments_and_resumed(tmp_path, rng, start, unbroken):
    path = tmp_path / "run.h5"
    checkpoint = Path(f"{path}.checkpoint")
    for number, code in ((signal.SIGINT, 130), (signal.SIGTERM, 143)):
        process = once_it_writes(checkpoint, start(*RUN, "--out", path, "--resume"))
        time.sleep(rng.uniform(0.02, 0.3))
        process.send_signal(number)
        found, errors = ending(process)
        assert found == code and "--resume" in errors and "Traceback" not in errors
        assert sorted(os.listdir(tmp_path)) == ["run.h5.checkpoint", "run.h5.partial"]
    kills = 0
    for delay in rng.uniform(0.02, 0.3, 3):
        process = once_it_writes(checkpoint, start(*RUN, "--out", path, "--resume", "--checkpoint-every", 0))
        time.sleep(delay)
        process.kill()
        kills += ending(process)[0] == -signal.SIGKILL and not path.exists()
        assert not [name for name in os.listdir(tmp_path) if name.startswith(".")]
    assert kills >= 1 and ending(start(*RUN, "--out", path, "--resume"))[0] == 0
    assert os.listdir(tmp_path) == ["run.h5"]
    assert_same_run(gc.load_result(path), unbroken)


@pytest.mark.thorough
def test_of_runs_started_together_one_wins(tmp_path, start, unbroken):
    path = tmp_path / "run.h5"
    endings = sorted(map(ending, [start(*RUN, "--out", path) for _ in range(3)]))
    assert [code for code, _ in endings] == [0, 2, 2] and os.listdir(tmp_path) == ["run.h5"]
    assert all("by another run" in errors or "exists" in errors for _, errors in endings[1:])
    assert_same_run(gc.load_result(path), unbroken)


@pytest.mark.thorough
def test_force_does_not_displace_a_run_that_lives(tmp_path, start, unbroken):
    path = tmp_path / "run.h5"
    first = once_it_writes(f"{path}.checkpoint", start(*RUN, "--out", path, "--checkpoint-every", 0))
    time.sleep(0.3)
    first.send_signal(signal.SIGSTOP)
    code, errors = ending(start(*RUN, "--seed", 4, "--out", path, "--force"))
    assert code == 2 and "being written by another run" in errors
    first.kill()
    first.wait()
    assert ending(start(*RUN, "--out", path, "--resume"))[0] == 0
    assert_same_run(gc.load_result(path), unbroken)


@pytest.mark.costly
def test_a_killed_scan_goes_on(tmp_path, rng, start, cli):
    path = tmp_path / "scan.csv"
    partial, rows = Path(f"{path}.partial"), 0
    for number, delay in zip((signal.SIGKILL, signal.SIGTERM), rng.uniform(0, 0.1, 2), strict=True):
        process = once_it_writes(partial, start(*SCAN, "--out", path, "--resume"))
        time.sleep(delay)
        process.send_signal(number)
        assert ending(process)[0] in (-signal.SIGKILL, 143) and not path.exists()
        assert rows < (rows := len(partial.read_text().splitlines()) - 1) < 6
    assert cli(*SCAN, "--out", path, "--resume")[0] == 0
    *_, seed, _ = path.read_text().splitlines()[-1].split(",")
    assert cli(*SCAN, "--out", tmp_path / "whole.csv", "--seed", seed)[0] == 0
    assert path.read_text() == (tmp_path / "whole.csv").read_text()
    assert sorted(os.listdir(tmp_path)) == ["scan.csv", "whole.csv"]


def test_an_interrupted_scan_without_a_file_prints_its_rows(cli, monkeypatch):
    run, calls = gc.Setup.run, iter([0, 0, 1])

    def interrupted_at_the_third(self, **options):
        if next(calls):
            raise KeyboardInterrupt
        return run(self, **options)

    monkeypatch.setattr(gc.Setup, "run", interrupted_at_the_third)
    code, out, _ = cli(*SCAN)
    assert code == 130 and [line.split(",")[0] for line in out.splitlines()[1:]] == ["400.0", "410.0"]


@pytest.mark.parametrize(
    "command", [["run", "--out", "run.h5"], ["scan", "--out", "scan.csv", "--vary", "source.atoms=3:4:2"]]
)
def test_a_finished_command_can_be_repeated(cli, command):
    line = *command, "yb-mot", "--atoms", 3, "--set", "run.duration=0.1 ms", "--resume", "--plot", "picture.png"
    Path("picture.png").write_text("precious")
    assert cli(*line)[0] == 2
    Path("picture.png").unlink()
    assert cli(*line)[0] == 0
    Path("picture.png").write_text("retouched")
    code, _, errors = cli(*line)
    assert code == 0 and "left as it is" in errors and Path("picture.png").read_text() == "retouched"
