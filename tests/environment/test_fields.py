"""Fields and forces that a formula gives."""

import numpy as np
import pytest

import gpucool as gc
from support.setups import assert_close, cloud, mot


def test_quadrupoles(rng):
    r = rng.normal(size=(5, 3))
    assert_close(gc.MagneticQuadrupole((0, 0, 0), (0, 0, 5), 2).get_value(r), 2 * r * [1, 1, -2], 1e-15)
    assert_close(
        gc.MagneticQuadrupole2D(slope=2, axis=(0, 1, 0), out_direction=(0, 0, 1)).get_value(r),
        2 * r * [-1, 0, 1],
        1e-15,
    )


def test_magnetic_function_is_a_field_like_any_other(backend, dtype):
    slope = [0.3]
    config = mot()
    config %= gc.MagneticFunction(lambda xp, x, y, z, t: (slope[0] * x, slope[0] * y, -2 * slope[0] * z), "MOT field")
    simulator = gc.RK4(config, backend=backend, dtype=dtype)
    wanted = gc.RK4(mot(), backend="numpy").get_force(cloud(20))
    assert_close(simulator.get_force(cloud(20)), wanted, 1e-5)
    slope[0] = 0.0  # what the function reads is read again
    assert_close(
        simulator.get_force(cloud(20)),
        gc.RK4(mot_without_field(), backend="numpy").get_force(cloud(20)),
        1e-5,
    )


def mot_without_field():
    config = mot()
    config.rm_all_magnetic_fields()
    return config


def test_gravity_takes_the_atoms_mass():
    config = gc.Configuration(gc.Gravity())
    for atom in (gc.Lithium(), gc.Cesium()):
        config.atom = atom
        assert gc.RK4(config).get_force(np.zeros(6))[2] / atom.mass == pytest.approx(-9.80665)
