"""A leg of a laser's way, as a beam like any other."""

import copy
from collections.abc import Hashable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import broadcast, number

from ...physics.vectors import Vector, add, times
from ..envbase import over_points
from ..lasers import polarization
from ..lasers.base import LaserBeam
from ..pose import frame_along
from ..waveforms import Waveform
from .legs import ConeLeg, Leg

# Exactly on a seam between facets, a ray would belong to several or to none.
_OFF_THE_SEAMS = 1.1e-7, 0.47e-7, 0.29e-7  # m


def _polarization(jones: np.ndarray, direction: np.ndarray) -> tuple[polarization.Vector, float]:
    """That of a Jones vector in the lab, and the phase by which that is ahead of the polarization's own."""
    e = frame_along(direction)[:2] @ jones
    square = e @ e
    major = (e * np.exp(-0.5j * np.angle(square))).real
    linear, helicity = (0.0 if abs(x) < 1e-12 else float(x) for x in (abs(square), 2 * (e[0].conj() * e[1]).imag))
    found = polarization.Vector(np.round([*(linear * major / np.linalg.norm(major)), helicity], 15) + 0.0)
    return found, float(np.angle(np.vdot(found._jones(), e)))


class TracedBeam(LaserBeam):
    """What optics leave or make of a laser. `get_value` gives its intensity, and `power` is the laser's."""

    type = "Traced Laser Beam"

    def __init__(self, leg: Leg) -> None:
        self._leg, laser = leg, leg.laser
        self._bare = copy.copy(laser)
        self._bare.start = self._bare.end = self._bare.within = None
        self._jones = laser.polarization._jones() @ laser._frame[:2]
        own, self._phase_lead = _polarization(leg.field @ self._jones, leg.direction)
        centre = laser.waist_position if leg.parent is None else leg.centre
        waist = max(laser.waist, getattr(laser, "waist_y", 0.0))
        super().__init__(laser.wavelength, waist, laser.power, centre, leg.direction, polarization=own, tag=leg.name)
        self.phase = laser.phase
        if isinstance(leg, ConeLeg):
            self._phase_lead = 0.0
        self._optics = [x.optic for x in (*[x.facet for x in leg.chain], *leg.screens)]

    @property
    def _laser(self) -> LaserBeam:
        return self._leg.laser

    def _is_foreign(self) -> bool:
        return self._laser._is_foreign()

    def _holds_users_code(self) -> bool:
        return self._laser._holds_users_code()

    def _is_cut(self) -> bool:
        return True

    def _waveforms(self) -> Iterator[Waveform]:
        return self._laser._waveforms()

    def _freeze(self) -> None:
        for part in (self._bare, self._laser, *self._optics):
            part._freeze()

    def _bind(self, xp: Namespace, t: Array) -> SimpleNamespace:
        p = super()._bind(xp, t)
        p.laser = self._bare._bind(xp, t)
        return p

    def _strength(self, p: SimpleNamespace) -> Array:
        return p.share * self._bare._strength(p.laser)

    def _derive(self, xp: Namespace, bound: SimpleNamespace) -> None:
        super()._derive(xp, bound)
        bound.share = number(xp, self._leg.strength, (id(self), "share"))

    def _profile(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Array:
        if not all(optic._seamless for optic in self._optics):
            r = add(r, _OFF_THE_SEAMS)
        lit, alike, gain = self._leg.light(xp, r, t, self._leg.screens)
        profile = times(gain, self._bare._profile(xp, p.laser, alike, t))
        return profile if lit is True else xp.where(lit, broadcast(xp, profile, r[0]), 0.0)

    def _wave(self, xp: Namespace, p: SimpleNamespace, r: Vector) -> SimpleNamespace:
        if not isinstance(self._leg, ConeLeg):
            return p
        direction, e_real, e_imag, _ = self._leg.wave(xp, r, self._jones)
        return SimpleNamespace(**vars(p) | {"direction": direction, "e_real": e_real, "e_imag": e_imag})

    def _travelled(self, xp: Namespace, p: SimpleNamespace, r: Vector) -> Array:
        leg = self._leg
        own = leg.wave(xp, r, self._jones)[-1] if isinstance(leg, ConeLeg) else super()._travelled(xp, p, r)
        return own + number(xp, leg.path, (id(self), "path"))

    def get_value(self, position: Any, nocheck: bool = False, *, t: float = 0.0) -> Any:
        """The intensity (...), in W/m^2, at positions (..., 3), in m, and at time `t` (s)."""

        def formula(xp: Namespace, r: Vector) -> list[Array]:
            p = self._bind(xp, t)
            return [self._strength(p) * self._profile(xp, p, r, t)]

        return over_points(formula, position)[..., 0][()]

    def _peak_intensity(self) -> float:
        return self._gain() * self._laser._peak_intensity()

    def _brightest(self) -> float:
        return self._gain() * self._laser._brightest()

    def _gain(self) -> float:
        leg = self._leg
        if not isinstance(leg, ConeLeg) or abs(leg.section.direction[0]) < 1e-9:
            return leg.strength
        # rho exp(-2 rho^2 / w^2) is at most 0.3 w.
        return leg.strength * max(min(leg.cone.radius, 0.31 * leg.laser._finest()) / leg.cone.focus, 1)

    def _finest(self) -> float:
        sizes = [x for optic in self._optics for x in (optic.hole, optic._reach(), getattr(optic, "focus", None)) if x]
        return min([self._laser._finest(), *sizes])

    def _profile_key(self) -> Hashable:
        return id(self)
