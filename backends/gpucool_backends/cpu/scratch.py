"""Writes the nodes of stacks as LLVM IR. Each entry of a stack is one vector, in an array on the thread's own stack."""

from ..trace.graph import BOOL, I32, REAL, Loop, Node
from ..trace.stacks import Place, Room
from .emit import Emitter, indices


class ScratchEmitter(Emitter):
    def control_word(self) -> tuple[str, str]:
        if self.program.scratch_size:
            self.put(f"alloca [{self.program.scratch_size} x {self.vector[REAL]}], align 64", "%scratch")
        return super().control_word()

    def start_of(self, room: Room, entry: int = 0) -> str:
        return self.put(f"getelementptr {self.vector[REAL]}, ptr %scratch, i64 {self.program.starts[room] + entry}")

    def entry(self, room: Room, at: int | Place) -> str:
        if isinstance(at, int):
            return self.start_of(room, at)
        return self.put(f"getelementptr i8, ptr {self.start_of(room)}, i64 {self.offsets[at]}")

    def get(self, address: str) -> str:
        return self.put(f"load {self.vector[REAL]}, ptr {address}, align {min(self.entry_bytes, 64)}")

    def set(self, address: str, value: str) -> None:
        self.lines.append(f"store {self.vector[REAL]} {value}, ptr {address}, align {min(self.entry_bytes, 64)}")

    @property
    def entry_bytes(self) -> int:
        return self.lanes * (4 if self.single else 8)

    def before_loop(self, body: list[Node]) -> None:
        for room in (x.attr[0] for x in body if x.op == "store"):
            for entry in range(room.size if room.summed else 0):
                self.set(self.start_of(room, entry), "zeroinitializer")

    def begin_pass(self, loop: Loop, row: str) -> None:
        """Find this pass's places, as distances in bytes."""
        for place in self.program.places.get(loop, ()):
            if place.indices is None:
                offset = self.put(f"mul i32 {row}, {self.entry_bytes}")
            else:
                kind = f"[{len(place.indices)} x i32]"
                text = f"{kind} [{', '.join(f'i32 {i * self.entry_bytes}' for i in place.indices)}]"
                name = f"@places{self.program.place_lists.index(place.indices)}"
                self.declarations[name] = f"{name} = private constant {text}"
                offset = self.put(f"load i32, ptr {self.put(f'getelementptr i32, ptr {name}, i32 {row}')}")
            self.offsets[place] = self.put(f"zext i32 {offset} to i64")

    def op_stack(self, node: Node) -> str:
        return ""

    def op_filled(self, node: Node) -> str:
        for entry, value in enumerate(node.args):
            self.set(self.start_of(node.attr[0], entry), self.value(value))
        return ""

    def op_read(self, node: Node) -> str:
        return self.get(self.entry(*node.attr))

    def op_store(self, node: Node) -> str:
        room, _ = node.attr
        address, value = self.entry(*node.attr), self.value(node.args[0])
        if room.summed:
            value = self.put(f"fadd contract {self.vector[REAL]} {self.get(address)}, {value}")
        self.set(address, value)
        return ""

    def op_pick(self, node: Node) -> str:
        (room,), words = node.attr, self.vector[I32]
        first = self.put(f"mul {self.typed(node.args[1])}, splat (i32 {self.lanes})")
        items = self.put(f"add {indices(range(self.lanes))}, {first}")
        pointers = self.put(f"getelementptr {self.real}, ptr {self.start_of(room)}, {words} {items}")
        return self.masked("gather", self.real, pointers, self.lanes_in_use)

    def op_polynomials(self, node: Node) -> str:
        """One piece at a time, for all the lanes that are in it: its coefficients are then the same for each."""
        (room, table, terms), (piece, x) = node.attr, node.args
        vector, mask, bits, label = self.vector[REAL], self.vector[BOOL], f"i{self.lanes}", f"pieces{node.serial}"
        data, before = self.table(table), self.block
        in_use = self.put(f"bitcast {mask} {self.lanes_in_use} to {bits}")
        self.lines += [f"br label %{label}", f"{label}:"]

        left = self.put(f"phi {bits} [{in_use}, %{before}], [%{label}.left, %{label}.done]")
        lane = self.call(bits, f"llvm.cttz.{bits}", [(bits, left), ("i1", "true")])
        number = self.put(f"extractelement {self.typed(piece)}, {bits} {lane}")
        chosen = self.put(f"icmp eq {self.typed(piece)}, {self.splat(I32, number)}")
        row = self.put(f"getelementptr [{table.width} x {self.real}], ptr {data}, i32 {number}")
        self.lines += [f"br label %{label}.each", f"{label}.each:"]

        entry = self.put(f"phi i64 [0, %{label}], [%{label}.next, %{label}.each]")

        def coefficient(term: int) -> str:
            at = self.put(f"getelementptr [{terms} x {self.real}], ptr {row}, i64 {entry}, i64 {term}")
            return self.splat(REAL, self.put(f"load {self.real}, ptr {at}"))

        value = coefficient(0)
        for term in range(1, terms):
            product = self.put(f"fmul contract {vector} {value}, {self.value(x)}")
            value = self.put(f"fadd contract {vector} {product}, {coefficient(term)}")
        address = self.put(f"getelementptr {vector}, ptr {self.start_of(room)}, i64 {entry}")
        self.set(address, self.put(f"select {mask} {chosen}, {vector} {value}, {vector} {self.get(address)}"))
        more = self.put(f"icmp ult i64 {self.put(f'add i64 {entry}, 1', f'%{label}.next')}, {room.size}")
        self.branch(more, f"{label}.each", f"{label}.done")

        others = self.put(f"xor {bits} {self.put(f'bitcast {mask} {chosen} to {bits}')}, -1")
        self.put(f"and {bits} {left}, {others}", f"%{label}.left")
        self.branch(self.put(f"icmp ne {bits} %{label}.left, 0"), label, f"{label}.end")
        return ""
