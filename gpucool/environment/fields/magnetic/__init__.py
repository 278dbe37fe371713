"""Magnetic fields."""

from .coils import AntiHelmholtzPair, CurrentLoop, HelmholtzPair, Solenoid
from .magnetic import (
    InterpMag1D1D,
    InterpMag1D3D,
    InterpMag2D3D,
    InterpMag3D3D,
    InterpMagRZ,
    MagneticField,
    MagneticFunction,
    MagneticGradient,
    MagneticOffset,
    MagneticQuadrupole,
    MagneticQuadrupole2D,
    MagneticQuadrupoleX,
    MagneticQuadrupoleY,
    MagneticQuadrupoleZ,
)
from .magpylib import MagpylibWrapper

__all__ = [
    "AntiHelmholtzPair",
    "CurrentLoop",
    "HelmholtzPair",
    "InterpMag1D1D",
    "InterpMag1D3D",
    "InterpMag2D3D",
    "InterpMag3D3D",
    "InterpMagRZ",
    "MagneticField",
    "MagneticFunction",
    "MagneticGradient",
    "MagneticOffset",
    "MagneticQuadrupole",
    "MagneticQuadrupole2D",
    "MagneticQuadrupoleX",
    "MagneticQuadrupoleY",
    "MagneticQuadrupoleZ",
    "MagpylibWrapper",
    "Solenoid",
]
