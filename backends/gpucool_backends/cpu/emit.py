"""Writes traced nodes as LLVM IR on explicit vectors. step.py and sweep.py put them into their frames."""

import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from string import Template

import numpy as np

from ..primitives import Table
from ..trace.graph import BOOL, CLOCK, I32, REAL, U32, U64, Loop, Node
from ..trace.program import Traced
from ..trace.stacks import Place
from .schedule import interleaved
from .target import Target

# `contract` allows fused multiply-adds and nothing else: compensated sums and NaN tests survive.
_REAL_OPS = {
    "add": "fadd contract",
    "subtract": "fsub contract",
    "multiply": "fmul contract",
    "divide": "fdiv",
    "negative": "fneg contract",
    "less": "fcmp olt",
    "less_equal": "fcmp ole",
    "equal": "fcmp oeq",
    "not_equal": "fcmp une",
}
_INTEGER_OPS = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "bitwise_and": "and",
    "bitwise_or": "or",
    "bitwise_xor": "xor",
    "bitwise_left_shift": "shl",
    "bitwise_right_shift": "lshr",
    "less": "icmp {sign}lt",
    "less_equal": "icmp {sign}le",
    "equal": "icmp eq",
    "not_equal": "icmp ne",
}
_INTRINSICS = {"abs": "fabs", "round": "rint"} | {name: name for name in ("sqrt", "floor", "ceil", "trunc", "copysign")}
_DOWNWARDS, _USUAL_ROUNDING = ("i32", "9"), ("i32", "4")
# LLVM's name, and the constants that go before and after the mask.
_AVX512: dict[str, tuple[str, list[tuple[str, str]], list[tuple[str, str]]]] = {
    "rough_reciprocal": ("rcp14", [], []),
    "rough_rsqrt": ("rsqrt14", [], []),
    "fraction": ("mask.reduce", [_DOWNWARDS], [_USUAL_ROUNDING]),  # x - floor(x)
    "scale": ("mask.scalef", [], [_USUAL_ROUNDING]),  # x 2^floor(y)
}
_ATTRIBUTES = 'nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512"'
_ALIGNED_STACK = ' alignstack=64 "stackrealign"'  # or each spilled register would lie across two cache lines
_MANGLED = {"float": "f32", "double": "f64"}


def indices(values: Iterable[int], kind: str = "i32") -> str:
    items = [f"{kind} {i}" for i in values]
    return f"<{len(items)} x {kind}> <{', '.join(items)}>"


class Emitter:
    lanes_in_use = "%present"

    def __init__(self, program: Traced, target: Target, lanes: int) -> None:
        self.program, self.target, self.lanes = program, target, lanes
        self.single = program.dtype == "float32"
        self.real = "float" if self.single else "double"
        self.scalar = {REAL: self.real, BOOL: "i1", I32: "i32", U32: "i32", U64: "i64"}
        self.vector = {dtype: f"<{self.lanes} x {kind}>" for dtype, kind in self.scalar.items()}
        self.names: dict[int, str] = {}
        self.records: dict[int, tuple[str, int]] = {}
        self.rows: dict[Loop | str | None, str] = {None: "%constants", CLOCK: "%now"}  # of host values, by domain
        self.offsets: dict[Place, str] = {}  # into stacks
        self.declarations: dict[str, str] = {}
        self.lines: list[str] = []
        self.count = 0
        self.block = "body"

    def put(self, text: str, name: str = "") -> str:
        self.count += 1
        name = name or f"%v{self.count}"
        self.lines.append(f"{name} = {text}")
        return name

    def flush(self) -> str:
        text, self.lines = "\n  ".join(self.lines), []
        return text

    def call(self, returns: str, function: str, args: list[tuple[str, str]]) -> str:
        self.declarations[function] = f"declare {returns} @{function}({', '.join(kind for kind, _ in args)})"
        text = f"call {returns} @{function}({', '.join(f'{kind} {value}' for kind, value in args)})"
        if returns != "void":
            return self.put(text)
        self.lines.append(text)
        return ""

    def splat(self, dtype: str, scalar: str) -> str:
        return self.broadcast(self.scalar[dtype], scalar)

    def broadcast(self, item: str, scalar: str) -> str:
        vector = f"<{self.lanes} x {item}>"
        one = self.put(f"insertelement {vector} poison, {item} {scalar}, i32 0")
        return self.put(f"shufflevector {vector} {one}, {vector} poison, {self.vector[I32]} zeroinitializer")

    def shuffle(self, a: str, b: str, size: int, picks: Iterable[int]) -> str:
        kind = f"<{size} x {self.real}>"
        return self.put(f"shufflevector {kind} {a}, {kind} {b}, {indices(picks)}")

    def join(self, parts: list[str], size: int) -> str:
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [self.shuffle(a, b, size, range(2 * size)) for a, b in pairs]
            size *= 2
        return parts[0]

    def typed(self, node: Node) -> str:
        return f"{self.vector[node.dtype]} {self.value(node)}"

    def value(self, node: Node) -> str:
        if node.op == "literal":
            return self.literal(node)
        # A host value is loaded at each use: that folds into the instruction and frees a register.
        return self.read(node) if node.host else self.names[node.serial]

    def literal(self, node: Node) -> str:
        text = str(node.attr).lower()
        if node.dtype == REAL:
            with np.errstate(over="ignore"):
                rounded = float(np.array(node.attr, self.program.dtype))
            text = "0x" + struct.pack(">d", rounded).hex()
        return f"splat ({self.scalar[node.dtype]} {text})"

    def read(self, node: Node) -> str:
        at = self.put(
            f"getelementptr {self.real}, ptr {self.rows[node.domain]}, i32 {self.program.column[node.serial]}"
        )
        value = self.splat(REAL, self.put(f"load {self.real}, ptr {at}"))
        if node.dtype == BOOL:
            return self.put(f"fcmp une {self.vector[REAL]} {value}, zeroinitializer")
        return value

    def emit(self, nodes: list[Node], errands: Sequence[Callable[[], None]] = ()) -> None:
        """`errands` write further instructions, which are spread evenly among the nodes."""
        ordered = list(interleaved([x for x in nodes if not x.host and x.op not in ("state", "carry")]))
        for i, node in enumerate(ordered):
            for errand in errands[i * len(errands) // len(ordered) : (i + 1) * len(errands) // len(ordered)]:
                errand()
            self.names[node.serial] = getattr(self, f"op_{node.op}", self.operation)(node)

    def operation(self, node: Node) -> str:
        first = node.args[0]
        table = _REAL_OPS if first.dtype == REAL else _INTEGER_OPS
        values = [self.value(x) for x in node.args]
        vector = self.vector[first.dtype]
        if node.op in table:
            instruction = table[node.op].format(sign="s" if first.dtype == I32 else "u")
            return self.put(f"{instruction} {vector} {', '.join(values)}")
        if node.op in _INTRINSICS:
            function = f"llvm.{_INTRINSICS[node.op]}.v{self.lanes}{_MANGLED[self.real]}"
            return self.call(vector, function, [(vector, x) for x in values])
        result = "poison"  # a rare function: the C library, one lane at a time, in double
        for lane in range(self.lanes):
            scalars = [self.put(f"extractelement {vector} {x}, i32 {lane}") for x in values]
            if self.single:
                scalars = [self.put(f"fpext float {x} to double") for x in scalars]
            answer = self.call("double", node.op, [("double", x) for x in scalars])
            if self.single:
                answer = self.put(f"fptrunc double {answer} to float")
            result = self.put(f"insertelement {vector} {result}, {self.real} {answer}, i32 {lane}")
        return result

    def op_where(self, node: Node) -> str:
        return self.put(f"select {', '.join(self.typed(x) for x in node.args)}")

    def op_bitcast(self, node: Node) -> str:
        return self.put(f"bitcast {self.typed(node.args[0])} to {self.vector[node.dtype]}")

    def op_astype(self, node: Node) -> str:
        source, to = node.args[0].dtype, node.dtype
        if self.scalar[source] == self.scalar[to]:
            return self.value(node.args[0])
        if to == REAL:
            instruction = "sitofp" if source == I32 else "uitofp"
        elif source == REAL:
            instruction = "fptosi" if to == I32 else "fptoui"
        else:
            instruction = "zext" if to == U64 else "trunc"
        return self.put(f"{instruction} {self.typed(node.args[0])} to {self.vector[to]}")

    def op_in_float32(self, node: Node) -> str:
        if self.single:
            return self.value(node.args[0])
        single = f"<{self.lanes} x float>"
        rounded = self.put(f"fptrunc {self.typed(node.args[0])} to {single}")
        return self.put(f"fpext {single} {rounded} to {self.vector[REAL]}")

    def op_avx512(self, node: Node) -> str:
        """One of its instructions that LLVM has no general name for, register by register."""
        size = self.target.register_lanes(self.program.dtype)
        register = f"<{size} x {self.real}>"
        name, before, after = _AVX512[node.attr]
        function = f"llvm.x86.avx512.{name}.{'ps' if self.single else 'pd'}.512"
        values, parts = [self.value(x) for x in node.args], []
        for start in range(0, self.lanes, size):
            operands = [(register, self.shuffle(x, "poison", self.lanes, range(start, start + size))) for x in values]
            unmasked = [(register, "zeroinitializer"), (f"i{size}", "-1")]
            parts.append(self.call(register, function, [*operands, *before, *unmasked, *after]))
        return self.join(parts, size)

    def table(self, owner: Loop | Table) -> str:
        at = self.put(f"getelementptr ptr, ptr %tables, i32 {self.program.table_number(owner)}")
        return self.put(f"load ptr, ptr {at}")

    def op_record(self, node: Node) -> str:
        """One short contiguous load for each lane, then a transposition: faster than gathers."""
        table, count = node.attr
        size = 1 << (count - 1).bit_length()
        data, offsets, loads = self.table(table), self.typed(node.args[0]), []
        for lane in range(self.lanes):
            offset = self.put(f"extractelement {offsets}, i32 {lane}")
            at = self.put(f"getelementptr {self.real}, ptr {data}, i32 {offset}")
            loads.append(self.put(f"load <{size} x {self.real}>, ptr {at}, align 4"))
        self.records[node.serial] = self.join(loads, size), size
        return ""

    def op_item(self, node: Node) -> str:
        whole, size = self.records[node.args[0].serial]
        return self.shuffle(whole, "poison", size * self.lanes, range(node.attr, size * self.lanes, size))

    def branch(self, condition: str, target: str, otherwise: str) -> None:
        """End this block, and begin `otherwise`."""
        self.lines += [f"br i1 {condition}, label %{target}, label %{otherwise}", f"{otherwise}:"]
        self.block = otherwise

    def any_unfinished(self, first_carry: str) -> str:
        below = self.put(f"fcmp olt {self.vector[REAL]} {first_carry}, splat ({self.real} 1.0)")
        needed = self.put(f"and {self.vector[BOOL]} {below}, {self.lanes_in_use}")
        return self.put(
            f"icmp ne i{self.lanes} {self.put(f'bitcast {self.vector[BOOL]} {needed} to i{self.lanes}')}, 0"
        )

    def before_loop(self, body: list[Node]) -> None:
        """scratch.py has work to do here."""

    def begin_pass(self, loop: Loop, row: str) -> None:
        """And here."""

    def op_loop(self, node: Node) -> str:
        loop: Loop = node.attr
        body, label, vector = self.program.body(loop), f"loop{node.serial}", self.vector[REAL]
        carried = [x.attr[1] for x in body if x.op == "carry"]
        self.before_loop(body)
        starts = {i: self.value(loop.starts[i]) for i in carried}
        data, before = self.table(loop) if loop in self.program.tables else "null", self.block
        skipped = self.put(f"xor i1 {self.any_unfinished(starts[0])}, true") if loop.ends_early else "false"
        self.branch(skipped, f"{label}.end", label)

        row = self.put(f"phi i32 [0, %{before}], [%{label}.next, %{label}.latch]")
        for i, start in starts.items():
            phi = f"phi {vector} [{start}, %{before}], [%{label}.new{i}, %{label}.latch]"
            self.names[loop.carries[i].serial] = self.put(phi)
        width = len(self.program.columns.get(loop, ()))
        self.rows[loop] = self.put(f"getelementptr [{width} x {self.real}], ptr {data}, i32 {row}")
        self.begin_pass(loop, row)
        self.emit(body)
        for i in carried:
            self.put(f"bitcast {self.typed(loop.updates[i])} to {vector}", f"%{label}.new{i}")
        self.lines += [f"br label %{label}.latch", f"{label}.latch:"]

        again = self.put(f"icmp ult i32 {self.put(f'add i32 {row}, 1', f'%{label}.next')}, {len(loop.rows)}")
        if loop.ends_early:
            again = self.put(f"and i1 {again}, {self.any_unfinished(f'%{label}.new0')}")
        self.branch(again, label, f"{label}.end")
        for i, start in starts.items():
            self.put(f"phi {vector} [{start}, %{before}], [%{label}.new{i}, %{label}.latch]", f"%{label}.{i}")
        return f"%{label}"

    def op_result(self, node: Node) -> str:
        return f"{self.names[node.args[0].serial]}.{node.attr}"

    def masked(self, verb: str, item: str, pointer: str, mask: str, value: str = "") -> str:
        """LLVM's masked "load", "store", "gather" or "scatter" of a vector of this scalar type."""
        vector, spread = f"<{self.lanes} x {item}>", verb in ("gather", "scatter")
        pointers, suffix = (f"<{self.lanes} x ptr>", f"v{self.lanes}p0") if spread else ("ptr", "p0")
        function = f"llvm.masked.{verb}.v{self.lanes}{_MANGLED.get(item, item)}.{suffix}"
        where = [(pointers, pointer), ("i32", "1" if item == "i8" else "4"), (self.vector[BOOL], mask)]
        if value:
            return self.call("void", function, [(vector, value), *where])
        return self.call(vector, function, [*where, (vector, "zeroinitializer")])

    def mark_present(self) -> None:
        """%present: the lanes that hold an element, of the %remaining."""
        self.put(f"icmp slt {indices(range(self.lanes), 'i64')}, {self.splat(U64, '%remaining')}", "%present")

    def control_word(self) -> tuple[str, str]:
        """Code that flushes denormals to zero, as they are very slow on x86, and that undoes it."""
        if not self.target.x86:
            return "", ""
        saved, changed = self.put("alloca i32"), self.put("alloca i32")
        self.call("void", "llvm.x86.sse.stmxcsr", [("ptr", saved)])
        word = self.put(f"or i32 {self.put(f'load i32, ptr {saved}')}, {0x8040}")
        self.lines.append(f"store i32 {word}, ptr {changed}")
        self.call("void", "llvm.x86.sse.ldmxcsr", [("ptr", changed)])
        enter = self.flush()
        self.call("void", "llvm.x86.sse.ldmxcsr", [("ptr", saved)])
        return enter, self.flush()

    def fill(self, frame: str, sections: Mapping[str, object]) -> str:
        """The text of a frame's file, with these sections and those that every frame has."""
        enter, leave = self.control_word()
        declarations = "\n".join(self.declarations.values())
        common = {"enter": enter, "leave": leave, "declarations": declarations, "real": self.real, "lanes": self.lanes}
        text = Template(Path(__file__).with_name(frame).read_text())
        return text.substitute(common, attributes=_ATTRIBUTES + _ALIGNED_STACK * self.target.x86, **sections)
