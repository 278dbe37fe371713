"""The interface of objects that can draw themselves."""

from .plotter import Plottable
from .plotter import __getattr__ as __getattr__

__all__ = ["Plottable"]
