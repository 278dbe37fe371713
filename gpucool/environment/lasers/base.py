"""What every laser beam has: a frame, a polarization, a power, and perhaps an aperture."""

import copy
import functools
import inspect
import math
from collections.abc import Hashable
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends import autodiff
from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import broadcast, structural

from ...physics import scattering
from ...physics.vectors import Vector, dot, subtract
from ...utils import checks
from ...utils.errors import InputError
from ...utils.infostring import InfoString
from .. import params
from ..envbase import EnvObject, over_points
from ..params import Param, Scalar, bind_direction, overridden
from ..pose import Pose, frame_along, frame_from_angles, snapped
from ..waveforms import Waveform, largest, scaled, transformed, value_at
from ..zones.base import Zone
from ..zones.generic import simple_zones
from .ends import End, Plane, beyond, check_ends
from .polarization import Polarization, Vertical

DIRECTION_TYPES = ["vector", "thetaphi"]
COMPONENTS = ("pi", "sigma+", "sigma-")
VERTICAL = Vertical()


def _position_zone(name: str, value: Any) -> Zone:
    if checks.instance(name, value, Zone, "a zone").target != "position":
        raise InputError(f"{name} must be a zone in position; got one in {value.target or 'position and speed'}")
    return copy.deepcopy(value)


class BeamPoint:
    """A position in a beam's frame: x is vertical, y horizontal, and z runs from the waist along the beam."""

    def __init__(self, p: SimpleNamespace, r: Vector, t: Array) -> None:
        self._offset, self._p, self.t = subtract(r, p.waist_position), p, t

    x = functools.cached_property(lambda self: dot(self._p.x_axis, self._offset))
    y = functools.cached_property(lambda self: dot(self._p.y_axis, self._offset))
    z = functools.cached_property(lambda self: dot(self._p.direction, self._offset))
    rho2 = functools.cached_property(lambda self: self.x * self.x + self.y * self.y)


class _BeamDirection(Param):
    """Kept as given, a vector or two angles; the frame follows from it."""

    def __set__(self, beam: Any, value: Any) -> None:
        if beam.direction_type == "vector":
            beam._frame = frame_along(checks.direction("direction", value))
            value = checks.vector("direction", value)
        else:
            value = checks.vector("direction, as (theta, phi),", value, "rad", size=2)
            beam._frame = frame_from_angles(*value)
        super().__set__(beam, value)


class LaserBeam(EnvObject):
    """The base of the beams.

    `wavelength` (m) only sets the divergence: the detuning belongs to the coupling. `waist` (m) is
    the 1/e^2 radius at `waist_position` (3,), in m, and `power` is in W; those last two may be
    waveforms. `direction` is a vector (3,), or (theta, phi) in rad if `direction_type` is
    "thetaphi". `aperture` and `dark_spot` are radii (m) of sharp shadows, with no diffraction;
    a beam is endless unless it has a `start` or an `end`, each a Plane or a distance (m) along it from
    its waist, or is limited to the zone `within`. `power` is what arrives before all those.

    `phase` (rad) is that at the origin when a run starts. Only
    QuantumJumps has a use for it, and draws one for each atom if it is None.

    A new profile defines `_peak` and `_shape` and runs fused. One that defines atomSmltr's
    `_intensity_func(self, position)` runs on the array backends.
    """

    _family = "beam"
    type = "Laser Beam"
    _symmetric = False  # whether the profile is the same turned about its axis, and reversed
    _direction_type = "vector"
    _frame: np.ndarray

    wavelength = params.Wavelength()
    waist = Scalar("m", "positive", geometry=True)
    power = Scalar("W", "nonnegative", varies=True)
    waist_position = params.Vector("m", varies=True, geometry=True)
    direction = _BeamDirection()
    polarization = Param(
        lambda name, x: copy.copy(checks.instance(name, x, Polarization, "a Polarization such as CircularLeft()"))
    )
    aperture = Scalar("m", "positive", geometry=True, optional=True)
    dark_spot = Scalar("m", "positive", geometry=True, optional=True)
    phase = Scalar("rad", optional=True)
    start, end = End(), End()
    within = Param(_position_zone, optional=True)
    _phase_lead = 0.0  # rad, which an optic may add

    def __init__(
        self,
        wavelength: float = 399e-9,
        waist: float = 1e-3,
        power: float | Waveform = 1e-3,
        waist_position: Any = (0, 0, 0),
        direction: Any = (0, 0, 1),
        direction_type: str = "vector",
        polarization: Polarization = VERTICAL,
        tag: str | None = None,
        *,
        aperture: float | None = None,
        dark_spot: float | None = None,
        phase: float | None = None,
        start: float | Plane | None = None,
        end: float | Plane | None = None,
        within: Zone | None = None,
    ) -> None:
        super().__init__(tag)
        self.wavelength, self.waist, self.power = wavelength, waist, power
        self._direction_type = checks.choice("direction_type", direction_type, DIRECTION_TYPES)
        self.waist_position, self.direction, self.polarization = waist_position, direction, polarization
        self.aperture, self.dark_spot, self.phase = aperture, dark_spot, phase
        self.start, self.end, self.within = start, end, within
        check_ends(self)

    def _check_together(self, values: dict[str, Any]) -> None:
        if (values.get("dark_spot") or 0) >= (values.get("aperture") or math.inf):
            raise InputError(f"dark_spot must be below aperture; got {values['dark_spot']} and {values['aperture']} m")

    def _peak(self, p: SimpleNamespace) -> Array:
        """The intensity per watt where `_shape` is 1, in 1/m^2."""
        return 2 / (math.pi * p.waist**2)

    def _shape(self, xp: Namespace, p: SimpleNamespace, at: BeamPoint) -> Array:
        """The relative intensity."""
        raise NotImplementedError(f"{self.__class__.__name__} must define _shape or _intensity_func")

    @property
    def disp_type(self) -> str:
        """A short name for the kind of beam."""
        return self.type.replace(" Laser", "").capitalize()

    @property
    def direction_type(self) -> str:
        """Either "vector" or "thetaphi". Changing it rewrites `direction` in the other form."""
        return self._direction_type

    @direction_type.setter
    def direction_type(self, value: str) -> None:
        if checks.choice("direction_type", value, DIRECTION_TYPES) != self._direction_type:
            self._direction_type = value
            self._turn(np.eye(3))

    @property
    def unit_vector(self) -> np.ndarray:
        """The direction of travel (3,)."""
        return self._frame[2].copy()

    @property
    def k(self) -> float:
        """The wavenumber, rad/m."""
        return 2 * math.pi / self.wavelength

    @property
    def kvec(self) -> np.ndarray:
        """The wave vector (3,), rad/m."""
        return self.k * self.unit_vector

    # Intensity

    def _profile_axes(self) -> np.ndarray:
        angle = getattr(self, "angle", 0.0)
        cos, sin = math.cos(angle), math.sin(angle)
        return snapped(np.array([[cos, sin], [-sin, cos]]) @ self._frame[:2])

    def _derive(self, xp: Namespace, bound: SimpleNamespace) -> None:
        bound.x_axis, bound.y_axis = (bind_direction(xp, axis) for axis in self._profile_axes())
        bound.direction = bind_direction(xp, self._frame[2])
        bound.e_real, bound.e_imag = (bind_direction(xp, e @ self._frame[:2]) for e in self.polarization._ellipse())
        bound.helicity = structural(xp, float(self.polarization.vector[2]), "helicity")

    def _is_foreign(self) -> bool:
        return overridden(self, "get_value") or overridden(self, "_intensity_func")

    def _shadowed(self, xp: Namespace, p: SimpleNamespace, at: BeamPoint, value: Array, like: Array) -> Array:
        if p.aperture is not None:
            value = xp.where(at.rho2 <= p.aperture**2, broadcast(xp, value, like), 0.0)
        if p.dark_spot is not None:
            value = xp.where(at.rho2 >= p.dark_spot**2, broadcast(xp, value, like), 0.0)
        return value

    def _strength(self, p: SimpleNamespace) -> Array:
        """The intensity is `_strength` times `_profile`; the first is the same for all atoms."""
        return 1.0 if self._is_foreign() else p.power * self._peak(p)

    def _profile(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Array:
        if self._is_foreign():
            method = "get_value" if overridden(self, "get_value") else "_intensity_func"
            (intensity,) = self._foreign(xp, method, r, self.get_value)  # type: ignore[misc]
            return self._cut(xp, intensity, r, t)
        return self._own_profile(xp, p, r, t)

    def _is_cut(self) -> bool:
        return not (self.start is self.end is self.within is None)

    def _has_started(self, xp: Namespace, r: Vector, t: Array) -> Array:
        return self.start is None or beyond(xp, self.start, self._bind(xp, t), self._frame[2], r) >= 0

    def _reaches(self, xp: Namespace, r: Vector, t: Array) -> Array:
        """Whether r is between its ends and within its zone."""
        xp, r = autodiff.without_slopes(xp, r)
        lit = self._has_started(xp, r, t)
        if self.end is not None:
            lit = (beyond(xp, self.end, self._bind(xp, t), self._frame[2], r) <= 0) & lit
        return lit if self.within is None else self.within._contains(xp, r, r) & lit

    def _cut(self, xp: Namespace, value: Array, r: Vector, t: Array) -> Array:
        return xp.where(self._reaches(xp, r, t), broadcast(xp, value, r[0]), 0.0) if self._is_cut() else value

    @property
    def _laser(self) -> "LaserBeam":
        """That which optics have made it from, or itself."""
        return self

    def _wave(self, xp: Namespace, p: SimpleNamespace, r: Vector) -> SimpleNamespace:
        """`p` with the direction and the Jones vector that the light has at r."""
        return p

    def _travelled(self, xp: Namespace, p: SimpleNamespace, r: Vector) -> Array:
        """Its phase at r, over k."""
        return dot(p.direction, r)

    def _freeze(self) -> None:
        check_ends(self)
        super()._freeze()
        if self.within is not None:
            self.within._freeze()

    def _holds_users_code(self) -> bool:
        zones = simple_zones(self.within) if self.within is not None else ()
        return super()._holds_users_code() or any(zone._holds_users_code() for zone in zones)

    def _own_profile(self, xp: Namespace, p: SimpleNamespace, r: Vector, t: Array) -> Array:
        at = BeamPoint(p, r, t)
        return self._cut(xp, self._shadowed(xp, p, at, self._shape(xp, p, at), r[0]), r, t)

    def _intensity(self, position: Any, t: float) -> Any:
        def formula(xp: Namespace, r: Vector) -> list[Array]:
            p = self._bind(xp, t)
            return [p.power * self._peak(p) * self._own_profile(xp, p, r, t)]

        return over_points(formula, position)[..., 0][()]

    @staticmethod
    def _intensity_func(self: "LaserBeam", position: Any) -> Any:
        return self._intensity(position, 0.0)

    def get_value(self, position: Any, nocheck: bool = False, *, t: float = 0.0) -> Any:
        """The intensity (...), in W/m^2, at positions (..., 3), in m, and at time `t` (s)."""
        if not overridden(self, "_intensity_func"):
            return self._intensity(position, t)
        # The user's formula may be in lab coordinates: ask the beam as it was before it was moved.
        beam, position = self, checks.points("position", position)
        local = position
        if self._pose:
            beam, back = copy.copy(self), self._pose.rotation.T
            beam._move(Pose(back, -back @ self._pose.shift))
            local = (position - self._pose.shift) @ back.T
        function = inspect.getattr_static(beam, "_intensity_func")  # a method or a static one
        p = self._bind(np, t)
        r = list(np.moveaxis(position, -1, 0))
        return self._cut(np, self._shadowed(np, p, BeamPoint(p, r, t), function(beam, local), r[0]), r, t)

    def _peak_intensity(self) -> float:
        """Per watt, in 1/m^2."""
        return float(self._peak(self._bind(np, 0.0)))

    def _brightest(self) -> float:
        """The highest intensity at any time, W/m^2; of a user's NumPy profile, an estimate."""
        usual = largest(self.power) * self._peak_intensity()
        return max(usual, float(self.get_value(self._centre(0.0)[None])[0])) if self._is_foreign() else usual

    def set_power_from_I(self, target_I: float | Waveform) -> None:
        """Set the power that gives this peak intensity (W/m^2), which may be a waveform."""
        target, peak = params.scalar_or_waveform("target_I", target_I, "W/m^2", "nonnegative"), self._peak_intensity()
        self.power = scaled(target, 1 / peak) if isinstance(target, Waveform) else target / peak

    def set_waist_from_I(self, target_I: float) -> None:
        """Set the waist that gives this peak intensity (W/m^2); with a waveform, at t = 0."""
        present = float(value_at(self.power, 0.0)) * self._peak_intensity()
        self._widen(math.sqrt(present / checks.number("target_I", target_I, "W/m^2", "positive")))

    def _widen(self, factor: float) -> None:
        self.waist *= factor

    def _finest(self) -> float:
        """The smallest transverse feature, m."""
        return min(self.waist, self.aperture or math.inf, self.dark_spot or math.inf)

    def _profile_key(self) -> Hashable:
        """Equal for beams that can share one evaluation of their profile, such as a retro-reflected pair."""
        if not self._symmetric or not params.is_builtin(self.__class__) or self._is_foreign() or self._is_cut():
            return id(self)
        values = self._values() | {"direction": max(tuple(self._frame[2]), tuple(-self._frame[2]))}
        shaping = [x for name, x in values.items() if name not in ("tag", "power", "polarization", "phase")]
        return self._kind, *[tuple(x) if isinstance(x, np.ndarray) else x for x in shaping]

    # Frames and motion

    def _version(self) -> Hashable:
        return super()._version(), self.polarization.vector.tobytes(), self.within and self.within._version()

    def _convert_vector_to_laser_frame(self, vec: Any) -> np.ndarray:
        return checks.points("vector", vec) @ self._frame.T

    def _convert_vector_to_lab_frame(self, vec: Any) -> np.ndarray:
        return checks.points("vector", vec) @ self._frame

    def _convert_coordinates_to_laser_frame(self, position: Any, nocheck: bool = False) -> np.ndarray:
        return self._convert_vector_to_laser_frame(checks.points("position", position) - self._centre(0.0))

    def _centre(self, t: float) -> np.ndarray:
        return np.array([value_at(x, t) for x in self.waist_position], float)

    def _turn(self, rotation: np.ndarray) -> None:
        vertical, _, (x, y, z) = snapped(self._frame @ rotation.T)
        angles = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
        self.direction = (x, y, z) if self.direction_type == "vector" else angles
        roll = math.atan2(vertical @ self._frame[1], vertical @ self._frame[0])
        self.polarization = self.polarization._turned(roll)
        if "angle" in params.params_of(self.__class__):
            self.angle: float = self.angle + roll

    def _move(self, motion: Pose) -> None:
        self.waist_position = transformed(self.waist_position, motion.rotation, motion.shift)
        self._turn(motion.rotation)
        self.start, self.end = (x._moved(motion) if isinstance(x, Plane) else x for x in (self.start, self.end))
        if self.within is not None:
            self.within = self.within  # a copy, as a shallow copy of this beam may share it
            self.within._move(motion)
        if overridden(self, "_intensity_func"):
            super()._move(motion)

    # Polarization

    def get_polarization_vector_in_laser_frame(self) -> np.ndarray:
        """The polarization's point on the sphere (3,), in the beam's frame."""
        return self.polarization.vector

    def get_polarization_vector_in_lab_frame(self) -> np.ndarray:
        """The polarization's point on the sphere (3,), in the lab frame."""
        return self._convert_vector_to_lab_frame(self.polarization.vector)

    def get_polarization_quant_amplitude(self, quantization_axis: Any, nocheck: bool = False) -> np.ndarray:
        """The complex amplitudes (..., 3) of pi, sigma+ and sigma- about axes (..., 3).

        A zero axis stands for the beam's own direction.
        """
        x, y, z = np.moveaxis(self._convert_vector_to_laser_frame(quantization_axis) + 0.0, -1, 0)
        alpha, beta = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
        e_x, e_y = self.polarization._jones()
        along, across = e_x * np.cos(beta) + e_y * np.sin(beta), e_y * np.cos(beta) - e_x * np.sin(beta)
        plus, minus = ((along * np.cos(alpha) - q * 1j * across) / math.sqrt(2) for q in (1, -1))
        return np.stack([along * np.sin(alpha), plus, minus], axis=-1)

    def get_polarization_quant(self, quantization_axis: Any, nocheck: bool = False) -> np.ndarray:
        """The shares (..., 3) of pi, sigma+ and sigma- about axes (..., 3).

        A zero axis stands for the beam's own direction.
        """

        def shares(xp: Namespace, B: Vector) -> Vector:
            p, axis = self._bind(xp, 0.0), scattering.quantization_axis(xp, B)
            w = scattering.weights(axis.b, p.direction, p.e_real, p.e_imag, p.helicity)
            return scattering.weights_on_own_axis(xp, w, axis.null, p.helicity)

        return over_points(shares, quantization_axis)

    def get_polarization_quant_amplitude_dict(self, quantization_axis: Any) -> dict[str, Any]:
        """`get_polarization_quant_amplitude` by name: "sigma+", "sigma-" and "pi"."""
        return _by_component(self.get_polarization_quant_amplitude(quantization_axis))

    def get_polarization_quant_dict(self, quantization_axis: Any) -> dict[str, Any]:
        """`get_polarization_quant` by name: "sigma+", "sigma-" and "pi"."""
        return _by_component(self.get_polarization_quant(quantization_axis))

    # Printing and plotting

    def print_polar_proj(self, mag_field_vector: Any) -> None:
        """Print the shares of pi, sigma+ and sigma- for a field (3,)."""
        shares = self.get_polarization_quant_dict(checks.vector("mag_field_vector", mag_field_vector))
        print("\n".join(f"{name}: {abs(share):.3f}" for name, share in shares.items()))

    def gen_infostring_obj(self, show_polar: bool = True) -> InfoString:
        info = super().gen_infostring_obj()
        if show_polar:
            info.merge(self.polarization.gen_infostring_obj())
        return info

    def print_info(self, show_polar: bool = True) -> None:
        """Print the description."""
        print(self.gen_info_string() if show_polar else self.gen_infostring_obj(False).generate())

    def plot1D(
        self, start: Any = None, stop: Any = None, Npoints: int = 200, ax: Any = None, show: bool = False
    ) -> Any:
        """Draw the intensity from `start` to `stop` (3,), in m; by default across the waist. Returns the axes."""
        from ...plot.objects import beam_1d

        return beam_1d(self, start, stop, Npoints, ax, show)

    def plot2D(
        self,
        limits: Any,
        Npoints: Any,
        cut: float = 0,
        ax: Any = None,
        plane: str = "XY",
        cmap: Any = None,
        show: bool = False,
        space_scale: float = 1.0,
    ) -> Any:
        """Draw the intensity in a plane at height `cut`, within `limits` (4,), in m. Returns the axes."""
        from ...plot.objects import beam_2d

        return beam_2d(self, limits, Npoints, cut, ax, plane, cmap, show, space_scale)

    def plot3D(
        self,
        ax: Any = None,
        color: Any = None,
        name: str | None = None,
        vscale: Any = None,
        show: bool = False,
    ) -> Any:
        """Draw the direction and the polarization, with an arrow of length `vscale` (m). Returns the axes."""
        from ...plot.objects import beam_3d

        return beam_3d(self, ax, color, name, vscale, show)


def _by_component(values: np.ndarray) -> dict[str, Any]:
    return {name: values[..., COMPONENTS.index(name)][()] for name in ("sigma+", "sigma-", "pi")}  # atomSmltr's order
