"""Scattering on a J = 0 to 1 line. Triples run over q = 0, +1, -1 (pi, sigma+, sigma-).

    s_lq = (I_l / I_sat) w_q / (1 + 4 (delta_l - k d.v - q g mu_B |B| / hbar)^2 / Gamma^2)

Frequencies here are in a unit in which Gamma / 2 is HALF_WIDTH, and rates are in units of Gamma / 2.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import quick_reciprocal, quick_rsqrt

from . import hermitian
from .constants import HBAR, K_B, C
from .vectors import Vector, dot, is_zero, scale, subtract, times, total

# Not 1, so that a product of three Lorentzian denominators fits float32 from resonance out to
# 1e10 half widths. A power of two, so that it adds no rounding.
HALF_WIDTH = 2.0**-13
FARTHEST_SHIFT = 2.0**19  # a Zeeman shift is capped here, where its line is long dark
_NULL_FIELD = 1e-15  # T


def resonant_cross_section(wavelength: float) -> float:
    """Of a closed transition in weak light, m^2."""
    return 3 * wavelength**2 / (2 * math.pi)


def saturation_intensity(wavelength: float, Gamma: float) -> float:
    return 2 * math.pi**2 * HBAR * C * Gamma / (3 * wavelength**3)


def doppler_temperature(detuning: Array, Gamma: float) -> Array:
    return HBAR / (2 * K_B) * (detuning**2 + Gamma**2 / 4) / abs(detuning)


class Axis(NamedTuple):
    """The quantization axis."""

    b: Vector  # B / |B|; where B = 0 it is z, on which no force may depend
    size: Array  # |B|
    null: Array  # where B = 0


NO_FIELD = Axis((0.0, 0.0, 1.0), 0.0, True)


def quantization_axis(xp: Namespace, B: Vector) -> Axis:
    if all(isinstance(x, float) for x in B):  # the same for every atom
        size = math.hypot(*B)
        return NO_FIELD if size < _NULL_FIELD else Axis([x / size for x in B], size, False)
    square = dot(B, B)
    null = square < _NULL_FIELD**2
    inverse = xp.where(null, 0.0, quick_rsqrt(xp, square))
    b = times(B[0], inverse), times(B[1], inverse), xp.where(null, 1.0, B[2] * inverse)
    return Axis(b, square * inverse, null)


def with_own_axis(xp: Namespace, axis: Axis, own: Vector) -> Axis:
    """Where B = 0, another direction stands for b."""
    if isinstance(axis.null, bool):
        return Axis(own if axis.null else axis.b, axis.size, False)
    b = [xp.where(axis.null, x + xp.zeros_like(axis.size), y) for x, y in zip(own, axis.b, strict=True)]
    return Axis(b, axis.size, False)


def weights(b: Vector, d: Vector, e_real: Vector, e_imag: Vector, helicity: Array) -> Vector:
    """The shares w_q of a beam with direction d and Jones vector e."""
    along_real, along_imag = dot(e_real, b), dot(e_imag, b)
    w_0 = total((along_real * along_real, along_imag * along_imag))
    even, odd = 0.5 - 0.5 * w_0, times(0.5 * helicity, dot(d, b))
    return w_0, even + odd, even - odd


def weights_on_own_axis(xp: Namespace, w: Vector, null: Array, helicity: Array) -> Vector:
    """Where B = 0, the weights for an axis along the beam itself."""
    own = 0.0, 0.5 + 0.5 * helicity, 0.5 - 0.5 * helicity
    if isinstance(null, bool):
        return own if null else w
    return [xp.where(null, a, b) for a, b in zip(own, w, strict=True)]


def denominators(detuning: Array, zeeman: Array, tensor: Array = 0.0) -> Vector:
    """HALF_WIDTH^2 + (detuning - q zeeman - (3 q^2 - 2) tensor)^2, for the detuning that the moving atom sees."""
    pi, sigma = (detuning, detuning) if is_zero(tensor) else (detuning + 2 * tensor, detuning - tensor)
    centre = HALF_WIDTH**2 + pi * pi
    if is_zero(zeeman) and is_zero(tensor):
        return centre, centre, centre
    plus, minus = sigma - zeeman, sigma + zeeman
    return centre, HALF_WIDTH**2 + plus * plus, HALF_WIDTH**2 + minus * minus


# In what follows, a = HALF_WIDTH^2 I / I_sat, so that s_q = a w_q / D_q.


def _summed(a: Array, w: Vector, D: Vector) -> tuple[Array, Array]:
    """s = sum_q s_q as a numerator and a denominator: three Lorentzians for one division."""
    if D[0] is D[1]:
        return a * total(w), D[0]
    sides = D[1] * D[2]
    return a * (w[0] * sides + D[0] * (w[1] * D[2] + w[2] * D[1])), D[0] * sides


def _per_beam(xp: Namespace, a: Array, w: Vector, D: Vector) -> list[Array]:
    """s / (1 + s)"""
    above, below = _summed(a, w, D)
    return [above * quick_reciprocal(xp, above + below)]


def _per_component(xp: Namespace, a: Array, w: Vector, D: Vector) -> list[Array]:
    """sum_q s_q / (1 + s_q)"""
    driven = [a * w_q for w_q in w]
    return [total(s * quick_reciprocal(xp, s + D_q) for s, D_q in zip(driven, D, strict=True))]


def _whole(xp: Namespace, a: Array, w: Vector, D: Vector) -> list[Array]:
    """s"""
    above, below = _summed(a, w, D)
    return [above * quick_reciprocal(xp, below)]


def _components(xp: Namespace, a: Array, w: Vector, D: Vector) -> list[Array]:
    """s_q"""
    return [a * w_q * quick_reciprocal(xp, D_q) for w_q, D_q in zip(w, D, strict=True)]


def _share_two_level(xp: Namespace, S: list[Array]) -> list[Array]:
    """1 / (1 + sum_l s_l)"""
    return [quick_reciprocal(xp, 1 + S[0])]


def _share_rate_equation(xp: Namespace, S: list[Array]) -> list[Array]:
    """2 / (2 + S_q) / (1 + sum_q S_q / (2 + S_q)), with S_q = sum_l s_lq"""
    inverse = [quick_reciprocal(xp, 2 + S_q) for S_q in S]
    ground = quick_reciprocal(xp, 1 + dot(S, inverse))
    return [2 * ground * x for x in inverse]


def _polarized(xp: Namespace, a: Array, w: Vector, D: Vector) -> list[Array]:
    """s e e^+, for w = e e^+ and no field"""
    unshifted, _, _ = D
    return scale(a * quick_reciprocal(xp, unshifted), w)


def _share_without_field(xp: Namespace, S: list[Array]) -> list[Array]:
    """The rate equations again, with the matrix S = sum_l s_l e e^+ in place of the S_q.

    With no field, nothing picks out an axis. The levels that the light pumps one by one are the eigenvectors of S.
    """
    inverse = hermitian.shifted_inverse(xp, 2.0, S)
    ground = quick_reciprocal(xp, 4 - 2 * hermitian.trace(inverse))
    return scale(2 * ground, hermitian.for_trace(inverse))


def _by_channel(first: Vector, second: Vector) -> list[Array]:
    return list(map(times, first, second))


class Saturation(NamedTuple):
    """A beam's rate is `drive`, or else dot(drive, share(the sum of all drives on its transition))."""

    drive: Callable[[Namespace, Array, Vector, Vector], list[Array]]
    share: Callable[[Namespace, list[Array]], list[Array]] | None = None
    channels: int = 1
    own_axis: bool = False
    product: Callable[[Vector, Vector], list[Array]] = _by_channel  # of two drives
    without_field: "Saturation | None" = None  # takes its place where B = 0; its w is hermitian.projector


RATES_WITHOUT_FIELD = Saturation(_polarized, _share_without_field, channels=9, product=hermitian.product)
SATURATION = {
    "per-beam": Saturation(_per_beam),
    "per-component": Saturation(_per_component, own_axis=True),
    "two-level": Saturation(_whole, _share_two_level),
    "rate-equation": Saturation(_components, _share_rate_equation, channels=3, without_field=RATES_WITHOUT_FIELD),
}


def exchange(model: Saturation, share: Vector, S: Vector, along: Vector, across: Vector, both: Vector) -> Array:
    """One entry of the covariance that photons add by being absorbed from one beam and emitted into another:

        2 N_e [ sum_l s_l d_i d_j - (sum_l s_l d_i) (sum_l s_l d_j) / S ],  with N_e = share S / 2 in each channel.

    `along`, `across` and `both` are the sums of the drives times d_i, d_j and d_i d_j. It is 0 for one beam.
    """
    return dot(share, subtract(model.product(S, both), model.product(along, across)))
