"""Two measured narrow-line MOTs beside ours: python -m bench.validation --only experiments

These are comparisons and have no tolerance. measured.json has the points and their credit; nothing is fitted to them.
"""

import json
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from scipy.constants import k as k_B

import gpucool as gc

from ..pages import markdown_table

MEASURED = json.loads(Path(__file__).with_name("measured.json").read_text(encoding="utf-8"))
DY, SR = MEASURED["Dreon et al. 2017, Dy164 at 626 nm"], MEASURED["Loftus et al. 2004, Sr88 at 689 nm"]
ATOMS = 64
MODELS = {"with sublevels": True, "plain atom": False}


class Mot(NamedTuple):
    config: gc.Configuration
    reach: float  # m; an atom beyond it has fallen out
    duration: float
    step: float


class Cloud(NamedTuple):
    height: float  # mm
    temperature: float  # µK, the mean of the three axes
    held: float  # the share of atoms left at the end


def dysprosium(megahertz, sublevels=True):
    # Far below the field's zero, only the stretched sublevel is held; the others would fall before they were pumped.
    values = {"beam.*.detuning": f"{megahertz} MHz", "initial_level": [8, -8]}
    return Mot(gc.load_setup("dy-mot", values).config, 20e-3, 0.4, 1e-4)


def strontium(megahertz, s, sublevels):
    """Plane waves, since the beams' size is not given."""
    objects = [gc.MagneticQuadrupoleZ((0, 0, 0), 0.05), gc.Gravity(), gc.Sphere(radius=3e-3)]
    config = gc.Configuration(objects, gc.Strontium(sublevels=sublevels))
    line, levels = config.atom.trans["intercombination"], {"line": (0, 1)} if sublevels else {}
    for i, direction in enumerate([*np.eye(3), *-np.eye(3)]):
        hand = gc.CircularLeft() if direction[2] else gc.CircularRight()
        beam = gc.PlaneWaveLaserBeam(line.wavelength, direction=direction, polarization=hand, tag=str(i))
        beam.set_power_from_I(s * line.Isat)
        config += beam
        config.add_atomlight_coupling(beam, line, 2e6 * np.pi * megahertz, **levels)
    return Mot(config, 3e-3, 0.12, 5e-6)


def settle(mot, backend, atoms=ATOMS):
    """Start just above where the light bears the weight, and average over the atoms that stay."""
    axis = np.zeros((2000, 6))
    axis[:, 2] = np.linspace(0, -mot.reach, len(axis))
    lifted = gc.RK4(mot.config, backend="numpy").get_force(axis[1:])[:, 2] > 0
    size = (mot.reach / 300, mot.reach / 300, 0)  # the shell that bears them may be only microns thick
    source = gc.ThermalCloud(atoms, size=size, temperature=1e-6, position=axis[lifted.argmax(), :3])
    t = np.linspace(0, mot.duration, round(mot.duration / mot.step) + 1)
    simulator = gc.PhotonByPhoton(mot.config, backend=backend, seed=1, threads=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the atoms were last cooled in bright light")  # which the page shows
        result = simulator.integrate(source, t, save=len(t) // 100)
    held = 1 - result.stopped.mean()
    if held < 0.2:
        return Cloud(math.nan, math.nan, held)
    # The end is left out: an atom that is falling by then may not have been stopped yet.
    y = result.y[~result.stopped][..., (result.t > 0.35 * mot.duration) & (result.t < 0.7 * mot.duration)]
    temperature = mot.config.atom.mass / k_B * y[:, 3:].var(axis=(0, 2)).mean()
    return Cloud(y[:, 2].mean() * 1e3, temperature * 1e6, held)


class Series(NamedTuple):
    title: str
    setting: str
    quantity: str  # of a Cloud
    points: list  # of (setting, measured value)
    mot: Callable[[float, bool], Mot]
    models: tuple[str, ...] = tuple(MODELS)


SERIES = [
    Series("Dy164", "detuning (MHz)", "height", DY["height_mm_by_detuning_MHz"], dysprosium, ("with sublevels",)),
    Series(
        "Dy164", "detuning (MHz)", "temperature", DY["temperature_uK_by_detuning_MHz"], dysprosium, ("with sublevels",)
    ),
    Series("Sr88", "detuning (MHz)", "height", SR["height_mm_by_detuning_MHz"], lambda x, y: strontium(x, 248, y)),
    Series("Sr88", "s", "temperature", SR["temperature_uK_by_s"], lambda x, y: strontium(-0.52, x, y)),
]
UNITS = {"height": "mm", "temperature": "µK"}


def _draw(ax, series, ours):
    settings, measured = np.transpose(series.points)
    ax.plot(settings, measured, "ko", mfc="none", label="measured")
    for model, clouds in ours.items():
        ax.plot(settings, [getattr(x, series.quantity) for x in clouds], ".-", label=model)
    ax.set(title=series.title, xlabel=series.setting, ylabel=f"{series.quantity} ({UNITS[series.quantity]})")
    if series.setting == "s":
        ax.loglog()
    elif series.quantity == "temperature":
        ax.set_ylim(bottom=0)
    ax.legend()


def _cell(cloud, quantity):
    value = getattr(cloud, quantity)
    return "not held" if math.isnan(value) else f"{value:.3g}" + f" ({cloud.held:.0%} held)" * bool(cloud.held < 0.9)


def _rows(series, ours):
    """Five points, spread over the series; the picture has all."""
    name = f"{series.title}, {series.quantity} ({UNITS[series.quantity]}) by {series.setting}"
    settings = np.array(series.points)[:, 0]
    places = np.log(settings) if series.setting == "s" else settings
    for wanted in np.linspace(places[0], places[-1], 5):
        i = abs(places - wanted).argmin()
        cells = [_cell(ours[x][i], series.quantity) if x in ours else "" for x in MODELS]
        yield name * bool(i == 0), *[f"{x:g}" for x in series.points[i]], *cells


def compare(backend):
    """The picture and the table."""
    figure, axes = plt.subplots(2, 2, figsize=(9.5, 7), layout="constrained")
    rows = []
    for ax, series in zip(axes.flat, SERIES, strict=True):
        ours = {x: [settle(series.mot(at, MODELS[x]), backend) for at, _ in series.points] for x in series.models}
        _draw(ax, series, ours)
        rows += _rows(series, ours)
    return figure, markdown_table(["", "at", "measured", *MODELS], rows)
