"""Regions of position or speed that stop or tag atoms."""

from .generic import ANDCollection, ORCollection, SuperZone, XORCollection, Zone
from .limits import Limits, LowerLimit, UpperLimit
from .volumes import Box, Cylinder, Sphere

__all__ = [
    "ANDCollection",
    "Box",
    "Cylinder",
    "Limits",
    "LowerLimit",
    "ORCollection",
    "Sphere",
    "SuperZone",
    "UpperLimit",
    "XORCollection",
    "Zone",
]
