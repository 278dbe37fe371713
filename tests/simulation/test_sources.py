"""Sources against their distributions."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.constants import k as k_B

import gpucool as gc
from gpucool.simulation.running.job import Job
from support.setups import assert_close, empty
from support.thermal import ATOM, FLUX_SPEEDS, SIGMA, N


def drawn(source, backend):
    return gc.Euler(empty(), backend=backend, seed=8).integrate(source, [0.0]).y_last


def follows(values, cdf):
    return stats.kstest(values, cdf).pvalue > 1e-4


def uniform(values, low=0.0, high=1.0):
    return follows(values, stats.uniform(low, high - low).cdf)


def cut_speeds(low, high):
    return lambda v: (FLUX_SPEEDS.cdf(v) - FLUX_SPEEDS.cdf(low)) / (FLUX_SPEEDS.cdf(high) - FLUX_SPEEDS.cdf(low))


def test_cloud_and_box(backend):
    u = drawn(gc.ThermalCloud(N, size=(1, 2, 3), temperature=700, position=(5, 0, 0), velocity=(0, 0, 9)), backend)
    assert all(follows(x, "norm") for x in ((u - [5, 0, 0, 0, 0, 9]) / [1, 2, 3, SIGMA, SIGMA, SIGMA]).T)
    assert abs(np.corrcoef(u.T) - np.eye(6)).max() < 4 / N**0.5
    u = drawn(gc.UniformBox(N, half_size=2, half_velocity=(1, 2, 3), velocity=(7, 0, 0)), backend)
    assert all(uniform(x, -1, 1) for x in ((u - [0, 0, 0, 7, 0, 0]) / [2, 2, 2, 1, 2, 3]).T)
    assert abs(np.corrcoef(u.T) - np.eye(6)).max() < 4 / N**0.5


@pytest.mark.parametrize(("low", "high", "angle"), [(0, None, None), (100, 300, 0.2), (0, 1, 1.0), (900, None, 1e-3)])
def test_thin_hole(backend, low, high, angle):
    oven = gc.Oven(
        N,
        temperature=700,
        radius=2,
        direction=(0, -1, 0),
        position=(0, 3, 0),
        min_speed=low,
        max_speed=high,
        max_angle=angle,
    )
    u, widest = drawn(oven, backend), np.sin(angle or np.pi / 2) ** 2
    speed = np.linalg.norm(u[:, 3:], axis=1)
    assert follows(speed, cut_speeds(low, high or np.inf))
    assert uniform((u[:, 3] ** 2 + u[:, 5] ** 2) / speed**2, 0, widest) and (u[:, 4] < 0).all()
    assert uniform(u[:, 0] ** 2 + u[:, 2] ** 2, 0, 4) and (u[:, 1] == 3).all()
    assert uniform(np.arctan2(u[:, 0], u[:, 2]), -np.pi, np.pi) and uniform(np.arctan2(u[:, 3], u[:, 5]), -np.pi, np.pi)
    assert oven.kept_fraction(ATOM) / (
        widest * (FLUX_SPEEDS.cdf(high or np.inf) - FLUX_SPEEDS.cdf(low))
    ) == pytest.approx(1, rel=1e-6)


def clausing(theta, beta):
    root, q = np.sqrt(1 + beta**2), np.tan(theta) / beta
    alpha = 0.5 - (1 - 2 * beta**3 + (2 * beta**2 - 1) * root) / (3 * beta**2 * (root - beta**2 * np.arcsinh(1 / beta)))
    if q > 1:
        return np.cos(theta) * (alpha + 4 * (1 - 2 * alpha) / (3 * np.pi * q))
    inner = (1 - alpha) * (np.arccos(q) - q * np.sqrt(1 - q * q)) + 2 / (3 * q) * (1 - 2 * alpha) * (
        1 - (1 - q * q) ** 1.5
    )
    return np.cos(theta) * (alpha + 2 / np.pi * inner)


@pytest.mark.parametrize(("beta", "angle"), [(0.02, np.pi / 2), (0.02, 0.03), (1.0, 1.0)])
def test_channels(backend, beta, angle):
    def within(theta):
        return integrate.quad(
            lambda x: 2 * clausing(x, beta) * np.sin(x), 0, theta, points=[min(np.arctan(beta), theta)]
        )[0]

    oven = gc.Oven(N, temperature=700, radius=1, channel_radius=beta / 2, channel_length=1, max_angle=angle)
    u, nodes = drawn(oven, backend), angle * np.linspace(1e-3, 1, 80) ** 2
    theta = np.arctan2(np.hypot(u[:, 3], u[:, 4]), u[:, 5])
    assert follows(theta, lambda x: np.interp(x, nodes, list(map(within, nodes))) / within(angle))
    assert oven.kept_fraction(ATOM) == pytest.approx(within(angle) / within(np.pi / 2), rel=1e-5)


def test_total_flux_from_a_pressure():
    density, mean_speed = 2.0 / (k_B * 700), SIGMA * np.sqrt(8 / np.pi)
    usual, per_area = {"temperature": 700, "pressure": 2.0}, density * mean_speed / 4
    assert gc.Oven(1, radius=0.1, **usual).total_flux(ATOM) == pytest.approx(per_area * np.pi * 0.01)
    assert gc.Vapour(1, half_size=(1, 2, 3), **usual).total_flux(ATOM) == pytest.approx(per_area * 88)
    long = gc.Oven(1, radius=0.1, channel_radius=1e-4, channel_length=1, open_fraction=0.5, **usual)
    assert long.total_flux(ATOM) == pytest.approx(per_area * np.pi * 0.005 * 8e-4 / 3, rel=2e-3)  # Knudsen's 8a / 3L


@pytest.mark.parametrize("shape", [{"radius": 2.0}, {"half_size": (1, 2, 3)}])
def test_vapour(backend, shape):
    u = drawn(gc.Vapour(N, temperature=700, max_speed=200, **shape), backend)
    r, speed = u[:, :3] / shape.get("radius", shape.get("half_size")), np.linalg.norm(u[:, 3:], axis=1)
    if "radius" in shape:
        normal = r
        assert all(uniform(x, -1, 1) for x in r.T)
    else:
        normal = np.where(abs(r) > 1 - 2e-6, np.sign(r), 0)
        counts = [(normal[:, axis] == side).sum() for axis in range(3) for side in (-1, 1)]
        assert stats.chisquare(counts, np.repeat([6, 3, 2], 2) / 22 * sum(counts)).pvalue > 1e-4
        assert uniform(r[normal == 0], -1, 1)
    assert_close(np.linalg.norm(normal, axis=1).clip(max=1), np.ones(N), 2e-6)
    cosine = -(normal * u[:, 3:]).sum(axis=1) / speed
    assert cosine.min() > 0 and uniform(cosine**2) and follows(speed, cut_speeds(0, 200))
    assert all(follows(x, stats.uniform(-1, 2).cdf) for x in (u[:, 3:] / speed[:, None]).T) or "radius" not in shape


def test_a_start_depends_on_the_seed_and_id_alone(backend, monkeypatch):
    source = gc.Vapour(500, temperature=300, radius=1)
    wanted = source.sample(ATOM, 8)
    monkeypatch.setattr(Job, "block_size", lambda *args: 77)
    source.atoms = 300
    assert_close(drawn(source, backend), wanted[:300], 1e-13)
    assert not np.isin(source.sample(ATOM, 9), wanted).any()
