"""Helpers that every layer may use."""

from .infostring import InfoString
from .plotter import Plottable

__all__ = ["InfoString", "Plottable"]
