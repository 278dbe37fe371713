"""One setup that takes every path of a run, on each backend, against numpy."""

import functools

import numpy as np
import pytest

import gpucool as gc
from conftest import make_backend
from support.setups import assert_close, mot, steps


def everything():
    """A setup that takes every path of the runner."""
    axis = np.array([-4e-3, -1e-3, 0.3e-3, 3e-3])
    config = mot() + gc.InterpMag3D3D((axis,) * 3, 1e-4 * np.random.default_rng(0).random((4, 4, 4, 3)), outside="stop")
    config += (
        gc.Sphere(radius=3.6e-3, out_tag="lost"),
        gc.Gravity(),
        gc.GaussianLaserBeam(1064e-9, 5e-3, 1, tag="trap"),
    )
    config += gc.MagneticFunction(lambda xp, x, y, z, t: (0, 1e-5 * xp.sin(1e4 * t), 1e-3 * xp.tanh(z)))
    config.add_atomlight_coupling("x>", "main", gc.Comb([-2e8, -1e8], offset=gc.Modulation(0, 1e7, 1e3)), override=True)
    config.add_dipole_trap("trap", transition="main")
    config.add_magnetic_trap(1)
    config.add_dark_loss("main", 3e-4)
    return config


def run(backend, dtype):
    oven = gc.Oven(150, temperature=0.5, radius=1e-3, channel_radius=1e-4, channel_length=1e-3, direction=(1, 1, 0))
    return gc.RK4St(everything(), backend=backend, dtype=dtype, seed=1).integrate(
        oven, steps(10, 6e-5), keep=100, save=3
    )


@functools.cache
def on_numpy():
    return run("numpy", "float64")


@pytest.mark.filterwarnings("ignore::gpucool.StepWarning")
@pytest.mark.parametrize("name", ["strict", "cpu", "cuda", "cupy"])
@pytest.mark.quick("float64-cpu", "float32-cuda", "float32-strict")
@pytest.mark.costly
def test_everything_at_once(name, dtype):
    got, wanted = run(make_backend(name), dtype), on_numpy()
    for tag in ("stopped", "dark", "left-map"):
        assert 0.05 < wanted.fraction(tag) < 0.95
    for quantity in ("y", "y_last", "t_stop", "cov"):
        assert_close(getattr(got, quantity), getattr(wanted, quantity), 1e-9 if dtype == "float64" else 1e-4)
    assert np.array_equal(got.tags, wanted.tags)


@pytest.mark.filterwarnings("ignore::gpucool.StepWarning")
@pytest.mark.parametrize("bias", [-1, 1])
@pytest.mark.quick("float32")
def test_approximate_instructions_at_their_bounds(gpu, bias, dtype):
    gpu.bias = bias
    test_everything_at_once("cuda", dtype)
