"""Warnings that rate equations misjudge a run: by following mean populations, or the field through a zero."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...atoms.levels import fraction
from ...environment.envbase import over_points
from ...physics.constants import HBAR, MU_B
from ...utils.errors import warn
from .model import Model

# Of a repumper: its saturation, and that over the cooling light's. Below both, a MOT's dark spells lose atoms.
_FAINT, _FAINT_SHARE = 0.2, 0.01
_PARTLY = 0.02  # of an atom
_APART = 1e-5  # m
_MOST_PATHS, _PLACES = 16, 128
_CIRCULAR = 0.5  # the excess of one helicity about the field


class Paths(NamedTuple):
    """Of some atoms, with n of each."""

    first: np.ndarray  # positions (n, 3)
    last: np.ndarray
    start: float
    ends: np.ndarray  # times
    photons: np.ndarray


def _names(totals: list[float]) -> str:
    return ", ".join(map(fraction, totals))


def check_faint_repumpers(model: Model, name: str, remedy: str) -> None:
    saturations = model.sublevels.saturations() if model.sublevels else {}
    least = min(_FAINT, _FAINT_SHARE * max(saturations.values(), default=0))
    if faint := [F for F, s0 in saturations.items() if 0 < s0 < least]:
        warn(
            f"the light on F = {_names(faint)} is faint, with a saturation of {saturations[faint[0]]:.2g}, so real "
            f"atoms fly on in the dark for a while. {name} follows the mean populations, and may hold atoms that are "
            f"lost; {remedy}"
        )


def check_leaks(model: Model, name: str, paths: Paths, populations: np.ndarray) -> None:
    assert model.sublevels
    totals = model.sublevels.unlit_totals()
    unlit = np.isin(model.sublevels.ground.F, totals)
    dark = populations[:, unlit].sum(axis=1)
    leaked = (dark > _PARTLY) & (dark < 1 - _PARTLY) | (dark > model.sublevels.start[unlit].sum() + _PARTLY)
    if model.lines and leaked.any() and paths.photons.max() > 1:
        warn(
            f"no light repumps F = {_names(totals)}, and {name} darkens every atom in part, where really some atoms "
            "go dark and the others do not. Shares of tags and fluxes are then wrong; use RK4St or EulerSt"
        )


def check_separation(model: Model, name: str, paths: Paths, populations: np.ndarray) -> None:
    """In the dark nothing mixes the sublevels, and a gradient parts them."""
    assert model.sublevels
    end = float(paths.ends.max())
    if not model.is_pulled or not (model.is_dark(end) or np.median(paths.photons) < 1):
        return
    times = [t for t in np.linspace(paths.start, end, 5) if model.is_dark(t) or np.median(paths.photons) < 1]
    places = np.concatenate([paths.first, (paths.first + paths.last) / 2, paths.last])
    pulls = [over_points(functools.partial(model.as_trap().magnetic_pull, t=t), places) for t in times]
    moments = HBAR * np.diag(model.sublevels.ground.zeeman) / model.sublevels.largest_moment
    spread = np.sqrt(np.abs(populations @ moments**2 - (populations @ moments) ** 2))
    pull = np.linalg.norm(np.nan_to_num(pulls), axis=-1).mean() * np.median(spread)
    if np.median(spread) > math.sqrt(_PARTLY) and pull * (end - paths.start) ** 2 / 2 > _APART:
        warn(
            f"{name} pulls on each atom by the mean of its sublevels, where in the dark the field's gradient really "
            "parts them. Positions and losses are then wrong; use RK4St, or one sublevel as initial_level"
        )


def _helicity(model: Model, position: np.ndarray, axis: np.ndarray, t: float) -> float:
    """Of all light on the sublevels, about an axis: from -1 to 1."""
    assert model.sublevels
    beams = [beam for line in model.sublevels.lines for beam, _ in line.tones]
    intensities = np.array([beam.get_value(position, t=t) for beam in beams], float)
    _, plus, minus = np.array([beam.get_polarization_quant(axis) for beam in beams]).T
    return float(intensities @ (plus - minus) / intensities.sum()) if intensities.sum() > 0 else 0.0


def _sudden_reversal(model: Model, places: np.ndarray, times: np.ndarray, B: np.ndarray) -> np.ndarray | None:
    """Where on a path the field reverses in circular light, faster than a spin can follow."""
    places, times, B = (x[B.any(axis=1)] for x in (places, times, B))
    for i in np.flatnonzero((B[:-1] * B[1:]).sum(axis=1) < 0):
        change = np.linalg.norm(B[i + 1] - B[i])
        across = np.linalg.norm(np.cross(B[i], B[i + 1])) / change
        sudden = MU_B / HBAR * across**2 * (times[i + 1] - times[i]) < change  # Landau and Zener's criterion
        if sudden and abs(_helicity(model, places[i], B[i], times[i])) > _CIRCULAR:
            return places[i]
    return None


def check_reversals(model: Model, paths: Paths) -> None:
    assert model.sublevels
    if not model.sublevels.lines or not model.sublevels.ground.m.any():
        return
    first, last, ends = (x[:_MOST_PATHS] for x in (paths.first, paths.last, paths.ends))
    times = np.linspace(paths.start, ends.max(), _PLACES)
    flown = np.minimum((times[:, None] - paths.start) / np.maximum(ends - paths.start, 1e-300), 1)
    places = first + flown[..., None] * (last - first)  # straight, which is enough to find a zero
    B = model.fields_along(places, times)
    reversals = [_sudden_reversal(model, places[:, i], times, B[:, i]) for i in range(len(first))]
    if len(found := [x for x in reversals if x is not None]) > len(first) / 4:
        warn(
            f"the field reverses through zero in circular light, near {(np.round(found[0], 4) + 0).tolist()} m. Here "
            "mF turns with the field and is pumped back, but a real spin stays as it is, unless a stray field leads "
            "it round. The photons and losses of that pumping are an upper bound; add the stray field if there is one"
        )
