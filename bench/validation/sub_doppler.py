"""Sub-Doppler cooling by QuantumJumps: python -m bench.validation --only sub-doppler

It takes about twenty minutes on one core.
"""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..pages import markdown_table
from . import against_quantised_motion
from . import sub_doppler_points as points
from .sub_doppler_points import Temperature

BLOCH = Path(__file__).parents[2] / "tests" / "data" / "bloch.json"
# A light shift is one beam's, in E_R. Detunings are in widths.
LIGHT_SHIFTS = {
    ("Rb87", "crossed linear"): (35, 60, 100, 160),
    ("Rb87", "circular"): (35, 60, 100, 160),
    ("Cs133", "crossed linear"): (3, 6, 10, 16, 25, 40, 80, 140),
}
FITTED_FROM = 30  # E_R; shallower lattices are warned of
MEASURED_CS = 2.5, 0.6  # µK; Salomon et al. (1990)
STRAY_SHIFT, GAUSS = 60, (0.15, 0.4, 0.8)
RAMAN = {
    "Li7": (-2.0, -1.0, -0.4, -0.15, 0.0, 0.15, 0.4, 1.0, 2.0),
    "K39": (-2.0, -1.0, -0.4, -0.15, -0.06, 0.0, 0.06, 0.15, 0.4, 1.0, 2.0),
}
HALVED = {-1: 150, -3: 300, -10: 1000, -20: 1200, -30: 1220}  # deep, so that |delta| dt passes through 3 to 6


def _text(found: Temperature) -> str:
    digits = int(found.error < 3)
    return f"{found.value:.{digits}f} ± {found.error:.{digits}f}" + "*" * found.warned


def _draw(ax: Axes, x: np.ndarray, found: list[Temperature], style: str = "o-", **options: str) -> str:
    """Returns the colour."""
    drawn = ax.errorbar(x, [y.value for y in found], [y.error for y in found], fmt=style, ms=4, **options)
    return drawn.lines[0].get_color()


def _constant(x: np.ndarray, found: list[Temperature]) -> tuple[float, float]:
    """Of T = C x, and its error: the larger of the points' own and their scatter's."""
    ratios, weights = np.array([y.value for y in found]) / x, (x / [y.error for y in found]) ** 2
    C = np.average(ratios, weights=weights)
    return C, (max((weights * (ratios - C) ** 2).sum() / (len(x) - 1), 1) / weights.sum()) ** 0.5


def _intensity(ax: Axes) -> str:
    rows = []
    for (species, light), shifts in LIGHT_SHIFTS.items():
        found = [points.red(species, light, shift) for shift in shifts]
        x = np.array([points.scale(species, shift) for shift in shifts])
        shallow = sum(shift < FITTED_FROM for shift in shifts)
        C, error = _constant(x[shallow:], found[shallow:])
        colour = _draw(ax, x, found, "o", label=f"{species}, {light}: C = {C:.2f}")
        ax.plot(x[shallow:], C * x[shallow:], color=colour, lw=0.8)
        cells = ", ".join(map(str, shifts)), ", ".join(map(_text, found)), f"{C:.3f} ± {error:.3f}"
        rows.append([f"{species}, {light}", *cells])
    low, high = np.add(MEASURED_CS[0], [-MEASURED_CS[1], MEASURED_CS[1]])
    ax.axhspan(low, high, color="0.85", label="the coldest Cs, measured")
    ax.set(title="3D molasses", xlabel="ħΩ² / |δ| (µK)", ylabel="temperature (µK)", xscale="log", yscale="log")
    ax.legend(fontsize="small")
    return markdown_table(["", "light shift of a beam (E_R)", "temperature (µK)", "C"], rows)


def _stray_field(ax: Axes) -> str:
    case = "Rb87", "crossed linear", STRAY_SHIFT
    found, fields = [points.red(*case), *[points.red(*case, x) for x in GAUSS]], 1e3 * np.array([0, *GAUSS])
    _draw(ax, fields, found)
    ax.set(title="Rb87 in a stray field", xlabel="field (mG)", ylabel="temperature (µK)", ylim=(0, None))
    return markdown_table(["field (mG)", *[f"{x:g}" for x in fields]], [["temperature (µK)", *map(_text, found)]])


def _raman(ax: Axes) -> str:
    found = {species: {x: points.grey(species, x) for x in own} for species, own in RAMAN.items()}
    for species, own in found.items():
        _draw(ax, np.array(list(own)), list(own.values()), label=species)
    ax.set(title="D1 grey molasses", xlabel="Raman detuning (Γ)", ylabel="temperature (µK)", yscale="log")
    ax.legend()
    shared = sorted(set.intersection(*map(set, RAMAN.values())))  # the picture has all
    rows = [[f"{species} (µK)", *[_text(own[x]) for x in shared]] for species, own in found.items()]
    return markdown_table(["Raman detuning (Γ)", *[f"{x:g}" for x in shared]], rows)


def _forces() -> str:
    rows = []
    for case in json.loads(BLOCH.read_text(encoding="utf-8")):
        (force, error), largest = points.forces(case), np.abs(case["force"]).max()
        light = {(0, 1, 0): "crossed linear", (0, 0, 1): "σ+ σ−", (1, 1, 0): "linear at 45°", (1, 0, 0): "parallel"}
        name = f"{case['F']} to {case['F_excited']}, {light[tuple(case['polarization_vectors'][1])]}"
        gaps = zip(100 * (force - case["force"]) / largest, 100 * error / largest, strict=True)
        rows.append([name + ", in a field" * any(case["zeeman"]), *[f"{x:+.1f} ± {y:.1f}" for x, y in gaps]])
    return markdown_table(["F to F′, and the light", *[f"kv = {x:g} Γ" for x in case["speeds"]]], rows)


def _half_steps() -> str:
    rows = []
    for detuning, shift in HALVED.items():
        coarse, fine = (points.along_z(detuning, shift, refine) for refine in (1, 2))
        ratio = coarse.value / fine.value
        error = ratio * np.hypot(coarse.error / coarse.value, fine.error / fine.value)
        turn = -detuning * points.GAMMA * coarse.substep
        rows.append([str(detuning), f"{shift:,}", f"{turn:.2g}", f"{ratio:.2f} ± {error:.2f}"])
    header = ["δ (Γ)", "light shift (E_R)", "substep times the detuning", "temperature, over that at half the step"]
    return markdown_table(header, rows)


def compare() -> tuple[Figure, dict[str, str]]:
    """The picture, and the tables by the names of their blocks."""
    figure, axes = plt.subplots(1, 3, figsize=(12.6, 3.9), layout="constrained")
    return figure, {
        "molasses": _intensity(axes[0]),
        "stray-field": _stray_field(axes[1]),
        "raman": _raman(axes[2]),
        "bloch-forces": _forces(),
        "half-steps": _half_steps(),
        "quantised-motion": markdown_table(against_quantised_motion.HEADER, against_quantised_motion.rows()),
    }
