"""Optics in every light model and backend, and as walls."""

import functools
import math

import numpy as np
import pytest
from scipy import constants

import gpucool as gc
from gpucool.simulation.simulator.simbase import get_force_vec
from support.bloch import two_substeps  # noqa: F401
from support.setups import MODELS, assert_close, cloud, steps
from support.sublevels import even_steps, looped  # noqa: F401

pytestmark = pytest.mark.usefixtures("looped", "even_steps", "two_substeps")
UP, DOWN = (0, 0, 1), (0, 0, -1)
LINE = gc.Rubidium().trans["main"]
R, L = gc.CircularRight(), gc.CircularLeft()


def coupled(objects, atom=None, detuning=-1.0, **options):
    config = gc.Configuration(objects, atom or gc.Rubidium(), **options)
    for tag in config.list_lasers():
        config.add_atomlight_coupling(tag, "main", detuning * config.atom.trans["main"].Gamma)
    return config


def laser(direction=DOWN, kind=gc.GaussianLaserBeam, polarization=R, wavelength=LINE.wavelength, **options):
    return kind(
        **{"waist": 5e-3, "power": 2e-3} | options,
        wavelength=wavelength,
        direction=direction,
        polarization=polarization,
    )


def mirror_and_by_hand(atom=None, **options):
    """A push beam that comes back from a mirror with a hole, with a phase that puts a node on its face."""
    field, line = gc.MagneticQuadrupoleZ((0, 0, 0), 0.02), (atom or gc.Rubidium()).trans["main"]
    colour = {"wavelength": line.wavelength, "waist": 5e-3}
    mirror = gc.Mirror((0, 0, 1e-3), DOWN, hole=0.8e-3, reflectivity=0.8, action="ignore")
    through = gc.UpperLimit(1e-3, axis=2) | gc.Cylinder(direction=UP, radius=0.8e-3)
    back = {"power": 1.6e-3, "waist_position": (0, 0, 2e-3), "start": 1e-3, "dark_spot": 0.8e-3}
    by_hand = [
        laser(UP, within=through, phase=0.0, **colour),
        laser(DOWN, polarization=L, phase=2e-3 * line.k, **back, **colour),
    ]
    return coupled([laser(UP, phase=0.0, **colour), mirror, field], atom, **options), coupled(
        [*by_hand, field], atom, **options
    )


def test_a_mirror_gives_the_force_of_the_beams_written_by_hand(backend, dtype):
    u = cloud(60)
    for saturation in MODELS[1::2] if dtype == "float64" else MODELS[::2]:
        optic, by_hand = mirror_and_by_hand(saturation=saturation)
        got = gc.RK4(optic, backend=backend, dtype=dtype).get_force(u)
        assert_close(got, get_force_vec(u, by_hand), 1e-12 if dtype == "float64" else 1e-5)


@pytest.mark.filterwarnings(
    "ignore:(the atoms end within|this is a grey|the atoms were last cooled|atoms are in a field)"
)
@pytest.mark.parametrize("method", [gc.EulerSt, gc.PhotonByPhoton, gc.QuantumJumps])
def test_so_it_does_with_sublevels_and_with_wave_functions(method, fused):
    optic, by_hand = mirror_and_by_hand(gc.Helium())
    got, wanted = (
        method(x, backend=y, seed=1).integrate(cloud(40) / [1, 1, 1, 9, 9, 9], steps(2, 1e-7))
        for x, y in ((optic, fused), (by_hand, "numpy"))
    )
    assert wanted.photons.any()
    assert_close(got.y_last[:, 3:], wanted.y_last[:, 3:], 1e-7)


@pytest.mark.parametrize(("sectors", "zeroth"), [(3, 0.0), (4, 0.0), (3, 0.1)])
def test_a_gratings_forces_balance_at_the_efficiency_that_theory_gives(sectors, zeroth, fused):
    """(1 - zeroth) / sectors, whatever the angle: Vangeleyn, Griffin, Riis and Arnold, Opt. Lett. 35, 3453 (2010)."""
    forces = []
    for factor in (1, 1.1):
        efficiency = factor * (1 - zeroth) / sectors
        grating = gc.Grating((0, 0, -4e-3), UP, period=1.2e-6, efficiency=efficiency, zeroth=zeroth, sectors=sectors)
        config = coupled([laser(kind=gc.FlatTopLaserBeam, waist=0.01), grating], saturation="two-level")
        forces.append(gc.RK4(config, backend=fused).get_force(np.zeros(6)))
    assert np.abs(forces[0]).max() < 1e-12 * forces[1][2]


@functools.cache
def around_the_axis(backend, sides=None):
    """The light is linear, so its polarization differs from side to side."""
    turns, where = np.linspace(0, 2 * math.pi, 240, endpoint=False) + 0.01, ((0, 0, -4e-3), UP)
    u = np.transpose([2e-3 * np.cos(turns), 2e-3 * np.sin(turns), 0 * turns, np.cos(turns), np.sin(turns), 0 * turns])
    optic = gc.Pyramid(*where, radius=0.01, sides=sides) if sides else gc.Cone(*where, radius=0.01)
    light = laser(polarization=gc.Vector((1, 0.5, 0.6)), power=2e-6)
    config = coupled([light, optic, gc.MagneticOffset((3e-4, 1e-4, 2e-4))])
    return gc.RK4(config, backend=backend).get_force(u).reshape(10, 24, 3).mean(axis=1)


@pytest.mark.costly
def test_a_cone_is_a_pyramid_of_many_sides(backend):
    assert_close(around_the_axis(backend), around_the_axis("numpy", sides=20), 0.04)


def test_a_dipole_beam_that_comes_back_doubles_the_trap(fused):
    forces = []
    for optics in ([], [gc.Retroreflector((0, 0, -1e-4), UP, reflectivity=0.5)]):
        config = gc.Configuration([laser(wavelength=1064e-9, waist=2e-4, power=1, tag="trap"), *optics], gc.Rubidium())
        config.add_dipole_trap("trap", transition="main")
        forces.append(gc.RK4(config, backend=fused).get_force([1e-4, 0, 0, 0, 0, 0])[0])
    assert forces[1] == pytest.approx(1.5 * forces[0], 1e-5) and forces[0] < 0


@pytest.mark.filterwarnings("ignore:every laser misses")
@pytest.mark.parametrize(
    ("optic", "height"),
    [
        (gc.Mirror((0, 0, 0), (-0.5, 0, 1), radius=0.02, hole=1e-3, hole_direction=UP), lambda x, y: 0.5 * x),
        (
            gc.Grating((0, 0, 0), UP, period=1e-6, efficiency=0.3, width=0.03, height=0.03, hole=1e-3),
            lambda x, y: 0 * x,
        ),
        (gc.Pyramid((0, 0, 0), UP, radius=0.012, hole=1e-3), lambda x, y: np.maximum(abs(x), abs(y))),
        (gc.Cone((0, 0, 0), UP, radius=0.015, hole=1e-3, half_angle=math.atan(2)), lambda x, y: np.hypot(x, y) / 2),
    ],
)
def test_atoms_stop_on_an_optic_in_one_long_step_and_pass_its_hole(optic, height, fused, rng):
    optic = optic.copy()
    optic.hit_tag = "hit"
    u0 = np.tile([0, 0, 0.02, 0, 0, -1.0], (100, 1))
    u0[:, :2] = rng.uniform(-1, 1, (100, 2)) * rng.choice([1e-3, 0.01], (100, 1))
    result = gc.Euler(gc.Configuration([optic], gc.Rubidium()), backend=fused).integrate(u0, [0, 0.1])
    hit = np.hypot(*u0[:, :2].T) > 1e-3
    assert np.array_equal(result.mask("hit"), hit) and np.array_equal(result.stopped, hit)
    assert_close(result.y_last[hit, 2] + 1, height(*u0[hit, :2].T) + 1, 1e-9)


def test_the_rates_by_beam_include_those_that_optics_make():
    optic, _ = mirror_and_by_hand()
    force, beams = get_force_vec([2e-3, 0, 0, 0, 0, 1], optic, return_list=True)
    assert len(beams) == 2
    assert_close(constants.hbar * sum(x["k"] * x["rate"] * x["unit_vector"] for x in beams), force, 1e-12)
