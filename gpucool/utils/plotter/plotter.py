"""The interface of objects that can draw themselves."""

from collections.abc import Callable
from typing import Any


def _undefined(self: object, *args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError(f"{type(self).__name__} does not define this picture")


class Plottable:
    """An object with `plot1D`, `plot2D` and `plot3D`. Each kind has its own arguments."""

    plot1D: Callable[..., Any] = _undefined
    plot2D: Callable[..., Any] = _undefined
    plot3D: Callable[..., Any] = _undefined
