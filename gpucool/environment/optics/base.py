"""What every optic has: a place, a frame, a hole, and flat facets that send light on."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import number, structural

from ...physics.vectors import Vector, dot, scale, subtract, transform
from ...utils import checks
from ...utils.errors import InputError
from .. import params
from ..envbase import EnvObject
from ..modifiers import rotation_matrix
from ..params import Choice, Direction, Param, Scalar, bind_direction
from ..pose import Pose, frame_along, snapped
from ..zones.base import IMPLEMENTED_ACTIONS, Zone, atom_tag

_GRID = 41  # points across an optic, at which light is looked for


def fixed(xp: Namespace, point: np.ndarray) -> list[Array]:
    return [structural(xp, x, "place") for x in point.tolist()]


def _tags(name: str, value: Any) -> tuple[str, ...]:
    given = value if isinstance(value, list | tuple) else [value]
    if not given:
        raise InputError(f"{name} must name at least one laser; got none. Leave it out for all")
    return tuple(checks.text(f"each of {name}", getattr(x, "tag", x)) for x in given)


class Order(NamedTuple):
    """One of the beams that a facet makes of one."""

    name: str
    direction: np.ndarray
    share: float  # of the power
    field: np.ndarray  # (3, 3): from the incoming Jones vector to its own


def reflected(name: str, incoming: np.ndarray, outgoing: np.ndarray, share: float) -> Order:
    """As by the perfect conductor that would turn the one direction into the other."""
    normal = (outgoing - incoming) / np.linalg.norm(outgoing - incoming)
    return Order(name, snapped(outgoing), share, 2 * np.outer(normal, normal) - np.eye(3))


@dataclass(frozen=True, eq=False)
class Facet:
    """A flat part of an optic, in a plane through its position."""

    optic: "Optic"
    normal: np.ndarray  # on the side that reflects
    sector: int | None = None  # None: the whole optic

    def crossing(self, xp: Namespace, r: Vector, direction: np.ndarray) -> tuple[Array, Vector, Array]:
        """For the ray that comes to r: how far before r it crosses this plane, where, and if the facet is there."""
        slant = float(self.normal @ direction)
        height = dot(bind_direction(xp, self.normal), subtract(r, fixed(xp, self.optic.position)))
        distance = height * (slant if abs(slant) == 1 else number(xp, 1 / slant, ("slant", slant)))
        point = subtract(r, scale(distance, bind_direction(xp, direction)))
        return distance, point, self.covers(xp, point)

    def covers(self, xp: Namespace, point: Vector) -> Array:
        """Whether it is at a point of its plane."""
        return self.optic._covers(xp, self.optic._bind(xp, 0.0), self.optic._local(xp, point), self.sector)

    def meets(self, direction: np.ndarray) -> bool:
        return abs(self.normal @ direction) > 1e-9

    @functools.cached_property
    def grid(self) -> np.ndarray:
        """Points (n, 3) all over it, and some beside it."""
        frame, steps = self.optic._frame(), np.linspace(-1, 1, _GRID) * self.optic._reach()
        flat = np.stack(np.meshgrid(0.993 * steps, 0.987 * steps), axis=-1).reshape(-1, 2)
        flat = np.concatenate([flat, self.optic._along_seams()]) @ frame[:2]
        return self.optic.position + flat - np.outer(flat @ self.normal, frame[2]) / (self.normal @ frame[2])


def in_sector(xp: Namespace, local: Vector, sector: int | None, sectors: int) -> Array:
    """Sector 0 is centred on x, and the others follow towards y."""
    if sector is None or sectors == 1:
        return True
    first, second = (
        dot(bind_direction(xp, snapped(np.array([-math.sin(edge), math.cos(edge)]))), local[:2])
        for edge in (math.pi * (2 * (sector + side) % (2 * sectors) - 1) / sectors for side in (0, 1))
    )
    return (first >= 0) & (second < 0)


def bisector(sector: int, sectors: int) -> np.ndarray:
    """In the optic's frame."""
    return snapped(np.array([math.cos(2 * math.pi * sector / sectors), math.sin(2 * math.pi * sector / sectors), 0]))


class Optic(EnvObject):
    """The base of the optics, at `position` (3,), in m, with the side that reflects facing `normal` (3,).

    Its frame is that of a beam along `normal`, turned by `angle` (rad) about it, and then tilted by `tilt_x` and
    `tilt_y` (rad) about its own x and y. `hole` is the radius (m) of a hole at its centre.

    It acts on the lasers whose tags are in `beams`, by default all, and on what other optics make of them. It casts a
    shadow, and its back absorbs. With `action="stop"` atoms that hit it stop, and get `hit_tag`.
    """

    _family, type = "optic", "optic"
    _seamless = True

    position = params.Vector("m", geometry=True)
    normal = Direction()
    angle, tilt_x, tilt_y = (Scalar("rad") for _ in range(3))
    hole = Scalar("m", "positive", optional=True)
    beams = Param(_tags, optional=True)
    action = Choice(*IMPLEMENTED_ACTIONS)
    hit_tag = Param(atom_tag, optional=True)

    def __init__(
        self,
        position: Any,
        normal: Any,
        *,
        angle: float = 0.0,
        tilt_x: float = 0.0,
        tilt_y: float = 0.0,
        hole: float | None = None,
        beams: Any = None,
        action: str = "stop",
        hit_tag: str | None = None,
        tag: str | None = None,
    ) -> None:
        super().__init__(tag)
        self.position, self.normal, self.angle, self.tilt_x, self.tilt_y = position, normal, angle, tilt_x, tilt_y
        self.hole, self.beams, self.action, self.hit_tag = hole, beams, action, hit_tag

    def _untilted(self) -> np.ndarray:
        return rotation_matrix((0, 0, 1), self.angle).T @ frame_along(self.normal)

    def _frame(self) -> np.ndarray:
        """The rows x, y and the normal."""
        tilt = rotation_matrix((1, 0, 0), self.tilt_x) @ rotation_matrix((0, 1, 0), self.tilt_y)
        return snapped(tilt.T @ self._untilted())

    def _derive(self, xp: Namespace, bound: Any) -> None:
        bound.frame = [bind_direction(xp, axis) for axis in self._frame()]

    def _local(self, xp: Namespace, r: Vector) -> Vector:
        return transform(self._bind(xp, 0.0).frame, subtract(r, fixed(xp, self.position)))

    def _move(self, motion: Pose) -> None:
        x, _, normal = snapped(self._untilted() @ motion.rotation.T)
        self.position, self.normal = motion.rotation @ self.position + motion.shift, normal
        first, second, _ = frame_along(self.normal)
        self.angle = math.atan2(x @ second, x @ first)

    def _facets(self) -> list[Facet]:
        raise NotImplementedError

    def _screens(self) -> list[Any]:
        """What casts its shadow."""
        return self._facets()

    def _covers(self, xp: Namespace, p: Any, local: Vector, sector: int | None) -> Array:
        raise NotImplementedError

    def _orders(self, facet: Facet, direction: np.ndarray, wavelength: float) -> Iterator[Order]:
        raise NotImplementedError

    def _along_seams(self) -> np.ndarray:
        """Points (n, 2) of its frame, where thin sheets of light may fall."""
        return np.zeros((0, 2))

    def _reach(self) -> float:
        """A radius that holds it; for an endless one, any."""
        raise NotImplementedError

    def _body(self) -> Zone:
        """Where it is, in its own frame."""
        raise NotImplementedError

    def _free_space(self) -> Zone:
        """The stop zone of all but its body."""
        zone = ~self._body()
        zone._move(Pose(self._frame().T, self.position))
        zone.tag, zone.out_tag = self.tag, self.hit_tag
        return zone

    def get_value(self, position: Any, nocheck: bool = False) -> Any:
        """Whether positions (..., 3), in m, are inside its body (...)."""
        return ~self._free_space().get_value(position)
