"""External forces, in N."""

from types import SimpleNamespace
from typing import Any

from gpucool_backends.base import Array, Namespace

from ....physics.constants import STANDARD_GRAVITY
from ....physics.vectors import Vector, scale
from ....utils.errors import InputError
from ...params import Direction, Scalar
from ..base import Field
from ..generic import ConstantField, GradientField


class Force(Field):
    """The base of the forces."""

    _family = "force"
    type, unit = "force", "N"

    def _act_on(self, mass: float | None) -> None:
        """Told by the Configuration that holds it."""


class ConstantForce(Force, ConstantField):
    """The force `field_value` (3,), in N, everywhere. It may be a waveform."""

    _kind, type = "constant", "constant force"


class GradientForce(Force, GradientField):
    """(offset + slope (r - origin) . gradient_direction) field_direction, in N, N/m and m."""

    _kind, type = "gradient", "gradient force"


class Gravity(Force):
    """The weight of the configuration's atom: an acceleration `g` (m/s^2) along `direction` (3,)."""

    _kind, type = "gravity", "gravity"
    g = Scalar("m/s^2", "nonnegative")
    direction = Direction()
    _mass: float | None = None

    def __init__(self, *, g: float = STANDARD_GRAVITY, direction: Any = (0, 0, -1), tag: str | None = "gravity"):
        super().__init__(tag)
        self.g, self.direction = g, direction

    def _act_on(self, mass: float | None) -> None:
        self._mass = mass

    def _field(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Vector:
        if self._mass is None:
            raise InputError("Gravity takes the atom's mass: add it to a Configuration that has an atom")
        return scale(p.g * self._mass, p.direction)
