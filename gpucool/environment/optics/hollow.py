"""Hollow mirrors: the pyramid and the cone."""

import functools
import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import number

from ...physics.segments import Interval, cone
from ...physics.vectors import Vector, dot, scale, subtract
from ...utils.errors import InputError
from ..modifiers import rotate
from ..params import Count, Scalar, bind_direction
from ..zones import Cylinder, Limits, LowerLimit, UpperLimit, Zone
from .base import Facet, Optic, Order, bisector, in_sector, reflected

_FLOOR = 1e-5  # m, below the apex
_BESIDE_SEAMS = np.outer([-1, 1], np.geomspace(1e-4, 3e-2, 6)).ravel()  # rad


class Hollow(Optic):
    """The base of the hollow mirrors, whose apex is at `position` and which open towards `normal`.

    The walls stand at `half_angle` (rad) to the axis, and end `radius` (m) from it. For atoms the block is solid up to
    them. The other arguments are Optic's.
    """

    radius = Scalar("m", "positive")
    half_angle = Scalar("rad", "positive")
    reflectivity = Scalar("", "probability")

    def __init__(
        self,
        position: Any,
        normal: Any,
        *,
        radius: float,
        half_angle: float = math.pi / 4,
        reflectivity: float = 1.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(position, normal, **kwargs)
        self.radius, self.half_angle, self.reflectivity = radius, half_angle, reflectivity

    def _check_together(self, values: dict[str, Any]) -> None:
        if values.get("half_angle", 0) >= math.pi / 2:
            raise InputError(f"half_angle must be in rad, below pi/2; got {values['half_angle']}")
        if (values.get("hole") or 0) >= values.get("radius", math.inf):
            raise InputError(f"hole must be below radius; got {values['hole']} and {values['radius']} m")

    def _drilled(self, block: Zone) -> Zone:
        block = block & Limits(-_FLOOR, self.radius / math.tan(self.half_angle), axis=2)
        return block & ~Cylinder((0, 0, 0), (0, 0, 1), self.hole) if self.hole else block


class Pyramid(Hollow):
    """A hollow pyramid of `sides` flat mirrors. `radius` is that to the middle of a side's rim, and one side lies on x.

    The other arguments are Hollow's.
    """

    _kind, type, _seamless = "pyramid", "pyramid", False
    sides = Count(2, 24)

    def __init__(self, position: Any, normal: Any, *, sides: int = 4, **kwargs: Any) -> None:
        super().__init__(position, normal, **kwargs)
        self.sides = sides

    def _facets(self) -> list[Facet]:
        lean, frame = [math.cos(self.half_angle), math.sin(self.half_angle)], self._frame()
        lean = [math.sqrt(0.5)] * 2 if math.isclose(*lean, rel_tol=1e-15) else lean
        normals = [lean[1] * frame[2] - lean[0] * bisector(side, self.sides) @ frame for side in range(self.sides)]
        return [Facet(self, normal + 0.0, side) for side, normal in enumerate(normals)]

    def _along_seams(self) -> np.ndarray:
        angles = np.add.outer(np.pi * (2 * np.arange(self.sides) + 1) / self.sides, _BESIDE_SEAMS)
        points = np.outer(np.linspace(0.1, 0.95, 4) * self._reach(), np.exp(1j * angles)).ravel()
        return np.stack([points.real, points.imag], axis=-1)

    def _covers(self, xp: Namespace, p: Any, local: Vector, sector: int | None) -> Array:
        x, y, _ = local
        inside = dot(bind_direction(xp, bisector(sector or 0, self.sides)), local) <= p.radius
        inside = inside & in_sector(xp, local, sector, self.sides)
        return inside if p.hole is None else inside & (x * x + y * y >= p.hole**2)

    def _orders(self, facet: Facet, direction: np.ndarray, wavelength: float) -> Iterator[Order]:
        outgoing = direction - 2 * (direction @ facet.normal) * facet.normal
        yield reflected(str(facet.sector), direction, outgoing, self.reflectivity)

    def _reach(self) -> float:
        return self.radius / max(math.cos(math.pi / self.sides), 0.5)

    def _body(self) -> Zone:
        def all_round(side: Zone) -> Zone:
            turns = (2 * math.pi * n / self.sides for n in range(self.sides))
            return functools.reduce(operator.and_, [rotate(side.copy(), (0, 0, 1), turn) for turn in turns])

        above_a_wall = rotate(LowerLimit(0, axis=2), (0, 1, 0), self.half_angle - math.pi / 2)
        return self._drilled(all_round(UpperLimit(self.radius, axis=0)) & ~all_round(above_a_wall))


class _ConeZone(Zone):
    """About z, opening upwards from the origin."""

    type = "cone"
    slope = Scalar("", "positive")  # the radius over the height

    def _inside(self, xp: Namespace, p: SimpleNamespace, x: Vector) -> Array:
        return (x[2] >= 0) & (dot(x[:2], x[:2]) <= p.slope**2 * x[2] * x[2])

    def _interval(self, xp: Namespace, p: SimpleNamespace, x: Vector, d: Vector, margin: Array) -> Interval:
        return cone(xp, [*x[:2], x[2] + margin * (1 + 1 / p.slope)], d, p.slope)


@dataclass(frozen=True, eq=False)
class ConeWall:
    """It stands for a facet, to light along the axis."""

    optic: "Cone"

    def meets(self, direction: np.ndarray) -> bool:
        return bool(np.abs(direction + self.optic._frame()[2]).max() < 1e-9)

    def crossing(self, xp: Namespace, r: Vector, direction: np.ndarray) -> tuple[Array, Vector, Array]:
        p, (x, y, z) = self.optic._bind(xp, 0.0), self.optic._local(xp, r)
        rho, rise = xp.sqrt(x * x + y * y), 1 / math.tan(self.optic.half_angle)
        distance = number(xp, rise, ("rise", rise)) * rho - z
        there = (rho <= p.radius) if p.hole is None else (rho <= p.radius) & (rho >= p.hole)
        return distance, subtract(r, scale(distance, bind_direction(xp, direction))), there

    @property
    def grid(self) -> np.ndarray:
        return Facet(self.optic, self.optic._frame()[2]).grid


class Cone(Hollow):
    """A hollow conical mirror, for a beam along its axis. The other arguments are Hollow's.

    It focuses the light onto that axis, where the intensity would grow as 1 / rho. Within `focus` (m) it is held level.
    """

    _kind, type = "cone", "cone"
    focus = Scalar("m", "positive")

    def __init__(self, position: Any, normal: Any, *, focus: float = 1e-4, **kwargs: Any) -> None:
        super().__init__(position, normal, **kwargs)
        self.focus = focus

    def _section(self) -> Pyramid:
        """What a plane through the axis holds, in the cone's own frame."""
        shape = {name: getattr(self, name) for name in ("radius", "half_angle", "reflectivity", "hole")}
        return Pyramid((0, 0, 0), (0, 0, 1), sides=2, tag=self.tag, **shape)

    def _facets(self) -> list[Facet]:
        return []

    def _screens(self) -> list[Any]:
        return [ConeWall(self)]

    def _reach(self) -> float:
        return self.radius

    def _body(self) -> Zone:
        inside = _ConeZone()
        inside.slope = math.tan(self.half_angle)
        return self._drilled(Cylinder((0, 0, 0), (0, 0, 1), self.radius) & ~inside)
