"""Conservative potentials."""

import math

from gpucool_backends.base import Array

from .constants import EPSILON_0, MU_B, C


def shift_from_line(laser_wavelength: Array, line_wavelength: float, Gamma: float) -> Array:
    """U / I of a far-detuned beam on a two-level atom, with the counter-rotating term, in J/(W/m^2)."""
    w, w0 = 2 * math.pi * C / laser_wavelength, 2 * math.pi * C / line_wavelength
    return -3 * math.pi * C**2 / (2 * w0**3) * Gamma * (1 / (w0 - w) + 1 / (w0 + w))


def shift_from_polarizability(alpha: float) -> float:
    """U / I in J/(W/m^2), for alpha in C m^2/V."""
    return -alpha / (2 * EPSILON_0 * C)


def magnetic_moment(mF_gF: float) -> float:
    """U / |B| in J/T."""
    return mF_gF * MU_B
