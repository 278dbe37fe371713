"""A wave function's jumps, and the momentum that the light gives it.

Beside psi an atom carries chi_a = d psi / d(k r_a), for a shift of its whole path. With G = <psi|chi> / <psi|psi>, a
wave packet gains the momentum hbar k Im G, and at a jump also the spread hbar k Re G. What is left of chi is the
momentum that is still entangled with the sublevel. Along a given path this is the exact force and diffusion.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import quick_rsqrt
from gpucool_backends.stacks import Items, Stacks, Sum

from .amplitudes import Amplitudes, Complex, conjugate, entry, multiplied, parts, size_squared, summed
from .vectors import Vector, add, dot, scale, subtract, times
from .wave_step import Couplings, Wave


class Decays(NamedTuple):
    """A way is a kind of photon: its channel, its q and the F that it leaves. An outlet is a way's ground level."""

    outlets: Items  # g, way, way_number, rate
    links: Items  # outlet, e, element
    ways: int


def emitted(stacks: Stacks, decays: Decays, excited: Amplitudes) -> Amplitudes:
    """d_q^T e, at each outlet."""
    return stacks.each(decays.links, lambda link: summed(scale(link.element, entry(excited, link.e)), link.outlet))


def chances(stacks: Stacks, decays: Decays, outlets: Amplitudes) -> Vector:
    """Of each way, not normalised."""
    found = stacks.each(decays.outlets, lambda x: Sum(x.rate * size_squared(entry(outlets[:2], x.own)), x.way))
    return [found[way] for way in range(decays.ways)]


def by_way(stacks: Stacks, decays: Decays, outlets: Amplitudes, way: Array, weight: Array = 1.0) -> Amplitudes:
    """The ground amplitudes after a jump."""

    def own(x: Any) -> list[Sum]:
        chosen = times(weight, stacks.xp.astype(way == x.way_number, way.dtype))
        return summed(scale(chosen, entry(outlets, x.own)), x.g)

    return stacks.each(decays.outlets, own)


def released(stacks: Stacks, couplings: Couplings, wave: Wave, stays: Array, lasting: Array) -> tuple[Wave, Complex]:
    """The wave, normalised and with G taken out of chi; and G for each axis.

    The excited amplitudes count times `stays`, 0 after a jump. The share `lasting` of chi remains.
    """

    def overlaps(levels: Items, x: Amplitudes) -> list[Array]:
        def term(level: Any) -> list[Sum]:
            own = entry(x, level.own)
            return summed([size_squared(own), *multiplied(conjugate(own[:2]), own[2:])])

        return stacks.each(levels, term)

    norm, *overlap = add(
        overlaps(couplings.ground, wave.ground), scale(stays, overlaps(couplings.excited, wave.excited))
    )
    factor = quick_rsqrt(stacks.xp, norm)
    G = scale(factor * factor, overlap)

    def normalised(levels: Items, x: Amplitudes, factor: Array) -> Amplitudes:
        def own(level: Any) -> list[Array]:
            psi, chi = entry(x[:2], level.own), entry(x[2:], level.own)
            return [*scale(factor, psi), *scale(times(lasting, factor), subtract(chi, multiplied(psi, G)))]

        return stacks.each(levels, own)

    ground = normalised(couplings.ground, wave.ground, factor)
    return Wave(ground, normalised(couplings.excited, wave.excited, stays * factor)), G


def kick(xp: Namespace, G: Complex, sign: Array, limit: Array) -> Sequence[Array]:
    """In hbar k. `sign` is 0, or at a jump 1 or -1. A real packet is not narrow enough for more than `limit`."""
    whole = [imaginary + sign * real for real, imaginary in parts(G)]
    return scale(limit * quick_rsqrt(xp, xp.maximum(dot(whole, whole), limit * limit)), whole)
