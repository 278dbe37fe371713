"""Sources against their distributions; flux, stages, analysis, and the safety of the step."""

import re

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.constants import hbar
from scipy.constants import k as k_B

import gpucool as gc
from gpucool.simulation import driver
from support.setups import assert_close, empty, molasses, mot, plane_waves, steps

ATOM, N = gc.Ytterbium(), 20_000
SIGMA = np.sqrt(k_B * 700 / ATOM.mass)
FLUX_SPEEDS = stats.chi(4, scale=SIGMA)  # v^3 exp(-v^2 / 2 sigma^2)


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
    monkeypatch.setattr(driver, "block_size", lambda job: 77)
    source.atoms = 300
    assert_close(drawn(source, backend), wanted[:300], 1e-13)
    assert not np.isin(source.sample(ATOM, 9), wanted).any()


def test_flux_through_two_stages(backend):
    """Of a thin hole's atoms, sin^2 of the half angle pass a distant aperture."""
    oven = gc.Oven(N, temperature=700, radius=1e-9, flux=1e12, min_speed=100, max_angle=0.5)

    def stage(u0, z, radius):
        exit_ = gc.SuperZone(
            [gc.LowerLimit(z, 2), gc.Cylinder(direction=(0, 0, 1), radius=radius)],
            action="ignore",
            in_tag="through",
        )
        return gc.Euler(empty(gc.UpperLimit(z, 2), exit_), backend=backend, seed=1).integrate(
            u0, steps(10, 2e-3), save="last"
        )

    first = stage(oven, 1.0, np.tan(0.3))
    second = stage(first.survivors("through"), 2.0, 2 * np.tan(0.1))
    for result, angle in ((first, 0.3), (second, 0.1)):
        flux, share = result.flux("through"), (np.sin(angle) / np.sin(0.5)) ** 2
        assert abs(flux.value - 1e12 * FLUX_SPEEDS.sf(100) * np.sin(angle) ** 2) < 4 * flux.error
        assert flux.error / flux.value == pytest.approx(np.sqrt((1 - share) / share / N), rel=0.08)
    assert second.flux("dark").value == 0 < second.flux("dark").error


def test_stats_and_histograms():
    config = empty(gc.UpperLimit(0, action="ignore", in_tag="left"))
    result = gc.Euler(config, seed=1).integrate(
        gc.ThermalCloud(70_000, size=1, temperature=1e-3), [0, 1e-3], save="last"
    )
    left, found = result.y_last[result.y_last[:, 0] <= 0], result.stats("left")
    assert found.atoms == len(left)
    assert_close([*found.position, *found.velocity], left.mean(axis=0), 1e-12)
    assert_close(found.size, left[:, :3].std(axis=0), 1e-12)
    assert_close(found.temperature, ATOM.mass * left[:, 3:].var(axis=0) / k_B, 1e-12)
    assert np.array_equal(
        result.histogram("speed", "left", bins=9)[0], np.histogram(np.linalg.norm(left[:, 3:], axis=1), 9)[0]
    )


def test_force_map(backend):
    z, v = np.linspace(-1e-2, 1e-2, 4), np.linspace(-20, 20, 5)
    found = gc.force_map(mot(), vz=v, x=1e-3, z=z, backend=backend)
    assert_close(
        found,
        gc.RK4(mot(), backend="numpy").get_force([[[1e-3, 0, a, 0, 0, b] for a in z] for b in v]),
        1e-12,
    )


def test_capture_velocity_divides_captured_from_lost(fast):
    directions = np.array([(1, 0, 0), (0, 0, 1), (0.6, 0, -0.8)])
    found = gc.capture_velocity(mot(), directions, distance=0.02, backend=fast)
    assert found.shape == (3,) and np.ptp(found) > 0.1
    for factor, held in ((0.998, True), (1.002, False)):
        u0 = np.c_[-0.02 * directions, factor * found[:, None] * directions]
        last = gc.RK4(mot(), backend=fast).integrate(u0, steps(20_000, 2.5e-6), save="last").y_last
        assert ((np.linalg.norm(last[:, :3], axis=1) < 1e-3) == held).all()
    assert gc.capture_velocity(gc.load_setup("yb-mot", {"beam.*.detuning": "1 Gamma"}).config, backend=fast) == 0


def steep_field():
    config = plane_waves([(0, 0, -1)], s0=1e-3)
    return config + gc.MagneticGradient((0, 0, 0), 10, (0, 0, 1), (0, 0, 1))


def thin_beam():
    config = empty(gc.GaussianLaserBeam(waist=1e-4, power=1e-9, direction=(1, 0, 0), tag="thin"))
    config.add_atomlight_coupling("thin", "main", 0)
    return config


def falling():
    return plane_waves([(0, 0, 1)], 1e-3, 0, gc.Strontium(), "intercombination") + gc.Gravity()


@pytest.mark.parametrize(
    ("config", "speed", "step", "cause"),
    [
        (molasses(1), 0, 5e-5, "damps the motion"),
        (steep_field(), 300, 1e-5, "Zeeman shift sweeps"),
        (falling(), 0, 1e-3, "Doppler-shift atoms through"),
        (thin_beam(), 300, 1e-6, "cross beam 'thin'"),
        (empty(~gc.Limits(0.1, 0.1001, 2, tag="foil")), 300, 1e-6, "cross zone 'foil'"),
        (empty(gc.MagneticOffset((gc.Modulation(0, 1, 1e6), 0, 0))), 0, 1e-6, "modulation"),
        (gc.load_setup("rb-dipole-trap").config, 0, 1e-3, "oscillate"),
    ],
)
def test_a_long_step_warns_and_names_a_safe_one(config, speed, step, cause):
    simulator, u0 = gc.RK4(config, backend="cpu"), [0, 0, 1e-6, 0, 0, speed]
    with pytest.warns(gc.StepWarning, match=cause) as said:
        simulator.integrate(u0, steps(3, step))
    safe = float(re.search(r"A safe step is (\S+) s", str(said[0].message))[1])
    assert step / 1000 < safe < step / 2
    simulator.integrate(u0, np.arange(0, 3 * step, safe))  # a warning would fail the test


@pytest.mark.parametrize(("method", "bias"), [("RK4St", 0.01), ("EulerSt", 0.03)])
def test_the_automatic_step_gives_the_right_temperature(method, bias, fast):
    values = {
        "run.step": "auto",
        "run.method": method,
        "run.duration": "30 ms",
        "beam.*.intensity": "0.005 Isat",
        "source.atoms": 4000,
    }
    setup = gc.load_setup("yb-molasses", values)
    assert len(setup.t) < 2000
    found = setup.run(backend=fast, seed=1).temperature[30:].mean()
    assert found / (hbar * ATOM.trans["main"].Gamma / (2 * k_B)) == pytest.approx(1, abs=bias + 0.01)
