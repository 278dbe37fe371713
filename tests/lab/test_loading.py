"""Loading curves, against the differential equation and clouds of known volume."""

import json
import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gpucool as gc
from gpucool.lab.cloud_volume import volume_of
from gpucool.physics.constants import HBAR, K_B, MU_B
from support.figures import close_figures  # noqa: F401
from support.setups import molasses, plane_waves

GAUSSIAN = (4 * math.pi) ** 1.5
S0, SLOPE = 0.02, 0.3


def trap():
    """A MOT of plane waves, whose cloud is known."""
    config = plane_waves([], S0) + gc.MagneticQuadrupoleZ((0, 0, 0), SLOPE)
    line = config.atom.trans["main"]
    for direction in (*np.eye(3), *-np.eye(3)):
        hand = gc.CircularLeft() if direction[2] else gc.CircularRight()
        config += (beam := gc.PlaneWaveLaserBeam(line.wavelength, direction=direction, polarization=hand))
        beam.set_power_from_I(S0 * line.Isat)
        config %= beam
        config.add_atomlight_coupling(beam, "main", -line.Gamma / 2)
    return config + gc.Sphere(radius=5e-3, action="ignore", in_tag="captured")


def captured(config=None, method="RK4St", flux=1e3, duration=3e-3, atoms=12, **options):
    source = gc.ThermalCloud(atoms, size=1e-3, temperature=5e-3, flux=flux)
    return gc.Setup(config or trap(), source, method=method, duration=duration, step=duration / 150).run(
        seed=1, **options
    )


@pytest.mark.parametrize("two_body", [0, 1e-19, 1e-16])
def test_the_curve_solves_the_equation(two_body):
    curve, t = gc.LoadingCurve(1e8, 2.0, two_body, 1e-9), np.linspace(0, 3, 7)
    exact = solve_ivp(
        lambda _, N: 1e8 - N / 2 - two_body * N**2 / 1e-9, (0, 60), [0], rtol=1e-10, dense_output=True
    ).sol
    assert np.allclose(curve.number(t), exact(t)[0], rtol=1e-7) and curve.steady.value == pytest.approx(
        exact(60)[0], rel=1e-7
    )
    assert exact(curve.loading_time)[0] == pytest.approx((1 - 1 / math.e) * curve.steady.value, rel=1e-7)


def test_the_errors_of_the_flux_and_the_volume_carry_over(rng):
    drawn = [gc.LoadingCurve(rng.normal(1e8, 2e6), 2, 1e-16, rng.normal(1e-9, 3e-11)).steady.value for _ in range(2000)]
    stated = gc.LoadingCurve((1e8, 2e6), 2, 1e-16, (1e-9, 3e-11)).steady.error
    assert stated == pytest.approx(np.std(drawn), rel=4 / math.sqrt(2 * 2000))


def test_the_volume_is_right_for_any_shape_and_despite_strays(rng):
    turned = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    cigar = rng.normal(size=(2000, 3)) * [1e-5, 2e-5, 3e-3] @ turned
    found = volume_of(cigar)
    assert abs(found.value - GAUSSIAN * 6e-13) < 4 * found.error < 0.2 * found.value
    # A share p far away leaves (1 - p)^2 of the pairs, where an rms size would grow a hundredfold.
    strays = np.concatenate([cigar, rng.normal(size=(40, 3)) * 3e-3])
    assert volume_of(strays).value == pytest.approx(found.value * 1.02**2, rel=0.03)
    sagging = np.stack([*rng.normal(size=(2, 4000)), rng.exponential(size=4000)], axis=-1)
    assert volume_of(sagging).value == pytest.approx(4 * math.pi * 2, rel=0.15)
    assert math.isnan(volume_of(cigar * [1, 1, 0]).value) and math.isnan(volume_of(np.ones((100, 3))).value)


@pytest.mark.parametrize("method", ["RK4St", "RK4"])
def test_a_few_captured_atoms_give_the_volume_of_the_settled_cloud(method):
    """They are still far from settled, and without noise they would end in a point."""
    result = captured(method=method, backend="cpu")
    line = trap().atom.trans["main"]
    temperature = HBAR * line.Gamma / (2 * K_B) * (1 + S0 / 2)
    friction = 8 * HBAR * line.k**2 * S0 * 0.5 / (2 + S0) ** 2
    stiffness = friction * line._lande_factor * MU_B * SLOPE / (HBAR * line.k) * np.array([1, 1, 2])
    curve = gc.loading_curve(result, lifetime=2.0, two_body=1e-16, backend="cpu")
    assert abs(curve.volume.value - GAUSSIAN * np.sqrt(K_B * temperature / stiffness).prod()) < 3 * curve.volume.error
    assert curve.flux.value == 1e3 and curve.steady == gc.LoadingCurve(curve.flux, 2.0, 1e-16, curve.volume).steady
    size = (curve.volume.value / GAUSSIAN) ** (1 / 3)
    assert curve.density == pytest.approx(curve.steady.value / (2 * math.pi * size**2) ** 1.5)
    assert curve.optical_density == pytest.approx(
        3 * line.wavelength**2 * curve.steady.value / (2 * math.pi * size) ** 2
    )


def test_it_warns_of_a_dense_cloud_of_one_that_is_not_held_and_of_one_that_grows():
    with pytest.warns(gc.GpucoolWarning, match="optical density of .* not independent.* between this one and 2e\\+08"):
        dense = gc.loading_curve(captured(flux=1e8), lifetime=2.0, two_body=1e-16, volume=1e-10)
    assert not dense.summary()["atoms_are_independent"]
    for radius, message in ((1.0, "has not settled"), (1.5e-3, "are gone")):
        config = molasses(S0) + gc.Sphere(radius=radius, action="ignore", in_tag="held")
        with pytest.warns(gc.GpucoolWarning) as said:
            gc.loading_curve(captured(config), lifetime=1.0)
        assert any(message in str(x.message) for x in said)


@pytest.mark.filterwarnings("ignore:the cloud has not settled")
def test_on_every_backend(backend):
    """Without light the copies stay together, so the volume is that of the atoms themselves."""
    config = gc.Configuration([gc.Sphere(radius=1.0, action="ignore", in_tag="captured")], gc.Ytterbium())
    source = gc.ThermalCloud(600, size=1e-3, temperature=1e-9, flux=10.0)
    result = gc.Setup(config, source, method="Euler", duration=1e-6, step=1e-6).run(seed=2, backend=backend)
    volume = gc.loading_curve(result, lifetime=1.0, backend=backend).volume
    assert abs(volume.value - GAUSSIAN * 1e-9) < 3 * volume.error


def test_the_command(cli):
    captured(flux=1e5).save("mot.h5")
    words = "loading", "mot.h5", "--lifetime", "500 ms", "--two-body", "1e-10 cm^3/s", "--volume", "0.1 mm^3"
    code, out, _ = cli(*words, "--json", "--out", "curve.csv", "--plot", "curve.png")
    steady = (math.sqrt(4 + 4 * 1e-6 * 1e5) - 2) / 2e-6
    assert code == 0 and json.loads(out)["steady_atoms"] == pytest.approx(steady)
    t, atoms = np.loadtxt("curve.csv", delimiter=",", skiprows=1).T
    assert atoms[1] / t[1] == pytest.approx(1e5, rel=0.02) and "4.881e+04 +- " in cli(*words)[1]
    for more, message in (
        (["--out", "curve.csv"], "exists"),
        (["--lifetime", "2"], "--lifetime: expected a number with a unit like s"),
        (["--lifetime", "-2 s"], "lifetime must be a positive"),
        (["--two-body", "1e-10 cm^3"], "--two-body: expected a unit like m^3/s"),
        (["--tag", "caught"], "unknown tag 'caught'"),
        (["--atoms", "5"], "--atoms is for a setup"),
    ):
        code, _, said = cli(*words, *more)
        assert code == 2 and message in said


def test_bad_input():
    stopped = trap() + gc.LowerLimit(1.0, axis=0, out_tag="out")
    with pytest.warns(gc.GpucoolWarning, match="outside the stop zone"):
        gone = captured(stopped)
    for mistake, message in (
        (lambda: gc.loading_curve(captured(flux=None), lifetime=1), "a flux needs"),
        (lambda: gc.loading_curve(captured(molasses(S0)), lifetime=1), "needs the tag"),
        (lambda: gc.loading_curve(gone, lifetime=1), "all of them have stopped. Give the volume"),
        (lambda: gc.loading_curve(gone, lifetime=1, tag="running"), "needs some atoms tagged 'running'"),
        (lambda: gc.LoadingCurve(1, 1, 1e-17), "needs the cloud's volume"),
        (lambda: gc.LoadingCurve(1, 1).number([-1]), "t must be"),
    ):
        with pytest.raises(gc.InputError, match=message):
            mistake()
    with pytest.warns(gc.GpucoolWarning, match="two_body is in m\\^3/s"):
        gc.LoadingCurve(1, 1, 1e-11, 1e-9)


@pytest.mark.filterwarnings("ignore:.*(are gone|turn dark|are dark)")
@pytest.mark.parametrize("chance", [2e-5, 1e-8])
def test_it_warns_if_the_setup_loses_atoms_faster_than_the_lifetime_says(chance):
    """Also with a given volume, and if the loss is too slow to be seen."""
    config = trap()
    config.add_dark_loss("main", chance)
    rate = chance * 6 * config.atom.trans["main"].Gamma / 2 * S0 / (2 + S0)
    with pytest.warns(gc.GpucoolWarning, match="itself loses these atoms") as said:
        gc.loading_curve(captured(config, atoms=50), lifetime=100.0, volume=1e-6)
    number, unit = re.search(r"in about (\S+) (m?s)", str(said[-1].message)).groups()
    assert float(number) * {"s": 1, "ms": 1e-3}[unit] == pytest.approx(1 / rate, rel=0.2)


def test_it_warns_of_dark_atoms_among_the_captured_and_of_ramps_that_go_on():
    config = trap()
    config.add_dark_loss("main", 5e-5)
    with pytest.warns(gc.GpucoolWarning, match="atoms tagged 'captured' are dark") as said:
        result = captured(config, atoms=100)
    assert str(said[0].message).startswith(f"{result.mask('captured').sum() - len(result.survivors('captured'))} of")
    compressed = trap() + gc.MagneticQuadrupoleZ((0, 0, 0), gc.Ramp([3e-3, 4e-3], [0, 0.1]))
    with pytest.warns(gc.GpucoolWarning, match="ramps go on until 4 ms"):
        gc.loading_curve(captured(compressed), lifetime=1.0)
