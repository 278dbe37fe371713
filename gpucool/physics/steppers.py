"""One time step. Each stepper returns the changes of position and of velocity.

`a` is the acceleration at the start and `at(fraction, r, v)` gives it later in the step. Both may
have entries beyond the third, such as the scattering rate: they are integrated like the velocity.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from gpucool_backends.base import Array

from .vectors import Vector, add, scale

Acceleration: TypeAlias = Callable[[float, Vector, Vector], Vector]
Change: TypeAlias = tuple[Vector, Vector]


def _ahead(x: Vector, dt: Array, slope: Vector) -> Vector:
    return add(x, scale(dt, slope[:3]))


def euler(at: Acceleration, dt: Array, r: Vector, v: Vector, a: Vector) -> Change:
    return scale(dt, _ahead(v, dt / 2, a)), scale(dt, a)


def velocity_verlet(at: Acceleration, dt: Array, r: Vector, v: Vector, a: Vector) -> Change:
    dr, predicted = euler(at, dt, r, v, a)
    # The second force is taken at the predicted velocity, which keeps friction second order.
    a_end = at(1.0, add(r, dr), add(v, predicted[:3]))
    return dr, scale(dt / 2, add(a, a_end))


def rk4(at: Acceleration, dt: Array, r: Vector, v: Vector, a: Vector) -> Change:
    v2 = _ahead(v, dt / 2, a)
    a2 = at(0.5, _ahead(r, dt / 2, v), v2)
    v3 = _ahead(v, dt / 2, a2)
    a3 = at(0.5, _ahead(r, dt / 2, v2), v3)
    a4 = at(1.0, _ahead(r, dt, v3), _ahead(v, dt, a3))
    middle = add(a2, a3)
    first_three = add(a, middle)
    # (v + 2 v2 + 2 v3 + v4) / 6 = v + dt (a + a2 + a3) / 6
    return scale(dt, _ahead(v, dt / 6, first_three)), scale(dt / 6, add(first_three, middle, a4))


class Stepper(NamedTuple):
    step: Callable[[Acceleration, Array, Vector, Vector, Vector], Change]
    order: int


EULER, VELOCITY_VERLET, RK4 = Stepper(euler, 1), Stepper(velocity_verlet, 2), Stepper(rk4, 4)


def compensated_add(value: Array, lost: Array, change: Array) -> tuple[Array, Array]:
    """Kahan's sum: `lost` carries what rounding took from `value`."""
    owed = change + lost
    new = value + owed
    return new, owed - (new - value)


def within_step(fraction: Array, dt: Array, r: Vector, v: Vector, dr: Vector, dv: Vector) -> Change:
    """Position and velocity partway through a step that ended at r, v: Hermite's cubic and its slope."""
    back = 1 - fraction
    position, velocity = [], []
    for x, u, dx, du in zip(r, v, dr, dv, strict=True):
        bend = u - du / 2 - dx / dt  # zero under a constant force
        position.append(x - back * dt * (u - back * (du / 2 + bend * (3 - 2 * back))))
        velocity.append(u - back * (du + 6 * bend * fraction))
    return position, velocity
