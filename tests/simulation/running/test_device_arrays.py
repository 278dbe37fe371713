"""States that are given on a GPU, and results that stay there."""

import numpy as np
import pytest

import gpucool as gc
from conftest import REAL_GPU, make_backend
from gpucool_backends import select
from support.gpu import transfers
from support.marks import some_start_outside
from support.setups import assert_close, cloud, mot, steps

pytestmark = some_start_outside


@pytest.mark.parametrize("name", ["cpu", "cuda", "cupy"])
def test_device_arrays_in_give_device_arrays_out(name, request):
    gpu = None if REAL_GPU else request.getfixturevalue("gpu")
    backend = make_backend(name)
    xp = select.get(make_backend("cupy")).xp
    config, u0 = mot() + gc.Sphere(radius=2e-3, out_tag="lost"), cloud(5000)
    given = xp.asarray(u0)
    if gpu:
        gpu.log.clear()
    result = gc.RK4St(config, backend=backend, seed=1).integrate(given, steps(3, 1e-5))
    summary = result.summary(), result.temperature, result.histogram("x", "lost"), len(result.survivors())
    if gpu and name != "cpu":
        assert not transfers(gpu, "upload", 1000)
        assert max(transfers(gpu, "download")) < u0.nbytes  # a sample checks the step
    wanted = gc.RK4St(config, backend="numpy", seed=1).integrate(u0, steps(3, 1e-5))
    assert_close(result.y.get(), wanted.y, 1e-10)
    assert np.array_equal(result.mask("lost").get(), wanted.mask("lost"))
    assert_close(summary[1], wanted.temperature, 1e-10)
    assert np.array_equal(given.get(), u0)
    assert_close(gc.RK4(config, backend=backend).get_force(given).get(), gc.RK4(config).get_force(u0), 1e-10)
    assert_close(config.getB(given[:, :3]).get(), config.getB(u0[:, :3]), 1e-14)


@pytest.mark.parametrize("name", ["cuda", "cupy"])
def test_survivors_on_the_device_go_on_and_turn_into_numpy(name):
    xp = select.get(make_backend(name)).xp
    simulator, u0 = gc.RK4(mot() + gc.Sphere(radius=2e-3), backend=name), cloud(200).astype("f4")
    got, wanted = (simulator.integrate(x, steps(12, 2e-5)).survivors() for x in (xp.asarray(u0[::-1])[::-1], u0))
    assert np.array_equal(np.asarray(got), np.asarray(wanted)) and 50 < len(got) < 190
    assert np.array_equal(*[simulator.integrate(x, [0, 1e-5]).summary()["size_m"] for x in (got, wanted)])


def test_bad_states_on_the_device_are_named():
    xp = select.get(make_backend("cuda")).xp
    u0 = cloud(900)
    u0[877, 4] = np.inf
    with pytest.raises(gc.InputError, match=r"u0 must be finite.*inf at index \[877, 4\]"):
        gc.RK4(mot(), backend="cuda").integrate(xp.asarray(u0), [0, 1e-6])
