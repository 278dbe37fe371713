"""The integer and logical instructions. Where LLVM leaves a result undefined and PTX does not, they say so."""

from .ptx import bits
from .writer import llvm, rule

_INTEGER = r"([bus](?:8|16|32|64))"


def _sources(w, operands, kind):
    return [w.get(x, kind) for x in operands[1:]]


def _sign(kind):
    return "s" if kind[0] == "s" else "u"


def _doubled(kind):
    return f"{kind[0]}{2 * bits(kind)}"


@rule(r"(add|sub|and|or|xor)\.(pred|[bus]\d+)")
def _plain(w, operands, name, kind):
    w.put(operands[0], kind, w.op(name, kind, *_sources(w, operands, kind)))


@rule(r"(not|neg|abs)\.(pred|[bs]\d+)")
def _unary(w, operands, name, kind):
    x = w.get(operands[1], kind)
    y = w.op("xor", kind, x, -1) if name == "not" else w.op("sub", kind, 0, x)
    w.put(operands[0], kind, w.intrinsic("smax", kind, x, y) if name == "abs" else y)


@rule(rf"(min|max)\.{_INTEGER}")
def _extreme(w, operands, name, kind):
    w.put(operands[0], kind, w.intrinsic(_sign(kind) + name, kind, *_sources(w, operands, kind)))


def _product(w, operands, part, kind):
    wide = _doubled(kind)
    product = w.op("mul", wide, *(w.recast(w.get(x, kind), kind, wide) for x in operands[1:3]))
    if part == "wide":
        return product
    return w.recast(w.op("lshr", wide, product, bits(kind)) if part == "hi" else product, wide, kind)


@rule(rf"(mul|mad)\.(lo|hi|wide)\.{_INTEGER}")
def _multiply(w, operands, name, part, kind):
    value = w.op("mul", kind, *_sources(w, operands[:3], kind)) if part == "lo" else _product(w, operands, part, kind)
    kind = _doubled(kind) if part == "wide" else kind
    w.put(operands[0], kind, w.op("add", kind, value, w.get(operands[3], kind)) if name == "mad" else value)


@rule(rf"(add|sub|mad)(c)?(?:\.(lo|hi))?(\.cc)?\.{_INTEGER}")
def _with_carry(w, operands, name, carry_in, part, carry_out, kind):
    first = _product(w, operands, part, kind) if name == "mad" else w.get(operands[1], kind)
    name, plain, wide = "sub" if name == "sub" else "add", f"u{bits(kind)}", f"u{2 * bits(kind)}"
    total = w.op(name, wide, w.recast(first, plain, wide), w.recast(w.get(operands[-1], kind), plain, wide))
    if carry_in:
        total = w.op(name, wide, total, w.get("carry", wide))
    if carry_out:
        w.put("carry", wide, w.op("lshr", wide, total, bits(kind)))
    w.put(operands[0], kind, w.recast(total, wide, kind))


@rule(rf"(div|rem)\.{_INTEGER}")
def _divide(w, operands, name, kind):
    """A GPU does not trap on a divisor of 0, nor on the least integer over -1."""
    a, b = _sources(w, operands, kind)
    traps = w.op("icmp eq", kind, b, 0)
    if kind[0] == "s":
        least = w.op("icmp eq", kind, a, 1 << bits(kind) - 1)
        traps = w.op("or", "pred", traps, w.op("and", "pred", least, w.op("icmp eq", kind, b, -1)))
    w.put(operands[0], kind, w.op(_sign(kind) + name, kind, a, w.select(traps, kind, 1, b)))


def _shifted(w, name, kind, value, count):
    """`count` is a u32, and may exceed the width."""
    clamped = w.recast(w.intrinsic("umin", "u32", count, bits(kind) - 1), "u32", kind)
    result = w.op(name, kind, value, clamped)
    return result if name == "ashr" else w.select(w.op("icmp ult", "u32", count, bits(kind)), kind, result, 0)


@rule(rf"(shl|shr)\.{_INTEGER}")
def _shift(w, operands, name, kind):
    name = "shl" if name == "shl" else "ashr" if kind[0] == "s" else "lshr"
    w.put(operands[0], kind, _shifted(w, name, kind, w.get(operands[1], kind), w.get(operands[2], "u32")))


@rule(r"shf\.([lr])\.wrap\.b32")
def _funnel_shift(w, operands, side):
    low, high, count = _sources(w, operands, "b32")
    w.put(operands[0], "b32", w.intrinsic(f"fsh{side}", "b32", high, low, count))


def _low_bits(w, kind, count):
    return w.op("xor", kind, _shifted(w, "shl", kind, -1, count), -1)


@rule(r"bfe\.(u32|u64)")
def _extract_bits(w, operands, kind):
    start, count = (w.get(x, "u32") for x in operands[2:])
    value = _shifted(w, "lshr", kind, w.get(operands[1], kind), start)
    w.put(operands[0], kind, w.op("and", kind, value, _low_bits(w, kind, count)))


@rule(r"bfi\.(b32|b64)")
def _insert_bits(w, operands, kind):
    new, old = _sources(w, operands[:3], kind)
    start, count = (w.get(x, "u32") for x in operands[3:])
    mask, new = (_shifted(w, "shl", kind, x, start) for x in (_low_bits(w, kind, count), new))
    w.put(operands[0], kind, w.op("xor", kind, old, w.op("and", kind, mask, w.op("xor", kind, old, new))))


@rule(r"prmt\.b32")
def _permute_bytes(w, operands):
    low, high, choices = (w.recast(x, "u32", "u64") for x in _sources(w, operands, "u32"))
    source, result = w.op("or", "u64", low, w.op("shl", "u64", high, 32)), "0"
    for i in range(4):
        choice = w.op("lshr", "u64", choices, 4 * i)
        byte = w.recast(w.op("lshr", "u64", source, w.op("mul", "u64", w.op("and", "u64", choice, 7), 8)), "u64", "u8")
        sign_only = w.op("icmp ne", "u64", w.op("and", "u64", choice, 8), 0)
        byte = w.select(sign_only, "u8", w.op("ashr", "u8", byte, 7), byte)
        result = w.op("or", "u32", result, w.op("shl", "u32", w.recast(byte, "u8", "u32"), 8 * i))
    w.put(operands[0], "u32", result)


@rule(r"popc\.(b32|b64)")
def _count_ones(w, operands, kind):
    w.put(operands[0], kind, w.intrinsic("ctpop", kind, w.get(operands[1], kind)))


@rule(r"clz\.(b32|b64)")
def _count_leading_zeros(w, operands, kind):
    t = llvm(kind)
    w.put(operands[0], kind, w.let(f"call {t} @llvm.ctlz.{t}({t} {w.get(operands[1], kind)}, i1 false)"))


@rule(rf"setp\.(eq|ne|lt|le|gt|ge)\.{_INTEGER}")
def _compare(w, operands, name, kind):
    name = name if name in ("eq", "ne") else _sign(kind) + name
    w.put(operands[0], "pred", w.op(f"icmp {name}", kind, *_sources(w, operands, kind)))


@rule(rf"cvt\.{_INTEGER}\.{_INTEGER}")
def _convert(w, operands, to, kind):
    w.put(operands[0], to, w.recast(w.get(operands[1], kind), kind, to))
