"""Gaussian kicks, and the temperature that they give."""

import numpy as np
import pytest
from scipy.constants import hbar
from scipy.constants import k as k_B
from scipy.stats import kstest

import gpucool as gc
from support.setups import molasses, plane_waves, steps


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
