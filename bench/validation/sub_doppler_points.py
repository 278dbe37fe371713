"""Each point of the section on sub-Doppler cooling: one run of QuantumJumps, on one thread."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.constants import hbar, physical_constants
from scipy.constants import k as k_B

import gpucool as gc
from gpucool.simulation.dynamics.light.substeps import SUBSTEPS

from ..molasses import CIRCULAR, CROSSED, cloud, molasses, one_line, recoil_rate, saturation

ATOMS = 32
DETUNING = -10  # widths
SPECIES = {"Rb87": gc.Rubidium(isotope=87, sublevels=True), "Cs133": gc.Cesium(sublevels=True)}
LIGHT = {"crossed linear": CROSSED, "circular": CIRCULAR}
STRAY = np.array([2, -3, 6]) / 7  # along no beam
_SETTLING = 0.3  # of a run
_MANY = 1024  # atoms, where they are cheap: one line, in one dimension
_WAVELENGTH, GAMMA = 780e-9, 3.8e7
_K = 2 * np.pi / _WAVELENGTH
_MASS = 6432 * hbar * _K**2 / (2 * GAMMA)  # hbar Gamma / E_R is that of tests/data/molasses.json


class Grey(NamedTuple):
    s: float  # of a beam, with both frequencies
    share: float  # of the frequency from F = 1
    detuning: float
    start: float  # K
    duration: float


GREY = {"Li7": Grey(20, 0.04, 4.5, 150e-6, 0.15e-3), "K39": Grey(10, 0.25, 3.5, 40e-6, 0.5e-3)}  # K39 is the example


class Temperature(NamedTuple):
    value: float  # µK
    error: float
    drift: float  # the later half of the average less the earlier
    warned: bool
    substep: float  # s


def _settle(
    config: gc.Configuration, source: gc.ThermalCloud, duration: float, axes: slice = slice(3, 6), refine: int = 1
) -> Temperature:
    """The mean over time and the axes. Its error is from the scatter between atoms, which are independent."""
    simulator = gc.QuantumJumps(config, refine=refine, dtype="float32", seed=1, threads=1)
    with warnings.catch_warnings(record=True, action="always") as said:
        result = simulator.integrate(source, np.linspace(0, duration, 101), progress=False)
    v = result.y[:, axes, round(100 * _SETTLING) + 1 :]
    each = (1e6 * config.atom.mass / k_B * (v - v.mean(axis=(0, 2), keepdims=True)) ** 2).mean(axis=1)
    early, late = (x.mean() for x in np.array_split(each, 2, axis=1))
    error = each.mean(axis=1).std(ddof=1) / len(each) ** 0.5
    warned = any(word in str(x.message) for x in said for word in ("recoils of rest", "too shallow"))
    substep = duration * len(each) / result._info.atom_steps / SUBSTEPS
    return Temperature(each.mean(), error, late - early, warned, substep)


def scale(species: str, light_shift: float) -> float:
    """hbar Omega^2 / |delta| of one beam, in µK."""
    atom = SPECIES[species]
    return 1e6 * hbar * atom.trans["D2"].Gamma * saturation(atom, DETUNING, light_shift) / (2 * -DETUNING * k_B)


def red(species: str, light: str, light_shift: float, gauss: float = 0.0) -> Temperature:
    """It starts near where it will end, and lasts 50 hbar / E_R: the friction follows the recoil, not the intensity."""
    atom = SPECIES[species]
    config = molasses(atom, LIGHT[light], saturation(atom, DETUNING, light_shift), DETUNING, 1e-4 * gauss * STRAY)
    start = 0.35 * scale(species, max(light_shift, 35)) + 100 * gauss**2
    return _settle(config, cloud(ATOMS, 1e-6 * start), 50 / recoil_rate(atom))


def grey(species: str, raman: float) -> Temperature:
    """With the frequency from F = 1 this many widths above the Raman resonance."""
    case = GREY[species]
    values = {
        "atom.species": species,
        "beam.*.intensity": f"{case.s} Isat",
        "beam.*.coupling.0.detuning": f"{case.detuning} Gamma",
        "beam.*.coupling.1.detuning": f"{case.detuning + raman} Gamma",
        "beam.*.coupling.1.share": case.share,
    }
    return _settle(gc.load_setup("k39-grey-molasses", values).config, cloud(ATOMS, case.start), case.duration)


def along_z(detuning: float, light_shift: float, refine: int) -> Temperature:
    """F = 1 to 2 between two crossed linear beams."""
    atom = one_line(1, 2, _MASS, _WAVELENGTH, GAMMA)
    config, rate = molasses(atom, CROSSED[4:], saturation(atom, detuning, light_shift), detuning), recoil_rate(atom)
    start = 0.35 * light_shift * hbar * rate / k_B
    duration = 300 * max(-detuning, 10) / light_shift / rate  # far from resonance, pumping is slow
    return _settle(config, cloud(_MANY, start), duration, slice(5, 6), refine)


def forces(case: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """For a case of tests/data/bloch.json: at each speed the force, in hbar k Gamma, and its standard error."""
    atom = one_line(case["F"], case["F_excited"], _MASS, _WAVELENGTH, GAMMA)
    beams = [((0, 0, sign), gc.Vector(x)) for sign, x in zip((1, -1), case["polarization_vectors"], strict=True)]
    B = np.array(case["zeeman"]) * hbar * GAMMA / physical_constants["Bohr magneton"][0]
    simulator = gc.QuantumJumps(molasses(atom, beams, case["s"], case["detuning"], B), seed=1, threads=1)
    u = np.outer(case["speeds"], np.eye(6)[5]) * GAMMA / _K
    value, error = simulator.mean_force(u, 4000 / GAMMA, atoms=_MANY)
    return value[:, 2] / (hbar * _K * GAMMA), error[:, 2] / (hbar * _K * GAMMA)
