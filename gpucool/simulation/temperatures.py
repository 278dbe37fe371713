"""The temperature of a group of atoms, with its standard error, and whether a few of them set it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace, namespace_of, to_host

from ..physics.constants import K_B

_HIGHEST = 4
_CHUNK = 1 << 16
_HEAVY_TAILS = 6  # a kurtosis; a thermal cloud has 3
_DOMINATED = 1.5  # a temperature over that of the bulk
MEDIAN_DEVIATION = 0.6744897501960817  # of a Gaussian, in standard deviations
_FEWEST_FOR_A_BULK = 20


def power_terms(xp: Namespace, velocity: Sequence[Array], chosen: Array, centre: Sequence[Array]) -> list[Array]:
    """What an atom adds to the count, and to the first four powers of its velocity about a centre, axis by axis."""
    vx, vy, vz = velocity
    chosen = chosen & xp.isfinite(vx + vy + vz)
    first = [xp.where(chosen, v - middle, 0.0) for v, middle in zip(velocity, centre, strict=True)]
    second = [x * x for x in first]
    third, fourth = ([x * y for x, y in zip(lower, second, strict=True)] for lower in (first, second))
    return [xp.astype(chosen, xp.float64), *first, *second, *third, *fourth]


class Powers(NamedTuple):
    """Of the velocities in some groups of atoms."""

    centre: np.ndarray  # (groups, 3)
    sums: np.ndarray  # (5, groups, 3): of the powers 0 to 4 about the centre

    @staticmethod
    def measure(groups: int, summed: Callable[[np.ndarray], np.ndarray]) -> "Powers":
        """`summed` gives the sums (groups, 13) of `power_terms` about centres. It is asked twice, for precision."""

        def about(centre: np.ndarray) -> Powers:
            count, higher = np.split(summed(centre), [1], axis=1)
            return Powers(centre, np.stack([count.repeat(3, axis=1), *np.split(higher, _HIGHEST, axis=1)]))

        return about(about(np.zeros((groups, 3))).mean)

    @staticmethod
    def of(velocities: Array, chosen: Array) -> "Powers":
        """By array code, of one group: those of the velocities (atoms, 3) that are chosen."""
        xp = namespace_of(velocities)

        def part(start: int) -> Powers:
            rows = list(xp.asarray(velocities[start : start + _CHUNK][chosen[start : start + _CHUNK]].T, order="C"))

            def summed(centre: np.ndarray) -> np.ndarray:
                return to_host(xp.stack([xp.sum(x) for x in power_terms(xp, rows, True, centre.ravel().tolist())]))[
                    None
                ]

            return Powers.measure(1, summed)

        with np.errstate(all="ignore"):
            return Powers.merged([part(start) for start in range(0, len(chosen), _CHUNK)], 1)

    @staticmethod
    def merged(parts: Sequence["Powers"], groups: int) -> "Powers":
        """About the mean of them all."""

        def about(centre: np.ndarray) -> Powers:
            return Powers(centre, sum((x._moved(centre) for x in parts), np.zeros((_HIGHEST + 1, groups, 3))))

        with np.errstate(all="ignore"):
            return about(about(np.zeros((groups, 3))).mean)

    def _moved(self, centre: np.ndarray) -> np.ndarray:
        shift = self.centre - centre
        return np.array(
            [sum(math.comb(n, k) * self.sums[k] * shift ** (n - k) for k in range(n + 1)) for n in range(_HIGHEST + 1)]
        )

    @property
    def mean(self) -> np.ndarray:
        count, first, *_ = self.sums
        return self.centre + first / np.maximum(count, 1)

    def group(self, i: int) -> "Powers":
        return Powers(self.centre[i : i + 1], self.sums[:, i : i + 1])


class Temperature(NamedTuple):
    """Each has shape (3,), in K, and is NaN where it is not defined."""

    value: np.ndarray
    error: np.ndarray
    bulk: np.ndarray  # of most of the atoms, along the axes on which a few others set the value


def temperature_of(powers: Powers, mass: float, some_velocities: Callable[[], np.ndarray]) -> Temperature:
    """From one group's powers about its mean. Some of its velocities (n, 3) are asked for only if it has outliers."""
    count, _, second, _, fourth = powers.sums[:, 0]
    with np.errstate(all="ignore"):
        variance = np.maximum(second, 0) / count
        kurtosis = np.nan_to_num(fourth / count / variance**2)
        # Few atoms understate their own kurtosis, so never less than that of a thermal cloud.
        error = variance * np.sqrt((np.maximum(kurtosis, 3) - 1) / np.where(count > 1, count - 1, np.nan))
    bulk = np.full(3, np.nan)
    if (heavy := (kurtosis > _HEAVY_TAILS) & (count >= _FEWEST_FOR_A_BULK)).any():
        velocities = some_velocities()
        deviation = np.nanmedian(np.abs(velocities - np.nanmedian(velocities, axis=0)), axis=0) / MEDIAN_DEVIATION
        bulk = np.where(heavy & (variance > _DOMINATED * deviation**2), deviation**2, np.nan)
    return Temperature(*[mass / K_B * x for x in (variance, error, bulk)])
