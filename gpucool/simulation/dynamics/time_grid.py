"""The steps really taken: those asked for, cut at the edges of pulses, and subdivided for single photons."""

import math
from typing import NamedTuple

import numpy as np

from ...environment.waveforms import Ramp
from ...utils import limits, memory
from ...utils.errors import InputError
from .light.lines import Line
from .light.sublevels import SublevelLine
from .method import Method
from .model import Model

PHOTON_CHANCE = 0.1  # the most that a step of PhotonByPhoton may have
STEPS_IN_A_TRANSIENT = 32
_ON_THE_GRID = 2.0**-25  # of a step: an edge so near to its end already acts there


class TimeGrid(NamedTuple):
    t: np.ndarray  # the time of every step
    saved: np.ndarray  # the indices in `t` that are saved

    def halved(self) -> "TimeGrid":
        return self.subdivided(np.full(len(self.t) - 1, 2))

    def subdivided(self, parts: np.ndarray) -> "TimeGrid":
        ends = np.concatenate([[0], np.cumsum(parts)]).astype(np.int64)
        memory.require(64 * ends[-1], f"a run of {ends[-1]:,} steps", "Shorten the run")
        return TimeGrid(np.interp(np.arange(ends[-1] + 1), ends, self.t), ends[self.saved])


def even_times(start: float, duration: float, step: float) -> np.ndarray:
    """The step is shortened to divide the duration."""
    limits.enforce("steps", duration / step, limits.STEPS)
    steps = max(math.ceil(duration / step * (1 - 1e-12)), 1)
    memory.require(24 * steps, f"a run of {steps:,} steps", "Shorten it")
    return np.linspace(start, start + duration, steps + 1)


def edges(model: Model, t: np.ndarray, ramps_only: bool = False) -> np.ndarray:
    """The times, within those of `t`, at which something that varies has a jump or a sharp corner."""
    if len(t) < 2:
        return np.zeros(0)
    step = float(np.diff(t).max())
    waveforms = [x for x in model.waveforms() if isinstance(x, Ramp) or not ramps_only]
    found = np.unique(np.concatenate([[], *[x._edges(t[0], t[-1], step) for x in waveforms]]))
    return found[(found > t[0]) & (found < t[-1])]


def _cut_at_edges(model: Model, grid: TimeGrid) -> TimeGrid:
    t, found = grid.t, edges(model, grid.t)
    after = np.searchsorted(t, found)
    near = _ON_THE_GRID * (t[after] - t[after - 1])
    new = (found - t[after - 1] > near) & (t[after] - found > near) & (np.diff(found, prepend=-np.inf) > near)
    if not new.any():
        return grid
    limits.enforce("steps", len(t) + new.sum() - 1, limits.STEPS)
    cut = np.insert(t, after[new], found[new])
    return TimeGrid(cut, np.searchsorted(cut, t[grid.saved]))


def _photons_in_a_step(line: Line) -> float:
    """An atom with sublevels may make many jumps in one, but they should move it by only part of the line."""
    if not isinstance(line, SublevelLine):
        return PHOTON_CHANCE
    return float(np.clip(0.25 * line.transition.Gamma / (line.transition.k * line.recoil), 0.5, 30))


def _for_pumping(model: Model, method: Method, grid: TimeGrid) -> TimeGrid:
    """Short steps just after the start and after each edge of a ramp.

    The populations' implicit step is of first order. It follows a transient to 1%, however fast that is, if it is
    short beside the time since the transient began.
    """
    lines = [x for x in model.lines if isinstance(x, SublevelLine) and x.tag not in method.counted]
    t, steps = grid.t, np.diff(grid.t)
    if not (lines and len(steps)):
        return grid
    began = np.concatenate([t[:1], edges(model, t, ramps_only=True)])
    since = t[1:] - began[np.searchsorted(began, t[1:] - steps / 2) - 1]
    fastest = sum(line.fastest_pumping() for line in lines)
    parts = np.maximum(np.ceil(STEPS_IN_A_TRANSIENT * steps * np.minimum(1 / since, fastest) - 1e-6), 1)
    limits.enforce("steps", parts.sum(), limits.STEPS)
    return grid.subdivided(parts) if parts.max() > 1 else grid


def _for_single_photons(model: Model, method: Method, grid: TimeGrid) -> TimeGrid:
    """Steps so short that a second photon in one is unlikely."""
    lines = [line for line in model.lines if line.tag in method.counted]
    rate = sum(line.highest_rate() for line in lines)
    parts = np.maximum(np.ceil(np.diff(grid.t) * rate / min(map(_photons_in_a_step, lines), default=1) - 1e-9), 1)
    if parts.sum() > limits.STEPS:
        raise InputError(
            f"{method.name} would need {parts.sum():.3g} steps, as atoms may scatter {rate:.3g} photons/s; "
            f"the limit is {limits.STEPS:,}. Shorten the run, or name so broad a line in gaussian="
        )
    return grid.subdivided(parts)


def steps_taken(model: Model, method: Method, asked: TimeGrid, cut_at_edges: bool = True) -> TimeGrid:
    grid = _cut_at_edges(model, asked) if cut_at_edges else asked
    grid = grid if method.refine else _for_pumping(model, method, grid)
    if method.counted:
        grid = _for_single_photons(model, method, grid)
    size = len(grid.t) * (96 + 48 * len(list(model.waveforms())))
    memory.require(size, f"a run of {len(grid.t):,} steps", "Shorten it")
    return grid
