"""Scattering one photon at a time."""

import numpy as np
import pytest
from scipy import stats
from scipy.constants import hbar

import gpucool as gc
from gpucool.physics.recoil import NO_COVARIANCE
from gpucool.simulation.dynamics.light.illumination import Illumination
from support.marks import in_bright_light
from support.setups import assert_close, cloud, mot, plane_waves

pytestmark = in_bright_light


def narrow(directions, s0=1.0, **options):
    return plane_waves(directions, s0, 0, gc.Strontium(), "intercombination", **options)


@pytest.mark.parametrize("model", ["per-beam", "rate-equation"])
def test_one_photon_at_a_time(backend, dtype, model, monkeypatch):
    """Without the photons that only pass from beam to beam, which have a test of their own."""
    monkeypatch.setattr(Illumination, "exchange", lambda self: NO_COVARIANCE)
    config, n, dt = narrow([(0, 0, 1), (0.6, 0, -0.8), (0.6, 0, -0.8)], saturation=model), 30_000, 1e-6
    line = config.atom.trans["intercombination"]
    result = gc.PhotonByPhoton(config, backend=backend, dtype=dtype, seed=1).integrate(np.zeros((n, 6)), [0, dt])
    mean = gc.RK4(config, backend="numpy").integrate(np.zeros(6), [0, 1e-12])
    chance, recoil = mean.photons * dt / 1e-12, hbar * line.k / config.atom.mass
    hit = result.photons.round(4) == 1
    assert (hit | (result.photons == 0)).all() and not result.y_last[~hit].any()
    assert abs(hit.mean() - chance) < 4 * np.sqrt(chance / n)
    kicks = result.y_last[hit, 3:] / recoil
    from_first, from_second = (abs(np.linalg.norm(kicks - d, axis=1) - 1) < 1e-5 for d in ([0, 0, 1], [0.6, 0, -0.8]))
    assert (from_first | from_second).all()
    assert (
        abs(kicks.mean(axis=0) - mean.y_last[3:] / mean.photons / recoil) < 4 * kicks.std(axis=0) / hit.sum() ** 0.5
    ).all()
    assert min(stats.kstest(x, stats.uniform(-1, 2).cdf).pvalue for x in (kicks[from_first] - [0, 0, 1]).T) > 1e-3


def test_a_long_step_is_subdivided(backend):
    config = plane_waves([(0, 0, 1), (0, 0, -1)], s0=1, detuning=0)
    expected, t = 5.0, np.array([0, 0.4, 1]) * 5 / (config.atom.trans["main"].Gamma / 2)
    result = gc.PhotonByPhoton(config, backend=backend, seed=1).integrate(np.zeros((2000, 6)), t)
    assert np.array_equal(result.t, t) and result.y.shape == (2000, 6, 3)
    assert abs(result.photons.mean() - expected) < 4 * np.sqrt(expected / 2000)
    assert abs(result.photons.var() / (0.9 * expected) - 1) < 4 * np.sqrt(2.2 / 2000)  # binomial, at a chance of 0.1


def test_gaussian_kicks_warn_on_a_narrow_line():
    with pytest.warns(gc.GpucoolWarning, match="recoil shift of transition 'intercombination'.*PhotonByPhoton"):
        gc.RK4St(narrow([(0, 0, 1)])).integrate(np.zeros(6), [0, 1e-7])


def test_a_broad_line_can_stay_gaussian_beside_single_photons(backend):
    kicked = [
        simulator.integrate(cloud(9), [0, 1e-9]).y_last
        for simulator in (
            gc.PhotonByPhoton(mot(), gaussian=["main"], backend=backend, seed=1),
            gc.RK4St(mot(), backend="numpy", seed=1),
        )
    ]
    assert_close(kicked[0] - cloud(9), kicked[1] - cloud(9), 1e-6)
