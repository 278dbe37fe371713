"""The built-in species."""

from .others import Cadmium, Calcium, Cesium, Dysprosium, Erbium, Helium, Lithium, Magnesium, Potassium, Sodium
from .rubidium import Rubidium
from .strontium import Strontium
from .ytterbium import Ytterbium

__all__ = [
    "Cadmium",
    "Calcium",
    "Cesium",
    "Dysprosium",
    "Erbium",
    "Helium",
    "Lithium",
    "Magnesium",
    "Potassium",
    "Rubidium",
    "Sodium",
    "Strontium",
    "Ytterbium",
]
