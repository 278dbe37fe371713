"""A traced step, split into what the kernel computes and what the host puts into tables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..base import Clock, Step
from ..primitives import Table
from .graph import CLOCK, REAL, U32, Loop, Node, host_form
from .namespace import Tracer


def _inputs(node: Node) -> Iterable[Node]:
    """The nodes that the kernel needs in order to compute this one."""
    if node.op == "result":
        loop = node.args[0].attr
        return (*node.args, loop.carries[node.attr])
    if node.op == "carry":
        loop, i = node.attr
        return loop.starts[i], loop.updates[i]
    return () if node.host else node.args


def _reached(roots: Iterable[Node], inputs: Callable[[Node], Iterable[Node]]) -> list[Node]:
    seen: dict[int, Node] = {}
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node.serial not in seen:
            seen[node.serial] = node
            pending.extend(inputs(node))
    return [seen[serial] for serial in sorted(seen)]


def _evaluate(wanted: Sequence[Node], leaves: Mapping[str, np.ndarray]) -> list[Any]:
    """The values of host nodes, in float64."""
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in _reached(wanted, lambda x: x.args):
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


class Program:
    """What an emitter needs: live nodes in order, and the place of each host node in the tables.

    The kernel reads `constants`; one row of `clock_table` per step; and `tables`, which holds the
    rows of each loop and the data of each lookup.
    """

    def __init__(self, step: Step, lowerings: Mapping[str, Callable[..., Node]] | None = None) -> None:
        self.step = step
        xp = Tracer(lowerings or {})
        graph = xp.graph
        self.reals = [graph.make("state", (), REAL, i) for i in range(step.reals)]
        self.words = [graph.make("state", (), U32, i) for i in range(step.words)]
        t, dt = (graph.host(name, (), REAL, None, CLOCK) for name in ("t", "dt"))
        key = [graph.make("key", (), U32, i) for i in range(3)]
        clock = Clock(t, dt, graph.make("index", (), U32), key)
        reals, words = step.function(xp, clock, list(self.reals), list(self.words))
        self.new_reals = [xp.astype(x, REAL) for x in reals]
        self.new_words = [xp.astype(x, U32) for x in words]
        self.nodes = _reached(self.new_reals + self.new_words, _inputs)

        self.columns: dict[Any, list[Node]] = {None: [], CLOCK: []}  # host nodes by domain
        self.column: dict[int, int] = {}
        for node in self.nodes:
            if node.host and node.op != "literal":
                columns = self.columns.setdefault(node.domain, [])
                self.column[node.serial] = len(columns)
                columns.append(node)
        self.constants = self._cast(np.array([*_evaluate(self.columns[None], {}), 0.0], float))
        self.tables: dict[Loop | Table, Table] = {}
        for node in self.nodes:
            if node.op == "record":
                self.tables[node.attr[0]] = node.attr[0]
            elif isinstance(node.domain, Loop) and node.domain not in self.tables:
                self.tables[node.domain] = Table(np.stack(_evaluate(self.columns[node.domain], {}), axis=-1))

    def _cast(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return values.astype(self.step.dtype)

    def table_number(self, owner: Loop | Table) -> int:
        return list(self.tables).index(owner)

    def body(self, loop: Loop | None) -> list[Node]:
        return [node for node in self.nodes if node.loop is loop]

    @property
    def cost(self) -> int:
        return sum(len(node.loop.rows) if node.loop else 1 for node in self.nodes) + 1

    @property
    def clock_width(self) -> int:
        return max(len(self.columns[CLOCK]), 1)

    def clock_table(self, t: np.ndarray) -> np.ndarray:
        """(steps, clock_width): all that depends on time alone, rounded once from float64."""
        table = np.zeros((len(t) - 1, self.clock_width), self.step.dtype)
        chunk = 1 << 16
        for start in range(0, len(table), chunk):
            times = t[start : start + chunk + 1]
            for i, values in enumerate(_evaluate(self.columns[CLOCK], {"t": times[:-1], "dt": np.diff(times)})):
                table[start : start + chunk, i] = self._cast(values)
        return table
