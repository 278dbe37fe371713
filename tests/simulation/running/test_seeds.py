"""What a seed promises."""

import functools

import numpy as np
import pytest

import gpucool as gc
from conftest import slow
from gpucool.simulation.running import spell, workers
from gpucool.simulation.running.job import Job
from support.marks import some_start_outside
from support.setups import assert_close, assert_same_run, cloud, molasses, mot, steps

pytestmark = some_start_outside


def noisy_run(backend, dtype="float64", seed=7, threads=None, n=15, **options):
    config = mot() + gc.Sphere(radius=2.2e-3, out_tag="lost")
    simulator = gc.RK4St(config, backend=backend, dtype=dtype, seed=seed, threads=threads)
    return simulator.integrate(3 * cloud(333) * [0.3, 0.3, 0.3, 1, 1, 1], steps(n, 3e-4 / n), **options)


@pytest.mark.quick("numpy", "cpu", "cuda")
def test_a_seed_gives_the_same_bits_however_the_work_is_split(backend, dtype, monkeypatch):
    # Nine steps reach past the first packing.
    run = functools.partial(noisy_run, backend, dtype, keep=200, n=9 if slow(backend) else 15)
    first = run(threads=1)
    assert 0.2 < first.fraction("lost") < 0.8
    assert_same_run(first, run(threads=2))
    monkeypatch.setattr(spell, "LAUNCH_SECONDS", 1e-12)
    monkeypatch.setattr(workers, "SPELL_SECONDS", 0)
    per_atom = ("y", "y_last", "t_stop", "photons", "count")
    assert_same_run(first, run(), per_atom)
    monkeypatch.undo()
    monkeypatch.setattr(Job, "block_size", lambda *args: 111)
    monkeypatch.setattr(spell, "_FEWEST_TO_PACK", 10**9)
    assert_same_run(first, run(), per_atom)


def test_backends_agree_with_noise(backend, dtype):
    got, wanted = noisy_run(backend, dtype), noisy_run("numpy")
    tolerance = 1e-9 if dtype == "float64" else 1e-4
    assert_close(got.y[:, :3], wanted.y[:, :3], tolerance)
    assert_close(got.y_last[:, 3:], wanted.y_last[:, 3:], tolerance)
    assert_close(got.t_stop, wanted.t_stop, tolerance)
    assert np.array_equal(got.tags, wanted.tags)


def test_calls_and_seeds_have_noise_of_their_own():
    def two_runs(seed):
        simulator = gc.EulerSt(molasses(0.1), backend="numpy", seed=seed)
        return [simulator.integrate(np.zeros((4000, 6)), [0, 1e-7]) for _ in range(2)]

    first, second = two_runs(None)
    repeated = two_runs(first.seed)
    assert_same_run(first, repeated[0])
    assert_same_run(second, repeated[1])
    for other in (second, two_runs(first.seed + 2**32)[0], two_runs(None)[0]):
        assert abs(np.corrcoef(first.y_last[:, 3], other.y_last[:, 3])[0, 1]) < 6 / np.sqrt(4000)
