"""Stacks in a kernel. See ..stacks for what each method means.

A loop with a short body is written out, while the tracer's allowance lasts, and its stacks are then plain lists of
nodes. The others lie in scratch memory.

"filled", "polynomials" and "stack" nodes stand for a whole stack; the last is what a loop's "store" nodes have written.
"read" and "pick" take one entry. The first item of each one's `attr` is the stack's `Room`.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..primitives import Table
from ..stacks import Items, Same, Stack, Sum, mapped
from .graph import I32, REAL, Graph, Loop, Node

USES_SCRATCH = ("filled", "polynomials", "store", "read", "pick")
_SHORT_BODY = 100  # nodes


class Room(NamedTuple):
    number: int
    size: int
    summed: bool = False  # whether it starts from zero, and stores add to it


class Place(NamedTuple):
    """Where in a stack each pass of a loop is."""

    loop: Loop
    indices: tuple[int, ...] | None  # None: at the number of the pass
    size: int


class _Fixed(int):
    """A place in a loop that is written out."""

    size: int


class _TracedStack:
    def __init__(self, node: Node) -> None:
        self.node = node

    def __getitem__(self, at: int | Place) -> Node:
        graph, (room, *_) = self.node.graph, self.node.attr
        if isinstance(at, int):  # read anew each time: to keep it would take a register, and then a copy in memory
            return graph.make("read", (self.node,), REAL, (room, int(at)), key=len(graph.nodes))
        entry = graph.make("read", (self.node,), REAL, (room, at))
        entry.loop = at.loop
        return entry

    def pick(self, index: Node) -> Node:
        graph = self.node.graph
        return graph.make("pick", (self.node, graph.convert(graph.lift(index), I32)), REAL, self.node.attr[:1])


class _Listed:
    """A stack that goes into scratch memory only if a loop or `pick` needs it there."""

    def __init__(self, graph: Graph, values: Sequence[Any]) -> None:
        self.graph, self.values = graph, values

    def _stored(self) -> _TracedStack:
        nodes = [self.graph.lift(x) for x in self.values]
        room = Room(len(self.graph.nodes), len(nodes))
        return _TracedStack(self.graph.make("filled", nodes, REAL, (room,), key="one for equal values"))

    def __getitem__(self, at: int | Place) -> Any:
        return self.values[at] if isinstance(at, int) else self._stored()[at]

    def pick(self, index: Node) -> Node:
        return self._stored().pick(index)


class TracedStacks:
    def __init__(self, xp: Any, like: Node) -> None:
        self.xp, self.like = xp, like
        self.graph: Graph = xp.graph

    def _room(self, size: int, summed: bool = False) -> Room:
        return Room(len(self.graph.nodes), size, summed)

    def filled(self, values: Sequence[Any]) -> Stack:
        alike = len({self.graph.lift(x).serial for x in values}) == 1
        return Same(values[0]) if alike else _Listed(self.graph, list(values))

    def polynomials(self, table: Table, terms: int, piece: Node, x: Node) -> Stack:
        attr = self._room(table.width // terms), table, terms
        return _TracedStack(self.graph.make("polynomials", (piece, x), REAL, attr, key=table))

    def each(self, items: Items, body: Callable[[Any], Any]) -> Any:
        before = len(self.graph.nodes)
        looped = self._looped(items, body)
        size = len(self.graph.nodes) - before
        # Written out, what does not depend on a rare case would move out of its loop, and always be computed.
        rare = self.xp._within and self.xp._within.ends_early
        if rare or size > _SHORT_BODY or size * items.count > self.xp.allowance:
            return looped
        before = len(self.graph.nodes)
        written_out = self._written_out(items, body)
        self.xp.allowance -= len(self.graph.nodes) - before
        return written_out

    def _written_out(self, items: Items, body: Callable[[Any], Any]) -> Any:
        outputs: dict[int, Any] = {}

        def collect(numbers: Iterator[int], found: Any) -> int:
            number = next(numbers)
            if not isinstance(found, Sum):
                outputs.setdefault(number, []).append(found)
            elif found.into is None:
                outputs[number] = outputs.get(number, 0.0) + found.value
            else:
                outputs.setdefault(number, [0.0] * found.into.size)[found.into] += found.value
            return number

        for i in range(items.count):
            item = {name: self.xp.number(float(x[i]), (items, name, i)) for name, x in items.numbers.items()}
            for name, places in items.places.items():
                item[name] = _Fixed(places.indices[i])
                item[name].size = places.size
            shape = mapped(functools.partial(collect, itertools.count()), body(SimpleNamespace(**item)))
        return mapped(lambda i: self.filled(outputs[i]) if isinstance(outputs[i], list) else outputs[i], shape)

    def _looped(self, items: Items, body: Callable[[Any], Any]) -> Any:
        xp, graph = self.xp, self.graph
        loop = Loop(np.stack([*items.numbers.values(), np.zeros(items.count)], axis=-1), xp._within, ends_early=False)
        item = {name: graph.host("column", (), REAL, (loop, i), loop) for i, name in enumerate(items.numbers)}
        places = {
            name: Place(loop, None if x.in_order else tuple(x.indices.tolist()), x.size)
            for name, x in items.places.items()
        }

        def within(op: str, args: Sequence[Node], attr: Any) -> Node:
            node = graph.make(op, args, REAL, attr)
            node.loop = loop
            return node

        def write(found: Any) -> Any:
            value, into = found if isinstance(found, Sum) else (found, places["own"])
            node = graph.lift(value)
            if node.equals(0) or (node.loop is not loop and not isinstance(found, Sum)):
                return Same(0.0 if node.equals(0) else value) if into else 0.0
            if into:
                return within("store", (node,), (self._room(into.size, isinstance(found, Sum)), into))
            total = within("carry", (), (loop, len(loop.carries)))
            loop.carries.append(total)
            loop.starts.append(graph.lift(0.0))
            loop.updates.append(total + node)
            return total

        xp._within = loop
        written = mapped(write, body(SimpleNamespace(**item, **places)))
        xp._within = loop.outer
        whole = graph.make("loop", (), REAL, loop)
        whole.loop = loop.outer

        def afterwards(node: Any) -> Any:
            if not isinstance(node, Node):
                return node
            if node.op == "carry":
                return graph.make("result", (whole,), REAL, node.attr[1])
            stack = graph.make("stack", (whole, node), REAL, node.attr[:1])
            stack.loop = loop.outer
            return _TracedStack(stack)

        return mapped(afterwards, written)


def scratch_layout(nodes: Sequence[Node]) -> tuple[dict[Room, int], int]:
    """Where each stack starts, and the size of all. One that is no longer read leaves its room to later ones.

    Emitters reorder nodes, but never past the start or the end of a loop. So time is counted in the stretches between.
    """
    bodies: dict[Loop | None, list[Node]] = {}
    for node in nodes:
        bodies.setdefault(node.loop, []).append(node)
    lives: dict[Room, list[int]] = {}
    stretches = itertools.count()

    def follow(loop: Loop | None) -> set[Room]:
        """Returns the stacks that it uses."""
        first = now = next(stretches)
        used: set[Room] = set()
        for node in bodies.get(loop, ()):
            if node.op == "loop":
                used |= follow(node.attr)
                now = next(stretches)
            elif node.op in USES_SCRATCH:
                used.add(node.attr[0])
                lives.setdefault(node.attr[0], []).extend([first, now] if node.op == "store" else [now])
        stored = {x.attr[0] for x in bodies.get(loop, ()) if x.op == "store"}
        for room in used:  # what was there before the loop, or is written by it, must last through every pass
            lives[room] += [now] if lives[room][0] < first or room in stored else []
        return used

    follow(None)
    starts: dict[Room, int] = {}
    taken: list[tuple[int, int, int]] = []  # from, to, and until when
    for room, moments in sorted(lives.items(), key=lambda x: (min(x[1]), -max(x[1]))):
        taken, start = sorted(x for x in taken if x[2] >= min(moments)), 0
        for low, high, _ in taken:
            if start + room.size <= low:
                break
            start = high
        starts[room] = start
        taken.append((start, start + room.size, max(moments)))
    return starts, max((start + room.size for room, start in starts.items()), default=0)
