"""atomSmltr's validators, for scripts and subclasses that import them."""

import secrets
from collections.abc import Callable
from typing import Any

import numpy as np

from . import checks
from .errors import InputError


def check_position_array(position: Any, nocheck: bool = False) -> np.ndarray:
    """`position` as an array of shape (..., 3)."""
    return position if nocheck else checks.points("position", position)


def check_position_speed_array(position: Any, nocheck: bool = False) -> np.ndarray:
    """`position` as an array of shape (..., 6)."""
    return position if nocheck else checks.points("position and speed", position, 6)


def check_positive_float(param_name: str, value: float) -> None:
    """Raise unless `value` is a number that is not negative."""
    checks.number(param_name, value, sign="nonnegative")


def _check_shapes(func: Callable[[np.ndarray], Any], tail: tuple[int, ...]) -> None:
    for shape in ((), (4,), (4, 5)):
        got = np.shape(func(np.ones((*shape, 3))))
        if got != shape + tail:
            raise InputError(f"positions of shape {(*shape, 3)} must give shape {shape + tail}; got {got}")


def check_scalar_field_value_function(func: Callable[[np.ndarray], Any]) -> None:
    """Raise unless `func` maps shape (..., 3) to (...)."""
    _check_shapes(func, ())


def check_vector_field_value_function(func: Callable[[np.ndarray], Any]) -> None:
    """Raise unless `func` maps shape (..., 3) to (..., 3)."""
    _check_shapes(func, (3,))


def random_word(syl: int = 3) -> str:
    """A pronounceable word of `syl` syllables. It leaves every seeded generator alone."""
    return "".join(secrets.choice("bcdfghjklmnprstvwxz") + secrets.choice("aeiou") for _ in range(syl))
