"""exp, log, sin and cos as vector arithmetic, since LLVM would call them one lane at a time.

Each is a range reduction and a short polynomial. They are good to 4 units in the last place
(sin and cos: of 1, for arguments up to 1000). Results too small to be normal numbers become 0.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from ..trace.graph import REAL, U32, U64, Node
from ..trace.namespace import Tracer
from .target import Target

_LN2 = Fraction("0.693147180559945309417232121458176568075500134360")
_PI = Fraction("3.141592653589793238462643383279502884197169399375")


def _polynomial(x: Node, coefficients: Sequence[float]) -> Node:
    total = x.graph.lift(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _avx512(instruction: str, x: Node, *others: Node) -> Node:
    return x.graph.make("avx512", (x, *others), REAL, instruction)


def _economised(taylor: Sequence[float], low: float, high: float, terms: int) -> list[float]:
    """Fewer terms that are nearly as good from low to high: each one dropped is traded for Chebyshev's."""
    series = np.array(taylor)
    for degree in range(len(series) - 1, terms - 1, -1):
        roots = low + (high - low) * np.cos(np.pi * (np.arange(degree) + 0.5) / (2 * degree)) ** 2
        series = series[:-1] - series[-1] * np.poly(roots)[:0:-1]
    return series.tolist()


_EXP = [2 / math.factorial(k) for k in range(15)]  # twice exp(r), in r
_EXP2 = [math.log(2) ** k / math.factorial(k) for k in range(19)]  # 2^r, in r
_ATANH = [2 / (2 * k + 1) for k in range(12)]  # log((1 + s) / (1 - s)) / s, in s^2
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(12)]  # sin(r) / r, in r^2


class Elementary:
    def __init__(self, dtype: str, target: Target) -> None:
        self.single = dtype == "float32"
        self.info = np.finfo(dtype)
        self.integer = U32 if self.single else U64
        self.bias = self.info.maxexp - 1
        self.avx512 = target.has("avx512f")
        # Adding this rounds to an integer, and leaves that integer in the low bits.
        self.rounder = 1.5 * 2.0**self.info.nmant
        self.exp_series = _economised(_EXP, -0.3466, 0.3466, 6 if self.single else 11)
        self.exp2_series = _economised(_EXP2, 0, 1, 6 if self.single else 11)
        self.atanh_series = _economised(_ATANH, 0, 0.02944, 4 if self.single else 8)
        self.sine_series = _economised(_SINE, 0, math.pi**2 / 4, 5 if self.single else 8)

    def lowerings(self) -> dict[str, Callable[..., Node]]:
        return {
            "exp": self.exp,
            "quick_exp": self.quick_exp,
            "log": self.log,
            "sin": lambda xp, x: self.sin(xp, x, 0.0),
            "cos": lambda xp, x: self.sin(xp, x, 0.5),
            "sinpi": self.sinpi,
            "cospi": lambda xp, x: self.sinpi(xp, 0.5 - x),
            "quick_reciprocal": self.reciprocal,
            "quick_rsqrt": self.rsqrt,
        }

    def _remainder(self, x: Node, n: Node, period: Fraction, parts: int) -> Node:
        """x - n period, with the period in short parts whose products with n are exact."""
        for i in range(parts):
            mantissa, exponent = math.frexp(float(period))
            bits = self.info.nmant // 2 if i < parts - 1 else self.info.nmant
            part = math.ldexp(round(math.ldexp(mantissa, bits)), exponent - bits)
            x = x - n * part
            period -= Fraction(part)
        return x

    def _bits(self, x: Node, dtype: str) -> Node:
        return x.graph.make("bitcast", (x,), dtype)

    def exp(self, xp: Tracer, x: Node) -> Node:
        # At the lower bound the power of two has no bits set, and so is 0.
        bounded = xp.clip(x, (1 - self.bias) * math.log(2), (self.bias + 1.25) * math.log(2))
        shift = self.rounder + self.bias - 1
        shifted = bounded * (1 / math.log(2)) + shift
        r = self._remainder(bounded, shifted - shift, _LN2, 2)
        # Twice the series times half the power of two, so that the power cannot overflow.
        return _polynomial(r, self.exp_series) * self._bits(self._bits(shifted, self.integer) << self.info.nmant, REAL)

    def quick_exp(self, xp: Tracer, factor: Node, x: Node) -> Node:
        if not self.avx512:
            return self.exp(xp, factor * x)
        power = (factor / math.log(2)) * x
        return _avx512("scale", _polynomial(_avx512("fraction", power), self.exp2_series), power)

    def log(self, xp: Tracer, x: Node) -> Node:
        nmant = self.info.nmant
        one = self.bias << nmant
        root = int(np.array(0.5**0.5, self.info.dtype).view(self.integer))
        bits = self._bits(x, self.integer) + (one - root)
        mantissa = self._bits((bits & (1 << nmant) - 1) + root, REAL)  # between 0.707 and 1.414
        exponent = self._bits((bits >> nmant) | (self.bias + nmant) << nmant, REAL) - (2.0**nmant + self.bias)
        s = (mantissa - 1) / (mantissa + 1)
        series = s * _polynomial(s * s, self.atanh_series)
        value = xp.where(x < math.inf, exponent * math.log(2) + series, x)
        return xp.where(x > 0, value, xp.where(x == 0, -math.inf, math.nan))

    def sin(self, xp: Tracer, x: Node, half_turns: float) -> Node:
        """sin(x + pi half_turns)"""
        shifted = x * (1 / math.pi) + half_turns + self.rounder
        r = self._remainder(x, shifted - self.rounder - half_turns, _PI, 3)
        # The clip only acts where x is so large that it has no digits left below a turn.
        return self._sine(xp.clip(r, -2.0, 2.0), shifted)

    def sinpi(self, xp: Tracer, x: Node) -> Node:
        shifted = x + self.rounder
        return self._sine((x - (shifted - self.rounder)) * math.pi, shifted)

    def _sine(self, r: Node, shifted: Node) -> Node:
        """sin(r + pi n), where n is in the low bits of `shifted`: if it is odd, the sign changes."""
        sign = self._bits(shifted, self.integer) << (self.info.bits - 1)
        return self._bits(self._bits(r * _polynomial(r * r, self.sine_series), self.integer) ^ sign, REAL)

    # AVX-512 has 14-bit estimates; refining them is several times faster than its divider.

    def reciprocal(self, xp: Tracer, x: Node) -> Node:
        if not self.avx512:
            return 1 / x
        y = _avx512("rough_reciprocal", x)
        error = 1 - x * y
        y = y + y * error
        return y if self.single else y + y * (error * error)

    def rsqrt(self, xp: Tracer, x: Node) -> Node:
        if not self.avx512:
            return 1 / xp.sqrt(x)
        y = _avx512("rough_rsqrt", x)
        error = 1 - (x * y) * y
        return y + (y * error) * _polynomial(error, [0.5] if self.single else [0.5, 0.375, 0.3125])
