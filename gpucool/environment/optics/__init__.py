"""Mirrors and gratings, which make further beams from those that fall on them."""

from .base import Optic
from .flat import Grating, Mirror, Retroreflector
from .hollow import Cone, Pyramid

__all__ = ["Cone", "Grating", "Mirror", "Optic", "Pyramid", "Retroreflector"]
