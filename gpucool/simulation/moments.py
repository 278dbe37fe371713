"""Count, mean and covariance at each saved time, reduced in float64 where the atoms live."""

from dataclasses import dataclass

import numpy as np

from gpucool_backends.base import Array, Namespace, to_host

_UPPER = np.triu_indices(6)
BYTES_PER_TIME = 8 * 28


def _summed_products(xp: Namespace, one: Array, several: Array) -> Array:
    # Not a matrix product: a GPU's is slow at this shape, and a CPU's may not repeat to the last bit.
    return np.einsum("tn,tin->ti", one, several) if xp is np else xp.sum(one[:, None, :] * several, axis=-1)


@dataclass
class Moments:
    """For each time: the count, the six means, and the 21 sums of products about those means."""

    table: np.ndarray

    @staticmethod
    def empty(times: int) -> "Moments":
        return Moments(np.zeros((times, 28)))

    @staticmethod
    def of(xp: Namespace, y: Array, valid: Array | None) -> "Moments":
        """From states (times, 6, atoms), of which only those `valid` (times, 1, atoms) count."""
        if valid is None:
            count = xp.full((y.shape[0], 1), float(y.shape[2]), dtype=xp.float64, device=y.device)
        else:
            count, y = xp.sum(xp.astype(valid, xp.float64), axis=-1), xp.where(valid, y, 0.0)
        mean = xp.sum(y, axis=-1) / xp.maximum(count, 1.0)
        spread = y - mean[..., None]
        if valid is not None:
            spread = xp.where(valid, spread, 0.0)
        with np.errstate(over="ignore", invalid="ignore"):
            products = [_summed_products(xp, spread[:, i, :], spread[:, i:, :]) for i in range(6)]
        return Moments(to_host(xp.concat([count, mean, *products], axis=-1)))

    def absorb(self, other: "Moments") -> None:
        """Take in the moments of other atoms (Chan, Golub and LeVeque's update)."""
        mine, theirs = self.table, other.table
        weight = theirs[:, :1] / np.maximum(mine[:, :1] + theirs[:, :1], 1)
        gap = theirs[:, 1:7] - mine[:, 1:7]
        with np.errstate(over="ignore", invalid="ignore"):
            mine[:, 7:] += theirs[:, 7:] + mine[:, :1] * weight * gap[:, _UPPER[0]] * gap[:, _UPPER[1]]
        mine[:, 1:7] += weight * gap
        mine[:, 0] += theirs[:, 0]

    def statistics(self) -> dict[str, np.ndarray]:
        """count (times,), mean (times, 6) and cov (times, 6, 6); the last two are NaN with no atoms."""
        count = np.where(self.table[:, :1] > 0, self.table[:, :1], np.nan)
        cov = np.empty((len(count), 6, 6))
        cov[:, _UPPER[0], _UPPER[1]] = cov[:, _UPPER[1], _UPPER[0]] = self.table[:, 7:] / count
        return {
            "count": self.table[:, 0].astype(np.int64),
            "mean": self.table[:, 1:7] + 0 * count,
            "cov": cov,
        }
