"""Writes one function as LLVM text: its registers, operands and addresses. The instructions build on this."""

import re

from . import layout
from .ptx import UnsupportedError, bits, literal

RULES = []


def rule(pattern):
    """Translates the opcodes that match in full. It is called with a Writer, the operands, and the groups."""

    def register(function):
        RULES.append((re.compile(pattern), function))
        return function

    return register


def llvm(kind):
    return {"f32": "float", "f64": "double"}.get(kind) or f"i{bits(kind)}"


class Writer:
    """Values are LLVM names or constants, and `kind` is always a PTX type such as "u32"."""

    def __init__(self, function, symbols):
        self.function = function
        self.symbols = dict(symbols)  # name: (space, pointer, or offset in shared memory)
        self.registers = {}  # name: (kind, pointer)
        self.flushed = set()  # registers that never hold a subnormal
        self.lines = []
        self.places = 0  # where the thread may resume
        self.frame_size = 0  # bytes that a thread keeps while it waits

    def do(self, text):
        self.lines.append(text)

    def let(self, text):
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {text}")
        return name

    def op(self, name, kind, a, b):
        return self.let(f"{name} {llvm(kind)} {a}, {b}")

    def select(self, condition, kind, a, b):
        return self.let(f"select i1 {condition}, {llvm(kind)} {a}, {llvm(kind)} {b}")

    def cast(self, name, value, kind, to):
        return self.let(f"{name} {llvm(kind)} {value} to {llvm(to)}")

    def intrinsic(self, name, kind, *values):
        """One whose arguments and result are all of one type."""
        t = llvm(kind)
        name = f"@llvm.{name}.{kind if kind[0] == 'f' else t}"
        return self.let(f"call {t} {name}({', '.join(f'{t} {x}' for x in values)})")

    def field(self, name):
        return self.let(f"call i64 @field(ptr %launch, i64 {layout.OFFSETS[name]})")

    def recast(self, value, kind, to):
        """The same bits as another type: cut short, or extended as `kind` is signed or not."""
        if llvm(kind) == llvm(to):
            return value
        if bits(kind) == bits(to):
            return self.cast("bitcast", value, kind, to)
        value = self.recast(value, kind, f"b{bits(kind)}")
        how = "trunc" if bits(to) < bits(kind) else "sext" if kind[0] == "s" else "zext"
        return self.recast(self.cast(how, value, f"b{bits(kind)}", f"b{bits(to)}"), f"b{bits(to)}", to)

    def get(self, operand, kind):
        if operand in self.registers:
            own, pointer = self.registers[operand]
            return self.recast(self.let(f"load {llvm(own)}, ptr {pointer}"), own, kind)
        if operand[0] == "!":
            return self.op("xor", "pred", self.get(operand[1:], "pred"), 1)
        if operand[0] in "-0123456789":
            value = literal(operand) % (1 << bits(kind))
            return f"bitcast (i{bits(kind)} {value} to {llvm(kind)})" if kind[0] == "f" else str(value)
        return self.recast(self._symbol(operand) if operand in self.symbols else self._special(operand), "u64", kind)

    def put(self, operand, kind, value):
        if operand != "_":
            own, pointer = self.registers[operand]
            self.do(f"store {llvm(own)} {self.recast(value, kind, own)}, ptr {pointer}")

    def _symbol(self, name):
        space, where = self.symbols[name]
        if space == "shared":
            return str(where)
        address = self.let(f"ptrtoint ptr {where} to i64")
        return self.op("or", "u64", address, layout.PRIVATE_TAG) if space == "global" else address

    def _special(self, name):
        if name == "WARP_SZ":
            return "32"
        if name == "%laneid":
            return self.op("and", "u64", self.field("thread"), 31)
        if not (match := re.fullmatch(r"%(n?)(tid|ctaid)\.([xyz])", name)):
            raise UnsupportedError(f"the mock GPU does not know the PTX operand {name!r}")
        is_size, what, axis = match.groups()
        size = self.field(f"n{what}_{axis}")
        if is_size:
            return size
        index = self.field("thread" if what == "tid" else "block")
        for faster in "xyz"[: "xyz".index(axis)]:
            index = self.op("udiv", "u64", index, self.field(f"n{what}_{faster}"))
        return self.op("urem", "u64", index, size)

    def pointer(self, operand, space, size):
        """The host's pointer for an access of `size` bytes at `[base+offset]`. A generic access has no `space`."""
        base, _, offset = operand[1:-1].replace(" ", "").partition("+")
        if space in ("param", "local", "const") and base in self.symbols:
            return self.offset(self.symbols[base][1], offset or 0)
        address = self.op("add", "u64", self.get(base, "u64"), offset or 0)
        if space in ("param", "local", "const"):
            return self.let(f"inttoptr i64 {address} to ptr")
        return self.let(f"call ptr @{space or 'global'}(ptr %launch, i64 {address}, i64 {size})")

    def offset(self, pointer, size):
        return self.let(f"getelementptr i8, ptr {pointer}, i64 {size}")

    def frame(self, thread):
        """Where a thread keeps its registers while it waits. The first word is what it offers in a shuffle."""
        start = self.let(f"inttoptr i64 {self.field('frames')} to ptr")
        return self.offset(start, self.op("mul", "u64", thread, self.field("frame_size")))

    def leave(self, text):
        """End the basic block with this, and open another for whatever follows."""
        self.do(text)
        self.do(f"after{len(self.lines)}:")

    def wait(self, state):
        if not self.function.is_kernel:
            raise UnsupportedError(f"the mock GPU cannot wait inside the function {self.function.name}")
        self.places += 1
        self.do(f"ret i32 {4 * self.places + state}")
        self.do(f"place{self.places}:")
