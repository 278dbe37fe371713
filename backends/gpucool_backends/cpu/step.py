"""Writes a traced step as LLVM IR, inside step.ll."""

from ..trace.graph import BOOL, REAL, U32, Node
from ..trace.program import Program
from .emit import Emitter
from .target import Target

_CACHE_LINE = 64


class _StepEmitter(Emitter):
    program: Program

    def op_index(self, node: Node) -> str:
        return self.splat(U32, "%index")

    def op_key(self, node: Node) -> str:
        return self.splat(U32, f"%key{node.attr}")

    def place(self, state: Node, array: str = "") -> str:
        """The address of this vector in a row of the state, or of an array laid out like it."""
        array = array or ("%reals" if state.dtype == REAL else "%words")
        offset = self.put(f"add i64 {self.put(f'mul i64 %n, {state.attr}')}, %base")
        return self.put(f"getelementptr {self.scalar[state.dtype]}, ptr {array}, i64 {offset}")

    def load(self, state: Node) -> str:
        return self.masked("load", self.scalar[state.dtype], self.place(state), "%present")

    def store(self, state: Node, value: str, array: str = "") -> None:
        self.masked("store", self.scalar[state.dtype], self.place(state, array), "%present", value)

    def record(self, state: Node, value: str) -> None:
        self.store(state, value, "%slot.at")
        # The next slot is far away. Unfetched, its stores would hold up every store of the next step.
        ahead = self.put(f"getelementptr {self.real}, ptr {self.place(state, '%slot.at')}, i64 %slot.size")
        for offset in range(0, self.lanes * (4 if self.single else 8) + 1, _CACHE_LINE):
            line = self.put(f"getelementptr i8, ptr {ahead}, i64 {offset}")
            self.call("void", "llvm.prefetch.p0", [("ptr", line), ("i32", "1"), ("i32", "3"), ("i32", "1")])

    def source(self) -> str:
        program, mask = self.program, self.vector[BOOL]
        states = program.reals + program.words
        updates = program.new_reals + program.new_words
        status = len(program.reals)
        text: dict[str, object] = {"mask": mask, "recorded": program.step.recorded, "clock_width": program.clock_width}

        self.mark_present()
        loaded = [self.load(x) for x in states]
        self.put(f"icmp eq {self.vector[U32]} {loaded[status]}, zeroinitializer", "%start.clear")
        text["load"] = self.flush()

        for i, x in enumerate(states):
            phi = f"phi {self.vector[x.dtype]} [{loaded[i]}, %vector], [%new{i}, %stepped]"
            self.names[x.serial] = self.put(phi)
        text["state"] = self.flush()

        self.emit(program.body(None))
        for i, (x, update) in enumerate(zip(states, updates, strict=True)):
            self.put(f"select {mask} %running, {self.typed(update)}, {self.typed(x)}", f"%new{i}")
        self.put(f"icmp eq {self.vector[U32]} %new{status}, zeroinitializer", "%new.clear")
        text["step"] = self.flush()

        for i, x in enumerate(program.reals[: program.step.recorded]):
            self.record(x, f"%new{i}")
        text["record"] = self.flush()

        for x in states:
            self.store(x, self.value(x))
        text["store"] = self.flush()
        return self.fill("step.ll", text)


def step_source(program: Program, target: Target) -> str:
    return _StepEmitter(program, target, target.lanes(program.dtype)).source()
