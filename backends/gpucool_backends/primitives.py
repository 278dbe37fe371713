"""The few operations that a fused kernel needs beyond the array API.

Each is written here in plain array code. A namespace whose class has a method of the same name
(the tracer, dual numbers) answers in its place.
"""

import functools
import hashlib
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from .base import Array, Namespace, to_host

F = TypeVar("F", bound=Callable[..., Any])


def _primitive(default: F) -> F:
    name = default.__name__

    @functools.wraps(default)
    def dispatch(xp: Namespace, *args: Any) -> Any:
        return getattr(type(xp), name, default)(xp, *args)

    return cast(F, dispatch)


class Table:
    """Rows of numbers for `lookup`. It is read-only, and goes to each device once."""

    PADDING = 8  # a vector load of the last row may reach this far past it

    def __init__(self, rows: np.ndarray) -> None:
        self.width = rows.shape[-1]
        self._flat = np.zeros(rows.size + self.PADDING)
        self._flat[: rows.size].reshape(rows.shape)[...] = rows
        self._copies: dict[Hashable, Array] = {}

    @property
    def rows(self) -> np.ndarray:
        rows = self._flat[: -self.PADDING].reshape(-1, self.width)
        rows.flags.writeable = False
        return rows

    @functools.cached_property
    def digest(self) -> str:
        """Equal for tables of equal content."""
        return f"{self.width}-{hashlib.sha256(self._flat.data).hexdigest()}"

    def on(self, xp: Namespace, dtype: Any, device: Any, pitch: int | None = None) -> Array:
        """The numbers in one row on a device; each of the table's rows takes `pitch` places, by default its width."""
        key = (xp, str(dtype), str(device), pitch or self.width)
        if key not in self._copies:
            flat = self._flat
            if pitch and pitch != self.width:
                flat = np.zeros(len(self.rows) * pitch, dtype)
                flat.reshape(-1, pitch)[:, : self.width] = self.rows
            self._copies[key] = xp.asarray(flat, dtype=dtype, device=device)
        return self._copies[key]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_copies": {}}

    def __deepcopy__(self, memo: object) -> "Table":
        return self


@_primitive
def number(xp: Namespace, value: float, key: Hashable) -> Array:
    """A parameter: its value goes into a table, so changing it compiles nothing.

    Arithmetic among parameters is done on the host in float64.
    """
    return value


def structural(xp: Namespace, value: float, kind: Hashable) -> Array:
    """A parameter that may specialise a kernel: zeros vanish, and equal magnitudes of a kind merge."""
    if value == 0:
        return 0.0
    magnitude = number(xp, abs(value), (kind, abs(value)))
    return magnitude if value > 0 else -magnitude


@_primitive
def on_host(xp: Namespace, function: Callable[..., np.ndarray], *arguments: Array) -> Array:
    """A NumPy function of what depends on the clock alone. It is evaluated on the host in float64."""
    return float(function(*map(np.asarray, arguments)))


@_primitive
def broadcast(xp: Namespace, value: Array, like: Array) -> Array:
    """`value` as an array with the shape, type and device of `like`."""
    if isinstance(value, int | float):
        return xp.full_like(like, value)
    if value.dtype != like.dtype:
        value = xp.astype(value, like.dtype)
    return value if value.shape == like.shape else xp.broadcast_to(value, like.shape)


@_primitive
def fold(
    xp: Namespace,
    body: Callable[[Sequence[Array], list[Array]], list[Array]],
    rows: np.ndarray,
    carry: list[Array],
) -> list[Array]:
    """`carry = body(row, carry)` for each row of a table. A kernel loops; it does not unroll."""
    for row in rows.tolist():
        carry = body(row, carry)
    return carry


@_primitive
def repeat(xp: Namespace, body: Callable[[list[Array]], list[Array]], limit: int, carry: list[Array]) -> list[Array]:
    """`carry = body(carry)` for the elements whose first carry is below 1, while any is; at most `limit` times."""
    for _ in range(limit):
        unfinished = carry[0] < 1
        if not xp.any(unfinished):
            break
        carry = [xp.where(unfinished, broadcast(xp, x, old), old) for x, old in zip(body(carry), carry, strict=True)]
    return carry


def where_rare(
    xp: Namespace,
    condition: Array,
    function: Callable[[list[Array]], list[Array]],
    inputs: Sequence[Array],
    otherwise: Sequence[Array],
) -> list[Array]:
    """`where(condition, function(inputs), otherwise)`, skipping what depends on the inputs if no element needs it."""
    like = inputs[0]

    def body(carry: list[Array]) -> list[Array]:
        given = carry[1 : 1 + len(inputs)]
        return [1.0, *given, *function(given)]

    done = xp.where(condition, xp.zeros_like(like), 1.0)
    return repeat(xp, body, 1, [done, *inputs, *[broadcast(xp, x, like) for x in otherwise]])[1 + len(inputs) :]


@_primitive
def lookup(xp: Namespace, table: Table, row: Array, rows: int, like: Array) -> list[Array]:
    """The numbers of `rows` rows, from the int32 index `row` on. The caller keeps them in range."""
    flat = table.on(xp, like.dtype, like.device)
    start = xp.reshape(xp.astype(row, xp.int64) * table.width, (-1,))
    return [xp.reshape(xp.take(flat[offset:], start), row.shape) for offset in range(rows * table.width)]


@_primitive
def opaque(xp: Namespace, name: str, function: Callable[..., Any], arrays: Sequence[Array]) -> list[Array]:
    """Call NumPy code `(n, k) -> (n, m)` that no kernel can hold; `name` says whose it is."""
    like = next(a for a in arrays if getattr(a, "ndim", 0))
    given = np.stack([to_host(broadcast(xp, a, like)) for a in arrays], axis=-1).astype(float)
    answer = np.asarray(function(given), dtype=float).reshape(len(given), -1)
    return [xp.asarray(np.ascontiguousarray(c), dtype=like.dtype, device=like.device) for c in answer.T]


@_primitive
def in_float32(xp: Namespace, x: Array) -> Array:
    """x rounded as float32 would hold it."""
    return xp.astype(xp.astype(x, xp.float32), x.dtype)


@_primitive
def quick_reciprocal(xp: Namespace, x: Array) -> Array:
    """1/x within 2 units in the last place, for x positive, normal and finite."""
    return 1 / x


@_primitive
def quick_rsqrt(xp: Namespace, x: Array) -> Array:
    """1/sqrt(x) within 3 units in the last place, for x positive, normal and finite."""
    return 1 / xp.sqrt(x)


@_primitive
def quick_exp(xp: Namespace, factor: Array, x: Array) -> Array:
    """exp(factor x) within 4 + 1.2 |factor x| units in the last place, for a factor that all elements share."""
    return xp.exp(factor * x)


@_primitive
def sinpi(xp: Namespace, x: Array) -> Array:
    return xp.sin(math.pi * x)


@_primitive
def cospi(xp: Namespace, x: Array) -> Array:
    return xp.cos(math.pi * x)
