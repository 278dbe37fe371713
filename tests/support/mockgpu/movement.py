"""The instructions that move data or control."""

from . import layout
from .ptx import bits, items
from .writer import llvm, rule

_ANY = r"(pred|[bus](?:8|16|32|64)|f32|f64)"


@rule(rf"mov\.{_ANY}")
def _move(w, operands, kind):
    targets, sources = map(items, operands)
    width = bits(kind) // max(len(targets), len(sources))
    if len(sources) > 1:
        value = "0"
        for i, x in enumerate(sources):
            part = w.recast(w.get(x, f"b{width}"), f"b{width}", kind)
            value = w.op("or", kind, value, w.op("shl", kind, part, i * width))
    else:
        value = w.get(sources[0], kind)
    if len(targets) > 1:
        for i, x in enumerate(targets):
            w.put(x, f"b{width}", w.recast(w.op("lshr", kind, value, i * width), kind, f"b{width}"))
    else:
        w.put(targets[0], kind, value)


@rule(rf"selp\.{_ANY}")
def _select(w, operands, kind):
    target, a, b, condition = operands
    w.put(target, kind, w.select(w.get(condition, "pred"), kind, w.get(a, kind), w.get(b, kind)))


@rule(r"cvta(\.to)?\.(global|local|const|shared)\.u64")
def _convert_address(w, operands, from_generic, space):
    address = w.get(operands[1], "u64")
    if space != "global":
        start = w.op("add", "u64", w.field("shared") if space == "shared" else 0, layout.PRIVATE_TAG)
        address = w.op("sub" if from_generic else "add", "u64", address, start)
    w.put(operands[0], "u64", address)


@rule(rf"(ld|ldu|st)(?:\.volatile)?(?:\.(global|local|const|shared|param))?(?:\.nc)?(?:\.v[24])?\.{_ANY}")
def _load_or_store(w, operands, name, space, kind):
    address, values = operands if name == "st" else reversed(operands)
    values, size = items(values), bits(kind) // 8
    start = w.pointer(address, space, size * len(values))
    for i, x in enumerate(values):
        pointer = w.offset(start, i * size) if i else start
        if name == "st":
            w.do(f"store {llvm(kind)} {w.get(x, kind)}, ptr {pointer}, align 1")
        else:
            w.put(x, kind, w.let(f"load {llvm(kind)}, ptr {pointer}, align 1"))


@rule(rf"atom(?:\.(global|shared))?\.add\.{_ANY}")
def _atomic_add(w, operands, space, kind):
    pointer = w.pointer(operands[1], space, bits(kind) // 8)
    old = w.let(f"load {llvm(kind)}, ptr {pointer}")
    new = w.op("fadd" if kind[0] == "f" else "add", kind, old, w.get(operands[2], kind))
    w.do(f"store {llvm(kind)} {new}, ptr {pointer}")
    w.put(operands[0], kind, old)


@rule("label")
def _label(w, operands):
    w.do(f'br label %"{operands[0]}"')
    w.do(f'"{operands[0]}":')


@rule(r"bra(?:\.uni)?")
def _branch(w, operands):
    w.leave(f'br label %"{operands[0]}"')


@rule("ret")
def _return(w, operands):
    w.leave(f"ret i32 {layout.DONE}")


@rule("trap")
def _trap(w, operands):
    w.let(f"call ptr @fault(ptr %launch, i64 {layout.TRAP}, i64 0, i64 0)")
    _return(w, operands)


@rule(r"call(?:\.uni)?")
def _call(w, operands):
    """Results and arguments are variables in the parameter space, and are passed by address."""
    (name,) = (x for x in operands if x[0] != "(")
    passed = [w.symbols[x][1] for group in operands if group != name for x in items(group)]
    w.let(f'call i32 @"{name}"(ptr %launch{"".join(f", ptr {x}" for x in passed)})')


@rule(r"(?:bar|barrier)(\.warp)?\.sync")
def _barrier(w, operands, warp):
    w.wait(layout.WAITS_FOR_WARP if warp else layout.WAITS_FOR_BLOCK)


@rule(r"shfl\.sync\.(up|down|bfly|idx)\.b32")
def _shuffle(w, operands, mode):
    w.do(f"store i32 {w.get(operands[1], 'b32')}, ptr {w.frame(w.field('thread'))}")
    w.wait(layout.WAITS_FOR_WARP)

    def op(name, a, b):
        return w.op(name, "s64", a, b)

    thread = w.field("thread")
    b, c = (w.recast(w.get(x, "u32"), "u32", "s64") for x in operands[2:4])
    lane, b, segment = op("and", thread, 31), op("and", b, 31), op("and", op("lshr", c, 8), 31)
    first, within = op("and", lane, segment), op("xor", segment, 31)
    if mode == "idx":
        source = op("or", first, op("and", b, within))
    else:
        source = op({"up": "sub", "down": "add", "bfly": "xor"}[mode], lane, b)
    valid = op("icmp sge" if mode == "up" else "icmp sle", source, op("or", first, op("and", c, within)))
    other = op("add", op("sub", thread, lane), w.select(valid, "s64", source, lane))
    other = w.select(op("icmp ult", other, w.field("threads")), "s64", other, thread)
    target, _, flag = operands[0].partition("|")
    w.put(target, "b32", w.let(f"load i32, ptr {w.frame(other)}"))
    w.put(flag or "_", "pred", valid)
    w.wait(layout.WAITS_FOR_WARP)  # so that no lane offers its next value before all have read this one
