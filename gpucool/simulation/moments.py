"""Count, mean and covariance of atoms' states, summed in float64 where the atoms live.

It takes two passes: first the means, then the products about them, so that a small spread survives.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpucool_backends.base import Array, Namespace, to_host

_FIRST, _SECOND = np.triu_indices(6)  # the pairs of coordinates
# The columns of a table. Checkpoints store it.
_COUNT, _MEANS, _PRODUCTS = slice(0, 1), slice(1, 7), slice(7, 28)
_SHARES = slice(28, None)  # the means of an atom's shares, if it has sublevels
BYTES_PER_TIME = 8 * _PRODUCTS.stop


def plain_terms(xp: Namespace, state: Sequence[Array], valid: Array) -> list[Array]:
    """What an atom adds to the count, to the six sums, and to those of its shares, which may follow its state."""
    return [xp.astype(valid, xp.float64), *[xp.where(valid, x, 0.0) for x in state]]


def product_terms(xp: Namespace, state: Sequence[Array], valid: Array, mean: Sequence[Array]) -> list[Array]:
    """What an atom adds to the 21 sums of products."""
    spread = [xp.where(valid, x - centre, 0.0) for x, centre in zip(state, mean, strict=False)]
    return [spread[i] * spread[j] for i, j in zip(_FIRST, _SECOND, strict=True)]


@dataclass
class Moments:
    """For each time: the count, the six means, and the 21 sums of products about those means."""

    table: np.ndarray

    @staticmethod
    def empty(times: int, shares: int = 0) -> "Moments":
        return Moments(np.zeros((times, _PRODUCTS.stop + shares)))

    @staticmethod
    def from_sums(plain: np.ndarray, products_about: Callable[[np.ndarray], np.ndarray]) -> "Moments":
        """From the sums of `plain_terms`, and a way to get those of `product_terms` for means (times, 6)."""
        count = plain[:, _COUNT]
        mean, shares = (plain[:, x] / np.maximum(count, 1) for x in (_MEANS, slice(_MEANS.stop, None)))
        return Moments(np.concatenate([count, mean, products_about(mean), shares], axis=1))

    @staticmethod
    def of(xp: Namespace, y: Array, valid: Array) -> "Moments":
        """By array code, from states (times, 6, atoms), of which only those `valid` (times, atoms) count."""
        state = [y[:, i, :] for i in range(6)]

        def summed(terms: list[Array]) -> np.ndarray:
            return to_host(xp.stack([xp.sum(term, axis=-1) for term in terms], axis=-1))

        def products_about(mean: np.ndarray) -> np.ndarray:
            return summed(product_terms(xp, state, valid, [xp.asarray(column[:, None]) for column in mean.T]))

        with np.errstate(over="ignore", invalid="ignore"):
            return Moments.from_sums(summed(plain_terms(xp, state, valid)), products_about)

    def copy(self) -> "Moments":
        return Moments(self.table.copy())

    def during(self, first: int, times: int) -> "Moments":
        """A view of some of the times."""
        return Moments(self.table[first : first + times])

    def absorb(self, other: "Moments") -> None:
        """Take in the moments of other atoms (Chan, Golub and LeVeque's update)."""
        mine, theirs = self.table, other.table
        weight = theirs[:, _COUNT] / np.maximum(mine[:, _COUNT] + theirs[:, _COUNT], 1)
        with np.errstate(over="ignore", invalid="ignore"):
            gap = theirs[:, _MEANS] - mine[:, _MEANS]
            mine[:, _PRODUCTS] += theirs[:, _PRODUCTS] + mine[:, _COUNT] * weight * gap[:, _FIRST] * gap[:, _SECOND]
            mine[:, _MEANS] += weight * gap
            mine[:, _SHARES] += weight * (theirs[:, _SHARES] - mine[:, _SHARES])
        mine[:, _COUNT] += theirs[:, _COUNT]

    def statistics(self) -> dict[str, np.ndarray]:
        """count (times,), mean (times, 6), cov (times, 6, 6) and any shares; with no atoms, NaN."""
        count = self.table[:, _COUNT]
        divisor = np.where(count > 0, count, np.nan)
        cov = np.empty((len(count), 6, 6))
        cov[:, _FIRST, _SECOND] = cov[:, _SECOND, _FIRST] = self.table[:, _PRODUCTS] / divisor
        found = {"count": count.ravel().astype(np.int64), "mean": self.table[:, _MEANS] + 0 * divisor, "cov": cov}
        shares = np.clip(self.table[:, _SHARES], 0, 1) + 0 * divisor
        return found | ({"shares": shares} if shares.shape[1] else {})
