"""Writes a traced step as CUDA C++, inside frame.cu. It needs neither CuPy nor a GPU."""

import math
from pathlib import Path
from string import Template

import numpy as np

from ..trace.graph import BOOL, CLOCK, I32, REAL, U32, U64, Loop, Node
from ..trace.namespace import FUNCTIONS
from ..trace.program import Program

THREADS = 128
BY_VALUE = 256  # constants passed as a parameter; all parameters together must stay under 4 kB

_TYPES = {REAL: "real", BOOL: "bool", I32: "int", U32: "u32", U64: "u64"}
_OPERATORS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negative": "-{}",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "equal": "{} == {}",
    "not_equal": "{} != {}",
    "bitwise_and": "{} & {}",
    "bitwise_or": "{} | {}",
    "bitwise_xor": "{} ^ {}",
    "bitwise_left_shift": "{} << {}",
    "bitwise_right_shift": "{} >> {}",
    "where": "{} ? {} : {}",
    "astype": "{}",  # the declared type converts
    "index": "index",
}
_FUNCTIONS = {name: name for name in (*FUNCTIONS, "sinpi", "cospi")} | {
    "abs": "fabs",
    "round": "rint",
    "quick_rsqrt": "rsqrt",
}
# The only approximate intrinsics. Blanket fast-math would break compensated sums and NaN tests.
_SPECIAL = {
    "float32": {"quick_reciprocal": "__fdividef(1.0f, {})", "exp": "__expf({})"},
    "float64": {"quick_reciprocal": "1.0 / {}"},
}


class _Emitter:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.suffix = "f" if program.step.dtype == "float32" else ""
        self.texts = _OPERATORS | _SPECIAL[program.step.dtype]
        self.names = {x.serial: f"r{x.attr}" for x in program.reals}
        self.names |= {x.serial: f"w{x.attr}" for x in program.words}
        self.lines: list[str] = []
        self.used: set[int] = set()

    def literal(self, node: Node) -> str:
        if node.dtype != REAL:
            return str(node.attr).lower() + {U32: "u", U64: "ull"}.get(node.dtype, "")
        with np.errstate(over="ignore"):
            value = float(np.array(node.attr, self.program.step.dtype))
        if not math.isfinite(value):
            return f"__int_as_float({np.float32(value).view(np.int32)})"
        return f"({value!r}{self.suffix})" if math.copysign(1, value) < 0 else f"{value!r}{self.suffix}"

    def value(self, node: Node) -> str:
        if node.op == "literal":
            return self.literal(node)
        if not node.host:
            self.used.add(node.serial)
            return self.names[node.serial]
        column = self.program.column[node.serial]
        if node.domain is None:
            array = "constants.at" if column < BY_VALUE else "more_constants"
        else:
            array = "now" if node.domain == CLOCK else "row"
        return f"({array}[{column}] != 0)" if node.dtype == BOOL else f"{array}[{column}]"

    def declare(self, kind: str, text: str) -> str:
        name = f"v{len(self.lines)}"
        self.lines.append(f"{kind} {name} = {text};")
        return name

    def emit(self, nodes: list[Node]) -> None:
        for node in nodes:
            if node.op == "loop":
                self.loop(node.attr)
            elif node.op == "result":
                self.names[node.serial] = self.value(node.args[0].attr.carries[node.attr])
            elif not node.host and node.op not in ("state", "carry"):
                kind = "real*" if node.op == "record" else _TYPES[node.dtype]
                self.names[node.serial] = self.declare(f"const {kind}", self.expression(node))

    def expression(self, node: Node) -> str:
        args = [self.value(x) for x in node.args]
        if node.op == "key":
            return f"key{node.attr}"
        if node.op == "record":
            return f"table{self.program.table_number(node.attr[0])} + {args[0]}"
        if node.op == "item":
            return f"{args[0]}[{node.attr}]"
        if node.op in self.texts:
            return self.texts[node.op].format(*args)
        return f"{_FUNCTIONS[node.op]}{self.suffix}({', '.join(args)})"

    def assign(self, targets: list[Node], values: list[Node]) -> None:
        """All at once: a value may be another target's old content."""
        changed = [(x, new) for x, new in zip(targets, values, strict=True) if x is not new]
        held = [self.declare(f"const {_TYPES[x.dtype]}", self.value(new)) for x, new in changed]
        self.lines += [f"{self.value(x)} = {name};" for (x, _), name in zip(changed, held, strict=True)]

    def loop(self, loop: Loop) -> None:
        body = self.program.body(loop)
        carries = [x for x in body if x.op == "carry"]
        for x in carries:
            self.names[x.serial] = self.declare("real", self.value(loop.starts[x.attr[1]]))
        self.lines += ["#pragma unroll 1", f"for (int k = 0; k < {len(loop.rows)}; ++k) {{"]
        start = len(self.lines)
        if loop in self.program.tables:
            number, width = self.program.table_number(loop), self.program.tables[loop].width
            self.lines.append(f"const real* row = table{number} + k * {width};")
        self.emit(body)
        self.assign(carries, [loop.updates[x.attr[1]] for x in carries])
        self.lines[start:] = [f"    {line}" for line in self.lines[start:]]
        self.lines.append("}")


def _block(lines: list[str], depth: int) -> str:
    return ("\n" + "    " * depth).join(lines)


def emit(program: Program) -> str:
    emitter = _Emitter(program)
    states, updates = program.reals + program.words, program.new_reals + program.new_words
    emitter.emit(program.body(None))
    emitter.assign(states, updates)

    def place(x: Node) -> str:
        return f"{'reals' if x.dtype == REAL else 'words'}[{x.attr} * n + i]"

    changed = [x for x, new in zip(states, updates, strict=True) if x is not new]
    always = [program.words[0], *program.reals[: program.step.recorded]]  # the frame itself reads these
    loaded = [x for x in states if x.serial in emitter.used | {x.serial for x in always}]
    return Template(Path(__file__).with_name("frame.cu").read_text()).substitute(
        real="float" if emitter.suffix else "double",
        threads=THREADS,
        constants=min(len(program.constants), BY_VALUE),
        clock_width=program.clock_width,
        tables="".join(f"\n    const real* __restrict__ table{i}," for i in range(len(program.tables))),
        load=_block([f"{_TYPES[x.dtype]} {emitter.value(x)} = {place(x)};" for x in loaded], 1),
        step=_block(emitter.lines, 2),
        record=_block([f"*record = r{i}; record += n;" for i in range(program.step.recorded)], 3),
        store=_block([f"{place(x)} = {emitter.value(x)};" for x in changed], 1),
    )
