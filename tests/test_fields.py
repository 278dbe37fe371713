"""Maps, magpylib's fields, coils, and moving things about."""

import magpylib
import numpy as np
import pytest
from scipy.constants import mu_0
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.transform import Rotation

import gpucool as gc
from gpucool.environment.fields.magnetic import tabulate
from gpucool.simulation.simulator.simbase import get_force_vec
from support.setups import assert_close, cloud, empty, mot, steps

AXES = {
    "even": np.linspace(-4e-3, 5e-3, 7),
    "lattice": np.array([-4, -2, -1, -0.5, 0, 1 / 3, 1, 5]) * 1e-3,
    "uneven": np.array([-4, -1.234, -1.2339, -1.2338, 0.1, 0.10000001, 5]) * 1e-3,
    "descending": np.array([5, 1.1, -4]) * 1e-3,
}


def forces(field, backend, states, dtype="float64"):
    return gc.RK4(mot() + field, backend=backend, dtype=dtype).get_force(states)


def oracle(function):
    """A field by other means."""
    return gc.MagneticFunction(lambda xp, x, y, z, t: tuple(function(np.stack([x, y, z], axis=-1)).T))


@pytest.mark.parametrize("names", [("even", "even", "even"), ("lattice", "uneven", "descending")])
def test_3d_maps_match_scipy(backend, dtype, names, rng):
    axes, origin = tuple(AXES[x] for x in names), np.array([1e-4, 0, -2e-4])
    values, states = 1e-3 * rng.normal(size=(*map(len, axes), 3)), cloud(300)
    states[:3, 1] = -1.23395e-3, -1.23385e-3, 5e-3
    field, exact = gc.InterpMag3D3D(axes, values, origin, 2.0), RegularGridInterpolator(axes, 2 * values)
    assert_close(field.get_value(states[:, :3]), exact(states[:, :3] - origin), 1e-9)
    states = states[3:]
    wanted = forces(oracle(lambda r: exact(r - origin)), "numpy", states)
    assert_close(forces(field, backend, states, dtype), wanted, 1e-11 if dtype == "float64" else 1e-4)


@pytest.mark.parametrize("outside", ["clamp", "zero"])
def test_1d_and_axisymmetric_maps(backend, outside, rng):
    nodes, values, states = AXES["uneven"] / 3, 1e-3 * rng.normal(size=7), cloud(200)
    line = gc.InterpMag1D1D(nodes, values, (0, 3, 4), (0, 0, -1), (1, 1, 2e-4), outside=outside)
    beyond = {"left": 0, "right": 0} if outside == "zero" else {}
    radii, heights = np.linspace(0, 6e-3, 5), np.array([-6e-3, 1e-3, 7e-3])
    r, z = np.meshgrid(radii, heights, indexing="ij")
    round_map = gc.InterpMagRZ(
        (radii, heights), np.stack([0.2 * r, -0.4 * z], axis=-1), axis=(1, 0, 0), outside=outside
    )
    wanted = [
        oracle(lambda r: np.outer(np.interp(2e-4 - r[:, 2], nodes, values, **beyond), (0, 0.6, 0.8))),
        gc.MagneticQuadrupoleX((0, 0, 0), 0.2),
    ]
    states[0, :3] = 1e-3, 0, 0
    assert_close(forces([line, round_map], backend, states), forces(wanted, "numpy", states), 1e-10)


def test_leaving_a_map(backend):
    axes, u0 = (np.array([-1.0, 1.0]),) * 3, [[0, 0, 0, 0, 0, v] for v in (0.1, 0.5, 5)]

    def run(outside, *zones):
        field = gc.InterpMag3D3D(axes, np.ones((2, 2, 2, 3)), outside=outside, tag="map")
        assert field.get_value([(0, 0, 3), (0, 0, 1)])[:, 0].tolist() == [outside != "zero", 1]
        return gc.Euler(empty(field, gc.Gravity(g=0.1), *zones), backend=backend).integrate(u0, steps(100, 0.02))

    for outside in ("clamp", "zero"):
        with pytest.warns(gc.GpucoolWarning, match="1 of 3 atoms left the field map 'map'"):
            result = run(outside)
        assert result.mask("left-map").tolist() == [False, False, True] and not result.stopped.any()
    result = run("stop")
    assert result.mask("left-map").tolist() == result.stopped.tolist() == [False, False, True]
    assert result.y_last[2, 2] == pytest.approx(1)
    assert not run("clamp", gc.Box(*[-1, 1] * 3)).mask("left-map").any()  # stopped at the very edge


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
    monkeypatch.setattr("gpucool.simulation.engine._said", set())
    config = mot() + [gc.MagpylibWrapper(magnet(), "magnet"), gc.Limits(-1, 1)]
    with pytest.warns(gc.GpucoolWarning, match="falls back to 'numpy'.*'magnet'.*bounds="):
        assert gc.RK4(config).integrate(cloud(1), [0, 1e-6]).backend == "numpy"
    with pytest.raises(gc.BackendError, match="bounds="):
        gc.RK4(config, backend="cpu").integrate(cloud(1), [0, 1e-6])


def test_coils_match_the_textbook_at_their_centres():
    usual, z = (
        {"radius": 0.1, "current": 3, "turns": 20, "origin": (1, 2, 3), "axis": (0, 1, 0)},
        np.array([0, 1.0, 0]),
    )
    centre = np.array(usual["origin"], float)
    assert_close(gc.CurrentLoop(**usual).get_value(centre), z * mu_0 * 60 / 0.2, 1e-9)
    assert_close(gc.HelmholtzPair(**usual).get_value(centre), z * 0.8**1.5 * mu_0 * 60 / 0.1, 1e-9)
    assert_close(
        gc.Solenoid(**usual | {"turns": 200}, length=1).get_value(centre),
        z * mu_0 * 600 / np.hypot(1, 0.2),
        1e-5,
    )
    slope = 1.5 * mu_0 * 60 * 0.1**2 * 0.06 / (0.1**2 + 0.06**2) ** 2.5
    near = centre + 1e-2 * cloud(5)[:, :3]
    wanted = gc.MagneticQuadrupoleY(centre, slope).get_value(near)
    assert_close(gc.AntiHelmholtzPair(**usual, separation=0.12).get_value(near), wanted, 1e-6)


def test_coils_run_from_a_table_with_a_ramped_current(backend):
    coil = gc.AntiHelmholtzPair(radius=0.03, current=gc.Ramp([0, 1], [0, 400]), axis=(1, 1, 0), tolerance=1e-4)
    steady = coil.copy()
    steady.current = 100
    assert_close(
        gc.RK4(mot() + coil, backend=backend).get_force(cloud(50), t=0.25),
        get_force_vec(cloud(50), mot() + steady),
        1e-3,
    )


def test_quadrupoles(rng):
    r = rng.normal(size=(5, 3))
    assert_close(gc.MagneticQuadrupole((0, 0, 0), (0, 0, 5), 2).get_value(r), 2 * r * [1, 1, -2], 1e-15)
    assert_close(
        gc.MagneticQuadrupole2D(slope=2, axis=(0, 1, 0), out_direction=(0, 0, 1)).get_value(r),
        2 * r * [-1, 0, 1],
        1e-15,
    )


def moving_parts():
    beams = [
        gc.GaussianLaserBeam(
            waist=2e-3, direction=(1, 2, 0), polarization=gc.Vector((1, 2, 0.5)), waist_position=(1e-3, 0, 0)
        ),
        gc.EllipticalLaserBeam(
            waist_y=3e-3,
            direction=(0.3, 1),
            direction_type="thetaphi",
            polarization=gc.Linear(0.4),
            dark_spot=2e-4,
        ),
        gc.FunctionLaserBeam(
            lambda xp, x, y, z, t: xp.exp(-1e6 * ((x - 5e-4) ** 2 + 3 * y**2)), polarization=gc.CircularLeft()
        ),
        gc.FlatTopLaserBeam(
            waist=2e-3,
            order=3,
            waist_position=gc.Modulation((0, 1e-4, 0), (1e-3, 0, 0), 1e3),
            aperture=1.8e-3,
        ),
    ]
    profile = gc.InterpMag1D1D([-5e-3, 0, 5e-3], [1e-3, 0, 2e-3], (0, 1, 0))
    fields = [
        gc.MagneticQuadrupole2D(slope=0.5),
        gc.MagneticOffset((1e-4, 0, 0)),
        profile,
        gc.GradientForce((0, 0, 0), 1e-18, (1, 0, 0), (0, 0, 1)),
    ]
    return [*beams, *fields, gc.Box(*[-1e-3, 2e-3] * 3) & gc.Limits(-1, 2, target="speed")]


def test_moving_everything_moves_the_force_with_it(backend):
    axis, angle, offset = np.array([1, -2, 2]) / 3, 1.1, np.array([0.01, 0.02, -0.03])
    turn, states = Rotation.from_rotvec(angle * axis), cloud(100)
    moved_states = np.c_[turn.apply(states[:, :3]) + offset, turn.apply(states[:, 3:])]
    configs = [
        empty(*moving_parts()),
        empty(*[gc.shift(gc.rotate(x, axis, angle), offset) for x in moving_parts()]),
    ]
    for config in configs:
        for tag in config.list_lasers():
            config.add_atomlight_coupling(tag, "main", -1e8)
    wanted = turn.apply(gc.RK4(configs[0], backend="numpy").get_force(states, t=2e-4))
    assert_close(gc.RK4(configs[1], backend=backend).get_force(moved_states, t=2e-4), wanted, 1e-11)
    assert 0 < configs[0].in_zone(states).sum() < 100
    assert np.array_equal(configs[1].in_zone(moved_states), configs[0].in_zone(states))
