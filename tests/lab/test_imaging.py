"""Absorption images and their fit, against Gaussian clouds."""

import json
import math

import numpy as np
import pytest
from scipy.special import voigt_profile

import gpucool as gc
from gpucool.physics.constants import K_B, STANDARD_GRAVITY
from support.figures import close_figures  # noqa: F401
from support.setups import empty, molasses, steps

HEAT, SIZE = np.array([20e-6, 5e-6, 60e-6]), 5e-5
SPREAD = np.sqrt(K_B * HEAT / gc.Ytterbium().mass)
TIMES = np.linspace(1e-3, 5e-3, 5)


def released(atoms=20_000, flown=1e-9, config=None, seed=1, backend="numpy", **cloud):
    source = gc.ThermalCloud(atoms, **{"size": SIZE, "temperature": HEAT} | cloud)
    return gc.Euler(config or empty(), seed=seed, backend=backend).integrate(source, [0, flown], save="last")


def test_the_fit_gives_the_temperature_on_every_backend(backend):
    found = gc.time_of_flight(released(2000, backend=backend), TIMES)
    assert found.axes == ("x", "z") and (found.temperature_error < 0.08 * HEAT[[0, 2]]).all()
    assert (np.abs(found.temperature - HEAT[[0, 2]]) < 4 * found.temperature_error).all()


def test_the_optical_density_is_that_of_a_falling_gaussian():
    line = gc.Ytterbium().trans["main"]
    found = gc.time_of_flight(released(200_000, config=empty(gc.Gravity())), TIMES, view="x", number=1e6, pixel=2e-5)
    widths = np.hypot(SIZE, TIMES[:, None] * SPREAD[1:])
    assert found.axes == ("y", "z") and np.allclose(found.widths, widths, rtol=0.01)
    shadow = 1e6 * 3 * line.wavelength**2 / (2 * math.pi)
    assert np.allclose(found.optical_density.sum(axis=(1, 2)) * 2e-5**2, shadow, rtol=1e-3)
    assert np.allclose(found.extent[:, 2:].mean(axis=1), -STANDARD_GRAVITY * TIMES**2 / 2, atol=5e-6)
    image = found.optical_density[-1]
    assert image.mean(axis=1).std() < image.mean(axis=0).std()  # it is taller than wide
    # The mean of a Gaussian, weighted with itself, is half of its peak.
    assert (image**2).sum() / image.sum() == pytest.approx(shadow / (2 * math.pi * widths[-1].prod()) / 2, rel=0.02)


@pytest.mark.parametrize("detuning", [0, 2])
def test_a_narrow_probe_sees_the_voigt_profile(detuning):
    line = gc.Ytterbium().trans["intercombination"]
    options = {"transition": "intercombination", "detuning": detuning * line.Gamma, "view": "z", "pixel": 2e-5}
    image = gc.time_of_flight(released(), 1e-3, **options).optical_density
    share = math.pi * line.Gamma / 2 * voigt_profile(detuning * line.Gamma, line.k * SPREAD[2], line.Gamma / 2)
    assert image.sum() * 2e-5**2 == pytest.approx(20_000 * 3 * line.wavelength**2 / (2 * math.pi) * share, rel=0.02)


def test_the_stated_error_is_the_scatter_between_runs():
    fits = [gc.time_of_flight(released(1000, seed=seed), TIMES[::2]) for seed in range(25)]
    pulls = np.array([(x.temperature - HEAT[[0, 2]]) / x.temperature_error for x in fits])
    assert abs(pulls.mean()) < 4 / math.sqrt(50) and pulls.std() == pytest.approx(1, abs=4 / math.sqrt(100))


def test_a_cloud_that_has_already_flown_is_not_taken_for_a_hotter_one():
    with pytest.warns(gc.GpucoolWarning, match="already expanding, so the fit adds 2.* ms"):
        found = gc.time_of_flight(released(flown=2e-3), TIMES)
    assert np.allclose(found.temperature, HEAT[[0, 2]], rtol=0.05) and np.allclose(found.head_start, 2e-3, rtol=0.02)


def test_it_warns_of_a_fit_that_says_little_and_of_a_cloud_that_is_not_thermal():
    with pytest.warns(gc.GpucoolWarning, match="hardly grows"):
        gc.time_of_flight(released(500, size=5e-3), TIMES)
    states = released().y_last.copy()
    states[:400, 3:] *= 10
    with pytest.warns(gc.GpucoolWarning, match=r"images give 2\d.\d uK, but the atoms' velocities \d\d.\d uK"):
        gc.time_of_flight(gc.Euler(empty(), backend="numpy").integrate(states, [0]), TIMES)


def test_the_command(cli, tmp_path):
    released().save("cloud.h5")
    words = "image", "cloud.h5", "--tof", "1:5 ms:3"
    for _ in range(2):  # the first one's picture is no obstacle
        code, out, _ = cli(*words, "--json")
        assert code == 0 and np.allclose(json.loads(out)["temperature_K"], HEAT[[0, 2]], rtol=0.05)
    assert (tmp_path / "cloud-image.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(cli(*words, "--json", "--tof", "2 ms")[1])["temperature_K"] == [None, None]
    for more, message in (
        ([], "exists"),
        (["--tof", "1:5:5"], "--tof: expected a number with a unit like s"),
        (["--tof", "5:1 ms:5"], "must increase"),
        (["--tof", "1:5 ms:500"], "too many images"),
        (["--force", "--view", "w"], "unknown --view"),
        (["--force", "--transition", "D2"], "unknown transition"),
        (["--force", "--pixel", "1 nm"], "pixel must divide the frame"),
        (["--force", "--tag", "stopped"], "needs 50 atoms tagged 'stopped'"),
        (["--force", "--number", "-1"], "number must be a positive"),
    ):
        code, _, said = cli(*words, *more)
        assert code == 2 and message in said, said


def test_a_file_whose_setup_has_code_can_be_imaged(tmp_path):
    config = empty(gc.Gravity(g=5.0), gc.MagneticFunction(lambda r, t=0: 0 * r))
    with pytest.warns(gc.GpucoolWarning, match="not be enough to repeat"):
        released(500, config=config).save(tmp_path / "a.h5")
    found = gc.time_of_flight(gc.load_result(tmp_path / "a.h5"), 0.1)
    assert found.extent[0, 2:].mean() == pytest.approx(-0.025, abs=1e-3)


def test_each_image_resolves_its_own_cloud():
    """A hundredfold growth, whose pixels cannot all be alike."""
    times, wavelength = np.array([0, 1e-3, 0.1]), gc.Ytterbium().trans["main"].wavelength
    found = gc.time_of_flight(released(), times, number=1e6)
    peaks = 1e6 * 3 * wavelength**2 / (2 * math.pi) ** 2 / np.hypot(SIZE, times[:, None] * SPREAD[[0, 2]]).prod(axis=1)
    assert np.allclose(found.peak_optical_density, peaks, rtol=0.04, atol=0)
    images = found.optical_density
    assert np.allclose((images**2).sum(axis=(1, 2)) / images.sum(axis=(1, 2)), peaks / 2, rtol=0.08, atol=0)


def test_a_falling_cloud_leaves_a_vertical_probes_resonance():
    line, t = gc.Ytterbium().trans["intercombination"], np.array([0.01, 0.03])
    result = released(temperature=1e-9, config=empty(gc.Gravity()))
    found = [gc.time_of_flight(result, x, view="z", transition="intercombination", detuning=-line.k * 0.3) for x in t]
    wanted = 1 / (1 + (2 * line.k * (STANDARD_GRAVITY * t - 0.3) / line.Gamma) ** 2)
    areas = [x.optical_density.mean() * np.diff(x.extent.reshape(2, 2)).prod() for x in found]
    assert np.allclose(areas, 20_000 * 3 * line.wavelength**2 / (2 * math.pi) * wanted, rtol=0.01, atol=0)


def test_a_cloud_that_was_cooled_without_noise_is_warned_of():
    result = gc.RK4(molasses(0.1)).integrate(gc.ThermalCloud(100, size=1e-4, temperature=1e-3), steps(5, 1e-6))
    with pytest.warns(gc.GpucoolWarning, match="leaves out the noise"):
        gc.time_of_flight(result, 1e-3)
