"""What a run stores, and in what shapes."""

import numpy as np
import pytest
from scipy.constants import k as k_B

import gpucool as gc
from gpucool.simulation.running.job import Job
from support.setups import START, assert_close, cloud, molasses, mot, steps


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 5)])
def test_shapes(backend, shape):
    u0 = cloud(int(np.prod(shape))).reshape(*shape, 6)
    given = u0.copy()
    simulator = gc.RK4St(mot(), backend=backend)
    result = simulator.integrate(u0, steps(4, 1e-6))
    assert (result.y.shape, result.y_last.shape, np.shape(result.t_stop)) == (
        (*shape, 6, 5),
        (*shape, 6),
        shape,
    )
    assert result.count.tolist() == [u0.size // 6] * 5
    assert simulator.get_force(u0).shape == (*shape, 3)
    assert np.array_equal(u0, given) and np.array_equal(result.y[..., 0], u0)
    assert np.array_equal(result.y[..., -1], result.y_last)


def test_a_single_time_takes_no_step(backend):
    result = gc.RK4(mot(), backend=backend).integrate(START, [0.5], save="last")
    assert np.array_equal(result.y[:, 0], START) and np.array_equal(result.y_last, START)


@pytest.mark.quick("numpy", "cpu", "cuda")
def test_save_keep_and_moments(backend, dtype, monkeypatch):
    monkeypatch.setattr(Job, "block_size", lambda *args: 128)
    u0, t = cloud(300) + [5, 0, 0, 0, 0, 0], steps(10, 1e-6)

    def run(**options):
        return gc.RK4St(molasses(0.1), backend=backend, dtype=dtype, seed=3).integrate(u0, t, **options)

    whole, some, last = run(), run(save=4, keep=130), run(save="last")
    assert np.array_equal(some.t, t[[0, 4, 8, 10]]) and np.array_equal(last.t, t[-1:])
    assert np.array_equal(some.y, whole.y[:130][..., [0, 4, 8, 10]])
    assert np.array_equal(last.y, whole.y[..., -1:])
    for result, times in ((whole, range(11)), (some, [0, 4, 8, 10]), (last, [10])):
        y = whole.y[..., times]
        assert_close(result.mean, y.mean(axis=0).T, 1e-13)
        np.testing.assert_allclose(result.cov, [np.cov(x, bias=True) for x in y.T], rtol=1e-8)
        assert_close(result.temperature, gc.Ytterbium().mass * y[:, 3:].var(axis=0).T / k_B, 1e-12)
