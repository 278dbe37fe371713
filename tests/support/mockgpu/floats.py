"""The floating-point instructions, with their rounding modes, flushing, and errors of approximation."""

import struct

from .ptx import bits, literal
from .writer import llvm, rule

_FLOAT = r"(f32|f64)"
_ROUNDING = r"(?:\.(rn|rz|rm|rp))?"
_FTZ = r"(\.ftz)?"

_MODES = {"rz": 0, "rn": 1, "rp": 2, "rm": 3}  # of llvm.set.rounding
_TO_INTEGRAL = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
# The largest errors in float32, from the PTX manual: relative, but for sin and cos, and for lg2 near 1.
_BOUNDS = {"ex2": -22, "rcp": -23, "div": -22, "sqrt": -23, "rsqrt": -22.9, "lg2": -22, "sin": -20.5, "cos": -20.5}


def _constant(value):
    return f"0x{struct.pack('>d', value).hex()}"


def _flush(w, value, kind, ftz):
    return w.let(f"call float @flush(float {value})") if ftz and kind == "f32" else value


def _sources(w, operands, kind, ftz):
    def is_safe(x):
        return x in w.flushed or (x.startswith("0f") and not 0 < literal(x) & 0x7FFF_FFFF < 0x80_0000)

    return [_flush(w, w.get(x, kind), kind, ftz and not is_safe(x)) for x in operands[1:]]


def _rounded(w, mode, compute, values, kind, to):
    """`compute(*values)` in a rounding mode. Volatile accesses keep LLVM from moving it out of that mode."""
    if mode in (None, "rn"):
        return compute(*values)

    def pin(value, kind):
        w.do(f"store volatile {llvm(kind)} {value}, ptr %pinned")
        return w.let(f"load volatile {llvm(kind)}, ptr %pinned")

    w.do(f"call void @llvm.set.rounding(i32 {_MODES[mode]})")
    result = pin(compute(*(pin(x, kind) for x in values)), to)
    w.do(f"call void @llvm.set.rounding(i32 {_MODES['rn']})")
    return result


def _exact(w, name, kind, *values):
    if name in ("add", "sub", "mul", "div"):
        return w.op(f"f{name}", kind, *values)
    if name == "rcp":
        return w.op("fdiv", kind, "1.0", *values)
    if name == "rsqrt":
        return w.op("fdiv", kind, "1.0", w.intrinsic("sqrt", kind, *values))
    if name == "neg":
        return w.let(f"fneg {llvm(kind)} {values[0]}")
    if name == "copysign":
        values = values[::-1]
    renamed = {"abs": "fabs", "min": "minnum", "max": "maxnum", "ex2": "exp2", "lg2": "log2"}
    return w.intrinsic(renamed.get(name, name), kind, *values)


@rule(rf"(add|sub|mul|div|fma|rcp|sqrt|neg|abs|min|max|copysign){_ROUNDING}{_FTZ}\.{_FLOAT}")
def _arithmetic(w, operands, name, mode, ftz, kind):
    value = _rounded(w, mode, lambda *x: _exact(w, name, kind, *x), _sources(w, operands, kind, ftz), kind, kind)
    w.put(operands[0], kind, _flush(w, value, kind, ftz))


def _with_error(w, value, exponent, scale=None):
    """A float64 `value`, off by the launch's bias times 2**exponent: relatively, or else times `scale`."""
    error = w.op("fmul", "f64", w.cast("sitofp", w.field("bias"), "s64", "f64"), _constant(2.0**exponent))
    if scale:
        return w.op("fadd", "f64", value, w.op("fmul", "f64", error, scale))
    return w.op("fmul", "f64", value, w.op("fadd", "f64", error, "1.0"))


@rule(rf"({'|'.join(_BOUNDS)})\.(approx|full){_FTZ}\.f32")
def _approximate(w, operands, name, how, ftz):
    values = [w.cast("fpext", x, "f32", "f64") for x in _sources(w, operands, "f32", ftz)]
    if (name, how) == ("div", "approx"):  # it multiplies by a reciprocal, which underflows
        huge = w.op("fcmp ogt", "f64", _exact(w, "abs", "f64", values[1]), _constant(2.0**126))
        values[1] = w.select(huge, "f64", w.op("fmul", "f64", values[1], _constant(float("inf"))), values[1])
    value, scale = _exact(w, name, "f64", *values), "1.0" if name in ("sin", "cos") else None
    if name == "lg2":  # the upper limit keeps an infinite result infinite
        scale = _exact(w, "min", "f64", _exact(w, "max", "f64", _exact(w, "abs", "f64", value), "1.0"), "256.0")
    value = w.cast("fptrunc", _with_error(w, value, _BOUNDS[name], scale), "f64", "f32")
    w.put(operands[0], "f32", _flush(w, value, "f32", ftz))


@rule(rf"(rcp|rsqrt)\.approx{_FTZ}\.f64")
def _approximate_double(w, operands, name, coarse):
    """With .ftz, these see and give only the upper 32 bits: they are seeds for Newton's method."""

    def cut(value):
        if not coarse:
            return value
        raw = w.recast(value, "f64", "b64")
        subnormal = w.op("icmp eq", "b64", w.op("and", "b64", raw, 0x7FF << 52), 0)
        return w.recast(w.op("and", "b64", raw, w.select(subnormal, "b64", -1 << 63, -1 << 32)), "b64", "f64")

    value = _exact(w, name, "f64", cut(w.get(operands[1], "f64")))
    w.put(operands[0], "f64", cut(_with_error(w, value, -20 if coarse else -52)))


@rule(rf"setp\.(?:(eq|ne|lt|le|gt|ge)(u)?|(num|nan)){_FTZ}\.{_FLOAT}")
def _compare(w, operands, name, unordered, test, ftz, kind):
    condition = {"num": "ord", "nan": "uno"}[test] if test else (unordered or "o") + name
    w.put(operands[0], "pred", w.op(f"fcmp {condition}", kind, *_sources(w, operands, kind, ftz)))


@rule(rf"cvt{_ROUNDING}{_FTZ}(\.sat)?\.{_FLOAT}\.(f32|f64|[us]\d+)")
def _to_float(w, operands, mode, ftz, saturate, to, kind):
    (value,) = _sources(w, operands, kind, ftz)
    if kind != to:
        how = {"s": "sitofp", "u": "uitofp", "f": "fpext" if to == "f64" else "fptrunc"}[kind[0]]
        value = _rounded(w, mode, lambda x: w.cast(how, x, kind, to), [value], kind, to)
    if saturate:
        value = _exact(w, "min", to, _exact(w, "max", to, value, "0.0"), "1.0")
    w.put(operands[0], to, _flush(w, value, to, ftz))


@rule(rf"cvt\.(r[nzmp]i){_FTZ}\.(f32|f64|[us]\d+)\.{_FLOAT}")
def _to_integral(w, operands, mode, ftz, to, kind):
    value = w.intrinsic(_TO_INTEGRAL[mode], kind, *_sources(w, operands, kind, ftz))
    if to != kind:
        name = f"{llvm(to)} @llvm.fpto{to[0]}i.sat.{llvm(to)}.{kind}"
        is_nan = w.op("fcmp uno", kind, value, value)
        for_nan = 1 << bits(to) - 1 if 64 in (bits(kind), bits(to)) else 0  # as the PTX manual has it
        value = w.select(is_nan, to, for_nan, w.let(f"call {name}({llvm(kind)} {value})"))
    w.put(operands[0], to, value)
