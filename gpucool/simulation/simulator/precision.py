"""Chooses between float64 and float32."""

import contextlib
import functools
import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from gpucool_backends.base import Backend

from ...utils import checks
from ...utils.errors import warn_once

DTYPES = ("float64", "float32", "auto")


class _Unchosen(str):
    """float64 by default, as against float64 that was asked for."""


DEFAULT_DTYPE = _Unchosen("float64")


def check_dtype(dtype: Any) -> str:
    if isinstance(dtype, _Unchosen):
        return dtype
    with contextlib.suppress(TypeError, ValueError, SyntaxError):
        dtype = np.dtype(dtype).name if dtype is not None else dtype
    return checks.choice("dtype", dtype, DTYPES)


def definite(dtype: str) -> str:
    """The precision of what is not a run, such as a single force."""
    return "float32" if dtype == "float32" else "float64"


@functools.cache
def _say_once(message: str) -> None:
    logging.getLogger("gpucool").warning(message)  # shown unless logging is set up otherwise; it is no mistake


def choose(dtype: str, backend: Backend, obstacle: Callable[[], str | None]) -> str:
    """The precision of a run. `obstacle` says why the setup needs float64, if it does."""
    if dtype != "auto":
        if isinstance(dtype, _Unchosen) and backend.slow_in_float64 and not obstacle():
            warn_once(
                "this GPU is many times slower in float64, the default, than in float32, which is enough for this "
                'setup. Use dtype="auto" (--dtype auto), or ask for "float64" by name'
            )
        return definite(dtype)
    if not backend.slow_in_float64:
        chosen, reason = "float64", f"backend {backend.name!r} is not slow in it here"
    elif found := obstacle():
        chosen, reason = "float64", found
    else:
        chosen, reason = "float32", "this GPU is slow in float64 and the setup does not need it"
    _say_once(f"dtype 'auto' takes {chosen}, because {reason}")
    return chosen
