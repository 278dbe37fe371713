"""Results on disk: whole, repeatable, never lost, and resumable."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

import gpucool as gc
from gpucool.io import hdf5
from gpucool.simulation import advance, driver
from support.setups import DATA, assert_close, assert_same_run, cloud, mot, steps

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses signals and resource limits")


def simulator(backend="cpu", slope=0.3, **options):
    axis = np.array([-0.01, 0.001, 0.01])
    config = mot() + [
        gc.Sphere(radius=2.5e-3, out_tag="lost"),
        gc.InterpMag3D3D((axis,) * 3, np.full((3, 3, 3, 3), 1e-5)),
    ]
    config %= gc.MagneticQuadrupoleZ((0, 0, 0), slope, "MOT field")
    config.add_dark_loss("main", 1e-4)
    return gc.RK4St(config, backend=backend, **{"seed": 2**64 - 1} | options)


@pytest.mark.parametrize(
    ("u0", "t", "options"),
    [
        (cloud(12).reshape(3, 4, 6), steps(9, 1e-5), {}),
        (cloud(1)[0], np.array([0.1, 0.10001, 0.100013]), {"save": "last"}),
        (
            gc.Oven(70, temperature=0.1, radius=1e-3, flux=1e9),
            np.linspace(0, 4e-4, 21),
            {"save": 3, "keep": 5},
        ),
        (cloud(0), steps(2, 1e-5), {}),
    ],
)
@pytest.mark.parametrize("streamed", [False, True])
def test_the_file_alone_gives_the_result_and_repeats_the_run(u0, t, options, streamed, tmp_path):
    path, runs = tmp_path / "run.h5", [simulator(dtype="float32") for _ in range(2)]
    for each in runs:
        each.integrate(cloud(1), t)  # what is saved is the second call
    wanted = runs[0].integrate(u0, t, **options)
    runs[1].integrate(u0, t, out=path, **options) if streamed else wanted.save(path)
    assert os.listdir(tmp_path) == ["run.h5"]
    for found in (gc.load_result(path), gc.load_setup(path).run(backend="cpu")):
        assert_same_run(found, wanted, ["t", "y", "y_last", "t_stop", "photons", "count"])
        np.testing.assert_allclose(found.cov, wanted.cov, rtol=1e-10, atol=1e-25)
        assert found.summary()["tags"] == wanted.summary()["tags"] and found.seed == 2**64 - 1
    gc.load_result(path).save(path, force=True)
    assert_same_run(gc.load_setup(path).run(backend="cpu"), wanted, ["y_last"])


def test_plain_h5py_reads_it(tmp_path, monkeypatch):
    monkeypatch.setattr("gpucool.io.results._READ_AT_ONCE", 0)
    result = simulator(seed=5).integrate(cloud(50), steps(4, 1e-5), out=tmp_path / "run.h5")
    assert isinstance(result._arrays["y"], h5py.Dataset)  # trajectories stay on the disk
    with h5py.File(tmp_path / "run.h5", locking=False) as file:
        assert (file.attrs["format_version"], file.attrs["seed"], file.attrs["gpucool_version"]) == (
            1,
            5,
            gc.__version__,
        )
        assert np.array_equal(file["y"], result.y, equal_nan=True) and file["temperature"].attrs["units"] == "K"
        assert np.array_equal(file["flags"][:, list(file["tags"].asstr()).index("lost")], result.mask("lost"))
        assert 'tag = "MOT field"' in file["setup"].asstr()[()]


def test_code_cannot_be_stored_and_the_file_says_so(tmp_path):
    result = gc.RK4(mot() + gc.MagneticFunction(lambda xp, x, y, z, t: (0, 0, 0), "mine")).integrate(
        cloud(2), [0, 1e-6]
    )
    with pytest.warns(gc.GpucoolWarning, match="not be enough to repeat.*'mine'"):
        result.save(tmp_path / "run.h5")
    assert_same_run(gc.load_result(tmp_path / "run.h5"), result)
    with pytest.raises(gc.InputError, match="cannot repeat its run.*'mine'"):
        gc.load_setup(tmp_path / "run.h5")


def test_a_file_is_not_replaced_without_force(tmp_path):
    path, result = tmp_path / "run.h5", simulator().integrate(cloud(1), [0, 1e-6])
    path.write_text("precious")
    for attempt in (result.save, lambda out: simulator().integrate(cloud(1), [0, 1e-6], out=out)):
        with pytest.raises(FileExistsError, match="force"):
            attempt(path)
    assert path.read_text() == "precious"


def test_files_that_are_not_ours(tmp_path):
    path = tmp_path / "run.h5"
    simulator().integrate(cloud(50), steps(4, 1e-5), out=path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(gc.InputError, match="run.h5.*format 1; got the newer 2"):
        gc.load_result(path)
    with h5py.File(path, "w") as file:
        file["y"] = [1]
    with pytest.raises(gc.InputError, match="another program"):
        gc.load_result(path)
    for length in (0, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(gc.InputError, match="run.h5.*truncated"):
            gc.load_result(path)


def interrupt_after(reports):
    calls = iter(range(10**9))

    def progress(fraction):
        if next(calls) == reports:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def short_spells(monkeypatch):
    monkeypatch.setattr(driver, "SPELL_SECONDS", 0)
    monkeypatch.setattr(driver, "block_size", lambda job: 100)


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
        [*COMMAND, "--out", path, *options], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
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


@posix_only
@pytest.mark.parametrize("call", ["setup.run(out=path, force=True)", "setup.run().save(path, force=True)"])
def test_a_full_disk_leaves_the_earlier_file_whole(call, tmp_path):
    path = tmp_path / "run.h5"
    path.write_text("earlier")
    script = f"""
import resource, sys, gpucool
setup = gpucool.load_setup("yb-mot", {{"source.atoms": 300, "run.duration": "1 ms", "run.backend": "cpu"}})
path = sys.argv[1]
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
try:
    {call}
except OSError as error:
    sys.exit(f"refused: {{error}}")
"""
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True, timeout=120)
    assert done.returncode == 1 and done.stderr.startswith("refused:") and "cannot write the results" in done.stderr
    assert os.listdir(tmp_path) == ["run.h5"] and path.read_text() == "earlier"


def test_results_larger_than_the_disk_are_refused(tmp_path):
    with pytest.raises(gc.InputError, match="on the disk.*needs 480 TB"):
        simulator().integrate(gc.UniformBox(10**6), steps(10**7 - 1, 1e-9), out=tmp_path / "run.h5")
    assert not os.listdir(tmp_path)


def test_trajectories_pass_through_memory_in_small_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(advance, "record_budget", lambda job: 1000)
    sizes, record = [], advance._Spell.report
    monkeypatch.setattr(
        advance._Spell,
        "report",
        lambda self, finished: sizes.append(sum(x.size for _, x in self.pieces)) or record(self, finished),
    )
    streamed = simulator().integrate(cloud(200), steps(300, 1e-6), out=tmp_path / "run.h5")
    assert max(sizes) < streamed.y.size / 10
    assert_same_run(streamed, simulator().integrate(cloud(200), steps(300, 1e-6)), ["y"])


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
