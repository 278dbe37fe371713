"""A name for what traced code computes: equal for equal formulas, parameters and tables."""

import hashlib
from typing import Any

import numpy as np

from ..primitives import Table
from .graph import Loop, Node
from .program import Traced, evaluate, inputs, reached


def digest(program: Traced, t: np.ndarray) -> str:
    """Of a program that runs at the times `t`. What the host would compute enters as a formula, not as its value,
    which may be rounded otherwise on another processor."""
    nodes = reached(program.nodes, lambda node: (*node.args, *inputs(node)))
    numbers, loops, total = {node.serial: i for i, node in enumerate(nodes)}, dict[Loop, int](), hashlib.sha256()

    def content(attr: Any) -> Any:
        if isinstance(attr, tuple):
            return [content(x) for x in attr]
        if isinstance(attr, Loop):
            rows = hashlib.sha256(attr.rows.astype(np.float32).tobytes()).hexdigest()
            return loops.setdefault(attr, len(loops)), attr.rows.shape, rows
        return attr.digest if isinstance(attr, Table) else attr

    def called(node: Node) -> str:
        """A function of the clock has no formula here."""
        (values,) = evaluate([node], {"t": t[:-1], "dt": np.diff(t)})
        return hashlib.sha256(np.asarray(values, np.float32).tobytes()).hexdigest()

    for node in nodes:
        attr = called(node) if node.op == "call" else content(node.attr)
        attr = f"{attr:.12g}" if isinstance(attr, float) else attr
        operands = [numbers[x.serial] for x in (*node.args, *inputs(node))]
        total.update(repr((node.op, node.dtype, attr, operands)).encode())
    total.update(repr([numbers[x.serial] for x in program.results]).encode())
    return total.hexdigest()
