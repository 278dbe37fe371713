"""A traced step or sweep, split into what the kernel computes and what the host puts into tables."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..base import Clock, Step, UntraceableError
from ..primitives import Table
from ..sweep import Stored, Sweep
from .graph import BOOL, CLOCK, REAL, U32, Loop, Node, host_form
from .namespace import Lowerings, Tracer
from .stacks import Place, scratch_layout


def inputs(node: Node) -> Iterable[Node]:
    """The nodes that the kernel needs in order to compute this one."""
    if node.op == "result":
        loop = node.args[0].attr
        return (*node.args, loop.carries[node.attr], *loop.carries[: loop.ends_early])
    if node.op == "carry":
        loop, i = node.attr
        return loop.starts[i], loop.updates[i]
    return () if node.host else node.args


def reached(roots: Iterable[Node], needs: Callable[[Node], Iterable[Node]]) -> list[Node]:
    seen: dict[int, Node] = {}
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node.serial not in seen:
            seen[node.serial] = node
            pending.extend(needs(node))
    return [seen[serial] for serial in sorted(seen)]


def evaluate(wanted: Sequence[Node], leaves: Mapping[str, np.ndarray]) -> list[Any]:
    """The values of host nodes, in float64."""
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in reached(wanted, lambda x: x.args):
            args = [values[x.serial] for x in node.args]
            if node.op in ("literal", "number"):
                value = np.asarray(node.attr)
            elif node.op == "column":
                value = node.attr[0].rows[:, node.attr[1]]
            elif node.op in leaves:
                value = leaves[node.op]
            else:
                value = (node.attr if node.op == "call" else host_form(node.op))(*args)
            values[node.serial] = value
    return [values[node.serial] for node in wanted]


def _dense(table: Table) -> int:
    return table.width


class Traced:
    """What an emitter needs: live nodes in order, and the place of each host node in the tables.

    The kernel reads `constants`, and `tables`, which holds the rows of each loop and the data of each lookup.
    Its stacks take `scratch_size` numbers, from their `starts` on; `places` are those that each loop needs in them.
    """

    def __init__(self, results: Sequence[Node], dtype: str) -> None:
        self.results, self.dtype = results, dtype
        self.nodes = reached(results, inputs)
        self.columns: dict[Any, list[Node]] = {None: [], CLOCK: []}  # host nodes by domain
        self.column: dict[int, int] = {}
        for node in self.nodes:
            if node.host and node.op != "literal":
                columns = self.columns.setdefault(node.domain, [])
                self.column[node.serial] = len(columns)
                columns.append(node)
        self.constants = self._cast(np.array([*evaluate(self.columns[None], {}), 0.0], float))
        self.tables: dict[Loop | Table, Table] = {}
        for node in self.nodes:
            if node.op == "record":
                table, _ = node.attr
                self.tables[table] = table
            elif node.op == "polynomials":
                _, table, _ = node.attr
                self.tables[table] = table
            elif isinstance(node.domain, Loop) and node.domain not in self.tables:
                self.tables[node.domain] = Table(np.stack(evaluate(self.columns[node.domain], {}), axis=-1))
        self.starts, self.scratch_size = scratch_layout(self.nodes)
        used = dict.fromkeys(x.attr[1] for x in self.nodes if x.op in ("read", "store") and type(x.attr[1]) is Place)
        self.places: dict[Loop, list[Place]] = {}
        for place in used:
            self.places.setdefault(place.loop, []).append(place)
        self.place_lists = list(dict.fromkeys(x.indices for x in used if x.indices))

    def _cast(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return values.astype(self.dtype)

    def table_number(self, owner: Loop | Table) -> int:
        return list(self.tables).index(owner)

    def body(self, loop: Loop | None) -> list[Node]:
        return [node for node in self.nodes if node.loop is loop]

    @property
    def cost(self) -> int:
        polynomials = sum(node.attr[1].width for node in self.nodes if node.op == "polynomials")
        return sum(node.loop.passes if node.loop else 1 for node in self.nodes) + polynomials + 1


class Program(Traced):
    """A traced step. Its kernel also reads one row of `clock_table` in each step."""

    def __init__(
        self, step: Step, lowerings: Lowerings | None = None, pitch: Callable[[Table], int] = _dense, allowance: int = 0
    ) -> None:
        self.step = step
        xp = Tracer(lowerings or {}, pitch, allowance)
        graph = xp.graph
        self.reals = [graph.make("state", (), REAL, i) for i in range(step.reals)]
        self.words = [graph.make("state", (), U32, i) for i in range(step.words)]
        t, dt = (graph.host(name, (), REAL, None, CLOCK) for name in ("t", "dt"))
        key = [graph.make("key", (), U32, i) for i in range(3)]
        clock = Clock(t, dt, graph.make("index", (), U32), key)
        reals, words = step.function(xp, clock, list(self.reals), list(self.words))
        self.new_reals = [xp.astype(x, REAL) for x in reals]
        self.new_words = [xp.astype(x, U32) for x in words]
        super().__init__(self.new_reals + self.new_words, step.dtype)

    @property
    def clock_width(self) -> int:
        return max(len(self.columns[CLOCK]), 1)

    def clock_table(self, t: np.ndarray) -> np.ndarray:
        """(steps, clock_width): all that depends on time alone, rounded once from float64."""
        table = np.zeros((len(t) - 1, self.clock_width), self.dtype)
        chunk = 1 << 16
        for start in range(0, len(table), chunk):
            times = t[start : start + chunk + 1]
            for i, values in enumerate(evaluate(self.columns[CLOCK], {"t": times[:-1], "dt": np.diff(times)})):
                table[start : start + chunk, i] = self._cast(values)
        return table


_NODE_TYPES = {"float64": REAL, "float32": REAL, "uint32": U32, "bool": BOOL}


class SweepProgram(Traced):
    """A traced sweep. A "load" node reads (operand, row), at its argument's place if it has one."""

    def __init__(
        self, sweep: Sweep, lowerings: Lowerings | None = None, pitch: Callable[[Table], int] = _dense
    ) -> None:
        self.sweep = sweep
        xp = Tracer(lowerings or {}, pitch)

        def rows(name: str, *place: Node) -> list[Node]:
            operand = sweep.inputs[name]
            return [xp.graph.make("load", place, _NODE_TYPES[operand.dtype], (name, i)) for i in range(operand.rows)]

        given = {name: functools.partial(rows, name) if x.indexed else rows(name) for name, x in sweep.inputs.items()}
        try:
            found = sweep.function(xp, xp.graph.make("element", (), U32), **given)
        except Exception as error:  # code that was written for real arrays can fail in any way
            raise UntraceableError(f"{sweep.name} fails when traced: {error}") from error
        self.stores: dict[tuple[str, int], Node] = {}  # by operand and row
        self.place: Node | None = None
        self.terms: list[Node] = []
        if isinstance(found, Stored):
            for name, operand in sweep.outputs.items():
                for i, row in zip(range(operand.rows), found.rows[name], strict=True):
                    self.stores[name, i] = xp.astype(row, _NODE_TYPES[operand.dtype])
            self.place = found.place
        else:
            self.terms = [xp.astype(x, REAL) for x in found]
        super().__init__([*self.stores.values(), *self.terms, *([] if self.place is None else [self.place])], "float64")
