"""The `xp` that traced code receives: the elementwise part of the array API, and the primitives."""

import builtins
import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from ..base import UntraceableError
from ..primitives import Table
from .graph import BOOL, I32, REAL, U32, U64, Graph, Loop, Node
from .stacks import TracedStacks

# Every emitter has text for these.
FUNCTIONS = (
    *("abs", "sqrt", "floor", "ceil", "round", "trunc", "copysign", "exp", "log", "sin", "cos", "tan", "pow"),
    *("asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "expm1", "log1p"),
)
_OPERATORS = (
    *("add", "subtract", "multiply", "divide", "negative", "less", "less_equal", "equal", "not_equal"),
    *("bitwise_and", "bitwise_or", "bitwise_xor"),
)
_NUMPY_NAMES = {f"arc{name[1:]}": name for name in FUNCTIONS if name[0] == "a"} | {"power": "pow"}
_DERIVED: dict[str, Callable[..., Node]] = {
    "square": lambda xp, x: x * x,
    "reciprocal": lambda xp, x: 1 / x,
    "hypot": lambda xp, x, y: xp.sqrt(x * x + y * y),
    "log2": lambda xp, x: xp.log(x) / math.log(2),
    "log10": lambda xp, x: xp.log(x) / math.log(10),
    "sign": lambda xp, x: xp.where(x > 0, 1.0, xp.where(x < 0, -1.0, x)),
    "remainder": lambda xp, x, y: x % y,
    "floor_divide": lambda xp, x, y: x // y,
    "greater": lambda xp, x, y: x > y,
    "greater_equal": lambda xp, x, y: x >= y,
    "isnan": lambda xp, x: x != x,
    "isinf": lambda xp, x: abs(x) == math.inf,
    "isfinite": lambda xp, x: abs(x) < math.inf,
    "logical_and": lambda xp, x, y: (x != 0) & (y != 0),
    "logical_or": lambda xp, x, y: (x != 0) | (y != 0),
    "logical_xor": lambda xp, x, y: (x != 0) ^ (y != 0),
    "logical_not": lambda xp, x: x == 0,
}
Lowerings = Mapping[str, Callable[..., Any]]


class Tracer:
    """Records what is done with it.

    `lowerings` rewrite functions in simpler operations. `pitch` gives the places that a table's row takes.
    `allowance` is how many nodes may be spent on writing out loops over stacks.
    """

    pi, e, inf, nan = math.pi, math.e, math.inf, math.nan
    float32 = float64 = REAL  # a kernel has one precision
    int32, uint32, uint64, bool = I32, U32, U64, BOOL

    def __init__(self, lowerings: Lowerings, pitch: Callable[[Table], int], allowance: int = 0) -> None:
        self.graph, self.allowance = Graph(), allowance
        self._lowerings, self._pitch = lowerings, pitch
        self._within: Loop | None = None  # the loop whose body is being traced

    def __getattr__(self, name: str) -> Callable[..., Node]:
        name = _NUMPY_NAMES.get(name, name)
        if name in FUNCTIONS or name in _OPERATORS:
            return functools.partial(self._apply, name)
        if name in _DERIVED:
            return lambda *args: _DERIVED[name](self, *map(self.graph.lift, args))
        raise UntraceableError(f"xp.{name} is not an elementwise function of the array API")

    def _apply(self, op: str, *args: Any) -> Node:
        if op in self._lowerings and not all(self.graph.lift(x).host for x in args):
            return self._lowerings[op](self, *[self.astype(x, REAL) for x in args])
        return self.graph.apply(op, *args)

    def where(self, condition: Any, a: Any, b: Any) -> Node:
        return self.graph.where(condition, a, b)

    def _extreme(self, a: Any, b: Any, take_b: Callable[[Node, Node], Node]) -> Node:
        a, b = sorted(map(self.graph.lift, (a, b)), key=lambda x: x.host)
        # NaN in either operand must come through; parameters are never NaN.
        return self.where(take_b(a, b) if b.host else take_b(a, b) | (b != b), b, a)

    def maximum(self, a: Any, b: Any) -> Node:
        return self._extreme(a, b, lambda a, b: a < b)

    def minimum(self, a: Any, b: Any) -> Node:
        return self._extreme(a, b, lambda a, b: b < a)

    def clip(self, x: Any, min: Any = None, max: Any = None) -> Node:
        x = x if min is None else self.maximum(x, min)
        return x if max is None else self.minimum(x, max)

    def astype(self, x: Any, dtype: str) -> Node:
        if not isinstance(dtype, str):
            raise UntraceableError(f"it converts to {dtype!r}; use x.dtype or a type of xp")
        return self.graph.convert(self.graph.lift(x, dtype), dtype)

    def asarray(self, x: Any, dtype: str | None = None, device: None = None) -> Node:
        return self.graph.lift(x) if dtype is None else self.astype(x, dtype)

    def full_like(self, x: Node, fill_value: Any, dtype: str | None = None) -> Node:
        return self.astype(fill_value, dtype or x.dtype)

    def zeros_like(self, x: Node, dtype: str | None = None) -> Node:
        return self.full_like(x, 0, dtype)

    def ones_like(self, x: Node, dtype: str | None = None) -> Node:
        return self.full_like(x, 1, dtype)

    # The primitives: see ..primitives for what each means.

    def number(self, value: float, key: Hashable) -> Node:
        node = self.graph.host("number", (), REAL, value, None, key=(key,))
        assert node.attr == value, f"two parameters share the key {key}"
        return node

    def on_host(self, function: Callable[..., np.ndarray], *arguments: Any) -> Node:
        nodes = list(map(self.graph.lift, arguments))
        domain = next((x.domain for x in nodes if x.domain), None)
        # A method is made anew at each use, and its owner may not be hashable.
        key = id(getattr(function, "__self__", function)), getattr(function, "__name__", "")
        return self.graph.host("call", nodes, REAL, function, domain, key)

    def broadcast(self, value: Any, like: Node) -> Node:
        return self.astype(value, like.dtype)

    def fold(self, body: Callable[..., list[Any]], rows: np.ndarray, carry: list[Any]) -> list[Node]:
        return self._lowerings.get("fold", Tracer.loop)(self, body, rows, carry)

    def repeat(self, body: Callable[..., list[Any]], limit: int, carry: list[Any]) -> list[Node]:
        def masked(row: object, carry: list[Node]) -> list[Node]:
            return [self.where(carry[0] < 1, new, old) for new, old in zip(body(carry), carry, strict=True)]

        return self.loop(masked, np.empty((limit, 0)), carry, ends_early=True)

    def loop(
        self, body: Callable[..., list[Any]], rows: np.ndarray, carry: list[Any], ends_early: builtins.bool = False
    ) -> list[Node]:
        """`fold`, one row in each pass."""
        graph, loop = self.graph, Loop(rows, self._within, ends_early)
        loop.starts = [graph.lift(x) for x in carry]
        loop.carries = [graph.make("carry", (), REAL, (loop, i)) for i in range(len(carry))]
        for node in loop.carries:
            node.loop = loop
        row = [graph.host("column", (), REAL, (loop, i), loop) for i in range(rows.shape[1])]
        self._within = loop
        loop.updates = [graph.lift(x) for x in body(row, list(loop.carries))]
        self._within = loop.outer
        whole = graph.make("loop", (), REAL, loop)
        whole.loop = loop.outer
        return [
            start if update is carried else graph.make("result", (whole,), REAL, i)
            for i, (start, carried, update) in enumerate(zip(loop.starts, loop.carries, loop.updates, strict=True))
        ]

    def lookup(self, table: Table, row: Any, rows: int, like: Node) -> list[Node]:
        pitch = self._pitch(table)
        record = self.graph.make("record", (self.astype(row, I32) * pitch,), REAL, (table, rows * pitch))
        places = [i * pitch + j for i in range(rows) for j in range(table.width)]
        return [self.graph.make("item", (record,), REAL, place) for place in places]

    def stacks(self, like: Node) -> TracedStacks:
        return TracedStacks(self, like)

    def opaque(self, name: str, function: object, arrays: Sequence[Node]) -> NoReturn:
        raise UntraceableError(name)

    def in_float32(self, x: Any) -> Node:
        return self._apply("in_float32", x)

    def quick_reciprocal(self, x: Any) -> Node:
        return self._apply("quick_reciprocal", x)

    def quick_rsqrt(self, x: Any) -> Node:
        return self._apply("quick_rsqrt", x)

    def quick_exp(self, factor: Any, x: Any) -> Node:
        if "quick_exp" in self._lowerings and not self.graph.lift(x).host:
            return self._apply("quick_exp", factor, x)
        return self._apply("exp", factor * x)

    def sinpi(self, x: Any) -> Node:
        return self._apply("sinpi", x)

    def cospi(self, x: Any) -> Node:
        return self._apply("cospi", x)
