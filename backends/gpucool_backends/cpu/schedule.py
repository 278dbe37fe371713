"""Orders a kernel's operations so that neighbours are independent.

A formula is written, and traced, one long chain after another. A processor looks only some dozens of
instructions ahead, and would wait at each link. So nearby chains are woven together; only nearby ones,
or their values would not fit the registers.
"""

import bisect
import collections
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..trace.graph import REAL, Node
from ..trace.namespace import Tracer

# The operations (each two instructions, which start in one cycle) to leave before a result is used, and to look
# ahead. Measured on Skylake. A loop's body has more registers to itself.
_IN_A_STEP, _IN_A_LOOP = (4, 64), (6, 100)
_UNROLL = 4
_SHORT_BODY = 100  # operations


def _fused_products(nodes: Sequence[Node]) -> dict[int, Node]:
    """For each sum that will be a fused multiply-add: its product, which takes no time of its own."""
    uses = collections.Counter(x.serial for node in nodes for x in node.args)
    alone = {x.serial for x in nodes if x.op == "multiply" and uses[x.serial] == 1}
    sums = (x for x in nodes if x.op in ("add", "subtract") and x.dtype == REAL)
    return {node.serial: x for node in sums for x in node.args if x.serial in alone}


def _woven(stretch: Sequence[Node]) -> Iterator[Node]:
    """List scheduling: at each moment the earliest operation whose operands are ready, or else will be soonest."""
    latency, lookahead = _IN_A_LOOP if stretch[0].loop else _IN_A_STEP
    products = _fused_products(stretch)
    fused = {x.serial for x in products.values()}
    nodes = [x for x in stretch if x.serial not in fused]
    place = {x.serial: i for i, x in enumerate(nodes)}
    users: list[list[int]] = [[] for _ in nodes]
    missing = [0] * len(nodes)  # operands not yet begun
    for i, node in enumerate(nodes):
        for x in (*node.args, *(products[node.serial].args if node.serial in products else ())):
            if x.serial in place:
                users[place[x.serial]].append(i)
                missing[i] += 1
    possible, ready_at, now = [i for i, count in enumerate(missing) if not count], [0] * len(nodes), 0
    while possible:
        near = possible[: bisect.bisect(possible, possible[0] + lookahead)]
        chosen = next((i for i in near if ready_at[i] <= now), None)
        chosen = min(near, key=ready_at.__getitem__) if chosen is None else chosen
        possible.remove(chosen)
        now = max(now, ready_at[chosen])
        for user in users[chosen]:
            ready_at[user] = now + latency
            missing[user] -= 1
            if not missing[user]:
                bisect.insort(possible, user)
        now += 1
        if nodes[chosen].serial in products:
            yield products[nodes[chosen].serial]
        yield nodes[chosen]


def interleaved(nodes: Sequence[Node]) -> Iterator[Node]:
    """Nothing moves past a loop, whose needs its arguments do not show."""
    for _, stretch in itertools.groupby(nodes, lambda node: node.serial if node.op == "loop" else None):
        yield from _woven(list(stretch))


def unrolled_fold(xp: Tracer, body: Callable[..., list[Any]], rows: np.ndarray, carry: list[Any]) -> list[Node]:
    """A loop whose body is one short chain takes several rows in a pass, so that there is something to weave."""
    before = len(xp.graph.nodes)
    plain = xp.loop(body, rows, carry)
    if len(xp.graph.nodes) - before > _SHORT_BODY or len(rows) < 2 * _UNROLL:
        return plain
    width, left_over = rows.shape[1], len(rows) % _UNROLL

    def several(joined: Sequence[Node], carry: list[Any]) -> list[Any]:
        for start in range(0, len(joined), width):
            carry = body(joined[start : start + width], carry)
        return carry

    carry = xp.loop(body, rows[:left_over], carry) if left_over else carry
    return xp.loop(several, rows[left_over:].reshape(-1, _UNROLL * width), carry)
