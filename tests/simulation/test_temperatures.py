"""Temperatures by tag, their error bars, and outliers."""

import json

import numpy as np
import pytest

import gpucool as gc
from gpucool.physics.constants import K_B
from gpucool.simulation.running.job import Job
from support.setups import assert_close, empty

PER_KELVIN = K_B / gc.Ytterbium().mass


def cold_cloud_with_fallers(rng):
    u0 = rng.normal(size=(4000, 6)) * ([0] * 3 + [(1e-6 * PER_KELVIN) ** 0.5] * 3) + [0, 0, 0, 300, 0, 0]
    u0[:40, 2], u0[:40, 5] = -0.01, -0.4
    return u0


def test_each_tag_has_its_temperature_and_outliers_are_named(backend, rng, tmp_path, monkeypatch):
    monkeypatch.setattr(Job, "block_size", lambda *args: 1500)
    u0, zone = cold_cloud_with_fallers(rng), gc.LowerLimit(-1e-3, 2, action="ignore", in_tag="held", out_tag="fell")
    result = gc.Euler(empty(zone), backend=backend).integrate(u0, [0, 1e-9])
    result.save(tmp_path / "run.h5")
    for summary in (result.summary(), gc.load_result(tmp_path / "run.h5").summary()):
        for figures, velocities in ((summary, u0[:, 3:]), (summary["tags"]["held"], u0[40:, 3:])):
            squares = (velocities - velocities.mean(axis=0)) ** 2 / PER_KELVIN
            spread = np.maximum(squares.std(axis=0), 2**0.5 * squares.mean(axis=0))
            np.testing.assert_allclose(figures["temperature_K"], squares.mean(axis=0), 1e-8)
            np.testing.assert_allclose(figures["temperature_error_K"], spread / (len(squares) - 1) ** 0.5, 1e-7)
        assert summary["temperature_K"][2] > 3e-5 and summary["tags"]["held"]["bulk_temperature_K"] == [None] * 3
        assert summary["bulk_temperature_K"] == [None, None, pytest.approx(1e-6, rel=0.15)]
    assert_close(result.stats("held").temperature, [1e-6] * 3, 0.1)
    with pytest.warns(gc.GpucoolWarning, match=r"a few of the 'running' atoms.*along z.*most are at [01]\.\d+ uK"):
        result.stats()


def test_the_error_bar_is_the_scatter_between_seeds():
    cloud = gc.ThermalCloud(200, size=0, temperature=1e-3)
    runs = [gc.Euler(empty(), backend="numpy", seed=seed).integrate(cloud, [0, 1]).summary() for seed in range(100)]
    values, errors = (np.ravel([x[name] for x in runs]) for name in ("temperature_K", "temperature_error_K"))
    assert errors.mean() == pytest.approx(values.std(), rel=4 / 600**0.5)
    assert not any(x for run in runs for x in run["bulk_temperature_K"])


def test_run_and_scan_show_them(cli, rng):
    zone = gc.LowerLimit(-1e-3, 2, action="ignore", in_tag="held")
    gc.save_setup(gc.Setup(empty(zone), cold_cloud_with_fallers(rng), method="Euler", duration=1e-9), "cloud.toml")
    out = cli("run", "cloud.toml")[1]
    assert "a few outliers set that: most of these atoms are at" in out and "uK along z" in out
    assert out.partition("their temperature")[2].splitlines()[0].count("+-") == 3
    _, table, said = cli("scan", "cloud.toml", "--vary", "run.duration=1:2 ns:2")
    row = dict(zip(*[line.split(",") for line in table.splitlines()[:2]], strict=True))
    held = json.loads(cli("run", "cloud.toml", "--json")[1])["tags"]["held"]
    assert float(row["temperature_z_K:held"]) == held["temperature_K"][2]
    assert float(row["temperature_error_z_K:held"]) == held["temperature_error_K"][2]
    assert "at 2 of the points a few outliers set temperature_z_K; see bulk_temperature_z_K" in said
