"""Results on disk: whole, repeatable and never lost."""

import os
import pickle
import shutil
import subprocess
import sys
import zlib

import h5py
import numpy as np
import psutil
import pytest

import gpucool as gc
from gpucool.simulation.running import spell
from support.files import posix_only, simulator
from support.marks import some_start_outside
from support.setups import assert_same_run, cloud, mot, steps

pytestmark = some_start_outside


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
@pytest.mark.quick("False-u00", "True-u01", "True-u02", "False-u03")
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
    monkeypatch.setattr("gpucool.io.result_reading._READ_AT_ONCE", 0)
    result = simulator(seed=5).integrate(cloud(50), steps(4, 1e-5), out=tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5", locking=False) as file:
        assert (file.attrs["format_version"], file.attrs["seed"], file.attrs["gpucool_version"]) == (
            2,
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
        file.attrs["format_version"] = 4
    with pytest.raises(gc.InputError, match="run.h5.*format 3; got the newer 4"):
        gc.load_result(path)
    with h5py.File(path, "w") as file:
        file["y"] = [1]
    with pytest.raises(gc.InputError, match="another program"):
        gc.load_result(path)
    for length in (0, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(gc.InputError, match="run.h5.*truncated"):
            gc.load_result(path)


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
    monkeypatch.setattr(spell, "record_budget", lambda *args: 1000)
    sizes, record = [], spell._Spell.report
    monkeypatch.setattr(
        spell._Spell,
        "report",
        lambda self: sizes.append(sum(x.size for _, x in self.pieces)) or record(self),
    )
    streamed = simulator().integrate(cloud(200), steps(300, 1e-6), out=tmp_path / "run.h5")
    assert max(sizes) < streamed.y.size / 10
    assert_same_run(streamed, simulator().integrate(cloud(200), steps(300, 1e-6)), ["y"])


def test_a_large_result_holds_no_file_open(tmp_path, monkeypatch):
    monkeypatch.setattr("gpucool.io.result_reading._READ_AT_ONCE", 0)
    monkeypatch.setattr("gpucool.io.checksums._SLAB_BYTES", 2000)
    path, run = tmp_path / "run.h5", (cloud(50), steps(4, 1e-5))
    wanted, pickled = simulator().integrate(*run), pickle.dumps(result := simulator().integrate(*run, out=path))
    assert not [x for x in psutil.Process().open_files() if str(tmp_path) in x.path]
    assert np.array_equal(result._trajectories(11), wanted.y[:11], equal_nan=True)
    result.save(path, force=True)
    for same in (result, pickle.loads(pickled)):
        assert_same_run(same, wanted, ["y"])
    simulator(seed=1).integrate(*run, out=path, force=True)
    with pytest.raises(gc.InputError, match="run.h5.*has been replaced"):
        _ = pickle.loads(pickled).y
    path.unlink()
    with pytest.raises(FileNotFoundError, match="trajectories were left in .*run.h5"):
        _ = pickle.loads(pickled).y


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.thorough
def test_no_flipped_bit_gives_other_numbers(tmp_path, rng, monkeypatch, lazy):
    if lazy:
        monkeypatch.setattr("gpucool.io.result_reading._READ_AT_ONCE", 0)
    path = tmp_path / "run.h5"
    source = gc.Oven(70, temperature=0.1, radius=1e-3, flux=1e9)
    simulator().integrate(source, steps(4, 1e-5), out=path)
    wanted, whole, refused = gc.load_result(shutil.copy(path, tmp_path / "whole.h5")), path.read_bytes(), 0
    for bit in rng.integers(8 * len(whole), size=80) + lazy:
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        try:
            found = gc.load_result(path)
            assert_same_run(found, wanted)
            assert found._info == wanted._info and not found._origin.document.difference(wanted._origin.document)
        except gc.InputError:
            refused += 1
    assert refused > 20


def test_the_checksums_are_as_the_manual_says(tmp_path):
    simulator().integrate(cloud(50), steps(4, 1e-5), out=tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5", "r+") as file:
        assert file["checksums/y"][()].tolist() == [zlib.crc32(file["y"][()].astype("<f8").tobytes())]
        file["notes"], file.attrs["who"] = [1, 2], "me"
    assert gc.load_result(tmp_path / "run.h5").atoms == 50
    with h5py.File(tmp_path / "run.h5", "r+") as file:
        file["photons"][3] += 1
    with pytest.raises(gc.InputError, match="damaged or was edited.*'photons'"):
        gc.load_result(tmp_path / "run.h5")


@pytest.mark.parametrize("name", ["x.csv", "x.JSON", "x.npz"])
def test_a_name_that_promises_another_format_is_refused(tmp_path, name):
    for write in (
        simulator().integrate(cloud(1), [0, 1e-6]).save,
        lambda x: simulator().integrate(cloud(1), [0, 1e-6], out=x),
    ):
        with pytest.raises(gc.InputError, match="holds HDF5.*End it in .h5"):
            write(tmp_path / name)
    assert not os.listdir(tmp_path)
