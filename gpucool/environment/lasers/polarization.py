"""Polarizations, as points on a sphere in the beam's frame.

The poles are circular (+z is R, -z is L, as seen from the source) and the equator is linear (x is
vertical, y horizontal). With polar angle u and azimuth v, the state is
exp(-iv) cos(u/2) |R> + exp(iv) sin(u/2) |L>, where |R> = (|x> + i|y>) / sqrt(2).
"""

import math
from typing import Any

import numpy as np

from ...utils import checks
from ...utils.infostring import InfoString, Printable
from ..pose import snapped

_ROOT = math.sqrt(0.5)
_TARGETS = {
    name: jones
    for names, jones in (
        (("v", "x", "vertical"), (1, 0)),
        (("h", "y", "horizontal"), (0, 1)),
        (("r", "circular right"), (_ROOT, 1j * _ROOT)),
        (("l", "circular left"), (_ROOT, -1j * _ROOT)),
    )
    for name in names
}


class Polarization(Printable):
    """The base of the polarizations."""

    type = "Polarization"
    _vector: Any

    @property
    def vector(self) -> np.ndarray:
        """The point on the sphere, a unit vector (3,) in the beam's frame."""
        return checks.direction("the polarization vector", self._vector)

    def get_polarization_vector_angles(self) -> tuple[float, float]:
        """The polar angle u and the azimuth v, rad."""
        x, y, z = self.vector + 0.0
        return math.atan2(math.hypot(x, y), z), math.atan2(y, x)

    def refresh_polarization_vector_angles(self) -> None:
        """Nothing needs doing: the angles always follow the vector."""

    def _ellipse(self) -> tuple[np.ndarray, np.ndarray]:
        """The real and imaginary parts (2,) of the Jones vector: the two half axes of its ellipse."""
        x, y, z = self.vector
        linear = math.hypot(x, y)
        cos_v, sin_v = (x / linear, y / linear) if linear else (1.0, 0.0)
        major = math.sqrt((1 + linear) / 2)
        minor = z / (2 * major) if linear else math.copysign(major, z)
        return major * np.array([cos_v, sin_v]), minor * np.array([-sin_v, cos_v])

    def _jones(self) -> np.ndarray:
        real, imaginary = self._ellipse()
        return real + 1j * imaginary

    def _turned(self, angle: float) -> "Polarization":
        """The same light in a frame turned by -angle about the beam."""
        x, y, z = self.vector
        if abs(angle) < 1e-15 or x == y == 0:
            return self
        cos, sin = math.cos(angle), math.sin(angle)
        return Vector(snapped(np.array([x * cos - y * sin, x * sin + y * cos, z])))

    def get_polarization_vector_projection(self, target: str) -> complex:
        """The amplitude along "V", "H", "R" or "L"."""
        name = checks.choice("target polarization", str(target).lower(), _TARGETS)
        return complex(np.vdot(_TARGETS[name], self._jones()))

    def get_polarization_vector_projection_norm(self, target: str) -> float:
        """The share of the power along "V", "H", "R" or "L"."""
        return abs(self.get_polarization_vector_projection(target)) ** 2

    def gen_infostring_obj(self) -> InfoString:
        info = InfoString(f"{self.type} polarization")
        info.add_section("Polarization")
        info.add_element("vector", np.round(self.vector, 4).tolist())
        for target in "VHRL":
            info.add_element(f"share of {target}", f"{self.get_polarization_vector_projection_norm(target):.3f}")
        return info

    def __repr__(self) -> str:
        return f"{self.__class__.__name__}()"


class Vertical(Polarization):
    """Linear, along x of the beam's frame."""

    type, _vector = "Vertical", (1, 0, 0)


class Horizontal(Polarization):
    """Linear, along y of the beam's frame."""

    type, _vector = "Horizontal", (0, 1, 0)


class CircularRight(Polarization):
    """Drives sigma+ when the beam runs along B."""

    type, _vector = "Circular Right", (0, 0, 1)


class CircularLeft(Polarization):
    """Drives sigma- when the beam runs along B."""

    type, _vector = "Circular Left", (0, 0, -1)


class Linear(Polarization):
    """Linear, at `angle` (rad) from vertical towards horizontal."""

    type = "Linear"

    def __init__(self, angle: float) -> None:
        self.angle = angle

    @property
    def angle(self) -> float:
        """From vertical towards horizontal, rad."""
        return self._angle

    @angle.setter
    def angle(self, value: float) -> None:
        self._angle = checks.number("angle", value, "rad")
        self._vector = snapped(np.array([math.cos(self._angle), math.sin(self._angle), 0]))

    def __repr__(self) -> str:
        return f"Linear({self.angle:.6g})"


class Vector(Polarization):
    """Any polarization, from its `vector` (3,) on the sphere."""

    type = "Vector"

    def __init__(self, vector: Any) -> None:
        self.vector = vector

    @property
    def vector(self) -> np.ndarray:
        """The point on the sphere, a unit vector (3,) in the beam's frame."""
        return super().vector

    @vector.setter
    def vector(self, value: Any) -> None:
        self._vector = checks.direction("the polarization vector", value)

    def __repr__(self) -> str:
        return f"Vector({np.round(self.vector, 6).tolist()})"
