"""Writes a step as CUDA C++, inside step.cu."""

from ..base import Step
from ..trace.graph import REAL, Node
from ..trace.program import Program
from .emit import TYPES, Emitter, indented, pitch


class _StepEmitter(Emitter):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.names |= {x.serial: f"r{x.attr}" for x in program.reals}
        self.names |= {x.serial: f"w{x.attr}" for x in program.words}

    def expression(self, node: Node) -> str:
        if node.op == "index":
            return "index"
        return f"key{node.attr}" if node.op == "key" else super().expression(node)


def _place(state: Node) -> str:
    return f"{'reals' if state.dtype == REAL else 'words'}[{state.attr} * n + i]"


def trace(step: Step) -> Program:
    return Program(step, pitch=pitch)


def step_source(program: Program) -> str:
    emitter = _StepEmitter(program)
    states, updates = program.reals + program.words, program.new_reals + program.new_words
    emitter.emit(program.body(None))
    emitter.assign(states, updates)
    changed = [x for x, new in zip(states, updates, strict=True) if x is not new]
    always = [program.words[0], *program.reals[: program.step.recorded]]  # the frame itself reads these
    recording = [f"*record = r{i}; record += n;" for i in range(program.step.recorded)]
    loaded = [x for x in states if x.serial in emitter.used | {x.serial for x in always}]
    return emitter.fill(
        "step.cu",
        # Left to itself, the compiler may give a kernel with stacks 40 registers, and spill twice as much.
        blocks=", 1" if program.scratch_size else "",
        clock_width=program.clock_width,
        load=indented([f"{TYPES[x.dtype]} {emitter.value(x)} = {_place(x)};" for x in loaded], 1),
        step=indented(emitter.lines, 2),
        record=indented(recording, 3),
        store=indented([f"{_place(x)} = {emitter.value(x)};" for x in changed], 1),
    )
