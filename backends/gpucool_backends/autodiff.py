"""Exact gradients of elementwise array code, by dual numbers over any namespace."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from . import primitives
from .base import Array, Namespace, UntraceableError
from .primitives import Table

Slopes = tuple[Array | None, ...]  # None is a derivative known to be zero
_FLAT: Slopes = (None, None, None)

# The derivative of y = f(x).
_RULES: dict[str, Callable[[Namespace, Array, Array], Array]] = {
    "sqrt": lambda xp, x, y: xp.where(y > 0, 0.5 / y, 0.0),  # so that a radius is flat on its axis
    "exp": lambda xp, x, y: y,
    "expm1": lambda xp, x, y: y + 1,
    "log": lambda xp, x, y: 1 / x,
    "log1p": lambda xp, x, y: 1 / (1 + x),
    "log2": lambda xp, x, y: 1 / (x * math.log(2)),
    "log10": lambda xp, x, y: 1 / (x * math.log(10)),
    "sin": lambda xp, x, y: xp.cos(x),
    "cos": lambda xp, x, y: -xp.sin(x),
    "tan": lambda xp, x, y: 1 + y * y,
    "asin": lambda xp, x, y: 1 / xp.sqrt(1 - x * x),
    "acos": lambda xp, x, y: -1 / xp.sqrt(1 - x * x),
    "atan": lambda xp, x, y: 1 / (1 + x * x),
    "sinh": lambda xp, x, y: xp.cosh(x),
    "cosh": lambda xp, x, y: xp.sinh(x),
    "tanh": lambda xp, x, y: 1 - y * y,
    "asinh": lambda xp, x, y: 1 / xp.sqrt(x * x + 1),
    "acosh": lambda xp, x, y: 1 / xp.sqrt(x * x - 1),
    "atanh": lambda xp, x, y: 1 / (1 - x * x),
    "abs": lambda xp, x, y: xp.sign(x),
    "square": lambda xp, x, y: 2 * x,
    "reciprocal": lambda xp, x, y: -(y * y),
}
_STEPWISE = (
    *("floor", "ceil", "round", "trunc", "sign", "isnan", "isinf", "isfinite"),
    *("zeros_like", "ones_like", "full_like", "less", "less_equal", "greater", "greater_equal", "equal"),
    *("not_equal", "logical_and", "logical_or", "logical_xor", "logical_not"),
)


def value_of(x: Any) -> Array:
    return x.value if isinstance(x, Dual) else x


def _slopes(x: Any) -> Slopes:
    return x.slopes if isinstance(x, Dual) else _FLAT


class Dual:
    """A value with its derivatives along x, y and z."""

    __array_ufunc__ = None

    def __init__(self, xp: "Duals", value: Array, slopes: Slopes) -> None:
        self.xp, self.value, self.slopes = xp, value, slopes

    @property
    def dtype(self) -> Any:
        return self.value.dtype

    def chain(self, value: Array, *terms: tuple[Any, Array | None]) -> "Dual":
        """`value`, whose derivative is the sum of each operand's times its factor (None: 1)."""
        slopes: list[Array | None] = [None, None, None]
        for operand, factor in terms:
            for axis, slope in enumerate(_slopes(operand)):
                if slope is not None:
                    part = slope if factor is None else slope * factor
                    slopes[axis] = part if slopes[axis] is None else slopes[axis] + part
        return Dual(self.xp, value, tuple(slopes))

    def __add__(self, other: Any) -> "Dual":
        return self.chain(self.value + value_of(other), (self, None), (other, None))

    def __sub__(self, other: Any) -> "Dual":
        return self.chain(self.value - value_of(other), (self, None), (other, -1.0))

    def __rsub__(self, other: Any) -> "Dual":
        return self.chain(other - self.value, (self, -1.0))

    def __neg__(self) -> "Dual":
        return self.chain(-self.value, (self, -1.0))

    def __mul__(self, other: Any) -> "Dual":
        return self.chain(self.value * value_of(other), (self, value_of(other)), (other, self.value))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "Dual":
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> "Dual":
        return other * self.chain(1 / self.value, (self, -1 / (self.value * self.value)))

    def __pow__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return self.xp.exp(other * self.xp.log(self))
        if isinstance(other, float) and other == 0.5:
            return self.xp.sqrt(self)
        return self.chain(self.value**other, (self, other * self.value ** (other - 1)))

    def __rpow__(self, other: float) -> "Dual":
        return self.xp.exp(self * math.log(other))

    def __mod__(self, other: Any) -> "Dual":
        return self - other * self.xp.floor(self / other)

    def __abs__(self) -> "Dual":
        return self.xp.abs(self)

    def __lt__(self, other: Any) -> Array:
        return self.value < value_of(other)

    def __le__(self, other: Any) -> Array:
        return self.value <= value_of(other)

    def __gt__(self, other: Any) -> Array:
        return self.value > value_of(other)

    def __ge__(self, other: Any) -> Array:
        return self.value >= value_of(other)

    def __eq__(self, other: object) -> Array:
        return self.value == value_of(other)

    def __ne__(self, other: object) -> Array:
        return self.value != value_of(other)


class Duals:
    """The namespace of dual numbers whose parts belong to `base`."""

    def __init__(self, base: Namespace) -> None:
        self.base = base

    def __getattr__(self, name: str) -> Any:
        name = "a" + name[3:] if name.startswith("arc") else name
        plain = getattr(self.base, name)
        if not callable(plain) or isinstance(plain, type) or name in ("int32", "float32", "float64"):
            return plain

        def function(*args: Any, **options: Any) -> Any:
            if name in _STEPWISE or not any(isinstance(x, Dual) for x in args):
                return plain(*map(value_of, args), **options)
            if name not in _RULES:
                raise UntraceableError(f"a trap needs a gradient, and xp.{name} has no derivative here")
            y = plain(args[0].value)
            return args[0].chain(y, (args[0], _RULES[name](self.base, args[0].value, y)))

        return function

    def where(self, condition: Array, a: Any, b: Any) -> Any:
        value = self.base.where(condition, value_of(a), value_of(b))
        if not isinstance(a, Dual) and not isinstance(b, Dual):
            return value

        def choose(da: Array | None, db: Array | None) -> Array | None:
            if da is None and db is None:
                return None
            return self.base.where(condition, *[self.broadcast(0.0 if d is None else d, value) for d in (da, db)])

        return Dual(self, value, tuple(map(choose, _slopes(a), _slopes(b))))

    def maximum(self, a: Any, b: Any) -> Any:
        return self.where(a < b, b, a)

    def minimum(self, a: Any, b: Any) -> Any:
        return self.where(b < a, b, a)

    def clip(self, x: Any, min: Any = None, max: Any = None) -> Any:
        x = x if min is None else self.maximum(x, min)
        return x if max is None else self.minimum(x, max)

    def hypot(self, a: Any, b: Any) -> Any:
        return self.sqrt(a * a + b * b)

    def pow(self, a: Any, b: Any) -> Any:
        return a**b

    def atan2(self, y: Any, x: Any) -> Any:
        a, b = value_of(y), value_of(x)
        inverse = 1 / (a * a + b * b)
        return Dual(self, None, _FLAT).chain(self.base.atan2(a, b), (y, b * inverse), (x, -a * inverse))

    power, arctan2 = pow, atan2

    def astype(self, x: Any, dtype: Any) -> Any:
        return x if isinstance(x, Dual) and dtype == x.dtype else self.base.astype(value_of(x), dtype)

    # The primitives: see .primitives for what each means.

    def number(self, value: float, key: Hashable) -> Array:
        return primitives.number(self.base, value, key)

    def on_host(self, function: Callable[..., np.ndarray], *arguments: Array) -> Array:
        return primitives.on_host(self.base, function, *arguments)

    def broadcast(self, value: Any, like: Any) -> Any:
        if isinstance(value, Dual):
            return value
        value = primitives.broadcast(self.base, value, value_of(like))
        # As a dual, since the standard does not promise that an array defers to one.
        return Dual(self, value, _FLAT) if isinstance(like, Dual) else value

    def lookup(self, table: Table, row: Array, rows: int, like: Any) -> list[Array]:
        return [Dual(self, x, _FLAT) for x in primitives.lookup(self.base, table, row, rows, value_of(like))]

    def quick_reciprocal(self, x: Any) -> Any:
        y = primitives.quick_reciprocal(self.base, value_of(x))
        return x.chain(y, (x, -(y * y))) if isinstance(x, Dual) else y

    def quick_exp(self, factor: Array, x: Any) -> Any:
        y = primitives.quick_exp(self.base, factor, value_of(x))
        return x.chain(y, (x, factor * y)) if isinstance(x, Dual) else y

    def opaque(self, name: str, function: Callable[..., Any], arrays: Sequence[Any]) -> list[Dual]:
        """Foreign code has no exact derivative: take central differences, in float64 on the host."""
        step = 1e-7  # m

        def with_slopes(points: np.ndarray) -> np.ndarray:
            def at(shift: Any) -> np.ndarray:
                return np.asarray(function(points + shift), float).reshape(len(points), -1)

            return np.stack([at(0), *[(at(h) - at(-h)) / (2 * step) for h in step * np.eye(3)]], axis=-1)

        parts = primitives.opaque(self.base, name, with_slopes, [value_of(x) for x in arrays])
        origin = Dual(self, None, _FLAT)
        return [
            origin.chain(parts[i], *zip(arrays, parts[i + 1 : i + 4], strict=True)) for i in range(0, len(parts), 4)
        ]


def variables(xp: Namespace, position: Sequence[Array]) -> tuple[Duals, tuple[Dual, ...]]:
    """A namespace and a position with which to evaluate a function whose gradient is wanted."""
    duals = Duals(xp)
    units = [tuple(1.0 if i == axis else None for i in range(3)) for axis in range(3)]
    return duals, tuple(Dual(duals, x, unit) for x, unit in zip(position, units, strict=True))


def gradient_of(x: Any) -> tuple[Array, ...]:
    return tuple(0.0 if slope is None else slope for slope in _slopes(x))


def without_slopes(xp: Namespace, values: Sequence[Any]) -> tuple[Namespace, list[Array]]:
    """For a test, which has no gradient."""
    return xp.base if isinstance(xp, Duals) else xp, list(map(value_of, values))
