"""Writes a traced sweep as LLVM IR, inside sweep.ll."""

from ..sweep import SHARED
from ..trace.graph import BOOL, REAL, U32, U64, Node
from ..trace.program import SweepProgram
from .emit import indices
from .scratch import ScratchEmitter
from .target import Target

_ITEMS = {"float64": "double", "float32": "float", "uint32": "i32", "bool": "i8"}
# The instructions between an item in memory and a node's value, where they differ.
_WIDEN = {"float32": "fpext", "bool": "trunc"}
_NARROW = {"float32": "fptrunc", "bool": "zext"}


class _SweepEmitter(ScratchEmitter):
    program: SweepProgram

    def locate_operands(self) -> None:
        for i, name in enumerate(self.program.sweep.operands):
            places = [self.put(f"getelementptr [3 x i64], ptr %operands, i32 {i}, i32 {j}") for j in range(3)]
            start, layer_stride = self.put(f"load ptr, ptr {places[0]}"), self.put(f"load i64, ptr {places[1]}")
            self.put(f"load i64, ptr {places[2]}", f"%{name}.row.stride")
            offset = self.put(f"mul i64 %layer, {layer_stride}")
            self.put(f"getelementptr i8, ptr {start}, i64 {offset}", f"%{name}.start")

    def access(self, name: str, row: int, place: Node | None, mask: str, value: str = "") -> str:
        """Load this vector's items of an operand's row, or store `value` there."""
        operand = self.program.sweep.operands[name]
        item = _ITEMS[operand.dtype]
        offset = self.put(f"mul i64 %{name}.row.stride, {row}")
        start = self.put(f"getelementptr i8, ptr %{name}.start, i64 {offset}")
        if operand.spacing == SHARED:
            return self.broadcast(item, self.put(f"load {item}, ptr {start}"))
        if place is None and operand.spacing == 1:
            pointer = self.put(f"getelementptr {item}, ptr {start}, i64 %base")
            return self.masked("store" if value else "load", item, pointer, mask, value)
        places = "%elements" if place is None else self.put(f"zext {self.typed(place)} to {self.vector[U64]}")
        pointers = self.put(f"getelementptr [{operand.spacing} x {item}], ptr {start}, {self.vector[U64]} {places}")
        return self.masked("scatter" if value else "gather", item, pointers, mask, value)

    def op_element(self, node: Node) -> str:
        return self.put(f"trunc {self.vector[U64]} %elements to {self.vector[U32]}")

    def op_load(self, node: Node) -> str:
        name, row = node.attr
        dtype = self.program.sweep.inputs[name].dtype
        value = self.access(name, row, node.args[0] if node.args else None, "%present")
        if dtype not in _WIDEN:
            return value
        return self.put(f"{_WIDEN[dtype]} <{self.lanes} x {_ITEMS[dtype]}> {value} to {self.vector[node.dtype]}")

    def store_outputs(self) -> None:
        program, mask = self.program, "%present"
        if program.place is not None:
            fits = self.put(f"icmp ult {self.typed(program.place)}, {self.splat(U32, '%room')}")
            mask = self.put(f"and {self.vector[BOOL]} {fits}, %present")
        for (name, row), node in program.stores.items():
            dtype = program.sweep.outputs[name].dtype
            if dtype in _NARROW:
                value = self.put(f"{_NARROW[dtype]} {self.typed(node)} to <{self.lanes} x {_ITEMS[dtype]}>")
            else:
                value = self.value(node)
            self.access(name, row, program.place, mask, value)

    def source(self) -> str:
        program, vector = self.program, self.vector[REAL]
        self.locate_operands()
        text = {"operands": self.flush()}

        totals = [
            self.put(f"phi {vector} [zeroinitializer, %each.layer], [%total{i}, %vector.done]")
            for i in range(len(program.terms))
        ]
        text["totals"] = self.flush()

        self.mark_present()
        self.put(f"add {indices(range(self.lanes), 'i64')}, {self.splat(U64, '%base')}", "%elements")
        self.emit(program.body(None))
        self.store_outputs()
        for i, (total, term) in enumerate(zip(totals, program.terms, strict=True)):
            more = self.put(f"fadd contract {vector} {total}, {self.value(term)}")
            self.put(f"select {self.vector[BOOL]} %present, {vector} {more}, {vector} {total}", f"%total{i}")
        text["body"] = self.flush()

        for i in range(len(totals)):
            at = self.put(f"getelementptr [{len(totals)} x {vector}], ptr %sums, i64 %layer, i32 {i}")
            self.lines.append(f"store {vector} %total{i}, ptr {at}, align 8")
        text["store"] = self.flush()
        return self.fill("sweep.ll", text)


def sweep_source(program: SweepProgram, target: Target) -> str:
    return _SweepEmitter(program, target, target.register_lanes(program.dtype)).source()
