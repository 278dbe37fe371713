"""Bad input raises an error that names the cause."""

import magpylib
import numpy as np
import pytest

import gpucool as gc
from support.setups import cloud, empty, mot

NAN = float("nan")
AXIS = np.arange(3.0)
OVEN = {"temperature": 700, "radius": 1e-3}


def run(u0=(0,) * 6, t=(0, 1e-6), **options):
    return gc.RK4(mot()).integrate(u0, t, **options)


def trap(wavelength, **options):
    empty(gc.GaussianLaserBeam(wavelength, tag="a")).add_dipole_trap("a", **options)


def nested(depth):
    zone = gc.Sphere()
    for _ in range(depth):
        zone = ~(zone & gc.Sphere())


CASES = {
    r"u0 must have shape \(\.\.\., 6\); got shape \(4, 5\)": lambda: run(np.zeros((4, 5))),
    r"u0 must be finite.*nan at index \[1, 2\]": lambda: run([[0] * 6, [0, 0, NAN, 0, 0, 0]]),
    "u0 must be made of real numbers": lambda: run([[0] * 6, [1]]),
    "t must increase strictly; got 1.0 then 1.0 at index 2": lambda: run(t=[0, 1, 1]),
    "t must be finite": lambda: run(t=[0, NAN]),
    "t must be a 1D array": lambda: run(t=1e-3),
    "unknown save 'al'. Did you mean 'all'": lambda: run(save="al"),
    "save.* of at least 1; got 0": lambda: run(save=0),
    "keep must be a whole number": lambda: run(keep=-1),
    "resume needs the file": lambda: run(resume=True),
    "executor must be": lambda: run(executor=4),
    r'1,000,000 trajectories at 150,001 times needs 7.2 TB.*save="last".*keep=': lambda: run(
        gc.UniformBox(10**6), np.arange(150_001) * 1e-7
    ),
    "last states of 1,000,000,000,000 atoms needs": lambda: run(gc.UniformBox(10**12), save="last"),
    "unknown backend 'gpu'": lambda: gc.RK4(backend="gpu"),
    "unknown dtype 'float16'": lambda: gc.RK4(dtype=np.float16),
    "seed must be a whole number": lambda: gc.RK4St(seed=-1),
    "threads must be": lambda: gc.RK4St(threads=0),
    "has no configuration": lambda: gc.RK4().integrate(cloud(1), [0, 1]),
    "has no atom": lambda: gc.RK4(gc.Configuration()).integrate(cloud(1), [0, 1]),
    "atom must be an Atom": lambda: gc.Configuration(atom=gc.Ytterbium),
    "unknown saturation model 'per_beam'. Did you mean 'per-beam'": lambda: gc.Configuration(saturation="per_beam"),
    "direction must not be the zero vector": lambda: gc.GaussianLaserBeam(direction=(0, 0, 0)),
    "strong_axis must not be the zero vector": lambda: gc.MagneticQuadrupole((0, 0, 0), (0, 0, 0), 1),
    "power must be a number that is not negative in W; got -1": lambda: gc.GaussianLaserBeam(power=-1),
    "waist must be a positive number in m; got nan": lambda: gc.GaussianLaserBeam(waist=NAN),
    "waist must be of a physical size": lambda: gc.GaussianLaserBeam(waist=1e200),
    "t must be made of real numbers": lambda: run(t=[[0, 1], [2]]),
    "slope must be a finite number in T/m; got nan": lambda: gc.MagneticQuadrupoleZ((0, 0, 0), NAN),
    "wavelength must be in metres.*399e-9": lambda: gc.GaussianLaserBeam(399),
    "polarization must be a Polarization": lambda: gc.GaussianLaserBeam(polarization="R"),
    "mass must be in kg": lambda: gc.Atom(174, "Yb"),
    "isotope of Yb must be one of": lambda: gc.Ytterbium(isotope=175),
    "position must have shape": lambda: gc.MagneticOffset().get_value((0, 0)),
    "unknown laser tag 'x'": lambda: mot().add_atomlight_coupling("x", "main", 0),
    "unknown transition 'Main'. Did you mean 'main'": lambda: mot().add_atomlight_coupling("x>", "Main", 0),
    "already coupled.*override": lambda: mot().add_atomlight_coupling("x>", "main", 0),
    "detuning must be a finite number": lambda: mot().add_atomlight_coupling("x>", "main", NAN, override=True),
    "duplicate tag.*laser 'x>'": lambda: mot() + gc.GaussianLaserBeam(tag="x>"),
    "takes a laser beam.*got 3": lambda: mot() + 3,
    "unknown tag 'lots'": lambda: run().mask("lots"),
    "a flux needs": lambda: run().flux("running"),
    "must return a tuple of 3": lambda: gc.MagneticFunction(lambda xp, x, y, z, t: x).get_value((0, 0, 0)),
    "min must not be above max; got min = 2 and max = 1": lambda: gc.Limits(2, 1),
    "ymin must not be above ymax": lambda: setattr(gc.Box(0, 1, 0, 1, 0, 1), "ymax", -1),
    "only be combined with a zone.*got 1": lambda: gc.Sphere() & 1,
    "only be combined with a zone.*Offset": lambda: gc.MagneticOffset() | gc.Sphere(),
    "too many levels of zone nesting": lambda: nested(40),
    "monotonic.*must increase strictly": lambda: gc.InterpMag1D1D([0, 2, 1], AXIS),
    r"must have shape \(3, 3, 3, 3\) to match the grid": lambda: gc.InterpMag3D3D((AXIS,) * 3, np.zeros((3, 3, 4, 3))),
    "data_field must be finite, with no NaN": lambda: gc.InterpMag1D1D(AXIS, [0, NAN, 0]),
    "unknown outside 'extrapolate'": lambda: gc.InterpMag1D1D(AXIS, AXIS, outside="extrapolate"),
    "must be a magpylib source": lambda: gc.MagpylibWrapper(magpylib.Sensor()),
    "bounds must be": lambda: gc.CurrentLoop(radius=1, current=1, bounds=[(1, 0)] * 3),
    "keyframes must increase strictly": lambda: gc.Ramp([0, 2, 1], [0, 0, 0]),
    "exponential ramp cannot reach or pass through zero": lambda: gc.Ramp([0, 1], [1, -1], "exponential"),
    "power, at all times, must be a number that is not negative": lambda: gc.GaussianLaserBeam(
        power=gc.Modulation(1, 2, 1e3)
    ),
    "waist must be made of real numbers": lambda: gc.GaussianLaserBeam(waist=gc.Ramp([0], [1])),
    "probability from 0 to 1; got 1.5": lambda: mot().add_dark_loss("main", 1.5),
    "near resonance": lambda: trap(398.912e-9, transition="main"),
    "either a transition or a polarizability; got neither": lambda: trap(1e-6),
    "polarizability must be in C m": lambda: trap(1e-6, polarizability=160),
    "too many comb lines": lambda: gc.Comb(np.zeros(10_001)),
    "min_speed must be below max_speed": lambda: gc.Oven(1, **OVEN, min_speed=2, max_speed=1),
    "max_angle must be in rad": lambda: gc.Oven(1, **OVEN, max_angle=5),
    "either a pressure or a flux; got both": lambda: gc.Oven(1, **OVEN, pressure=1, flux=1),
    "channel_radius and channel_length": lambda: gc.Oven(1, **OVEN, channel_radius=1e-4),
    "temperature must be a number that is not negative": lambda: gc.ThermalCloud(1, size=0, temperature=-1),
    "would need .* steps.*gaussian=": lambda: gc.PhotonByPhoton(mot()).integrate(cloud(1), [0, 100]),
}


@pytest.mark.parametrize("message", CASES)
def test_error(message):
    with pytest.raises(gc.InputError, match=message):
        CASES[message]()


def test_a_refused_change_leaves_things_as_they_were():
    config, zone = mot(), gc.Limits(0, 1)
    with pytest.raises(ValueError):
        config += gc.MagneticOffset(tag="new"), gc.GaussianLaserBeam(tag="x>")
    with pytest.raises(ValueError):
        zone.min = 2
    with pytest.raises(ValueError, match="read-only"):
        config.get_laser_copy("x>").waist_position[0] = NAN
    assert config.list_magnetic_fields() == ["MOT field"] and zone.min == 0


def test_a_laser_with_no_coupling_warns():
    with pytest.warns(gc.GpucoolWarning, match="laser 'idle' has no coupling") as said:
        gc.RK4(mot() + gc.GaussianLaserBeam(tag="idle")).integrate(cloud(1), [0, 1e-6])
    assert said[-1].filename == __file__


def test_a_beam_of_another_colour_warns():
    with pytest.warns(gc.GpucoolWarning, match="398.91 nm.*'intercombination' at 555.8 nm"):
        mot().add_atomlight_coupling("x>", "intercombination", 0)


def test_a_dipole_trap_that_would_scatter_warns():
    config = empty(gc.GaussianLaserBeam(399.2e-9, 1e-4, 1, tag="a"))
    config.add_dipole_trap("a", transition="main")
    with pytest.warns(gc.GpucoolWarning, match="near resonance: it would scatter"):
        gc.RK4(config).get_force(cloud(1))
