"""Results as CSV and DataFrames, for atoms in free flight."""

import numpy as np
import pandas as pd
import pytest

import gpucool as gc
from support.setups import empty

NAMES = ["x_m", "y_m", "z_m", "vx_m_per_s", "vy_m_per_s", "vz_m_per_s"]
SOURCE = gc.UniformBox(30, half_size=1e-4, velocity=(0, 0, 2), half_velocity=1)


def flown(source=SOURCE, backend="numpy", **options):
    config = empty(gc.UpperLimit(2e-3, axis=2, out_tag="=top"))
    return gc.Euler(config, backend=backend, seed=1).integrate(source, np.linspace(0, 1e-3, 3), **options)


def test_each_atoms_row_follows_from_its_start(backend, tmp_path, monkeypatch):
    monkeypatch.setattr("gpucool.io.tables._ROWS_AT_ONCE", 7)
    result = flown(backend=backend)
    table = result.to_dataframe()
    starts = table[[f"start_{x}" for x in NAMES]].to_numpy()
    flight = np.minimum((2e-3 - starts[:, 2]) / starts[:, 5], 1e-3)
    assert np.allclose(table[NAMES[:3]], starts[:, :3] + flight[:, None] * starts[:, 3:], rtol=0, atol=1e-12)
    assert (
        table.stopped.equals(table["tag:=top"])
        and 5 < table.stopped.sum() < 25
        and table.atom.tolist() == list(range(30))
    )
    assert np.allclose(table.t_stop_s.fillna(1e-3), flight, rtol=1e-9)
    result.to_csv(tmp_path / "a.csv", tag="=top")
    written = pd.read_csv(tmp_path / "a.csv")
    pd.testing.assert_frame_equal(written, table[table.stopped].reset_index(drop=True), rtol=1e-12, atol=0)


@pytest.mark.parametrize("source", [SOURCE, SOURCE.sample(gc.Ytterbium(), 3).reshape(5, 6, 6)])
def test_a_file_gives_the_same_tables_and_the_points_give_the_statistics(source, tmp_path, monkeypatch):
    monkeypatch.setattr("gpucool.io.tables._ROWS_AT_ONCE", 20)
    monkeypatch.setattr("gpucool.io.result_reading._READ_AT_ONCE", 0)
    (result := flown(source)).save(tmp_path / "a.h5")
    for per in ("atom", "time", "point"):
        assert gc.load_result(tmp_path / "a.h5").to_dataframe(per).equals(result.to_dataframe(per))
    times, points = result.to_dataframe("time"), result.to_dataframe("point").groupby("t_s")
    assert times.running.tolist() == points.size().tolist() and np.allclose(times.mean_z_m, points.z_m.mean())
    assert np.allclose(times.size_x_m, points.x_m.std(ddof=0))
    assert np.allclose(times.temperature_y_K, points.vy_m_per_s.var(ddof=0) * gc.Ytterbium().mass / 1.380649e-23)
    assert np.array_equal(points.get_group(0.0)[NAMES], result.to_dataframe().filter(like="start_"))
    assert set(result.to_dataframe("point", tag="running").atom) == set(np.flatnonzero(~result.stopped))


def test_sublevels_have_their_columns():
    config = gc.Configuration(atom=gc.Rubidium(sublevels=True))
    config.initial_level = (2, -1)
    result = gc.Euler(config, backend="numpy").integrate(SOURCE, [0, 1e-6])
    assert result.to_dataframe()[["F", "mF"]].drop_duplicates().to_numpy().tolist() == [[2, -1]]
    assert result.to_dataframe("time").filter(like="share").iloc[-1].to_dict() == {
        "share_F1": 0,
        "share_F2": 1,
        "share_excited": 0,
    }


def test_the_command_and_bad_input(cli):
    flown(keep=0).save("a.h5")
    assert cli("export", "a.h5")[0] == cli("export", "a.h5", "--per", "time")[0] == 0
    assert [len(pd.read_csv(f"a-{x}.csv")) for x in ("atoms", "times")] == [30, 3]
    assert flown(gc.UniformBox(0)).to_dataframe().empty
    for words, message in (
        ([], "exists"),
        (["--per", "point"], "needs trajectories"),
        (["--per", "row"], "unknown --per"),
        (["--per", "time", "--tag", "running", "--force"], "takes no tag"),
        (["--tag", "top", "--force"], "Did you mean '=top'"),
        (["--out", "a.h5", "--force"], "must not end in .h5"),
    ):
        code, _, said = cli("export", "a.h5", *words)
        assert code == 2 and message in said, said
