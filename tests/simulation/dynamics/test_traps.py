"""Dipole and magnetic traps."""

import numpy as np
import pytest
from scipy.constants import c, epsilon_0, physical_constants

import gpucool as gc
from support.setups import assert_close, cloud, empty

MU_B = physical_constants["Bohr magneton"][0]


def numerical_force(potential, r):
    return np.stack([(potential(r - h) - potential(r + h)) / 2e-9 for h in 1e-9 * np.eye(3)], axis=-1)


def test_dipole_forces_are_the_gradient_of_the_intensity(backend, dtype):
    usual, alpha = {"wavelength": 1e-6, "waist": 2e-5, "power": 1.0, "direction": (1, 2, 3)}, 3e-39
    beams = [
        gc.GaussianLaserBeam(**usual),
        gc.EllipticalLaserBeam(**usual, waist_y=3e-5, angle=1, waist_position=(1e-5, 0, 0)),
        gc.FlatTopLaserBeam(**usual, order=3),
        gc.FunctionLaserBeam(lambda xp, x, y, z, t: xp.cos(1e5 * z) ** 2 / xp.cosh(1e5 * xp.hypot(x, y)) ** 2, **usual),
    ]
    config, states = empty(*beams), np.r_[cloud(40) / 70, np.zeros((1, 6))]
    for beam in beams:
        config.add_dipole_trap(beam, polarizability=alpha)
    wanted = numerical_force(lambda r: -alpha / (2 * epsilon_0 * c) * sum(x.get_value(r) for x in beams), states[:, :3])
    assert_close(
        gc.RK4(config, backend=backend, dtype=dtype).get_force(states),
        wanted,
        1e-7 if dtype == "float64" else 3e-6,
    )


@pytest.mark.quick("numpy", "cuda", "cupy", "cpu-float64")
def test_magnetic_forces_are_the_gradient_of_the_fields_size(backend, dtype, rng):
    axis = np.array([-5e-3, -1e-3, 1.3e-3, 5e-3])
    # Linear along each axis, so that the trap's spline is the field itself.
    line = np.stack([np.ones(4), 200 * axis])
    config = empty(
        gc.rotate(gc.MagneticQuadrupole2D(slope=0.5), (1, 1, 0), 0.4),
        gc.InterpMag3D3D(
            (axis,) * 3, np.einsum("ai,bj,ck,abcd->ijkd", line, line, line, 1e-3 * rng.normal(size=(2, 2, 2, 3)))
        ),
        gc.MagneticFunction(lambda xp, x, y, z, t: (0, 1e-4, 30 * z**2)),
        gc.InterpMagRZ(([0, 7e-3], axis), line.T @ (1e-3 * rng.normal(size=(2, 2, 2))) * [[[0, 1]], [[1, 1]]]),
    )
    config.add_magnetic_trap(-0.5)
    wanted = numerical_force(lambda r: -0.5 * MU_B * config.getBnorm(r), cloud(50)[:, :3])
    assert_close(
        gc.RK4(config, backend=backend, dtype=dtype).get_force(cloud(50)),
        wanted,
        1e-7 if dtype == "float64" else 5e-6,
    )


def test_a_magnetic_trap_of_coils_and_its_zero(backend):
    config = empty(gc.AntiHelmholtzPair(radius=0.05, current=100, tolerance=1e-4))
    config.add_magnetic_trap(1)
    assert_close(
        gc.RK4(config, backend=backend).get_force(cloud(20)),
        numerical_force(lambda r: MU_B * config.getBnorm(r), cloud(20)[:, :3]),
        5e-3,
    )
    ideal = empty(gc.MagneticQuadrupoleZ((0, 0, 0), 1))
    ideal.add_magnetic_trap(1)
    assert not gc.RK4(ideal, backend=backend).get_force(np.zeros(6)).any()
