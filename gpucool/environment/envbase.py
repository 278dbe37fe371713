"""What beams, fields, forces and zones have in common."""

import copy
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Self

import numpy as np

from gpucool_backends.base import Array, Namespace, is_device_array, namespace_of
from gpucool_backends.primitives import opaque

from ..physics.vectors import Vector
from ..utils import checks
from ..utils.errors import InputError
from ..utils.misc import random_word
from ..utils.plotter import Plottable
from .params import Described, Param, is_builtin, overridden
from .pose import Pose


def over_points(function: Callable[[Namespace, list[Array]], Sequence[Array]], points: Any, size: int = 3) -> Array:
    """A formula's components at points (..., size), as (..., components), on the points' own device."""
    xp: Namespace = np
    if is_device_array(points) and points.shape[-1:] == (size,):
        xp = namespace_of(points)
        points = xp.astype(points, xp.float64)
    else:
        points = checks.points("position" if size == 3 else "position and speed", points, size)
    flat = xp.reshape(points, (-1, size))
    with np.errstate(all="ignore"):  # both sides of a `where` are evaluated
        parts = [xp.asarray(x) for x in function(xp, [flat[:, i] for i in range(size)])]
    stacked = xp.stack([xp.broadcast_to(x, flat.shape[:1]) for x in parts], axis=-1)
    return xp.reshape(stacked, (*points.shape[:-1], len(parts)))


class EnvObject(Described, Plottable):
    """Something that a Configuration can hold. Its `tag` names it there; by default it is made up."""

    type = "environment object"
    vector = False
    tag = Param(lambda name, value: random_word(5) if value is None else checks.text(name, value))
    _pose: Pose | None = None

    def __init__(self, tag: str | None = None) -> None:
        self.tag = tag

    def copy(self, new_tag: str | None = None) -> Self:
        """An independent copy, with `new_tag` or else a made-up tag."""
        duplicate = copy.deepcopy(self)
        duplicate.tag = new_tag
        return duplicate

    def get_value(self, position: Any, nocheck: bool = False) -> Any:
        """The object's value at positions (..., 3), in m."""
        raise NotImplementedError(f"{self.__class__.__name__} must define get_value")

    def _title(self) -> str:
        return f"{self.type[:1].upper()}{self.type[1:]} {self.tag!r}"

    def _holds_users_code(self) -> bool:
        return not is_builtin(self.__class__) or "function" in vars(self) or "get_value" in vars(self)

    def _version(self) -> Hashable:
        """Equal for as long as the object is unchanged. Users' code can change unseen, so it never is."""
        return object() if self._holds_users_code() else self._stamp

    def _move(self, motion: Pose) -> None:
        self._pose = self._pose.then(motion) if self._pose else motion
        self._changed()

    def _to_local(self, xp: Namespace, r: Vector) -> Vector:
        return self._pose.to_local(xp, r) if self._pose else r

    def _foreign(
        self, xp: Namespace, method: str, r: Vector, call: Callable[[np.ndarray], Any] | None = None
    ) -> list[Array] | None:
        """The answer of a user's NumPy method, if the user has put one in place of `method`."""
        if not overridden(self, method):
            return None
        name = f"{self.__class__.__name__}.{method} of {self.tag!r}"

        def checked(points: np.ndarray) -> np.ndarray:
            shape = (len(points), 3) if self.vector else (len(points),)
            answer = np.asarray((call or getattr(self, method))(points))
            if answer.shape not in (shape, shape[1:]):
                raise InputError(f"{name} must give shape {shape} for {len(points)} points; got {answer.shape}")
            return np.broadcast_to(answer, shape)

        return opaque(xp, f"{name} is NumPy code", checked, r)
