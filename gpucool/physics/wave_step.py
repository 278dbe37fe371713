"""A wave function between its jumps, with its derivatives for a shift of the atom's whole path.

With time in steps, ground amplitudes g and excited ones e obey

    de/dt = z e + A g + Z e        dg/dt = -A^+ e + Z g

where z = (i delta - Gamma / 2) dt, A = -i (Omega / 2) dt is the light in the middle of the step, and Z the Zeeman
term with any dipole trap's shift.
e is integrated exactly for a drive that is linear over the step, so the step need not follow the detuning; g gets the
mean of e over the step, and is turned exactly by the field. The drive at the end is taken from the final g, not the
predicted one: that small difference would else add up from step to step where delta dt is near 2 pi, and cool falsely.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import on_host
from gpucool_backends.stacks import Items, Stack, Stacks, Sum

from .amplitudes import Amplitudes, Complex, conjugate, entry, multiplied, product, size_squared, stacked, summed
from .rotations import Manifolds
from .vectors import add, scale, subtract

_SERIES = 14  # terms, where |z| < 1/2


def _phi(order: int, z: np.ndarray) -> np.ndarray:
    """sum_n z^n / (n + order)!"""
    small = np.abs(z) < 0.5
    large = np.where(small, 1.0, z)
    closed = functools.reduce(lambda x, n: (x - 1 / math.factorial(n)) / large, range(order), np.exp(large))
    return np.where(small, np.polyval([1 / math.factorial(n + order) for n in reversed(range(_SERIES))], z), closed)


def _ringing(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """The variance over a step of (exp(z t) - 1) / z."""
    z = real + 1j * imaginary
    small = np.abs(z) < 1e-3
    return np.where(
        small, 1 / 12, (_phi(1, 2 * real).real - np.abs(_phi(1, z)) ** 2) / np.abs(np.where(small, 1, z)) ** 2
    )


def _part_of_phi(order: int, part: Any, real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    return part(_phi(order, real + 1j * imaginary))


_PHI = [[functools.partial(_part_of_phi, order, part) for part in (np.real, np.imag)] for order in range(4)]


class Propagators(NamedTuple):
    """For each block of excited amplitudes with one z."""

    z: Amplitudes
    phi: Sequence[Amplitudes]  # exp(z), and phi_1 to phi_3
    ringing: Stack

    @staticmethod
    def of(xp: Namespace, stacks: Stacks, z: Sequence[Complex]) -> "Propagators":
        phi = [stacked(stacks, [[on_host(xp, part, *x) for part in both] for x in z]) for both in _PHI]
        return Propagators(stacked(stacks, z), phi, stacks.filled([on_host(xp, _ringing, *x) for x in z]))


class Couplings(NamedTuple):
    """Which amplitudes the light joins. A port is one component of one field, on one ground level."""

    ground: Items
    excited: Items  # block
    ports: Items  # g, field
    links: Items  # port, e, element


class Zeeman(NamedTuple):
    """Z of the ground levels, as a list of entries (to, origin) with their values, and exp(Z)."""

    ground: Items | None
    in_ground: Amplitudes
    manifolds: Manifolds
    turn: Amplitudes


class Wave(NamedTuple):
    ground: Amplitudes
    excited: Amplitudes


class Evolved(NamedTuple):
    wave: Wave  # not normalised
    mean_excited: Amplitudes  # over the step
    decayed: Array  # the chance that it has jumped meanwhile


def applied(stacks: Stacks, entries: Items, values: Amplitudes, x: Amplitudes) -> Amplitudes:
    return stacks.each(entries, lambda at: summed(multiplied(entry(values, at.own), entry(x, at.origin)), at.to))


def evolve(
    stacks: Stacks,
    couplings: Couplings,
    blocks: Propagators,
    zeeman: Zeeman | None,
    mixing: Sequence[tuple[Items, Amplitudes]],
    fields: Amplitudes,
    wave: Wave,
) -> Evolved:
    """`mixing` holds the parts of the excited levels' Z, each as its entries and their values."""
    each, (g0, e0), nothing = stacks.each, wave, [stacks.filled([0.0])] * len(fields)

    def drive(g: Amplitudes) -> Amplitudes:
        lit = each(couplings.ports, lambda port: product(entry(fields, port.field), entry(g, port.g)))
        return each(couplings.links, lambda link: summed(scale(link.element, entry(lit, link.port)), link.e))

    def drain(e: Amplitudes) -> Amplitudes:
        held = each(couplings.links, lambda link: summed(scale(link.element, entry(e, link.e)), link.port))
        return each(
            couplings.ports,
            lambda port: summed(product(conjugate(entry(fields, port.field)), entry(held, port.own)), port.g),
        )

    def mixed(e: Amplitudes) -> Amplitudes:
        found = [applied(stacks, entries, values, e) for entries, values in mixing] or [nothing]
        return each(couplings.excited, lambda x: add(*[entry(y, x.own) for y in found])) if found[1:] else found[0]

    def phi(order: int, level: Any, x: Complex) -> list[Array]:
        return multiplied(entry(blocks.phi[order], level.block), x)

    by_light, by_field = drive(g0), mixed(e0)

    def steadily_driven(level: Any) -> list[Any]:
        e, f = entry(e0, level.own), add(entry(by_light, level.own), entry(by_field, level.own))
        z = entry(blocks.z, level.block)
        ringing = z[0] * blocks.ringing[level.block] * size_squared(add(multiplied(z, e[:2]), f[:2]))
        return [f, add(phi(1, level, e), phi(2, level, f)), add(phi(0, level, e), phi(1, level, f)), Sum(ringing)]

    f0, mean0, end0, ringing = each(couplings.excited, steadily_driven)
    by_field = mixed(end0)
    turned = zeeman.manifolds.turned(stacks, zeeman.turn, g0) if zeeman and zeeman.ground else g0

    def with_slope(order: int, base: Amplitudes, level: Any, by_light: Amplitudes) -> list[Array]:
        slope = subtract(add(entry(by_light, level.own), entry(by_field, level.own)), entry(f0, level.own))
        return add(entry(base, level.own), phi(order, level, slope))

    lost = drain(mean0)
    predicted = drive(each(couplings.ground, lambda level: subtract(entry(turned, level.own), entry(lost, level.own))))

    def over_the_step(level: Any) -> list[Any]:
        e = with_slope(3, mean0, level, predicted)
        return [e, Sum(blocks.z[0][level.block] * size_squared(e))]

    mean, decay = each(couplings.excited, over_the_step)
    lost = drain(mean)
    # What the light takes is turned too, for half of the step.
    also = applied(stacks, zeeman.ground, zeeman.in_ground, lost) if zeeman and zeeman.ground else nothing
    g1 = each(
        couplings.ground,
        lambda x: subtract(entry(turned, x.own), add(entry(lost, x.own), scale(0.5, entry(also, x.own)))),
    )
    final = drive(g1)
    e1 = each(couplings.excited, lambda level: with_slope(2, end0, level, final))
    return Evolved(Wave(g1, e1), mean, -2 * (decay + ringing))
