"""The paper's two beams."""

import math
from types import SimpleNamespace

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import quick_exp, quick_reciprocal

from .base import DIRECTION_TYPES, BeamPoint, LaserBeam

__all__ = ["DIRECTION_TYPES", "GaussianLaserBeam", "LaserBeam", "PlaneWaveLaserBeam"]


def narrowing(xp: Namespace, waist: Array, wavelength: Array, z: Array) -> Array:
    """(w0 / w(z))^2 of a Gaussian beam."""
    ranges = z * (wavelength / (math.pi * waist**2))
    return quick_reciprocal(xp, 1 + ranges * ranges)


class GaussianLaserBeam(LaserBeam):
    """A round Gaussian beam: I = 2 P / (pi w^2) exp(-2 rho^2 / w^2). The arguments are LaserBeam's."""

    _kind, type, _symmetric = "gaussian", "Gaussian Laser Beam", True

    def _shape(self, xp: Namespace, p: SimpleNamespace, at: BeamPoint) -> Array:
        squeeze = narrowing(xp, p.waist, p.wavelength, at.z)
        return squeeze * quick_exp(xp, -2 / p.waist**2, at.rho2 * squeeze)

    @property
    def rayleigh_length(self) -> float:
        """pi waist^2 / wavelength, m."""
        return math.pi * self.waist**2 / self.wavelength


class PlaneWaveLaserBeam(LaserBeam):
    """An endless wave with a Gaussian beam's peak intensity, 2 P / (pi w^2). The arguments are LaserBeam's."""

    _kind, type, _symmetric = "plane-wave", "Plane Wave Laser Beam", True

    def _shape(self, xp: Namespace, p: SimpleNamespace, at: BeamPoint) -> Array:
        return 1.0

    def _finest(self) -> float:
        return min(self.aperture or math.inf, self.dark_spot or math.inf)
