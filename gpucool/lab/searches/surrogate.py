"""Bayesian optimisation: a Gaussian process through the noisy trials says where the next is worth most.

All is in the unit cube, and a higher score is better. The criterion is the expected improvement, lessened
where the noise would hide what one more trial adds.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

_CANDIDATES = 1024
_NEIGHBOURHOODS = (0.2, 0.07, 0.02)
_USUAL_LENGTH = 0.25  # times the root of the number of keys
_JITTER = 1e-8
_MOST_FITTED = 250  # trials, from which the lengths are found; the cost grows with their cube


def spread(count: int, keys: int, seed: int) -> np.ndarray:
    """Points (count, keys) that fill the cube evenly."""
    sobol = stats.qmc.Sobol(keys, seed=np.random.default_rng(seed))
    return sobol.random_base2(math.ceil(math.log2(max(count, 1))))[:count]


def scores(values: np.ndarray, errors: np.ndarray, sign: int) -> tuple[np.ndarray, np.ndarray]:
    """With their errors. A trial without a value gets the worst score.

    The root evens out the noise of counts, and the logarithm keeps hot outliers from hiding what happens near a
    minimum.
    """
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(len(values)), np.zeros(len(values))
    values = np.where(known, values, sign * (sign * values[known]).min())
    errors = np.where(known & np.isfinite(errors), errors, 0.0)
    if sign > 0 and values.min() >= 0:
        values, errors = np.sqrt(values), (np.sqrt(values + errors) - np.sqrt(np.maximum(values - errors, 0))) / 2
    elif sign < 0 and values.min() > 0:
        values, errors = np.log(values), errors / values
    scale = values.std() or 1.0
    # Where nothing has been tried it expects little, or it would spend its trials in the cube's many corners.
    return (sign * values - np.quantile(sign * values, 0.25)) / scale, errors / scale


def _fitted_kernel(places: np.ndarray, score: np.ndarray, variance: np.ndarray) -> Any:
    keys = places.shape[1]
    lengths = np.full(keys, _USUAL_LENGTH * keys**0.5)
    kernel = ConstantKernel(1.0, (0.05, 30)) * Matern(lengths, (0.02, 20), nu=2.5) + WhiteKernel(0.01, (1e-7, 2))
    usual, firmness = kernel.theta, np.array([0.5, *[1.0] * keys, 0.05])

    def most_probable(unlikeliness: Callable[..., Any], start: np.ndarray, bounds: Any) -> tuple[np.ndarray, float]:
        def with_prior(theta: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope = unlikeliness(theta)
            return value + firmness @ (theta - usual) ** 2 / 2, slope + firmness * (theta - usual)

        found = optimize.minimize(with_prior, start, jac=True, bounds=bounds, options={"maxiter": 40, "ftol": 1e-5})
        return found.x, found.fun

    some = slice(None, None, len(score) // (_MOST_FITTED + 1) + 1)
    process = GaussianProcessRegressor(kernel, alpha=variance[some] + _JITTER, optimizer=most_probable)
    return process.fit(places[some], score[some]).kernel_


class Surrogate:
    """Of trials at `places` (n, keys)."""

    def __init__(self, places: np.ndarray, score: np.ndarray, errors: np.ndarray) -> None:
        kernel = _fitted_kernel(places, score, errors**2)
        self._kernel, self._places, self._score = kernel.k1, places, score
        self._variance = errors**2 + kernel.k2.noise_level + _JITTER
        self._noise = math.sqrt(np.median(self._variance))
        self._condition()
        self.means = self._process.predict(places)  # with the noise averaged out over neighbours

    def _condition(self) -> None:
        process = GaussianProcessRegressor(self._kernel, alpha=self._variance, optimizer=None)
        self._process = process.fit(self._places, self._score)

    def _worth(self, places: np.ndarray) -> np.ndarray:
        mean, doubt = self._process.predict(places, return_std=True)
        doubt = np.maximum(doubt, 1e-9)
        lead = (mean - self.means.max()) / doubt
        improvement = doubt * (lead * stats.norm.cdf(lead) + stats.norm.pdf(lead))
        return improvement * (1 - self._noise / np.hypot(doubt, self._noise))

    def propose(self, rng: np.random.Generator) -> np.ndarray:
        """The next place (keys,). It is then taken to give what is expected, so that a further one lies elsewhere."""
        keys = self._places.shape[1]
        leaders = self._places[np.argsort(-self.means)[:5]]
        places = np.concatenate([leaders, rng.random((_CANDIDATES, keys))])
        for width in _NEIGHBOURHOODS:
            centres = np.concatenate([leaders, places[np.argsort(-self._worth(places))[:10]]])
            near = centres[rng.integers(len(centres), size=_CANDIDATES)] + rng.normal(0, width, (_CANDIDATES, keys))
            places = np.concatenate([centres, near.clip(0, 1)])
        place = places[self._worth(places).argmax()]
        self._score = np.append(self._score, self._process.predict(place[None]))
        self._places, self._variance = np.vstack([self._places, place]), np.append(self._variance, self._noise**2)
        self._condition()
        return place
