"""Writes a traced step as LLVM IR, inside step.ll."""

import functools

from ..trace.graph import BOOL, REAL, U32, Node
from ..trace.program import Program
from .scratch import ScratchEmitter
from .target import Target

_CACHE_LINE = 64


class _StepEmitter(ScratchEmitter):
    program: Program
    lanes_in_use = "%running"

    def op_index(self, node: Node) -> str:
        return self.splat(U32, "%index")

    def op_key(self, node: Node) -> str:
        return self.splat(U32, f"%key{node.attr}")

    def address(self, state: Node, array: str, pitch: str) -> str:
        """That of this vector in a state's row of an array."""
        offset = self.put(f"add i64 {self.put(f'mul i64 {pitch}, {state.attr}')}, %base")
        return self.put(f"getelementptr {self.scalar[state.dtype]}, ptr {array}, i64 {offset}")

    def place(self, state: Node) -> str:
        return self.address(state, "%reals" if state.dtype == REAL else "%words", "%n")

    def load(self, state: Node) -> str:
        return self.masked("load", self.scalar[state.dtype], self.place(state), "%present")

    def store(self, state: Node, value: str) -> None:
        self.masked("store", self.scalar[state.dtype], self.place(state), "%present", value)

    def record(self, state: Node, value: str) -> None:
        self.masked("store", self.real, self.address(state, "%slot.at", "%record.pitch"), "%present", value)

    def prefetch(self, state: Node, offset: int) -> None:
        line = self.put(f"getelementptr i8, ptr {self.address(state, '%slot.at', '%record.pitch')}, i64 {offset}")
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

        # The slot to record in is far away. Its lines are fetched one by one during the step: all at once would stall.
        recorded = program.reals[: program.step.recorded]
        size = self.lanes * (4 if self.single else 8)
        offsets = [*range(0, size, _CACHE_LINE), size - 1]
        self.emit(program.body(None), [functools.partial(self.prefetch, x, at) for x in recorded for at in offsets])
        for i, (x, update) in enumerate(zip(states, updates, strict=True)):
            self.put(f"select {mask} %running, {self.typed(update)}, {self.typed(x)}", f"%new{i}")
        self.put(f"icmp eq {self.vector[U32]} %new{status}, zeroinitializer", "%new.clear")
        text["step"] = self.flush()

        for i, x in enumerate(recorded):
            self.record(x, f"%new{i}")
        text["record"] = self.flush()

        for x in states:
            self.store(x, self.value(x))
        text["store"] = self.flush()
        return self.fill("step.ll", text)


def step_source(program: Program, target: Target) -> str:
    # Stacks give independent work enough, and with two registers to a value they would overflow the cache.
    lanes = target.register_lanes(program.dtype) if program.scratch_size else target.lanes(program.dtype)
    return _StepEmitter(program, target, lanes).source()
