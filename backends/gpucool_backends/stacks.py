"""Stacks: short lists of numbers, of which each element of a batch has its own, and loops over them.

A formula over hundreds of items, written out, would take minutes to compile, and thousands of array operations. With
stacks, array code does all items at once, in arrays (items, elements); a kernel loops over them, in scratch memory.
This file is the array code. The tracer answers with trace/stacks.py.
"""

import functools
from collections.abc import Callable, Hashable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .base import Array, Namespace
from .primitives import Table, broadcast


class _OnDevices:
    """Keeps the copies of its constants, so that each goes to a device once."""

    def _copy(self, xp: Namespace, like: Array, name: str, values: np.ndarray) -> Array:
        copies: dict[Hashable, Array] = self.__dict__.setdefault("_copies", {})
        dtype = like.dtype if values.dtype.kind == "f" else xp.int64
        if (key := (xp, name, str(dtype), str(like.device))) not in copies:
            copies[key] = xp.asarray(values, dtype=dtype, device=like.device)
        return copies[key]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_copies": {}}


class Places(_OnDevices):
    """For each item, a place in a stack of this `size`. They are part of a kernel's text."""

    def __init__(self, indices: Any, size: int) -> None:
        self.indices, self.size = np.asarray(indices, np.int64), size
        self.in_order = np.array_equal(self.indices, np.arange(size))

    @functools.cached_property
    def _members(self) -> np.ndarray:
        """(a power of two, size): the items that go to each place, and then one past the last item."""
        groups = [np.flatnonzero(self.indices == place) for place in range(self.size)]
        members = np.full((1 << (max(map(len, groups)) - 1).bit_length(), self.size), len(self.indices))
        for place, group in enumerate(groups):
            members[: len(group), place] = group
        return members


class Items(_OnDevices):
    """What a loop runs over. Each column is `Places`, or a parameter for each item; `own` is the item's number."""

    def __init__(self, count: int, **columns: Any) -> None:
        self.count = count
        self.places = {"own": Places(range(count), count)} | {k: x for k, x in columns.items() if isinstance(x, Places)}
        self.numbers = {k: np.asarray(x, float) for k, x in columns.items() if k not in self.places}


class Sum(NamedTuple):
    """In what a loop's body returns: the items' values are added up, each in its place or else all together."""

    value: Array
    into: Any = None  # one of the item's places


class Same:
    """A stack whose entries are all equal. Zeros thus stay plain, and cost nothing."""

    def __init__(self, value: Array) -> None:
        self.value = value

    def __getitem__(self, at: Any) -> Array:
        return self.value

    def pick(self, index: Array) -> Array:
        return self.value


Stack = Any  # indexed by a number, or in a loop by one of its item's places; `pick` takes each element's own index


def mapped(function: Callable[[Any], Any], returned: Any) -> Any:
    """Applied to each value in nested lists."""
    return [mapped(function, x) for x in returned] if type(returned) in (list, tuple) else function(returned)


def entries(stack: Stack, size: int) -> list[Array]:
    return [stack[i] for i in range(size)]


class _ArrayStack:
    def __init__(self, xp: Namespace, rows: Array) -> None:
        self.xp, self.rows = xp, rows

    def __getitem__(self, at: int | Places) -> Array:
        if isinstance(at, int):
            return self.rows[at, ...]
        if at.in_order:
            return self.rows
        return self.xp.take(self.rows, at._copy(self.xp, self.rows, "indices", at.indices), axis=0)

    def pick(self, index: Array) -> Array:
        xp, (_, n) = self.xp, self.rows.shape
        places = xp.astype(index, xp.int64) * n + xp.arange(n, dtype=xp.int64, device=self.rows.device)
        return xp.reshape(xp.take(xp.reshape(self.rows, (-1,)), xp.reshape(places, (-1,))), places.shape)


class Stacks:
    """Makes the stacks of the elements in `like`, which gives their number, type and device."""

    def __init__(self, xp: Namespace, like: Array) -> None:
        self.xp, self.like = xp, like

    @staticmethod
    def of(xp: Namespace, like: Array) -> "Stacks":
        return getattr(type(xp), "stacks", Stacks)(xp, like)

    def filled(self, values: Sequence[Array]) -> Stack:
        if all(type(x) is float and x == values[0] for x in values):
            return Same(values[0])
        return _ArrayStack(self.xp, self.xp.stack([broadcast(self.xp, x, self.like) for x in values]))

    def each(self, items: Items, body: Callable[[Any], Any]) -> Any:
        """`body(item)` returns values and `Sum`s, in nested lists. Each gives a stack; a Sum of all, one number."""
        numbers = {k: items._copy(self.xp, self.like, k, x[:, None]) for k, x in items.numbers.items()}

        def rows(value: Array) -> Array:
            value = broadcast(self.xp, value, self.like) if isinstance(value, float) else value
            return self.xp.broadcast_to(value, (items.count, self.like.shape[0]))

        def collect(found: Any) -> Any:
            if not isinstance(found, Sum):
                return Same(found) if isinstance(found, float) else _ArrayStack(self.xp, rows(found))
            if type(found.value) is float and not found.value:
                return Same(0.0) if found.into else 0.0
            sums = self._summed(rows(found.value), found.into or _all_together(items.count))
            return _ArrayStack(self.xp, sums) if found.into else sums[0, ...]

        return mapped(collect, body(SimpleNamespace(**items.places, **numbers)))

    def _summed(self, rows: Array, into: Places) -> Array:
        """By halves, in an order that does not depend on the number of elements."""
        xp, (terms, size) = self.xp, into._members.shape
        padded = xp.concat([rows, xp.zeros_like(rows[:1, ...])])
        rows = xp.take(padded, into._copy(xp, rows, "members", into._members.ravel()), axis=0)
        while terms := terms // 2:
            rows = rows[: terms * size, ...] + rows[terms * size :, ...]
        return rows

    def polynomials(self, table: Table, terms: int, piece: Array, x: Array) -> Stack:
        """Row `piece` (int32) of the table holds polynomials in x, each as `terms` coefficients from the highest down.

        On a processor each further piece among neighbouring elements takes as long again, so they should be few.
        """
        xp, count = self.xp, table.width // terms
        flat = table.on(xp, self.like.dtype, self.like.device)[: table.rows.size]
        by_piece, piece = xp.reshape(flat, (-1, count, terms)), xp.astype(piece, xp.int64)
        highest, *others = (xp.take(by_piece[..., term].T, piece, axis=1) for term in range(terms))
        return _ArrayStack(xp, functools.reduce(lambda so_far, term: so_far * x + term, others, highest))


@functools.cache
def _all_together(count: int) -> Places:
    return Places(np.zeros(count), 1)
