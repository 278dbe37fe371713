"""Flat optics: mirrors and gratings."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace

from ...physics.vectors import Vector, dot
from ...utils import checks
from ...utils.errors import InputError
from ..params import Count, Param, Scalar, bind_direction
from ..pose import Pose, snapped
from ..zones import Box, Cylinder, Zone
from .base import Facet, Optic, Order, bisector, in_sector, reflected

_ENDLESS = 0.1  # m


class Flat(Optic):
    """The base of the flat optics: a disc of `radius`, a rectangle of `width` along x and `height`, or endless (m).

    `hole_direction` (3,) is that in which the hole is drilled, by default the normal. Light meets only the face;
    atoms also the `thickness` (m) behind it. The other arguments are Optic's.
    """

    radius, width, height = (Scalar("m", "positive", optional=True) for _ in range(3))
    thickness = Scalar("m", "positive")
    hole_direction = Param(checks.direction, optional=True)

    def __init__(
        self,
        position: Any,
        normal: Any,
        *,
        radius: float | None = None,
        width: float | None = None,
        height: float | None = None,
        thickness: float = 1e-5,
        hole_direction: Any = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(position, normal, **kwargs)
        self.radius, self.width, self.height = radius, width, height
        self.thickness, self.hole_direction = thickness, hole_direction
        if abs(self._drill()[2]) < 1e-6:
            raise InputError(f"hole_direction must cross the optic's face; got {checks.show(hole_direction)}, along it")

    def _check_together(self, values: dict[str, Any]) -> None:
        radius, sides = values.get("radius"), [values.get(name) for name in ("width", "height")]
        if radius and any(sides):
            raise InputError("an optic's outline is a radius, or a width and a height; got both")
        outer = radius or math.hypot(*[x or math.inf for x in sides]) / 2
        if (values.get("hole") or 0) >= outer:
            raise InputError(f"hole must be smaller than the optic, whose radius is {outer:g} m; got {values['hole']}")

    def _drill(self) -> np.ndarray:
        """In its own frame. It tilts with the optic."""
        return snapped(self._untilted() @ (self.normal if self.hole_direction is None else self.hole_direction))

    def _move(self, motion: Pose) -> None:
        super()._move(motion)
        if self.hole_direction is not None:
            self.hole_direction = snapped(motion.rotation @ self.hole_direction)

    def _screens(self) -> list[Any]:
        return [Facet(self, self._frame()[2])]

    def _facets(self) -> list[Facet]:
        return self._screens()

    def _covers(self, xp: Namespace, p: Any, local: Vector, sector: int | None) -> Array:
        (x, y, _), inside = local, True
        if p.radius is not None:
            inside = x * x + y * y <= p.radius**2
        for along, side in ((x, p.width), (y, p.height)):
            if side is not None:
                inside = (abs(along) <= side / 2) & inside
        if p.hole is not None:
            along = dot(bind_direction(xp, self._drill()[:2]), [x, y])
            inside = (x * x + y * y - along * along >= p.hole**2) & inside
        return inside

    def _reach(self) -> float:
        return self.radius or max(self.width or _ENDLESS, self.height or _ENDLESS) / 2

    def _body(self) -> Zone:
        x, y = ((side or math.inf) / 2 for side in (self.width, self.height))
        body: Zone = Box(-x, x, -y, y, -self.thickness, 0)
        if self.radius:
            body = Cylinder((0, 0, -self.thickness / 2), (0, 0, 1), self.radius, length=self.thickness)
        return body & ~Cylinder((0, 0, 0), self._drill(), self.hole) if self.hole else body


class Mirror(Flat):
    """A flat mirror of `reflectivity`, which reverses the light's handedness. The other arguments are Flat's."""

    _kind, type = "mirror", "mirror"
    reflectivity = Scalar("", "probability")

    def __init__(self, position: Any, normal: Any, *, reflectivity: float = 1.0, **kwargs: Any) -> None:
        super().__init__(position, normal, **kwargs)
        self.reflectivity = reflectivity

    def _orders(self, facet: Facet, direction: np.ndarray, wavelength: float) -> Iterator[Order]:
        yield reflected("", direction, direction - 2 * (direction @ facet.normal) * facet.normal, self.reflectivity)


class Retroreflector(Mirror):
    """A mirror that faces a beam, with all losses of the way there and back in its `reflectivity`.

    With its `quarter_wave` plate, circular light keeps its handedness, as a MOT needs. The plate's axis is at
    `plate_angle` (rad) from the optic's x towards its y: at the default, vertical light comes back horizontal.
    The other arguments are Mirror's.
    """

    _kind, type = "retroreflector", "retro-reflector"
    quarter_wave = Param(lambda name, value: checks.instance(name, value, bool, "True or False"))
    plate_angle = Scalar("rad")

    def __init__(
        self, position: Any, normal: Any, *, quarter_wave: bool = True, plate_angle: float = math.pi / 4, **kwargs: Any
    ) -> None:
        super().__init__(position, normal, **kwargs)
        self.quarter_wave, self.plate_angle = quarter_wave, plate_angle

    def _orders(self, facet: Facet, direction: np.ndarray, wavelength: float) -> Iterator[Order]:
        (order,) = super()._orders(facet, direction, wavelength)
        axis = np.array([math.cos(self.plate_angle), math.sin(self.plate_angle), 0]) @ self._frame()
        axis -= (axis @ direction) * direction
        twice_through = 2 * np.outer(axis, axis) / (axis @ axis) - np.eye(3)
        yield order._replace(field=order.field @ twice_through) if self.quarter_wave else order


class Grating(Flat):
    """A reflection grating of `sectors` equal sectors, each ruled across its middle line with a `period` (m).

    Of the power, `efficiency` goes into the first order that leans towards the centre, `zeroth` is reflected, and
    `outward` goes into the other first order: by default as much, if so much is left. Each order reverses the light's
    handedness. Sector 0 is centred on the optic's x. The other arguments are Flat's.
    """

    _kind, type, _seamless = "grating", "grating", False
    period = Scalar("m", "positive")
    sectors = Count(1, 24)
    efficiency, zeroth = (Scalar("", "probability") for _ in range(2))
    outward = Scalar("", "probability", optional=True)

    def __init__(
        self,
        position: Any,
        normal: Any,
        *,
        period: float,
        efficiency: float,
        sectors: int = 3,
        zeroth: float = 0.0,
        outward: float | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(position, normal, **kwargs)
        self.period, self.sectors = period, sectors
        self.efficiency, self.zeroth, self.outward = efficiency, zeroth, outward

    def _check_together(self, values: dict[str, Any]) -> None:
        super()._check_together(values)
        if values.get("period", 0) > 1e-3:
            raise InputError(f"period must be in m, and at most 1e-3; got {values['period']:g}")
        if (whole := sum(values.get(name) or 0 for name in ("efficiency", "zeroth", "outward"))) > 1 + 1e-12:
            raise InputError(f"a grating's efficiency, zeroth and outward must add up to at most 1; got {whole:.6g}")

    def _facets(self) -> list[Facet]:
        return [*self._screens(), *[Facet(self, self._frame()[2], sector) for sector in range(self.sectors)]]

    def _covers(self, xp: Namespace, p: Any, local: Vector, sector: int | None) -> Array:
        return in_sector(xp, local, sector, self.sectors) & super()._covers(xp, p, local, sector)

    def _orders(self, facet: Facet, direction: np.ndarray, wavelength: float) -> Iterator[Order]:
        along_the_face = direction - (direction @ facet.normal) * facet.normal
        if facet.sector is None:
            yield reflected("0", direction, 2 * along_the_face - direction, self.zeroth)
            return
        left = max(1 - self.efficiency - self.zeroth, 0.0)
        outward = min(self.efficiency, left) if self.outward is None else self.outward
        kick = wavelength / self.period * bisector(facet.sector, self.sectors) @ self._frame()
        for name, sign, share in (("in", -1, self.efficiency), ("out", 1, outward)):
            tangent = along_the_face + sign * kick
            if share and tangent @ tangent >= 1:
                raise InputError(
                    f"the first order of grating {self.tag!r} cannot propagate: the sine of its angle must be below 1; "
                    f"got {np.linalg.norm(tangent):.4g}, from a wavelength of {1e9 * wavelength:.5g} nm and a period "
                    f"of {1e9 * self.period:.5g} nm. Use a longer period{', or outward=0' * (sign > 0)}"
                )
            if share:
                outgoing = tangent + math.sqrt(1 - tangent @ tangent) * facet.normal
                yield reflected(f"{name}{facet.sector}", direction, outgoing, share)
