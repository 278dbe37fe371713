"""exp, log, sin and cos as vector arithmetic, since LLVM would call them one lane at a time.

Each is a range reduction and a Taylor series cut off below the rounding error. They are good to
4 units in the last place (sin and cos: of 1). Results too small to be normal numbers become 0.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from ..trace.graph import REAL, U32, U64, Node
from ..trace.namespace import Tracer
from .target import Target

_LN2 = Fraction("0.693147180559945309417232121458176568075500134360")
_HALF_PI = Fraction("1.570796326794896619231321691639751442098584699687")


def _polynomial(x: Node, coefficients: Sequence[float]) -> Node:
    total = x.graph.lift(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


class Elementary:
    def __init__(self, dtype: str, target: Target) -> None:
        self.single = dtype == "float32"
        self.info = np.finfo(dtype)
        self.integer = U32 if self.single else U64
        self.bias = self.info.maxexp - 1
        self.avx512 = target.has("avx512f")

    def lowerings(self) -> dict[str, Callable[..., Node]]:
        return {
            "exp": self.exp,
            "log": self.log,
            "sin": lambda xp, x: self._sine(xp, *self._reduce_angle(xp, x), 0),
            "cos": lambda xp, x: self._sine(xp, *self._reduce_angle(xp, x), 1),
            "sinpi": lambda xp, x: self._sine(xp, *self._reduce_turns(xp, x), 0),
            "cospi": lambda xp, x: self._sine(xp, *self._reduce_turns(xp, x), 1),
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
        lowest, highest = (self.info.minexp + 1) * math.log(2), (self.bias + 1.25) * math.log(2)
        bounded = xp.clip(x, lowest, highest)
        # Adding this rounds to an integer, and leaves that integer in the low bits.
        shift = 1.5 * 2.0**self.info.nmant + self.bias - 1
        shifted = bounded * (1 / math.log(2)) + shift
        r = self._remainder(bounded, shifted - shift, _LN2, 2)
        # Twice the series times half the power of two, so that the power cannot overflow.
        series = _polynomial(r, [2 / math.factorial(k) for k in range(8 if self.single else 13)])
        power = self._bits(self._bits(shifted, self.integer) << self.info.nmant, REAL)
        return xp.where(x < lowest, 0.0, series * power)

    def log(self, xp: Tracer, x: Node) -> Node:
        nmant = self.info.nmant
        one = self.bias << nmant
        root = int(np.array(0.5**0.5, self.info.dtype).view(self.integer))
        bits = self._bits(x, self.integer) + (one - root)
        mantissa = self._bits((bits & (1 << nmant) - 1) + root, REAL)  # between 0.707 and 1.414
        exponent = self._bits((bits >> nmant) | (self.bias + nmant) << nmant, REAL) - (2.0**nmant + self.bias)
        s = (mantissa - 1) / (mantissa + 1)
        series = s * _polynomial(s * s, [2 / (2 * k + 1) for k in range(5 if self.single else 11)])
        value = xp.where(x < math.inf, exponent * math.log(2) + series, x)
        return xp.where(x > 0, value, xp.where(x == 0, -math.inf, math.nan))

    def _reduce_angle(self, xp: Tracer, x: Node) -> tuple[Node, Node]:
        quadrant = xp.round(x * (2 / math.pi))
        # The clip only acts where x is so large that it has no digits left below a turn.
        return xp.clip(self._remainder(x, quadrant, _HALF_PI, 3), -1.5, 1.5), quadrant

    def _reduce_turns(self, xp: Tracer, x: Node) -> tuple[Node, Node]:
        quadrant = xp.round(2 * x)
        return (x - 0.5 * quadrant) * math.pi, quadrant

    def _sine(self, xp: Tracer, r: Node, quadrant: Node, ahead: int) -> Node:
        terms = range(5 if self.single else 9)
        sine = r * _polynomial(r * r, [(-1) ** k / math.factorial(2 * k + 1) for k in terms])
        cosine = _polynomial(r * r, [(-1) ** k / math.factorial(2 * k) for k in terms])
        quadrant = (quadrant + ahead) % 4
        value = xp.where((quadrant == 1) | (quadrant == 3), cosine, sine)
        return xp.where(quadrant >= 2, -value, value)

    # AVX-512 has 14-bit estimates; refining them is several times faster than its divider.

    def reciprocal(self, xp: Tracer, x: Node) -> Node:
        if not self.avx512:
            return 1 / x
        y = x.graph.make("rcp14", (x,), REAL)
        error = 1 - x * y
        y = y + y * error
        return y if self.single else y + y * (error * error)

    def rsqrt(self, xp: Tracer, x: Node) -> Node:
        if not self.avx512:
            return 1 / xp.sqrt(x)
        y = x.graph.make("rsqrt14", (x,), REAL)
        error = 1 - (x * y) * y
        return y + (y * error) * _polynomial(error, [0.5] if self.single else [0.5, 0.375, 0.3125])
