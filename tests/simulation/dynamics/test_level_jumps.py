"""Atoms with sublevels, with noise, against the process of their jumps. Tolerances are four standard errors."""

import numpy as np
import pytest
from scipy import constants

import gpucool as gc
from support.setups import AXES, assert_close, steps
from support.sublevels import GAUSS, Jumps, even_steps, lit, looped, small_atom  # noqa: F401

pytestmark = pytest.mark.usefixtures("looped")
R, L, V = gc.CircularRight(), gc.CircularLeft(), gc.Vertical()
B = 0.5 * GAUSS * np.array([1, 2, 9]) / 86**0.5
# The force depends strongly on mF, and the repumper is weak: most of the noise is from hopping between levels.
HOPPING = [
    ((0, 0, 1), R, 4, "D2", (1, 2), -1),
    ((0, 0, -1), R, 3, "D2", (1, 2), -1),
    ((1, 1, 0), V, 0.3, "D1", (0, 1), 0),
]


def assert_diffuses(simulator, step, count, atoms, excess=0.0):
    """The growth of the mean and the covariance, after a tenth of the run in which the populations settle."""
    result = simulator.integrate(np.zeros((atoms, 6)), steps(count, step), save=count // 10, keep=0)
    _, acceleration, growth = Jumps(simulator.config, B).steady(np.zeros(3))
    time, spread = result.t[-1] - result.t[1], np.sqrt(np.diag(growth))
    assert (
        np.abs((result.mean[-1, 3:] - result.mean[1, 3:]) / time - acceleration) < 4 * spread / (atoms * time) ** 0.5
    ).all()
    error = ((result.cov[-1] - result.cov[1])[3:, 3:] / time - growth) / np.outer(spread, spread)
    assert np.abs(error).max() < 4 * (2.5 / atoms) ** 0.5 + excess


@pytest.mark.usefixtures("even_steps")
@pytest.mark.parametrize(("step", "count", "excess"), [(1e-7, 300, 0.12), (1e-6, 40, 0.12), (3e-5, 20, 0.0)])
def test_the_diffusion_is_that_of_the_jumps_at_any_step(step, count, excess, fast, dtype):
    assert_diffuses(
        gc.EulerSt(lit(small_atom(9e-21), HOPPING, B), backend=fast, dtype=dtype, seed=1), step, count, 6000, excess
    )


@pytest.mark.parametrize("gaussian", [(), "D1", "D2"])
def test_so_it_is_photon_by_photon(gaussian, fast):
    """With one line on each side, each acts for a whole step in turn, so those must be short."""
    simulator = gc.PhotonByPhoton(lit(small_atom(9e-21), HOPPING, B), gaussian=gaussian, backend=fast, seed=2)
    assert_diffuses(simulator, *((5e-9, 4000, 500) if gaussian else (1e-6, 40, 4000)))


@pytest.mark.usefixtures("even_steps")
@pytest.mark.parametrize("method", [gc.EulerSt, gc.RK4St, gc.PhotonByPhoton])
def test_every_backend_makes_the_same_jumps(method, backend, dtype):
    if backend == "cupy" and method is gc.RK4St:
        method = gc.EulerSt
    config = lit(small_atom(), HOPPING[:2], B) + gc.MagneticQuadrupoleZ((0, 0, 0), 0.1)
    config.add_dark_loss("D2", 0.01)
    u0, t = np.random.default_rng(3).normal(size=(12, 6)) * np.repeat([1e-6, 1], 3), steps(2, 6e-8)
    got, wanted = (
        method(config, backend=x, dtype=y, seed=4).integrate(u0, t) for x, y in ((backend, dtype), ("numpy", "float64"))
    )
    assert wanted.photons.any() and np.array_equal(got.level_last, wanted.level_last)
    assert_close(got.y_last[:, 3:] - u0[:, 3:], wanted.y_last[:, 3:] - u0[:, 3:], 1e-3)
    assert_close(got.photons, wanted.photons, 1e-4)
    assert_close(list(got.populations.values()), list(wanted.populations.values()), 1e-6)


@pytest.mark.parametrize("method", [gc.EulerSt, gc.PhotonByPhoton])
def test_a_transient_is_that_of_a_plain_jump_simulation(method, fast, rng):
    config, atoms, t = lit(small_atom(9e-21), HOPPING, B, initial_level=0), 8000, steps(8, 5e-7)
    levels = Jumps(config, B).follow(np.zeros(atoms, int), np.zeros(3), t, rng)
    wanted = [(levels == 0).mean(axis=1), np.isin(levels, [1, 2, 3]).mean(axis=1), (levels > 3).mean(axis=1)]
    result = method(config, backend=fast, seed=5).integrate(np.zeros((atoms, 6)), t, keep=0)
    assert_close(list(result.populations.values()), wanted, 4 * (0.5 / atoms) ** 0.5)


@pytest.mark.parametrize("method", [gc.RK4, gc.EulerSt])
def test_without_a_repumper_rubidium_goes_dark_at_the_rate_that_its_branching_gives(method, fast):
    """Light that is the same from all sides keeps F = 2 unpolarized; F' = 2 and 1 return 1/2 and 5/6 to F = 1."""
    atom, s, detuning = gc.Rubidium(sublevels=True), 0.02, -5.0
    line, atoms = atom.trans["D2"], 4000 if method is gc.EulerSt else 1
    config = lit(atom, [(d, x, s, "D2", (2, 3), detuning) for d in AXES for x in (V, gc.Horizontal())], initial_level=2)
    config += gc.MagneticOffset((0, 0, 1e-9))
    config.atom._mass = 9e-21
    # Steck's strength factors, and the distances of F' = 2 and 1 from F' = 3 in MHz.
    leaks = [(1 / 4, 266.650, 1 / 2), (1 / 20, 423.597, 5 / 6)]
    rate = sum(
        line.Gamma
        / 2
        * 6
        * s
        * (2 / 3)
        * strength
        * branching
        / (1 + 4 * (detuning + 2e6 * np.pi * gap / line.Gamma) ** 2)
        for strength, gap, branching in leaks
    )
    result = method(config, backend=fast, seed=6).integrate(np.zeros((atoms, 6)), steps(50, 0.02 / rate), save=25)
    # The cooling light repumps too, from 6.5 GHz away: 0.7% as fast.
    tolerance = 0.012 + (4 * 0.5 / atoms**0.5 if atoms > 1 else 0)
    assert result.populations[1] == pytest.approx(1 - np.exp(-rate * result.t), abs=tolerance)
    if atoms > 1:  # whole atoms have gone dark, each after an exponentially distributed number of photons
        dark = result.level_last[:, 0] == 1
        assert result.photons[~dark].std() < 0.1 * result.photons[~dark].mean() < 0.5 * result.photons[dark].std()


def test_a_slower_loses_the_share_of_atoms_that_a_plain_jump_simulation_does(fast, rng):
    """Imperfectly polarized light, no repumper, and a field that falls through the excited level's crossing."""
    atom, atoms = small_atom(mass=4e-27, A=0.5), 1500
    line, (high, low), length = atom.trans["D2"], (20 * GAUSS, 0.1 * GAUSS), 1.2e-3
    config = lit(atom, [((0, 0, -1), gc.Vector((0.6, 0, -1)), 2, "D2", (1, 2), -10)], initial_level=(1, 1))
    config += gc.MagneticGradient((0, 0, 0), (low - high) / length, (0, 0, 1), (0, 0, 1), high)
    config += gc.UpperLimit(length, axis=2)
    start, recoil = (10 * line.Gamma + 8.794e10 * high) / line.k, constants.hbar * line.k / atom.mass

    # Atoms feel the field of the nearest of many places, and jump at most once in a short step.
    places = np.linspace(0, length, 241)
    models = [Jumps(config, config.getB([0, 0, z])) for z in places]
    names = [
        np.concatenate([atom.energies(b).argsort(), 4 + atom.energies(b, "D2").argsort()])
        for b in config.getBnorm(np.outer(places, AXES[2]))
    ]

    def by_name(matrices, part):
        ordered = np.zeros((len(places), 12, 12))
        for i, (matrix, name) in enumerate(zip(matrices, names, strict=True)):
            ordered[i][np.ix_(name[4:], name[:4])] = matrix
        return ordered + part * ordered.mT

    decay = by_name([x.ways[0][3] for x in models], 0)
    peak, detuning = (by_name([x.ways[1][i] for x in models], 1) for i in (3, 4))
    level, z, v = np.full(atoms, 3), np.zeros(atoms), np.full(atoms, start)
    while (running := np.flatnonzero(z < length)).size:
        here, own = np.rint(z[running] / places[1]).astype(int), level[running]
        seen = detuning[here, own] + line.k * (v[running] + recoil * (own >= 4))[:, None]
        rates = np.hstack([peak[here, own] / (1 + 4 * seen**2 / line.Gamma**2), decay[here, own]]).cumsum(axis=1)
        longest = places[1] / 2 / v[running]
        wait = rng.exponential(size=len(own)) / np.maximum(rates[:, -1], 1e-30)
        z[running] += v[running] * np.minimum(wait, longest)
        way, jumps = (rates < (rng.random(len(own)) * rates[:, -1])[:, None]).sum(axis=1), wait < longest
        kick = np.where(way >= 12, rng.uniform(-1, 1, len(own)), np.where(own >= 4, 1, -1))
        v[running], level[running] = v[running] + jumps * recoil * kick, np.where(jumps, way % 12, own)
    lost = (level == 0).mean()
    assert 0.2 < lost < 0.8

    u0, error = np.tile([0, 0, 0, 0, 0, start], (2 * atoms, 1)), (1.5 / atoms) ** 0.5
    for method in (gc.RK4St, gc.PhotonByPhoton):
        result = method(config, backend=fast, seed=7).integrate(u0, steps(300, 2e-7), save="last")
        assert result.stopped.all()
        assert (result.level_last[:, 0] == 0).mean() == pytest.approx(lost, abs=4 * 0.5 * error)
        assert result.y_last[:, 5].mean() == pytest.approx(v.mean(), abs=4 * v.std() * error)


def test_a_single_photon_is_two_whole_recoils(fast):
    atom = gc.Ytterbium(isotope=171)
    line, config = atom.trans["intercombination"], lit(atom, [(AXES[0], V, 0.02, "intercombination", (0.5, 1.5), 0)])
    result = gc.PhotonByPhoton(config, backend=fast, seed=8).integrate(np.zeros((500, 6)), [0, 1e-4], save="last")
    kicks = result.y_last[result.photons == 1, 3:] / (constants.hbar * line.k / atom.mass)
    assert len(kicks) > 100 and np.median(np.abs(np.linalg.norm(kicks - AXES[0], axis=1) - 1)) < 1e-9
