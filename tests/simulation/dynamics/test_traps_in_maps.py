"""A magnetic trap's force is the slope of a map, which may be a slight curvature on a large bias."""

import magpylib
import numpy as np
import pytest

import gpucool as gc
from gpucool.physics.constants import MU_B
from support.setups import assert_close, steps

LITHIUM = gc.Lithium(isotope=6)
OMEGA = 2 * np.pi * 10
CURVATURE = LITHIUM.mass * OMEGA**2 / MU_B


def trap(field, mF_gF=1):
    config = gc.Configuration([field], atom=LITHIUM)
    config.add_magnetic_trap(mF_gF)
    return config


def pull(config, positions, **options):
    """From a step so short that the atoms stay where they are."""
    u0 = np.concatenate([positions, np.zeros_like(positions)], axis=1)
    return gc.Euler(config, **options).integrate(u0, [0, 1e-7]).y_last[:, 3:] / 1e-7


def slope_of_the_norm(config, positions):
    return np.transpose(
        [(config.getBnorm(positions + h) - config.getBnorm(positions - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    )


@pytest.mark.parametrize("nodes", [3, 4, 41, 2001])
def test_a_curvature_on_a_bias_is_harmonic(backend, dtype, nodes):
    z = 2e-3 * np.sinh(np.linspace(-1, 1, nodes)) / np.sinh(1)
    config = trap(gc.InterpMag1D1D(z, 0.0832 + CURVATURE / 2 * z**2, (0, 0, 1), (0, 0, 1)))
    positions = np.outer([15e-6, -55e-6, 155e-6, 1.9e-3], (0, 0, 1))
    assert_close(
        pull(config, positions, backend=backend, dtype=dtype),
        -(OMEGA**2) * positions,
        1e-3 if dtype == "float32" else 1e-8,
    )


def test_a_ioffe_trap_in_a_coarse_volume(backend, rng):
    def ioffe(xp, x, y, z, t):
        return 0.5 * x - 50 * x * z, -0.5 * y - 50 * y * z, 1e-4 + 50 * (z * z - (x * x + y * y) / 2)

    axes = np.linspace(-2e-3, 2e-3, 4), np.linspace(-2e-3, 3e-3, 7), 1e-3 * np.array([-3, -1, 0.2, 0.5, 2, 4])
    values = np.stack(ioffe(np, *np.meshgrid(*axes, indexing="ij"), 0), axis=-1)
    positions = rng.uniform(-2e-3, 2e-3, (20, 3))
    wanted = -MU_B / LITHIUM.mass * slope_of_the_norm(trap(gc.MagneticFunction(ioffe)), positions)
    assert_close(pull(trap(gc.InterpMag3D3D(axes, values)), positions, backend=backend), wanted, 1e-5)


def feshbach_coils():
    return trap(gc.HelmholtzPair(radius=0.05, separation=0.055, current=200, turns=24), -1)


def test_the_curvature_of_feshbach_coils(backend):
    positions = np.array([(0, 0, 0), (20e-6, 0, 0), (0, 2e-4, 0), (0, 0, 50e-6), (7e-4, 7e-4, -1e-3)])
    wanted = MU_B / LITHIUM.mass * slope_of_the_norm(feshbach_coils(), positions)
    error = np.linalg.norm(pull(feshbach_coils(), positions, backend=backend) - wanted, axis=1)
    assert (error <= 5e-3 * np.linalg.norm(wanted, axis=1) + 1e-4).all()


def test_on_the_axis_of_a_coil_with_a_field_across_it(fused, dtype):
    config = trap(gc.AntiHelmholtzPair(radius=0.05, current=100, turns=10))
    config += gc.MagneticOffset((1e-3, 0, 0))
    positions = np.array([(0, 0, 0), (0, 0, 1e-3)], float)
    wanted = -MU_B / LITHIUM.mass * slope_of_the_norm(config, positions)
    assert_close(pull(config, positions, backend=fused, dtype=dtype), wanted, 2e-3)


@pytest.mark.thorough
def test_a_table_too_coarse_for_its_trap_is_warned_of(fast):
    loops = [magpylib.current.Circle((0, 0, z), None, 0.1, 4800) for z in (-0.0255, 0.0255)]
    cloud = gc.ThermalCloud(100, size=1e-4, temperature=1e-7)

    def run(half_width):
        field = gc.MagpylibWrapper(loops, bounds=[(-half_width, half_width)] * 3, tolerance=0.03)
        return gc.RK4(trap(field, -1), backend=fast, seed=1).integrate(cloud, steps(100, 1e-4))

    with pytest.warns(gc.GpucoolWarning, match="acceleration of .* is off by .* smaller bounds"):
        run(0.025)
    run(0.002)


def test_float32_is_not_chosen_for_it(gpu):
    gpu.double_ratio = 64
    assert (
        gc.RK4(feshbach_coils(), backend="cuda", dtype="auto").integrate(np.zeros(6), [0, 1e-6]).summary()["dtype"]
        == "float64"
    )
