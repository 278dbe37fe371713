"""The temperature that a cloud's widths give, along one axis, as it expands freely."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..simulation.temperatures import MEDIAN_DEVIATION

_GROUPS = 16  # of atoms, each of which is left out in turn for the error
_BINS = 64
_REACH = 4  # of a profile, in widths
_BULK = 5  # widths


class Expansion(NamedTuple):
    """width^2 = smallest^2 + variance (t + head_start)^2"""

    widths: np.ndarray  # (times,), m
    heights: np.ndarray  # (times,): of the fitted profile, over its whole area, 1/m
    variance: float  # of the velocity
    error: float
    smallest_squared: float
    head_start: float
    uncorrected: float  # the variance of a fit that knows of no head start


def centre_and_width(x: np.ndarray) -> tuple[float, float]:
    """Of the bulk, whatever strays there are."""
    centre = float(np.median(x))
    return centre, float(np.median(np.abs(x - centre))) / MEDIAN_DEVIATION


def _gaussian(edges: np.ndarray, profile: np.ndarray) -> tuple[float, float]:
    """Its width and its share of the profile's area, by least squares. The edges are in widths of the bulk."""
    from scipy import optimize, special

    def misfit(p: np.ndarray) -> np.ndarray:
        share, centre, width = p
        return share * np.diff(special.ndtr((edges - centre) / width)) - profile / profile.sum()

    (share, _, width), outcome = optimize.leastsq(misfit, np.array([1.0, 0.0, 1.0]), full_output=True)[::4]
    return (abs(width), abs(share)) if outcome in (1, 2, 3, 4) else (math.nan, math.nan)


def _widths(x: np.ndarray, weights: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, float]:
    """Of all atoms, and then without each group; and the first one's height."""
    centre, width = centre_and_width(x)
    if not width:
        return np.zeros(_GROUPS + 1), math.inf
    bins = np.floor(((x - centre) / width / (2 * _REACH) + 0.5) * _BINS)
    seen = (bins >= 0) & (bins < _BINS)
    parts = np.bincount(groups[seen] * _BINS + bins[seen].astype(int), weights[seen], _GROUPS * _BINS).reshape(
        _GROUPS, -1
    )
    edges, whole = np.linspace(-_REACH, _REACH, _BINS + 1), parts.sum(axis=0)
    widths, shares = np.array([_gaussian(edges, profile) for profile in (whole, *(whole - parts))]).T
    return width * widths, shares[0] * whole.sum() / weights.sum() / (math.sqrt(2 * math.pi) * width * widths[0])


def _head_starts(x: np.ndarray, v: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """How long ago the bulk was smallest, had it flown freely. Likewise."""
    bulk = np.ones(len(x), bool)
    for values in (x, v):
        centre, width = centre_and_width(values)
        bulk &= np.abs(values - centre) <= _BULK * width
    x, v = x[bulk] - x[bulk].mean(), v[bulk] - v[bulk].mean()
    parts = np.stack([np.bincount(groups[bulk], values, _GROUPS) for values in (x * v, v * v)])
    covariance, variance = parts.sum(axis=1, keepdims=True) - np.pad(parts, ((0, 0), (1, 0)))
    return np.divide(covariance, variance, out=np.zeros(_GROUPS + 1), where=variance > 0)


def _line(t: np.ndarray, widths: np.ndarray) -> tuple[float, float]:
    """The slope and the offset of width^2 against t^2."""
    across, up = t**2 - np.mean(t**2), widths**2
    slope = across @ up / (across @ across) if np.ptp(t**2) else math.nan
    return slope, up.mean() - slope * np.mean(t**2)


def expansion_of(x: np.ndarray, v: np.ndarray, weights: Callable[[float], np.ndarray], times: np.ndarray) -> Expansion:
    """From the atoms' places and velocities (n,), and how strongly each absorbs at a time.

    All images are of the same atoms, so their errors are not independent, and a jackknife gives that of the fit.
    """
    groups = np.arange(len(x)) % _GROUPS
    by_time, heights = zip(*[_widths(x + t * v, weights(t), groups) for t in times], strict=True)
    widths = np.array(by_time).T
    head_starts = _head_starts(x, v, groups)
    (variance, smallest), *others = (_line(times + ahead, w) for ahead, w in zip(head_starts, widths, strict=True))
    error = math.sqrt(_GROUPS - 1) * np.std([slope for slope, _ in others])
    return Expansion(
        widths[0], np.array(heights), variance, error, smallest, head_starts[0], _line(times, widths[0])[0]
    )
