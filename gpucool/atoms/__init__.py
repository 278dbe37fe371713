"""Atoms and their transitions."""

from .collection import (
    Cadmium,
    Calcium,
    Cesium,
    Dysprosium,
    Erbium,
    Helium,
    Lithium,
    Magnesium,
    Potassium,
    Rubidium,
    Sodium,
    Strontium,
    Ytterbium,
)
from .generic import Atom
from .levels import Level, MultilevelTransition
from .transitions import DummyTransition, J0J1Transition

__all__ = [
    "Atom",
    "Cadmium",
    "Calcium",
    "Cesium",
    "DummyTransition",
    "Dysprosium",
    "Erbium",
    "Helium",
    "J0J1Transition",
    "Level",
    "Lithium",
    "Magnesium",
    "MultilevelTransition",
    "Potassium",
    "Rubidium",
    "Sodium",
    "Strontium",
    "Ytterbium",
]
