"""The interface of objects that can draw themselves."""

from .plotter import Plottable

__all__ = ["Plottable"]
