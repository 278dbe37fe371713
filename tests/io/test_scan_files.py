"""An interrupted scan keeps its finished rows, and goes on."""

import csv
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpucool as gc
from support.files import interrupt_when_done
from support.marks import as_first_stored
from support.setups import DATA

SHORT = {"source.atoms": 30, "run.duration": "0.1 ms", "run.backend": "numpy"}
VARY = {"beam.*.detuning": ["-1 Gamma", "-2 Gamma", "-1 Gamma"], "beam.z.polarization": ["L", "R"]}


def scan(path, values=SHORT, vary=VARY, **options):
    return gc.scan(gc.load_setup("yb-mot", values), vary, out=path, **options)


def interrupted(path, **options):
    with pytest.raises(KeyboardInterrupt):
        scan(path, progress=interrupt_when_done(0.6), **options)
    return path.with_suffix(".csv.partial")


@pytest.mark.parametrize("threads", [0, 2])
def test_only_the_missing_points_are_run_and_with_the_same_seed(tmp_path, threads):
    path, runs = tmp_path / "scan.csv", []

    def measure(result):
        runs.append(1)
        return {"=photons": result.photons.mean()}

    partial = interrupted(path, measure=measure)
    assert len(list(csv.DictReader(partial.read_text().splitlines()))) == len(runs) == 3
    with pytest.raises(FileExistsError, match="unfinished scan.*--resume"):
        scan(path)
    with ThreadPoolExecutor(2) as pool:
        resumed = scan(path, measure=measure, resume=True, executor=pool if threads else None)
    again = scan(path, measure=measure, resume=True)
    assert len(runs) == 6 and os.listdir(tmp_path) == ["scan.csv"]
    whole = scan(tmp_path / "whole.csv", measure=measure, seed=resumed.seed)
    assert path.read_text() == (tmp_path / "whole.csv").read_text()
    assert all(np.array_equal(again[x], whole[x], equal_nan=True) for x in whole.columns)


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"dtype": "float32"},
        {"values": SHORT | {"field.0.slope": "31 G/cm"}},
        {"vary": VARY | {"beam.*.detuning": ["-3 Gamma"]}},
        {"measure": lambda result: {"one": 1}},
    ],
)
def test_another_scans_rows_are_refused(tmp_path, change, finished):
    path = tmp_path / "scan.csv"
    kept = (scan(path, seed=1) and path) if finished else interrupted(path, seed=1)
    before = kept.read_bytes()
    with pytest.raises(gc.InputError, match="cannot resume .*another setup, seed, range"):
        scan(path, resume=True, **{"seed": 1} | change)
    assert kept.read_bytes() == before


def test_a_changed_constant_of_measure_is_refused_and_a_counter_is_not(tmp_path):
    def inside(result):
        nonlocal calls
        calls += 1
        return np.mean(abs(result.y_last[:, 0]) < radius)

    def measure(result):
        return {"inside": inside(result)}

    path, radius, calls = tmp_path / "scan.csv", 1e-3, 0
    interrupted(path, measure=measure)
    radius = 2e-3
    with pytest.raises(gc.InputError, match="another setup, seed, range or measure"):
        scan(path, measure=measure, resume=True)
    radius = 1e-3
    assert scan(path, measure=measure, resume=True)["inside"].size == calls == 6


def test_a_line_cut_short_is_run_again_and_a_damaged_one_only_when_asked(tmp_path):
    path, whole = tmp_path / "scan.csv", tmp_path / "whole.csv"
    scan(whole, seed=1)
    partial = interrupted(path, seed=1)
    text = partial.read_text()
    partial.write_text(text[:-5])
    scan(path, seed=1, resume=True)
    assert path.read_text() == whole.read_text()
    path.unlink()
    partial.write_text(text.replace(",30,", ",31,", 1))
    with pytest.raises(gc.InputError, match="1 of the 3 rows .* damaged.*--force"):
        scan(path, seed=1, resume=True)
    with pytest.warns(gc.GpucoolWarning, match="dropped"):
        scan(path, seed=1, resume=True, force=True)
    assert path.read_text() == whole.read_text()


def test_a_column_that_first_appears_late(tmp_path):
    def measure(result):
        return {"late": 1.5} if result.atoms == 2 else {}

    path = tmp_path / "scan.csv"
    for _ in range(2):
        found = scan(path, vary={"source.atoms": [1, 2, 3]}, measure=measure, resume=True)
        assert np.array_equal(found["late"], [np.nan, 1.5, np.nan], equal_nan=True)


def test_a_table_of_your_own_is_never_replaced(tmp_path):
    (path := tmp_path / "scan.csv").write_text("a,b\n1,2\n")
    with pytest.raises(gc.InputError, match="not a table that a scan wrote"):
        scan(path, resume=True)
    assert path.read_text() == "a,b\n1,2\n"


@as_first_stored
def test_a_released_table_still_resumes(tmp_path):
    stored = (DATA / "formats" / "2" / "scan.csv.partial").read_text()
    (tmp_path / "scan.csv.partial").write_text(stored)
    setup = gc.load_setup(DATA / "formats" / "1" / "setup.toml")
    found = gc.scan(setup, {"source.atoms": [5, 6]}, out=tmp_path / "scan.csv", resume=True)
    assert found["atoms"].tolist() == [5, 6] and len(stored.splitlines()) == 2
