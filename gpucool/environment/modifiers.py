"""Rotating and shifting objects."""

import math
from typing import Any, TypeVar

import numpy as np

from ..utils import checks
from .envbase import EnvObject
from .pose import Pose, snapped

T = TypeVar("T", bound=EnvObject)


def rotation_matrix(u: Any, theta: float) -> np.ndarray:
    """The matrix (3, 3) of a right-handed turn by `theta` (rad) about the axis `u` (3,)."""
    axis, theta = checks.direction("the axis u", u), checks.number("theta", theta, "rad")
    cross = np.cross(np.eye(3), axis)
    return snapped(np.eye(3) + math.sin(theta) * cross + (1 - math.cos(theta)) * cross @ cross)


def rotate_position_vector(position: Any, u: Any, theta: float) -> np.ndarray:
    """Vectors (..., 3) turned by `theta` (rad) about the axis `u` (3,)."""
    return checks.points("position", position) @ rotation_matrix(u, theta).T


rotate_position_vector_alt = rotate_position_vector


def rotate(obj: T, u: Any, theta: float) -> T:
    """Turn a beam, optic, field, force or zone by `theta` (rad) about the axis `u` (3,) through the origin.

    The object is changed in place, and returned. A beam's direction and polarization turn with it.
    """
    checks.instance("obj", obj, EnvObject, "a beam, optic, field, force or zone")._move(Pose(rotation_matrix(u, theta)))
    return obj


def shift(obj: T, dr: Any) -> T:
    """Move a beam, optic, field, force or zone by `dr` (3,), in m. It is changed in place, and returned.

    A zone in speed moves by `dr` in m/s. In a zone of both kinds, only the parts in position move.
    """
    checks.instance("obj", obj, EnvObject, "a beam, optic, field, force or zone")._move(
        Pose(shift=checks.vector("dr", dr))
    )
    return obj
