"""QuantumJumps against molasses with quantised motion: python -m bench.validation.against_quantised_motion"""

import json
import warnings
from typing import NamedTuple

import numpy as np
from scipy.constants import hbar, physical_constants

import gpucool as gc

from ..pages import markdown_table
from .quantised_motion import DATA, time_weights

HEADER = ["line", "light", "detuning (Γ)", "light shift (E_R)", "also", "exact p (ħk)", "T / exact", "warning"]
WAVELENGTH, GAMMA = 780e-9, 3.8e7
_K, _MU = 2 * np.pi / WAVELENGTH, physical_constants["Bohr magneton"][0] / hbar
_LIGHT = {"sigma": [(0, 0, 1)] * 2, "lin-perp-lin": [(1, 0, 0), (0, 1, 0)], "lin-45-lin": [(1, 0, 0), (1, 1, 0)]}
_WARNINGS = {"the atoms end within": "near rest", "the lattice is too shallow": "shallow", "a grey molasses": "grey"}


class Comparison(NamedTuple):
    ratio: float  # of the variances of momentum
    error: float
    warned: list[str]  # about the whole run, which lasts three times a case's `duration`


def cases(name):
    return json.loads((DATA / f"{name}.json").read_text())


def configuration(case):
    E_R, hyperfine = GAMMA / case["Gamma_over_recoil"], "I" in case
    atom = gc.Atom(hbar * _K**2 / (2 * E_R), "model", I=case.get("I", 0))
    levels = (
        (gc.Level(0.5, 2, A=1e4 * GAMMA), gc.Level(0.5, 2 / 3, A=case["A_excited"] * GAMMA))
        if hyperfine
        else (gc.Level(case["F"], 1), gc.Level(case["F_excited"], 1))
    )
    atom.add_transition(line := gc.MultilevelTransition(WAVELENGTH, GAMMA, *levels, "x"))
    field = [gc.MagneticOffset(np.array(case["larmor"]) * E_R / _MU)] if "larmor" in case else []
    config, whole, detuning = gc.Configuration(field, atom), 1 + case.get("repumper", 0), case["detuning"] * GAMMA
    for sign, vector in zip((1, -1), _LIGHT[case["light"]], strict=True):
        beam = gc.PlaneWaveLaserBeam(WAVELENGTH, direction=(0, 0, sign), polarization=gc.Vector(vector), tag=f"{sign}")
        beam.set_power_from_I(whole * case["s"] * line.Isat)
        config += beam
        if hyperfine:
            F, upper, raman = case["F"], case["F_excited"], case["raman"] * E_R
            config.add_atomlight_coupling(beam, "x", detuning, line=(F, upper), share=1 / whole)
            config.add_atomlight_coupling(beam, "x", detuning + raman, line=(F - 1, upper), share=1 - 1 / whole)
        else:
            config.add_atomlight_coupling(beam, "x", detuning)
    return config


def momenta(case, atoms, backend, seed):
    """Along the beams, in recoils (atoms, times); each time's weight; and the warnings."""
    E_R, rng = GAMMA / case["Gamma_over_recoil"], np.random.default_rng(seed)
    if "duration" in case:
        t = np.linspace(0, 3 * case["duration"], 101)
        weights = time_weights(t, case["duration"])
    else:
        t = np.linspace(0, 200 if case["F"] == 0 else 24 if case["light"] == "sigma" else 10, 101)
        weights = (t > t[25]) / 75
    u0, recoil = np.zeros((atoms, 6)), 2 * E_R / _K
    u0[:, 2], u0[:, 5] = rng.random(atoms) * WAVELENGTH, rng.normal(size=atoms)
    u0[:, 5] *= case.get("p_start", case["p_rms"]) * recoil / u0[:, 5].std()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gc.GpucoolWarning)
        result = gc.QuantumJumps(configuration(case), backend=backend, dtype="float32", seed=seed).integrate(
            u0, t / E_R
        )
    said = [str(x.message) for x in caught if issubclass(x.category, gc.GpucoolWarning)]
    return (
        result.y[:, 5] / recoil,
        weights,
        [next((short for start, short in _WARNINGS.items() if start in x), x) for x in said],
    )


def compare(case, atoms, backend="auto", seed=1):
    p, weights, warned = momenta(case, atoms, backend, seed)
    ratios = (p - (p @ weights).mean()) ** 2 @ weights / case["p_rms"] ** 2
    return Comparison(ratios.mean(), ratios.std(ddof=1) / atoms**0.5, warned)


def describe(case):
    """The first columns of its row."""
    also = [f"Larmor {x:g} E_R along {axis}" for axis, x in zip("xyz", case.get("larmor", ()), strict=False) if x]
    if "I" in case:
        also.append(f"D1 of I = {case['I']:g}, Raman detuning {case['raman']:g} E_R")
    if "photons" in case:
        also.append(f"{case['photons']:.0f} photons from {case['p_start']:g} ħk")
    line = f"{case['F']:g} to {case['F_excited']:g}"
    return [line, case["light"], f"{case['detuning']:+g}", f"{case['light_shift']:g}", "; ".join(also)]


def rows(backend="auto", atoms=512):
    """Under HEADER: first the cases to which two of QuantumJumps' three constants were fitted."""
    found = []
    for case in cases("molasses") + cases("quantised_motion"):
        ratio, error, warned = compare(case, atoms, backend)
        found.append([*describe(case), f"{case['p_rms']:.1f}", f"{ratio:.2f} ± {error:.2f}", ", ".join(warned)])
    return found


if __name__ == "__main__":
    print(markdown_table(HEADER, rows()))
