"""Atoms and their transitions."""

from .collection import (
    Cadmium,
    Calcium,
    Cesium,
    Lithium,
    Magnesium,
    Potassium,
    Rubidium,
    Sodium,
    Strontium,
    Ytterbium,
)
from .generic import Atom
from .transitions import DummyTransition, J0J1Transition

__all__ = [
    "Atom",
    "Cadmium",
    "Calcium",
    "Cesium",
    "DummyTransition",
    "J0J1Transition",
    "Lithium",
    "Magnesium",
    "Potassium",
    "Rubidium",
    "Sodium",
    "Strontium",
    "Ytterbium",
]
