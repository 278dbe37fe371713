"""How dipole traps shift a line. With b the field's direction, an excited level's polarizability is

    alpha = scalar + tensor (3 |e.b|^2 - 1) / 2 (3 mJ^2 - J (J + 1)) / (J (2 J - 1))

That is to first order in the tensor part, which holds while the Zeeman splitting is larger, or e lies along b.
"""

from collections.abc import Sequence
from typing import NamedTuple

from gpucool_backends import autodiff
from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import number

from ....environment.lasers.base import LaserBeam
from ....physics import scattering
from ....physics.constants import HBAR
from ....physics.vectors import ZERO, Vector, add, scale, times, total


class LightShift(NamedTuple):
    """Of a line by one beam, in rad/s per W/m^2."""

    beam: LaserBeam
    scalar: float  # less the ground level's
    tensor: float


def intensity_and_pull(xp: Namespace, beam: LaserBeam, r: Vector, t: Array, mass: float) -> tuple[Array, Vector]:
    """With the acceleration of a level that it shifts by 1 rad/s per W/m^2."""
    (duals, variable), p = autodiff.variables(xp, r), beam._bind(xp, t)
    profile, strength = beam._profile(duals, p, variable, t), beam._strength(p)
    pull = scale(number(xp, -HBAR / mass, "hbar/mass") * strength, autodiff.gradient_of(profile))
    return times(strength, autodiff.value_of(profile)), pull


class ShiftedLine:
    """At r and t. A level of alignment a, the last factor above, moves by `scalar` + a `tensor` (rad/s)."""

    def __init__(
        self, xp: Namespace, shifts: Sequence[LightShift], mass: float, r: Vector, t: Array, b: Vector
    ) -> None:
        scalars, tensors = [[0.0, *ZERO]], [[0.0, *ZERO]]
        for shift in shifts:
            intensity, pull = intensity_and_pull(xp, shift.beam, r, t, mass)
            scalars.append(scale(number(xp, shift.scalar, (id(shift), "scalar")), [intensity, *pull]))
            if shift.tensor:
                p = shift.beam._wave(xp, shift.beam._bind(xp, t), r)
                along, *_ = scattering.weights(b, p.direction, p.e_real, p.e_imag, p.helicity)
                factor = number(xp, shift.tensor, (id(shift), "tensor")) * (1.5 * along - 0.5)
                tensors.append(scale(factor, [intensity, *pull]))
        (self.scalar, *self._scalar_pull), (self.tensor, *self._tensor_pull) = add(*scalars), add(*tensors)

    def of(self, alignment: Array) -> Array:
        return total([self.scalar, times(self.tensor, alignment)])

    def pull(self, excited: Array, aligned: Array) -> Vector:
        """The acceleration, beyond the ground level's, for an excited share and its sum of alignments."""
        return add(scale(excited, self._scalar_pull), scale(aligned, self._tensor_pull))
