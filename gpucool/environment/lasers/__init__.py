"""Laser beams and their polarizations."""

from .beams import GaussianLaserBeam, LaserBeam, PlaneWaveLaserBeam
from .ends import Plane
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
    "Plane",
    "PlaneWaveLaserBeam",
    "Polarization",
    "Vector",
    "Vertical",
]
