"""The graph of a traced step. Nodes are simplified and merged as they are made.

A node is one of three things. A *literal* is written into the kernel's text. A *host* node depends
only on parameters and on at most one `domain` (the clock, or the rows of one loop): NumPy evaluates
it in float64 and the kernel reads it from a table. Every other node is computed by the kernel.
"""

import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NoReturn

import numpy as np

from ..base import UntraceableError

REAL, BOOL, I32, U32, U64 = "real", "bool", "int32", "uint32", "uint64"
CLOCK = "clock"
_DEPTH = operator.attrgetter("depth")
COMPARISONS = ("less", "less_equal", "equal", "not_equal")
_COMMUTATIVE = ("add", "multiply", "equal", "not_equal", "bitwise_and", "bitwise_or", "bitwise_xor")
_HOST_FORMS: dict[str, Callable[..., Any]] = {
    "quick_reciprocal": lambda x: 1 / x,
    "quick_rsqrt": lambda x: x**-0.5,
    "sinpi": lambda x: np.sin(np.pi * x),
    "cospi": lambda x: np.cos(np.pi * x),
    "in_float32": lambda x: np.float32(x).astype(float),
    "astype": lambda x: x * 1.0,
}


def host_form(op: str) -> Callable[..., Any]:
    return _HOST_FORMS.get(op) or getattr(np, op)


class Loop:
    """A loop over the rows of a table. `carries[i]` starts as `starts[i]` and becomes `updates[i]`.

    One that `ends_early` is left, or never entered, once no element's first carry is below 1.
    """

    def __init__(self, rows: np.ndarray, outer: "Loop | None", ends_early: bool) -> None:
        self.rows, self.outer, self.ends_early = rows, outer, ends_early
        self.depth: int = outer.depth + 1 if outer else 1
        self.passes: int = (1 if ends_early else len(rows)) * (outer.passes if outer else 1)  # as a rule
        self.carries: list[Node] = []
        self.starts: list[Node] = []
        self.updates: list[Node] = []


def _binary(op: str, swap: bool = False) -> Callable[["Node", Any], "Node"]:
    def method(self: "Node", other: Any) -> "Node":
        if not isinstance(other, Node | int | float | np.generic | np.ndarray):
            return NotImplemented
        return self.graph.apply(op, other, self) if swap else self.graph.apply(op, self, other)

    return method


class Node:
    """A traced value. It has the operators of an array."""

    __slots__ = ("args", "attr", "domain", "dtype", "graph", "host", "loop", "op", "serial")
    __array_ufunc__ = None  # NumPy scalars defer to the reflected operators
    device = None

    def __init__(self, graph: "Graph", op: str, args: tuple["Node", ...], dtype: str, attr: Any) -> None:
        self.graph, self.op, self.args, self.dtype, self.attr = graph, op, args, dtype, attr
        self.serial = len(graph.nodes)
        self.host = False
        self.domain: Loop | str | None = None
        self.loop: Loop | None = None  # the innermost loop whose body holds this node

    def equals(self, value: float) -> bool:
        return self.op == "literal" and self.attr == value

    __add__, __radd__ = _binary("add"), _binary("add", True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", True)
    __pow__, __rpow__ = _binary("pow"), _binary("pow", True)
    __and__, __rand__ = _binary("bitwise_and"), _binary("bitwise_and", True)
    __or__, __ror__ = _binary("bitwise_or"), _binary("bitwise_or", True)
    __xor__, __rxor__ = _binary("bitwise_xor"), _binary("bitwise_xor", True)
    __lshift__, __rshift__ = _binary("bitwise_left_shift"), _binary("bitwise_right_shift")
    __lt__, __gt__ = _binary("less"), _binary("less", True)
    __le__, __ge__ = _binary("less_equal"), _binary("less_equal", True)
    __eq__, __ne__ = _binary("equal"), _binary("not_equal")  # type: ignore[assignment]
    __hash__ = object.__hash__

    def __floordiv__(self, other: Any) -> "Node":
        return self.graph.apply("floor", self / other)

    def __mod__(self, other: Any) -> "Node":
        return self - other * (self // other)

    def __neg__(self) -> "Node":
        return self.graph.apply("negative", self)

    def __pos__(self) -> "Node":
        return self

    def __abs__(self) -> "Node":
        return self.graph.apply("abs", self)

    def __invert__(self) -> "Node":
        return self ^ True

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise UntraceableError("it branches on data or passes it to NumPy or math; use xp.where and xp.*")

    __bool__ = __float__ = __array__ = _refuse


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Hashable, Node] = {}

    def make(self, op: str, args: Sequence[Node], dtype: str, attr: Any = None, key: Hashable = None) -> Node:
        """The node with this content, made if it is new. `key` stands for an unhashable `attr`."""
        identity = (op, dtype, attr if key is None else key, *[a.serial for a in args])
        node = self._known.get(identity)
        if node is None:
            node = self._known[identity] = Node(self, op, tuple(args), dtype, attr)
            node.loop = max((a.loop for a in args if a.loop is not None), key=_DEPTH, default=None)
            self.nodes.append(node)
        return node

    def host(self, op: str, args: Sequence[Node], dtype: str, attr: Any, domain: Any, key: Hashable = None) -> Node:
        node = self.make(op, args, dtype, attr, key)
        node.host, node.domain = True, domain
        node.loop = domain if isinstance(domain, Loop) else None
        return node

    def lift(self, value: Any, dtype: str = REAL) -> Node:
        """A node for a value that may be a plain number."""
        if isinstance(value, Node):
            return value
        if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
            value = value.item()
        if not isinstance(value, int | float):
            raise UntraceableError(f"it uses a value of type {type(value).__name__}, not a real number")
        if dtype != REAL and isinstance(value, float):
            dtype = REAL
        value = float(value) if dtype == REAL else bool(value) if dtype == BOOL else int(value)
        return self.host("literal", (), dtype, value, None)

    def convert(self, x: Node, dtype: str) -> Node:
        if x.dtype == dtype:
            return x
        if dtype == BOOL:
            return x != 0
        if x.op == "literal":
            return self.lift(x.attr if dtype == REAL else int(x.attr), dtype)
        if x.dtype == BOOL:
            return self.where(x, self.lift(1, dtype), self.lift(0, dtype))
        return self.make("astype", (x,), dtype)

    def _alike(self, operands: Sequence[Any], arithmetic: bool) -> list[Node]:
        """Nodes of one type, by NumPy's rule: any real operand makes all real."""
        given = [x.dtype for x in operands if isinstance(x, Node)]
        dtype = given[0] if given else BOOL if all(isinstance(x, bool) for x in operands) else REAL
        if dtype == BOOL and (arithmetic or any(type(x) is int for x in operands)):
            dtype = REAL
        nodes = [self.lift(x, dtype) for x in operands]
        if any(x.dtype != dtype for x in nodes):
            dtype = REAL
        return [self.convert(x, dtype) for x in nodes]

    def where(self, condition: Any, a: Any, b: Any) -> Node:
        condition = self.convert(self.lift(condition, BOOL), BOOL)
        a, b = self._alike((a, b), arithmetic=False)
        if condition.op == "literal" or a is b:
            return a if a is b or condition.attr else b
        return self._place("where", (condition, a, b), a.dtype)

    def apply(self, op: str, *operands: Any) -> Node:
        """The array API's function `op` of the operands."""
        logical = op.startswith("bitwise") or op in COMPARISONS
        args = self._alike(operands, arithmetic=not logical)
        if args[0].dtype != REAL and not logical and op not in ("add", "subtract", "multiply"):
            args = [self.convert(x, REAL) for x in args]
        if op in _COMMUTATIVE:
            args.sort(key=lambda x: (x.op == "literal", x.serial))
        dtype = BOOL if op in COMPARISONS else args[0].dtype
        if all(x.op == "literal" for x in args):
            with np.errstate(all="ignore"):
                values = [np.asarray(x.attr, float if x.dtype == REAL else x.dtype) for x in args]
                return self.lift(host_form(op)(*values), dtype)
        simpler = _simplify(op, *args)
        return self._place(op, args, dtype) if simpler is None else simpler

    def _place(self, op: str, args: Sequence[Node], dtype: str) -> Node:
        if dtype in (REAL, BOOL) and all(x.host for x in args):
            domains = {x.domain for x in args} - {None}
            if len(domains) <= 1:
                return self.host(op, args, dtype, None, next(iter(domains), None))
        return self.make(op, args, dtype)


def _simplify(op: str, a: Node, b: Any = None) -> Node | None:
    """A cheaper equal of `op(a, b)`. Signs move outwards, so that mirror images share their work."""
    minus_a, minus_b = a.op == "negative", b is not None and b.op == "negative"
    if op == "negative" and minus_a:
        return a.args[0]
    if op == "abs" and minus_a:
        return abs(a.args[0])
    if op == "add":
        return a if b.equals(0) else a - b.args[0] if minus_b else b - a.args[0] if minus_a else None
    if op == "subtract":
        if b.equals(0):
            return a
        if a.dtype != REAL:
            return None
        return -b if a.equals(0) else a + b.args[0] if minus_b else -(a.args[0] + b) if minus_a else None
    if op == "multiply":
        if b.op == "literal" and b.attr in (0, 1, -1):
            return b if b.attr == 0 else a if b.attr == 1 else -a
        return -(a.args[0] * b) if minus_a else -(a * b.args[0]) if minus_b else None
    if op == "divide" and b.host and not a.host:
        return a * (1 / b)
    if op == "pow" and b.op == "literal":
        return _power(a, b.attr)
    if op in ("bitwise_and", "bitwise_or") and b.op == "literal" and b.dtype == BOOL:
        return a if b.attr == (op == "bitwise_and") else b
    return None


def _power(x: Node, exponent: float) -> Node | None:
    if not (2 * exponent).is_integer() or abs(exponent) > 64:
        return None
    if exponent < 0:
        return 1 / x**-exponent
    if exponent in (0, 1):
        return x if exponent else x.graph.lift(1.0)
    if not exponent.is_integer():
        return x.graph.apply("sqrt", x) * x ** (exponent - 0.5)
    half = x ** (exponent // 2)
    return half * half * x ** (exponent % 2)
