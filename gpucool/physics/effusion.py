"""Distributions of the atoms that leave an oven or cross a surface in a vapour."""

import math

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import number


def flux_above(y: float) -> float:
    """The share of a flux v^3 exp(-y) beyond y = m v^2 / (2 k_B T)."""
    return 0.0 if y == math.inf else (1 + y) * math.exp(-y)


def _hazard(xp: Namespace, y: Array) -> Array:
    """-log(flux_above(y)); by its series where the two terms cancel."""
    return xp.where(y < 1e-3, y * y * (1 / 2 - y * (1 / 3 - y * (1 / 4 - y / 5))), y - xp.log1p(y))


def flux_between(low: float, high: float) -> float:
    """flux_above(low) - flux_above(high), accurate for a very slow cut too."""
    gap = math.inf if high == math.inf else float(_hazard(np, high) - _hazard(np, low))
    return -flux_above(low) * math.expm1(-gap)


def draw_flux_energy(xp: Namespace, u: Array, low: float, high: float) -> Array:
    """y between two cuts, from a uniform number: Newton's method on the cumulative distribution."""
    share = number(xp, flux_between(low, high) / flux_above(low), "share of the flux")
    wanted = number(xp, float(_hazard(np, low)), "hazard") - xp.log1p(-u * share)
    y = wanted + xp.sqrt(2 * wanted)  # never below the root, so the iteration cannot overshoot
    for _ in range(5):
        y = y - (_hazard(xp, y) - wanted) * (1 + y) / y
    return y


def channel_intensity(theta: np.ndarray, beta: float) -> np.ndarray:
    """Flux per solid angle from a channel with beta = diameter / length, relative to its axis.

    It is the collision-free (Clausing) distribution. A thin hole has cos(theta).
    """
    root = math.hypot(1, beta)
    # [1 - 2 beta^3 + (2 beta^2 - 1) root] / beta^2, rearranged so that nothing cancels
    above = 2 / (root + beta) - 1 / (root + 1)
    below = root - beta**2 * math.asinh(1 / beta) if beta < 1e3 else 2 / (3 * beta)
    alpha = 0.5 - above / (3 * below)
    q = np.maximum(np.tan(theta) / beta, 1e-300)
    near = np.minimum(q, 1)
    chord = np.sqrt(1 - near**2)
    direct = (1 - alpha) * (np.arccos(near) - near * chord)
    from_wall = 2 / (3 * q) * (1 - 2 * alpha) * (1 - chord**3)
    return np.cos(theta) * (alpha + 2 / math.pi * (direct + from_wall))
