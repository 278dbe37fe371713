"""Rigid motions and frames."""

import math
from dataclasses import dataclass, field

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import structural

from ..physics.vectors import Vector, combine, subtract, transform
from .params import bind_direction


def snapped(cosines: np.ndarray) -> np.ndarray:
    """With the round-off taken from 0 and 1, so that a quarter turn leaves things axis-aligned."""
    nearest = np.round(cosines)
    return np.where(np.abs(cosines - nearest) < 1e-15, nearest, cosines) + 0.0


def frame_from_angles(theta: float, phi: float) -> np.ndarray:
    """The rows x'' ("vertical"), y'' ("horizontal") and z'' (the direction) of a beam's frame."""
    return snapped(_frame(math.cos(theta), math.sin(theta), math.cos(phi), math.sin(phi)))


def frame_along(direction: np.ndarray) -> np.ndarray:
    """The same for a unit vector, with no trigonometry: opposite beams get mirrored frames exactly."""
    x, y, z = direction
    sine = math.hypot(x, y)
    frame = _frame(z, sine, *((x / sine, y / sine) if sine else (1.0, 0.0)))
    frame[2] = direction
    return frame + 0.0


def _frame(cos_theta: float, sin_theta: float, cos_phi: float, sin_phi: float) -> np.ndarray:
    return np.array(
        [
            [cos_theta * cos_phi, cos_theta * sin_phi, -sin_theta],
            [-sin_phi, cos_phi, 0.0],
            [sin_theta * cos_phi, sin_theta * sin_phi, cos_theta],
        ]
    )


def moved_box(matrix: np.ndarray, offset: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The bounds (3, 2) of matrix @ x + offset over a box (3, 2), which may be infinite."""
    with np.errstate(invalid="ignore"):
        ends = np.sort(np.where(matrix[..., None] == 0, 0.0, matrix[..., None] * box), axis=-1)
    return ends.sum(axis=1) + offset[:, None]


@dataclass(frozen=True, eq=False)
class Pose:
    """lab = rotation @ local + shift"""

    rotation: np.ndarray = field(default_factory=lambda: np.eye(3))
    shift: np.ndarray = field(default_factory=lambda: np.zeros(3))

    def __deepcopy__(self, memo: object) -> "Pose":
        return self

    def then(self, motion: "Pose") -> "Pose":
        return Pose(snapped(motion.rotation @ self.rotation), motion.rotation @ self.shift + motion.shift)

    def _axes(self, xp: Namespace) -> list[list[Array]]:
        return [bind_direction(xp, column) for column in self.rotation.T]

    def to_local(self, xp: Namespace, r: Vector) -> Vector:
        return transform(self._axes(xp), subtract(r, [structural(xp, x, "shift") for x in self.shift.tolist()]))

    def turn_to_lab(self, xp: Namespace, vector: Vector) -> Vector:
        return combine(self._axes(xp), vector)
