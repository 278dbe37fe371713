"""Calling a formula that a user wrote as `function(xp, x, y, z, t)`."""

from collections.abc import Callable
from typing import Any

from gpucool_backends.autodiff import Duals, value_of
from gpucool_backends.base import Array, Namespace, UntraceableError
from gpucool_backends.primitives import broadcast
from gpucool_backends.trace.namespace import Tracer

from ..physics.vectors import Vector
from ..utils import checks
from ..utils.errors import InputError, InputTypeError
from .params import Param


class Function(Param):
    def check(self, value: Any, unit: str) -> Any:
        if not callable(value):
            raise InputTypeError(f"{self.name} must be callable as f(xp, x, y, z, t); got {checks.show(value)}")
        return value


def call_user(
    xp: Namespace, function: Callable[..., Any], tag: str, r: Vector, t: Array, components: int | None
) -> list[Array]:
    """The function's components (None: it gives one bare value), each shaped like a coordinate."""
    base = xp.base if isinstance(xp, Duals) else xp
    if isinstance(t, int | float) and not isinstance(base, Tracer):
        like = value_of(r[0])
        t = base.asarray(t, dtype=like.dtype, device=like.device)
    try:
        answer = function(xp, *r, t)
    except Exception as error:
        if isinstance(base, Tracer):  # the same code may well work on real arrays
            raise UntraceableError(f"the function of {tag!r} fails when traced: {error}") from error
        raise
    if components is None:
        answer = [answer]
    elif not (isinstance(answer, tuple | list) and len(answer) == components):
        got = f"{len(answer)} of them" if isinstance(answer, tuple | list) else "a single value"
        raise InputError(f"the function of {tag!r} must return a tuple of {components} components; got {got}")
    return [broadcast(xp, x, r[0]) for x in answer]
