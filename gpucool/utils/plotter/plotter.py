"""The interface of objects that can draw themselves."""

import importlib
from collections.abc import Callable
from typing import Any


def _undefined(self: object, *args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError(f"{type(self).__name__} does not define this picture")


class Plottable:
    """An object with `plot1D`, `plot2D` and `plot3D`. Each kind has its own arguments."""

    plot1D: Callable[..., Any] = _undefined
    plot2D: Callable[..., Any] = _undefined
    plot3D: Callable[..., Any] = _undefined


def __getattr__(name: str) -> Any:
    if name != "Axes3D":  # which atomSmltr's module has; it takes long to import
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module("mpl_toolkits.mplot3d").Axes3D
