"""Beams that are not round Gaussians."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import number

from ...utils.errors import InputError
from ..functions import Function, call_user
from ..params import Count, Scalar
from .base import BeamPoint, LaserBeam
from .beams import narrowing


class EllipticalLaserBeam(LaserBeam):
    """A Gaussian beam with `waist` (m) along its frame's x and `waist_y` (m) along its y.

    `angle` (rad) turns the ellipse from x towards y. The other arguments are LaserBeam's.
    """

    _kind, type = "elliptical", "Elliptical Laser Beam"
    waist_y = Scalar("m", "positive", geometry=True)
    angle = Scalar("rad")

    def __init__(self, *args: Any, waist_y: float, angle: float = 0.0, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.waist_y, self.angle = waist_y, angle

    def _peak(self, p: SimpleNamespace) -> Array:
        return 2 / (math.pi * p.waist * p.waist_y)

    def _shape(self, xp: Namespace, p: SimpleNamespace, at: BeamPoint) -> Array:
        a, b = (narrowing(xp, waist, p.wavelength, at.z) for waist in (p.waist, p.waist_y))
        return xp.sqrt(a * b) * xp.exp((-2 / p.waist**2) * a * at.x**2 + (-2 / p.waist_y**2) * b * at.y**2)

    def _widen(self, factor: float) -> None:
        self.waist, self.waist_y = self.waist * factor, self.waist_y * factor

    def _finest(self) -> float:
        return min(super()._finest(), self.waist_y)


class FlatTopLaserBeam(LaserBeam):
    """A collimated beam that is uniform out to the radius `waist` (m), and dark beyond.

    With an `order` n its edge is soft: exp(-2 (rho / waist)^(2n)). The other arguments are LaserBeam's.
    """

    _kind, type, _symmetric = "flat-top", "Flat Top Laser Beam", True
    order = Count(1, 64, optional=True)

    def __init__(self, *args: Any, order: int | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.order = order

    def _peak(self, p: SimpleNamespace) -> Array:
        area = math.gamma(1 + 1 / p.order) / 2 ** (1 / p.order) if p.order else 1.0
        return 1 / (math.pi * area * p.waist**2)

    def _shape(self, xp: Namespace, p: SimpleNamespace, at: BeamPoint) -> Array:
        reach = at.rho2 * (1 / p.waist**2)
        if p.order is None:
            return xp.where(reach <= 1, xp.ones_like(reach), 0.0)
        # The cap keeps a high power finite; the light there is below exp(-2000).
        return xp.exp(-2 * xp.minimum(reach, 1000 ** (1 / p.order)) ** p.order)


class FunctionLaserBeam(LaserBeam):
    """A beam whose relative intensity is `function(xp, x, y, z, t)`, fused like a built-in one.

    x, y and z (m) are in the beam's frame, from `waist_position`, with z along the beam; `angle`
    (rad) turns x towards y. The function is scaled so that the plane z = 0 carries `power` at
    t = 0; if it masks part of that plane, the nearby plane that carries most does. For that, its
    light must lie within 8 `waist` of the axis. The other arguments are LaserBeam's.
    """

    type = "Function Laser Beam"
    function = Function()
    angle = Scalar("rad")
    _fixed_section: tuple[float, float] | None = None

    def __init__(self, function: Callable[..., Array], *, angle: float = 0.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.function, self.angle = function, angle

    def _across(self, z: float, rings: int) -> tuple[np.ndarray, np.ndarray]:
        """The function on rings and spokes, and the power in each ring."""
        spokes, reach = 128, 8 * self.waist
        rho = (np.arange(rings)[:, None] + 0.5) * (reach / rings)
        turn = (np.arange(spokes) + 0.5) * (2 * math.pi / spokes)
        x, y = rho * np.cos(turn), rho * np.sin(turn)
        with np.errstate(all="ignore"):
            values = call_user(np, self.function, self.tag, (x, y, z + 0 * x), 0.0, None)[0]
        return values, (values * rho).mean(axis=1) * (2 * math.pi * reach / rings)

    def _unmasked_plane(self) -> float:
        """0, unless the function is dark there where a nearby plane, which carries more, is bright."""
        places = self.waist * np.array([0, *np.outer([1, 2, 4, 8, 16], [-1, 1]).ravel()])
        planes = [self._across(z, rings=128) for z in places]
        powers = np.nan_to_num([power.sum() for _, power in planes], posinf=0)
        (here, _), (best, _) = planes[0], planes[powers.argmax()]
        masked = ((here == 0) & (best > 1e-2 * best.max())).any() and powers.max() > 1.05 * powers[0]
        return float(places[powers.argmax()]) if masked else 0.0

    def _section(self) -> tuple[float, float]:
        """The function's integral over a plane across the beam, and its largest value there."""
        if self._fixed_section:
            return self._fixed_section
        rings, reach = 4000, 8 * self.waist
        values, power = self._across(self._unmasked_plane(), rings)
        if not (np.isfinite(values).all() and values.min() >= 0 and power.sum() > 0):
            got = f"values from {values.min():g} to {values.max():g}"
            raise InputError(f"the function of {self.tag!r} must be finite, not negative and not all 0; got {got}")
        if (outer := power[-rings // 8 :].sum() / power.sum()) > 1e-3:
            raise InputError(
                f"the light of {self.tag!r} must lie within 8 waists ({reach:g} m) of its axis; "
                f"got {outer:.1%} of it in the outermost waist. Give a larger waist"
            )
        return float(power.sum()), float(values.max())

    def _freeze(self) -> None:
        super()._freeze()
        self._fixed_section = self._section()

    def _derive(self, xp: Namespace, bound: SimpleNamespace) -> None:
        super()._derive(xp, bound)
        bound.area, bound.top = (number(xp, x, (id(self), i)) for i, x in enumerate(self._section()))

    def _peak(self, p: SimpleNamespace) -> Array:
        return p.top / p.area

    def _shape(self, xp: Namespace, p: SimpleNamespace, at: BeamPoint) -> Array:
        return call_user(xp, self.function, self.tag, (at.x, at.y, at.z), at.t, None)[0] * (1 / p.top)

    def _widen(self, factor: float) -> None:
        raise InputError(f"the width of {self.tag!r} is set by its function; use set_power_from_I")
