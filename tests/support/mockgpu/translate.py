"""Translates a PTX module to LLVM text, with one function for each kernel that runs one thread."""

import functools
import re
from typing import NamedTuple

from . import floats, integers, layout, movement  # noqa: F401  (they register their rules)
from .ptx import UnsupportedError, bits, items, literal, parse
from .writer import RULES, Writer, llvm


class Signature(NamedTuple):
    """What a launch must know of a kernel."""

    parameters: list[tuple[str, int]]  # PTX type and bytes; a struct is "b8"
    most_threads: int
    shared_size: int
    frame_size: int


@functools.cache
def _rule_for(opcode):
    for pattern, function in RULES:
        if match := pattern.fullmatch(opcode):
            return function, match.groups()
    raise UnsupportedError(f"the mock GPU does not know the PTX instruction {opcode!r}")


def _padded(size):
    return -(-size // 16) * 16


def translate(text, prefix):
    """The LLVM text, in which each kernel's name follows `prefix`, and the kernels' signatures."""
    functions, variables = parse(text)
    parts, symbols, signatures = [layout.native_text("access.ll")], {}, {}
    shared_size = 0
    everything = variables + [x for function in functions for x in function.variables]
    for x in sorted(everything, key=lambda x: x.size == 0):  # dynamic shared memory comes last
        if x.space == "shared":
            symbols[x.name] = x.space, shared_size
            shared_size += _padded(x.size)
        elif x.space in ("global", "const"):
            symbols[x.name] = x.space, f'@"{x.name}"'
            parts.append(_global(x))
    for function in functions:
        writer = Writer(function, symbols)
        parts.append(_define(writer, prefix))
        if function.is_kernel:
            parameters = [(x.type, x.size) for x in function.parameters]
            signatures[function.name] = Signature(parameters, function.most_threads, shared_size, writer.frame_size)
    return "\n".join(parts), signatures


def _global(variable):
    width = bits(variable.type)
    content = b"".join((literal(x) % (1 << width)).to_bytes(width // 8, "little") for x in variable.content)
    escaped = "".join(f"\\{x:02x}" for x in content.ljust(variable.size, b"\0"))
    return f'@"{variable.name}" = internal global [{variable.size} x i8] c"{escaped}", align 16'


def _define(w, prefix):
    function = w.function
    if function.is_kernel:
        head = f'define i32 @"{prefix}{function.name}"(ptr %launch, i32 %place)'
        array = w.let(f"inttoptr i64 {w.field('parameters')} to ptr")
        for i, x in enumerate(function.parameters):
            w.symbols[x.name] = "param", w.let(f"load ptr, ptr {w.offset(array, 8 * i)}")
    else:
        names = [x.name for x in function.results + function.parameters]
        w.symbols |= {x: ("param", f'%"{x}"') for x in names}
        arguments = "".join(f", ptr {w.symbols[x][1]}" for x in names)
        head = f'define internal i32 @"{function.name}"(ptr %launch{arguments})'
    _reserve(w)
    w.flushed = _flushed(function.code)
    entry = len(w.lines)
    w.do("start:")
    for instruction in function.code:
        _write(w, instruction)
    w.do(f"ret i32 {layout.DONE}")
    places = " ".join(f"i32 {i}, label %place{i}" for i in range(1, w.places + 1))
    w.lines.insert(entry, f"switch i32 %place, label %start [{places}]" if places else "br label %start")
    return "\n".join([head + " {", *w.lines, "}"])


def _reserve(w):
    """Room for registers and local memory: on the stack, unless they must outlast a wait."""
    code = w.function.code
    frame = None
    if any(x.opcode.startswith(("bar", "shfl")) for x in code):
        frame, w.frame_size = w.frame(w.field("thread")), 16

    def room(kind, size):
        if not frame:
            return w.let(f"alloca {kind}")
        w.frame_size += _padded(size)
        return w.offset(frame, w.frame_size - _padded(size))

    used = set(re.findall(r"[%\w$]+", " ".join(" ".join([x.guard or "", *x.operands]) for x in code)))
    w.registers["carry"] = "pred", room("i1", 1)
    w.do("%pinned = alloca double")
    for x in w.function.variables:
        if x.space == "reg" and x.name in used:
            w.registers[x.name] = x.type, room(llvm(x.type), x.size)
        elif x.space in ("local", "param"):
            w.symbols[x.name] = x.space, room(f"[{x.size} x i8], align 16", x.size)


def _flushed(code):
    """The registers that only flushing instructions write. Not flushing them again halves a float32 kernel."""
    written = {True: set(), False: set()}
    for x in code:
        if x.operands:
            written[".ftz" in x.opcode].update(items(x.operands[0].replace("|", ",")))
    return written[True] - written[False]


def _write(w, instruction):
    function, groups = _rule_for(instruction.opcode)
    if not instruction.guard:
        function(w, instruction.operands, *groups)
        return
    label = f"guard{len(w.lines)}"
    w.do(f"br i1 {w.get(instruction.guard, 'pred')}, label %{label}, label %{label}.end")
    w.do(f"{label}:")
    function(w, instruction.operands, *groups)
    w.do(f"br label %{label}.end")
    w.do(f"{label}.end:")
