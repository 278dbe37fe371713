"""magpylib's fields and their tables."""

import magpylib
import numpy as np
import pytest

import gpucool as gc
from gpucool.environment.fields.magnetic import tabulate
from support.fields import forces, oracle
from support.setups import assert_close, cloud, mot


def magnet():
    return magpylib.magnet.Cuboid(polarization=(0.1, 0, 0.2), dimension=(0.01, 0.01, 0.01), position=(0, 0.025, 0))


BOUNDS = [(-5e-3, 5e-3)] * 3


@pytest.mark.parametrize("region", ["bounds", "zones"])
def test_magpylib_is_exact_in_get_value_and_tabulated_in_kernels(backend, region, rng):
    source, states = magnet(), cloud(200)
    field = gc.rotate(
        gc.MagpylibWrapper(source, "magnet", bounds=BOUNDS if region == "bounds" else None, scale=2),
        (0, 0, 1),
        np.pi / 2,
    )
    exact = oracle(lambda r: 2 * source.copy().rotate_from_angax(90, "z", anchor=0).getB(r))
    assert_close(field.get_value(states[:, :3]), exact.get_value(states[:, :3]), 1e-12)
    zones = [gc.Cylinder(direction=(0, 0, 1), radius=5e-3), gc.Limits(-5e-3, 5e-3, 2)] * (region == "zones")
    assert_close(
        forces([field, *zones], backend, states),
        forces(exact, "numpy", states),
        1e-12 if backend == "numpy" else 2e-3,
    )
    errors = gc.RK4(mot() + [field, *zones], backend=backend).integrate(states[0], [0, 1e-6]).table_errors
    assert errors == {} if backend == "numpy" else 0 < errors["magnet"] < 1e-3


@pytest.mark.parametrize("tolerance", [1e-3, 2e-4])
def test_a_table_is_as_good_as_it_says(tolerance, rng):
    table, error = gc.MagpylibWrapper(magnet(), bounds=[(-0.015, 0.015)] * 3, tolerance=tolerance).tabulate()
    points = rng.uniform(-0.015, 0.015, (20_000, 3))
    exact = magnet().getB(points)
    found = np.linalg.norm(table.get_value(points) - exact, axis=1).max() / np.linalg.norm(exact, axis=1).max()
    assert error / 2 < found < min(tolerance, 2 * error)


def test_tables_are_cached_by_what_they_hold(monkeypatch, tmp_path):
    monkeypatch.setenv("GPUCOOL_CACHE_DIR", str(tmp_path))
    calls, compute, source = [], tabulate._compute, magnet()
    monkeypatch.setattr(tabulate, "_compute", lambda *args: calls.append(1) or compute(*args))
    for expected, move in ((1, 0), (1, 0), (2, 1e-6)):
        monkeypatch.setattr(tabulate, "_recent", {})
        gc.MagpylibWrapper(source.move((move, 0, 0)), bounds=BOUNDS).tabulate()
        assert len(calls) == expected


def test_nodes_on_a_magnets_edge_put_no_nan_in_the_table(monkeypatch):
    monkeypatch.setattr("gpucool.environment.fields.magnetic.magpylib._SAMPLES", 20_000)
    inside = magpylib.magnet.Cuboid(polarization=(0, 0, 1), dimension=(5e-3,) * 3)
    sources = [
        inside,
        magpylib.misc.Dipole(moment=(0, 0, 1e-6)),
        magpylib.current.Circle(diameter=5e-3, current=1),
    ]
    with pytest.warns(gc.GpucoolWarning, match="above the tolerance.*clear of magnets"):
        table, _ = gc.MagpylibWrapper(sources, bounds=BOUNDS).tabulate()
    assert np.isclose(table.data_position[0], 2.5e-3, 0, 1e-17).any() and np.isfinite(table.data_field).all()
    assert np.linalg.norm(table.data_field, axis=-1).min() > 0


def test_magpylib_with_no_region_runs_exactly_and_says_how_to_go_fast(monkeypatch):
    monkeypatch.setattr("gpucool.utils.errors._said", set())
    config = mot() + [gc.MagpylibWrapper(magnet(), "magnet"), gc.Limits(-1, 1)]
    with pytest.warns(gc.GpucoolWarning, match="falls back to 'numpy'.*'magnet'.*bounds="):
        assert gc.RK4(config).integrate(cloud(1), [0, 1e-6]).backend == "numpy"
    with pytest.raises(gc.BackendError, match="bounds="):
        gc.RK4(config, backend="cpu").integrate(cloud(1), [0, 1e-6])
