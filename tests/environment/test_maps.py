"""Interpolated fields, and what happens beyond them."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import gpucool as gc
from support.fields import forces, oracle
from support.setups import assert_close, cloud, empty, steps

AXES = {
    "even": np.linspace(-4e-3, 5e-3, 7),
    "lattice": np.array([-4, -2, -1, -0.5, 0, 1 / 3, 1, 5]) * 1e-3,
    "uneven": np.array([-4, -1.234, -1.2339, -1.2338, 0.1, 0.10000001, 5]) * 1e-3,
    "descending": np.array([5, 1.1, -4]) * 1e-3,
}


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
