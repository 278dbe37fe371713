"""Writes traced nodes as CUDA C++. step.py and sweep.py put them into their frames. None needs CuPy or a GPU."""

import math
from collections.abc import Iterable
from pathlib import Path
from string import Template

import numpy as np

from ..primitives import Table
from ..trace.graph import BOOL, I32, REAL, U32, U64, Loop, Node
from ..trace.namespace import FUNCTIONS
from ..trace.program import Traced
from ..trace.stacks import Place, Room

THREADS = 128
BY_VALUE = 256  # constants passed as a parameter; all parameters together must stay under 4 kB
_VECTOR_BYTES = 16  # the widest load

TYPES = {REAL: "real", BOOL: "bool", I32: "int", U32: "u32", U64: "u64"}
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
    "in_float32": "(float){}",
    "astype": "{}",  # the declared type converts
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


def pitch(table: Table) -> int:
    """The places that a row takes on the device: it is padded, so that vector loads are aligned."""
    return table.width if table.width <= 2 else -(-table.width // 4) * 4


def indented(lines: Iterable[str], depth: int) -> str:
    return ("\n" + "    " * depth).join(lines)


class Emitter:
    def __init__(self, program: Traced) -> None:
        self.program = program
        self.suffix = "f" if program.dtype == "float32" else ""
        self.texts = _OPERATORS | _SPECIAL[program.dtype]
        self.real = "float" if self.suffix else "double"
        self.names: dict[int, str] = {}
        self.vectors: dict[tuple[int, int], str] = {}  # those loaded, by record and place
        self.lines = [f"real scratch[{program.scratch_size}];"] if program.scratch_size else []
        self.used: set[int] = set()

    def literal(self, node: Node) -> str:
        if node.dtype != REAL:
            return str(node.attr).lower() + {U32: "u", U64: "ull"}.get(node.dtype, "")
        with np.errstate(over="ignore"):
            value = float(np.array(node.attr, self.program.dtype))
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
            array = f"row{node.domain.depth}" if isinstance(node.domain, Loop) else "now"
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
            elif node.op in ("filled", "store", "polynomials"):
                getattr(self, node.op)(node)
            elif not node.host and node.op not in ("state", "carry", "stack"):
                kind = "real*" if node.op == "record" else TYPES[node.dtype]
                self.names[node.serial] = self.declare(f"const {kind}", self.expression(node))

    def expression(self, node: Node) -> str:
        if node.op == "read":
            return self.entry(*node.attr)
        if node.op == "pick":
            return self.entry(node.attr[0], self.value(node.args[1]))
        args = [self.value(x) for x in node.args]
        if node.op == "record":
            return f"table{self.program.table_number(node.attr[0])} + {args[0]}"
        if node.op == "item":
            return self.item(node.args[0], node.attr)
        if node.op in self.texts:
            return self.texts[node.op].format(*args)
        return f"{_FUNCTIONS[node.op]}{self.suffix}({', '.join(args)})"

    def item(self, record: Node, place: int) -> str:
        """One number of a table, from a vector load that its neighbours share."""
        table, _ = record.attr
        size = min(pitch(table), _VECTOR_BYTES // np.dtype(self.program.dtype).itemsize)
        if size == 1:
            return f"{self.value(record)}[{place}]"
        vector, component = divmod(place, size)
        if (key := (record.serial, vector)) not in self.vectors:
            kind = f"{self.real}{size}"
            self.vectors[key] = self.declare(f"const {kind}", f"__ldg((const {kind}*){self.value(record)} + {vector})")
        return f"{self.vectors[key]}.{'xyzw'[component]}"

    def entry(self, room: Room, at: int | str | Place) -> str:
        if isinstance(at, Place):
            at = f"k{at.loop.depth}" if at.indices is None else f"place{at.loop.depth}_{self.places(at)}"
        return f"scratch[{self.program.starts[room]} + {at}]"

    def places(self, place: Place) -> int:
        return self.program.place_lists.index(place.indices or ())

    def filled(self, node: Node) -> None:
        self.lines += [f"{self.entry(node.attr[0], i)} = {self.value(x)};" for i, x in enumerate(node.args)]

    def store(self, node: Node) -> None:
        room, _ = node.attr
        self.lines.append(f"{self.entry(*node.attr)} {'+=' if room.summed else '='} {self.value(node.args[0])};")

    def polynomials(self, node: Node) -> None:
        (room, table, terms), (piece, x) = node.attr, map(self.value, node.args)
        row = self.declare("const real*", f"table{self.program.table_number(table)} + {piece} * {pitch(table)}")
        value = f"{row}[i * {terms}]"
        for term in range(1, terms):
            value = f"({value}) * {x} + {row}[i * {terms} + {term}]"
        self.lines += [f"(void){x};"] * (terms == 1)  # constants have no use for it
        self.lines += ["#pragma unroll 1", f"for (int i = 0; i < {room.size}; ++i) {self.entry(room, 'i')} = {value};"]

    def assign(self, targets: list[Node], values: list[Node]) -> None:
        """All at once: a value may be another target's old content."""
        changed = [(x, new) for x, new in zip(targets, values, strict=True) if x is not new]
        held = [self.declare(f"const {TYPES[x.dtype]}", self.value(new)) for x, new in changed]
        self.lines += [f"{self.value(x)} = {name};" for (x, _), name in zip(changed, held, strict=True)]

    def loop(self, loop: Loop) -> None:
        body = self.program.body(loop)
        carries = [x for x in body if x.op == "carry"]
        for x in carries:
            self.names[x.serial] = self.declare("real", self.value(loop.starts[x.attr[1]]))
        unfinished = f" && {self.value(loop.carries[0])} < 1" if loop.ends_early else ""
        for room in (x.attr[0] for x in body if x.op == "store" and x.attr[0].summed):
            self.lines.append(f"for (int i = 0; i < {room.size}; ++i) {self.entry(room, 'i')} = 0;")
        k = f"k{loop.depth}"
        self.lines += ["#pragma unroll 1", f"for (int {k} = 0; {k} < {len(loop.rows)}{unfinished}; ++{k}) {{"]
        start = len(self.lines)
        for number in dict.fromkeys(self.places(x) for x in self.program.places.get(loop, ()) if x.indices):
            self.lines.append(f"const int place{loop.depth}_{number} = places{number}[{k}];")
        if loop in self.program.tables:
            number, width = self.program.table_number(loop), self.program.tables[loop].width
            self.lines.append(f"const real* row{loop.depth} = table{number} + {k} * {width};")
        self.emit(body)
        self.assign(carries, [loop.updates[x.attr[1]] for x in carries])
        self.lines[start:] = [f"    {line}" for line in self.lines[start:]]
        self.lines.append("}")

    def fill(self, frame: str, **sections: object) -> str:
        """The text of a frame's file after the preamble, with these sections and those that every frame has."""
        text = "".join(Path(__file__).with_name(name).read_text() for name in ("preamble.cu", frame))
        return Template(text).substitute(
            sections,
            real=self.real,
            threads=THREADS,
            places="".join(
                f"__constant__ int places{i}[] = {{{', '.join(map(str, x))}}};\n"
                for i, x in enumerate(self.program.place_lists)
            ),
            constants=min(len(self.program.constants), BY_VALUE),
            tables="".join(f"\n    const real* __restrict__ table{i}," for i in range(len(self.program.tables))),
        )
