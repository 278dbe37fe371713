"""The random part of the light force.

Over a step, absorption and spontaneous emission add up to one Gaussian kick of covariance
dt sum_l R_l (hbar k / m)^2 (d d^T + 1/3). It takes three normal numbers, however many beams there are.
"""

from collections.abc import Sequence

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import cospi, quick_rsqrt, sinpi

from .vectors import Vector, dot, is_zero, times, total

TRIANGLE = ((0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2))  # the order of a symmetric matrix's entries
NO_COVARIANCE = (0.0,) * len(TRIANGLE)
_DARK = 1e-30
_LEAST_LEFT = 1e-6


def _root(xp: Namespace, x: Array) -> tuple[Array, Array]:
    """sqrt(x) and its inverse; both are exactly 0, not NaN, in the dark."""
    if is_zero(x):
        return 0.0, 0.0
    inverse = xp.where(x > _DARK, quick_rsqrt(xp, x), 0.0)
    return x * inverse, inverse


def normals(xp: Namespace, u: Sequence[Array]) -> Vector:
    """Three standard normal numbers from four uniform ones (Box and Muller)."""
    first, second = (_root(xp, -2 * xp.log(x))[0] for x in (u[0], u[2]))
    return first * cospi(xp, 2 * u[1]), first * sinpi(xp, 2 * u[1]), second * cospi(xp, 2 * u[3])


def isotropic(xp: Namespace, u: Array, w: Array) -> Vector:
    """A unit vector, uniform on the sphere, from two uniform numbers."""
    sine = 2 * _root(xp, u * (1 - u))[0]
    return sine * cospi(xp, 2 * w), sine * sinpi(xp, 2 * w), 1 - 2 * u


def photon_covariance(d: Vector) -> list[Array]:
    """d d^T + 1/3: what one photon from direction d adds, in recoil velocities squared."""
    return [d[i] * d[j] + 1 / 3 if i == j else times(d[i], d[j]) for i, j in TRIANGLE]


def correlate(xp: Namespace, covariance: Sequence[Array], z: Vector) -> Vector:
    """L z, where L is the Cholesky factor of the covariance."""
    xx, yx, yy, zx, zy, zz = covariance

    def pivot(whole: Array, explained: Vector) -> tuple[Array, Array]:
        """What is left of a variance; if only rounding is, dividing by it would make a large kick of nothing."""
        if all(map(is_zero, explained)):
            return _root(xp, whole)
        return _root(xp, xp.maximum(whole - dot(explained, explained), _LEAST_LEFT * whole))

    l_xx, inverse = _root(xp, xx)
    l_yx, l_zx = times(yx, inverse), times(zx, inverse)
    l_yy, inverse = pivot(yy, [l_yx])
    l_zy = times(total([zy, -times(l_zx, l_yx)]), inverse)
    l_zz, _ = pivot(zz, [l_zx, l_zy])
    return dot([l_xx], z), dot((l_yx, l_yy), z), dot((l_zx, l_zy, l_zz), z)
