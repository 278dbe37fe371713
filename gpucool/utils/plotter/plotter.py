"""The interface of objects that can draw themselves."""

from collections.abc import Callable
from typing import Any


class Plottable:
    """An object with `plot1D`, `plot2D` and `plot3D`. Each kind has its own arguments."""

    plot1D: Callable[..., Any]
    plot2D: Callable[..., Any]
    plot3D: Callable[..., Any]
