"""Validators. Each returns the value in its canonical form, or raises an error that names it."""

import difflib
import math
import operator
import reprlib
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from gpucool_backends.base import is_device_array, to_host

from .errors import InputError, InputTypeError, UnknownNameError

T = TypeVar("T")
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80

# For each requirement on a number: its wording and its test.
SIGNS = {
    "any": ("a finite number", math.isfinite),
    "positive": ("a positive number", lambda x: 0 < x < math.inf),
    "nonnegative": ("a number that is not negative", lambda x: 0 <= x < math.inf),
    "unbounded": ("a number or infinity", lambda x: not math.isnan(x)),
    "probability": ("a probability from 0 to 1", lambda x: 0 <= x <= 1),
}


def show(value: object) -> str:
    """A received value, short enough for a message."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist() if value.size <= 9 else f"an array of shape {value.shape}"
    return _SHORT.repr(value)


def _in(unit: str) -> str:
    return f" in {unit}" if unit else ""


def array(name: str, value: Any, unit: str = "") -> np.ndarray:
    """Real numbers as float64, copied only if need be."""
    try:
        result = to_host(value) if is_device_array(value) else np.asarray(value)
    except (ValueError, TypeError, OverflowError):
        result = np.asarray(None)
    if result.dtype.kind not in "fiu":
        raise InputTypeError(f"{name} must be made of real numbers{_in(unit)}; got {show(value)}")
    return result.astype(float, copy=False)


def finite(name: str, value: Any, unit: str = "") -> np.ndarray:
    result = array(name, value, unit)
    good = np.isfinite(result)
    if not good.all():
        index = np.unravel_index(good.argmin(), good.shape)
        where = f" at index {list(map(int, index))}" if index else ""
        raise InputError(f"{name} must be finite, with no NaN or infinity; got {result[index]}{where}")
    return result


def number(name: str, value: Any, unit: str = "", sign: str = "any") -> float:
    wording, test = SIGNS[sign]
    given = array(name, value, unit)
    if given.ndim or not test(float(given)):
        raise InputError(f"{name} must be {wording}{_in(unit)}; got {show(value)}")
    # Powers of these would overflow, and no SI quantity here comes near.
    if (abs(given) > 1e50 and sign != "unbounded") or (given < 1e-50 and sign == "positive"):
        raise InputError(f"{name} must be of a physical size, from 1e-50 to 1e50{_in(unit)}; got {show(value)}")
    return float(given)


def integer(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """A whole number; 1e6 counts as one."""
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
    message = f"{name} must be a whole number {span}; got {show(value)}"
    if isinstance(whole, bool) or not isinstance(whole, int | np.integer):
        raise InputTypeError(message)
    if not low <= operator.index(whole) <= high:
        raise InputError(message)
    return operator.index(whole)


class _Fixed(np.ndarray):
    """Read-only, yet `field.origin += step` works: it makes a new array, which the setter then checks."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _anew(name: str) -> Any:
    in_place, plain = (getattr(np.ndarray, f"__{prefix}{name}__") for prefix in ("i", ""))
    return lambda self, other: (in_place if self.flags.writeable else plain)(self, other)


for _name in ("add", "sub", "mul", "truediv"):
    setattr(_Fixed, f"__i{_name}__", _anew(_name))


def frozen(values: np.ndarray) -> np.ndarray:
    """A read-only copy, so that a change in place cannot slip past the checks."""
    values = values.view(_Fixed).copy()
    values.flags.writeable = False
    return values


def vector(name: str, value: Any, unit: str = "", size: int = 3) -> np.ndarray:
    result = finite(name, value, unit)
    if result.shape != (size,):
        raise InputError(f"{name} must be {size} numbers{_in(unit)}; got {show(value)}")
    return frozen(result)


def direction(name: str, value: Any) -> np.ndarray:
    result = vector(name, value)
    length = math.hypot(*result)
    if length == 0:
        raise InputError(f"{name} must not be the zero vector; got {show(value)}")
    # Leaving a unit vector alone makes saving and loading exact.
    return result if abs(length - 1) < 1e-15 else frozen(result / length)


def wavelength(name: str, value: Any) -> float:
    result = number(name, value, "m", "positive")
    if not 1e-8 <= result <= 1e-3:
        hint = f" (for {result:g} nm, write {result:g}e-9)" if 10 < result < 1e5 else ""
        raise InputError(f"{name} must be in metres, from 1e-8 to 1e-3; got {show(value)}{hint}")
    return result


def increasing(name: str, value: Any, unit: str = "", least: int = 2) -> np.ndarray:
    result = finite(name, value, unit)
    if result.ndim != 1 or len(result) < least:
        raise InputError(f"{name} must be a 1D array of at least {least} values; got shape {result.shape}")
    rising = result[1:] > result[:-1]
    if not rising.all():
        i = int(rising.argmin())
        raise InputError(f"{name} must increase strictly; got {result[i]} then {result[i + 1]} at index {i + 1}")
    return result


def points(name: str, value: Any, size: int = 3) -> np.ndarray:
    result = array(name, value)
    if result.shape[-1:] != (size,):
        raise InputError(f"{name} must have shape (..., {size}); got shape {result.shape}")
    return result


def instance(name: str, value: Any, kind: type[T], wording: str = "") -> T:
    if not isinstance(value, kind):
        raise InputTypeError(f"{name} must be {wording or f'a {kind.__name__}'}; got {show(value)}")
    return value


def text(name: str, value: Any) -> str:
    if not instance(name, value, str, "text") or len(value) > 200 or "\0" in value:
        raise InputError(f"{name} must be text of 1 to 200 characters, none of them NUL; got {show(value)}")
    return value


def suggestion(value: object, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, and all of them."""
    names = {name.lower(): name for name in valid}
    near = difflib.get_close_matches(str(value)[:100].lower(), names, n=1)
    listed = ", ".join(map(repr, list(names.values())[:40])) or "none"
    return (f"Did you mean {names[near[0]]!r}? " if near else "") + f"Valid: {listed}"


def choice(name: str, value: Any, valid: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise UnknownNameError(f"unknown {name} {show(value)}. {suggestion(value, valid)}")
    return value
