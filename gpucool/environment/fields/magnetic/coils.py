"""Coils of thin circular turns, computed by magpylib and tabulated in r and z."""

import itertools
from typing import Any

import numpy as np

from ....utils import limits
from ... import params
from ...params import Count, Direction, Scalar
from ...pose import frame_along
from ...waveforms import Waveform
from .magnetic import InterpMagRZ
from .magpylib import MagpylibField, check_size
from .tabulate import Sampler


class Coil(MagpylibField):
    """The base of the coils: `turns` of `radius` (m) about `axis` (3,), centred on `origin` (3,), in m.

    A positive `current` (A; it may be a waveform) runs right-handedly about the axis. With no
    `bounds` and no enclosing stop zones, the table covers 0.7 of the radius, to two radii beyond
    the ends. The other arguments are MagpylibField's.
    """

    radius = Scalar("m", "positive")
    current = Scalar("A", varies=True)
    turns = Count(1, limits.MAGNETS)
    origin = params.Vector("m")
    axis = Direction()
    _map_class = InterpMagRZ
    _built: tuple[object, Any] | None = None

    def __init__(
        self,
        *,
        radius: float,
        current: float | Waveform,
        turns: int = 1,
        origin: Any = (0, 0, 0),
        axis: Any = (0, 0, 1),
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.radius, self.current, self.turns, self.origin, self.axis = radius, current, turns, origin, axis
        check_size(f"the coil {self.tag!r}", 2 * self.radius, most=10)

    def _loops(self) -> list[tuple[float, float]]:
        """Each loop's place along the axis, and how many turns it stands for."""
        raise NotImplementedError

    def _strength(self, values: Any) -> Any:
        return values.current

    def _source(self) -> Any:
        """At one ampere, about the z axis."""
        if self._built is None or self._built[0] is not self._stamp:
            import magpylib

            loops = [magpylib.current.Circle((0, 0, z), None, 2 * self.radius, n) for z, n in self._loops()]
            self._built = self._stamp, magpylib.Collection(*loops)
        return self._built[1]

    def _exact(self, points: np.ndarray) -> np.ndarray:
        frame = frame_along(self.axis)
        return super()._exact((points - self.origin) @ frame.T) @ frame

    def _sampling(self, region: np.ndarray | None) -> tuple[Sampler, np.ndarray | None, dict[str, Any]]:
        if region is None:
            end = max(z for z, _ in self._loops()) + 2 * self.radius
            box = np.array([[0, 0.7 * self.radius], [-end, end]])
        else:
            x, y, z = frame_along(self.axis) @ (np.array(list(itertools.product(*region))) - self.origin).T
            box = np.array([[0, np.hypot(x, y).max()], [z.min(), z.max()]])

        def in_plane(points: np.ndarray) -> np.ndarray:
            return MagpylibField._exact(self, np.insert(points, 1, 0.0, axis=1))[:, ::2]

        return in_plane, box, {"origin": self.origin, "axis": self.axis}


class CurrentLoop(Coil):
    """One loop. The arguments are Coil's."""

    _kind, type = "loop", "current loop"

    def _loops(self) -> list[tuple[float, float]]:
        return [(0.0, self.turns)]


class Solenoid(Coil):
    """`turns` spread evenly over `length` (m). The other arguments are Coil's."""

    _kind, type = "solenoid", "solenoid"
    length = Scalar("m", "positive")

    def __init__(self, *, length: float, turns: int, **kwargs: Any) -> None:
        super().__init__(turns=turns, **kwargs)
        self.length = length

    def _loops(self) -> list[tuple[float, float]]:
        return [(self.length * ((i + 0.5) / self.turns - 0.5), 1.0) for i in range(self.turns)]


class HelmholtzPair(Coil):
    """Two loops of `turns` each, `separation` (m) apart; by default one radius. Otherwise like Coil."""

    _kind, type = "helmholtz", "Helmholtz pair"
    separation = Scalar("m", "positive", optional=True)
    _upper = 1

    def __init__(self, *, separation: float | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.separation = separation

    def _loops(self) -> list[tuple[float, float]]:
        half = (self.separation or self.radius) / 2
        return [(-half, self.turns), (half, self._upper * self.turns)]


class AntiHelmholtzPair(HelmholtzPair):
    """A HelmholtzPair with the far loop reversed: a positive current is a MagneticQuadrupole's positive slope."""

    _kind, type = "anti-helmholtz", "anti-Helmholtz pair"
    _upper = -1
