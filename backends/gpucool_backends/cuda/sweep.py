"""Writes a sweep as CUDA C++, inside sweep.cu."""

from ..sweep import Sweep
from ..trace.graph import Node
from ..trace.program import SweepProgram
from .emit import Emitter, indented, pitch

_ITEMS = {"float64": "double", "float32": "float", "uint32": "u32", "bool": "bool"}


class _SweepEmitter(Emitter):
    program: SweepProgram

    def item_of(self, name: str, row: int, place: Node | None) -> str:
        index = "element" if place is None else self.value(place)
        spacing = self.program.sweep.operands[name].spacing
        return f"row_of({name}_data, layer * {name}_layer + {row} * {name}_row)[{index} * {spacing}ll]"

    def expression(self, node: Node) -> str:
        if node.op == "load":
            name, row = node.attr
            return self.item_of(name, row, node.args[0] if node.args else None)
        return "element" if node.op == "element" else super().expression(node)


def _parameters(sweep: Sweep) -> str:
    return "".join(
        f"\n    {'const ' * (name in sweep.inputs)}{_ITEMS[operand.dtype]}* __restrict__ {name}_data,"
        f" const long long {name}_layer, const long long {name}_row,"
        for name, operand in sweep.operands.items()
    )


def trace(sweep: Sweep) -> SweepProgram:
    return SweepProgram(sweep, pitch=pitch)


def sweep_source(program: SweepProgram) -> str:
    emitter, terms = _SweepEmitter(program), len(program.terms)
    emitter.emit(program.body(None))
    if program.place is not None:
        emitter.lines.append(f"if ({emitter.value(program.place)} >= room) continue;")
    for (name, row), node in program.stores.items():
        emitter.lines.append(f"{emitter.item_of(name, row, program.place)} = {emitter.value(node)};")
    emitter.lines += [f"total{i} += {emitter.value(term)};" for i, term in enumerate(program.terms)]
    return emitter.fill(
        "sweep.cu",
        name=program.sweep.name,
        operands=_parameters(program.sweep),
        totals=indented([f"double total{i} = 0;" for i in range(terms)], 1),
        body=indented(emitter.lines, 2),
        store=indented([f"sums[(layer * {terms}ll + {i}) * team + member] = total{i};" for i in range(terms)], 1),
    )
