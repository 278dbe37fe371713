"""Where a beam starts and ends."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import number

from ...physics.vectors import Vector, dot, subtract
from ...utils import checks
from ...utils.errors import InputError
from ..params import Param, bind_direction
from ..pose import Pose, snapped

_GRAZING = 1e-6


@dataclass(frozen=True, eq=False)
class Plane:
    """The plane through `position` (3,), in m, across `normal` (3,), which may point either way."""

    position: Any
    normal: Any

    def __post_init__(self) -> None:
        position, normal = checks.vector("position", self.position, "m"), checks.direction("normal", self.normal)
        vars(self).update(position=position, normal=normal)

    def __deepcopy__(self, memo: object) -> "Plane":
        return self

    def _moved(self, motion: Pose) -> "Plane":
        return Plane(motion.rotation @ self.position + motion.shift, snapped(motion.rotation @ self.normal))


class End(Param):
    """A Plane, or a distance along the beam from its waist."""

    def __init__(self) -> None:
        super().__init__(optional=True)

    def check(self, value: Any, unit: str) -> Any:
        return value if isinstance(value, Plane) else checks.number(f"{self.name}, if not a Plane,", value, "m")


def check_ends(beam: Any) -> None:
    """The planes must cross the beam's axis, in order."""
    places = []
    for name, end in (("start", beam.start), ("end", beam.end)):
        if isinstance(end, Plane):
            if abs(slant := end.normal @ beam.unit_vector) < _GRAZING:
                raise InputError(
                    f"the {name} of laser {beam.tag!r} must be a plane that it crosses; got one along it. To cut a "
                    "beam lengthwise, use within="
                )
            end = float((end.position - beam._centre(0.0)) @ end.normal / slant)
        places.append(end)
    if None not in places and places[0] >= places[1]:
        raise InputError(
            f"laser {beam.tag!r} must start before it ends; got a start {places[0]:g} m and an end {places[1]:g} m "
            "along it from its waist. Swap them"
        )


def beyond(xp: Namespace, end: Plane | float, p: SimpleNamespace, direction: np.ndarray, r: Vector) -> Array:
    """Positive where the light has passed it."""
    if not isinstance(end, Plane):
        return dot(p.direction, subtract(r, p.waist_position)) - number(xp, end, ("end", end))
    normal = end.normal * np.sign(end.normal @ direction)
    return dot(bind_direction(xp, normal), r) - number(xp, offset := float(normal @ end.position), ("end", offset))
