"""Laser beams and their polarizations."""

from .beams import GaussianLaserBeam, LaserBeam, PlaneWaveLaserBeam
from .polarization import CircularLeft, CircularRight, Horizontal, Linear, Polarization, Vector, Vertical
from .profiles import EllipticalLaserBeam, FlatTopLaserBeam, FunctionLaserBeam

__all__ = [
    "CircularLeft",
    "CircularRight",
    "EllipticalLaserBeam",
    "FlatTopLaserBeam",
    "FunctionLaserBeam",
    "GaussianLaserBeam",
    "Horizontal",
    "LaserBeam",
    "Linear",
    "PlaneWaveLaserBeam",
    "Polarization",
    "Vector",
    "Vertical",
]
