"""Random numbers, kicks, and what a seed promises."""

import numpy as np
import pytest
from scipy.constants import hbar
from scipy.constants import k as k_B
from scipy.stats import kstest

import gpucool as gc
from gpucool.physics.philox import philox
from gpucool.simulation import advance, driver
from gpucool_backends import select
from gpucool_backends.base import Step, to_host
from support.setups import assert_close, assert_same_run, cloud, molasses, mot, plane_waves, steps

# The known answers published with Random123: counter, key, result.
KNOWN = [
    ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


def test_philox_known_answers(backend):
    backend = select.get(backend) if isinstance(backend, str) else backend
    step = Step(
        lambda xp, clock, reals, words: (reals, [words[0], *philox(xp, words[1:], clock.key[:2])]),
        1,
        5,
        "float32",
    )
    kernel = backend.load(step)
    for counter, key, wanted in KNOWN:
        batch = (
            backend.to_device(np.zeros((1, 1), "f4")),
            backend.to_device(np.array([[0, *counter]], "u4").T),
        )
        _, words, _ = kernel.launch(kernel.schedule(np.arange(2.0)), 0, 1, (*key, 0), *batch)
        assert to_host(words)[1:, 0].tolist() == wanted


@pytest.mark.parametrize("method", [gc.EulerSt, gc.RK4St])
def test_kicks_have_the_right_covariance_for_oblique_beams(backend, dtype, method):
    directions = np.array([(1, 2, 2), (-3, 0, 4), (2, 2, -1)]) / [[3], [5], [3]]
    config = plane_waves(directions, s0=0.5, detuning=-1)
    line, n, dt = config.atom.trans["main"], 40_000, 1e-8
    kicks = method(config, backend=backend, dtype=dtype, seed=5).integrate(np.zeros((n, 6)), [0, dt]).y_last[:, 3:]
    photons, recoil = line.Gamma / 2 * 0.1 / 1.1 * dt, hbar * line.k / config.atom.mass
    wanted = photons * recoil**2 * (directions.T @ directions + np.eye(3))
    variance = np.diag(wanted)
    assert (abs(np.cov(kicks.T) - wanted) < 4 * np.sqrt((np.outer(variance, variance) + wanted**2) / n)).all()
    mean = photons * recoil * directions.sum(axis=0)
    assert (abs(kicks.mean(axis=0) - mean) < 4 * np.sqrt(variance / n)).all()
    assert min(kstest((kicks - mean)[:, i] / variance[i] ** 0.5, "norm").pvalue for i in range(3)) > 1e-3


def test_doppler_limit(fused, dtype):
    config, s0 = molasses(0.005), 0.005
    line = config.atom.trans["main"]
    friction = 4 * hbar * line.k**2 / config.atom.mass * s0 / (2 + s0) ** 2
    result = gc.RK4St(config, backend=fused, dtype=dtype, seed=2).integrate(
        np.zeros((10_000, 6)), steps(200, 0.3 / friction), keep=0
    )
    # About 5e5 independent samples: the standard error is 0.1%.
    assert result.temperature[30:].mean() / (hbar * line.Gamma / (2 * k_B)) == pytest.approx(1, abs=0.02)


def noisy_run(backend, dtype="float64", seed=7, threads=None, **options):
    config = mot() + gc.Sphere(radius=2.2e-3, out_tag="lost")
    simulator = gc.RK4St(config, backend=backend, dtype=dtype, seed=seed, threads=threads)
    return simulator.integrate(3 * cloud(333) * [0.3, 0.3, 0.3, 1, 1, 1], steps(15, 2e-5), **options)


def test_a_seed_gives_the_same_bits_however_the_work_is_split(backend, dtype, monkeypatch):
    first = noisy_run(backend, dtype, threads=1, keep=200)
    assert 0.2 < first.fraction("lost") < 0.8
    assert_same_run(first, noisy_run(backend, dtype, threads=2, keep=200))
    monkeypatch.setattr(advance, "LAUNCH_SECONDS", 1e-12)
    monkeypatch.setattr(driver, "SPELL_SECONDS", 0)
    per_atom = ("y", "y_last", "t_stop", "photons", "count")
    assert_same_run(first, noisy_run(backend, dtype, keep=200), per_atom)
    monkeypatch.undo()
    monkeypatch.setattr(driver, "block_size", lambda job: 111)
    monkeypatch.setattr(advance, "_FEWEST_TO_PACK", 10**9)
    assert_same_run(first, noisy_run(backend, dtype, keep=200), per_atom)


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
