"""The straight line along which atoms enter a setup, and the speeds at which the light acts on them there."""

import math
from typing import Any

import numpy as np

from ..environment.pose import snapped
from ..io.setups.setup import Setup
from ..simulation.centre import linearize
from ..simulation.configurator import Configuration
from ..simulation.dynamics.model import Model
from ..simulation.simulator import RK4
from ..simulation.sources import Oven
from ..utils import checks
from ..utils.errors import InputError

_WITHOUT_A_SIZE = 0.02  # m
FARTHEST = 3.0  # m
_PLACES = 997  # a prime, so that none falls on a boundary by design
_SPEEDS = np.geomspace(1e-3, 4e3, 100)
_TOO_FAST = 1e6  # m/s, for any light to act
_WORTH_SHOWING = 0.15  # of the largest force


def as_setup(setup: Any) -> Setup:
    if isinstance(setup, Configuration):
        return Setup(setup)
    return checks.instance("setup", setup, Setup, "a Setup or a Configuration")


def unit_vector(name: str, direction: Any) -> np.ndarray:
    """From a vector, or a name such as "x" or "-z"."""
    if not isinstance(direction, str):
        return np.array(checks.direction(name, direction))
    axis = checks.choice(name, direction.removeprefix("+"), ("x", "y", "z", "-x", "-y", "-z"))
    return np.eye(3)["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1) + 0.0


def name_of(direction: np.ndarray) -> str:
    axis = int(np.abs(direction).argmax())
    if abs(direction[axis]) > 1 - 1e-9:
        return "-" * bool(direction[axis] < 0) + "xyz"[axis]
    return f"({', '.join(f'{x + 0.0:.2g}' for x in direction.round(3))})"


class Flight:
    """Places on it are `through + s * direction`, for s from `first` to `last`.

    By default it is an oven's axis, or else runs through the trap's centre along the axis with most light.
    """

    def __init__(self, setup: Setup, direction: Any, through: Any, t: float) -> None:
        self.config, self.t = setup.config, checks.number("t", t, "s")
        self.model = Model(setup.config, tabulate=False)
        source = setup.source
        self.oven = source if isinstance(source, Oven) and direction is None and through is None else None
        is_free = direction is None and not isinstance(source, Oven)
        if direction is None:
            direction = source.direction if isinstance(source, Oven) else self._most_lit()
        self.direction = unit_vector("direction", direction)
        self.through = (
            linearize(setup.config, self.t).position if through is None else checks.vector("through", through, "m")
        )
        if self.oven:
            self.through = self.oven.position + self.direction * ((self.through - self.oven.position) @ self.direction)
        waists = [x.waist for line in self.model.lines for x, _ in line.couplings if math.isfinite(x._finest())]
        self.reach = 2 * max(waists) if waists else _WITHOUT_A_SIZE  # of the light
        self.first, self.last = self._ends()
        self.has_a_near_wall = is_free and -self.first < self.last / 2

    def turn_round(self) -> None:
        self.direction, self.first, self.last = 0.0 - self.direction, -self.last, -self.first

    def _most_lit(self) -> np.ndarray:
        light = [
            np.zeros(3),
            *[x.unit_vector**2 * x._brightest() for line in self.model.lines for x, _ in line.couplings],
        ]
        along = np.sum(light, axis=0)
        return np.eye(3)[np.argmax(along >= 0.999 * along.max())]

    def across(self, given: Any = None) -> np.ndarray:
        """A unit vector at right angles to it; by default near a lab axis."""
        wish = np.eye(3)[np.abs(self.direction).argmin()] if given is None else unit_vector("across", given)
        rest = wish - (wish @ self.direction) * self.direction
        if np.linalg.norm(rest) < 1e-6:
            raise InputError(
                f"across must differ from the direction, {name_of(self.direction)}; got {checks.show(given)}"
            )
        return snapped(rest / np.linalg.norm(rest))

    def room(self, direction: np.ndarray, farthest: float) -> float:
        """From `through` to the stop zones' boundary."""
        near = 0.0
        for _ in range(2):  # the second time between the first's last two places
            distances = np.linspace(near, farthest, _PLACES)
            inside = self.model.within_walls(self.through + distances[:, None] * direction, self.t)
            if inside.all():
                return farthest
            near, farthest = float(distances[max(int(inside.argmin()) - 1, 0)]), float(distances[inside.argmin()])
        return near

    def _ends(self) -> tuple[float, float]:
        if self.oven:
            behind = float((self.through - self.oven.position) @ self.direction)
            self.through = self.through - min(behind, 0) * self.direction
            to_the_wall = self.room(self.direction, FARTHEST)
            return -max(behind, 0), to_the_wall if to_the_wall < FARTHEST else max(behind, self.reach)
        first, last = -self.room(-self.direction, self.reach), self.room(self.direction, self.reach)
        if first == last:
            raise InputError(f"through must be inside the stop zones; got {checks.show(self.through)} m")
        return first, last

    def accelerations(self, places: np.ndarray, speeds: np.ndarray, backend: str) -> np.ndarray:
        """The mean one along the line (places, speeds), m/s^2."""
        r, v = self.through + places[:, None, None] * self.direction, speeds[:, None] * self.direction
        states = np.concatenate(np.broadcast_arrays(r, v), axis=-1)
        return RK4(self.config, backend=backend).get_force(states, t=self.t) @ self.direction / self.model.mass

    def zoom_in(self, backend: str) -> None:
        """To where the light acts on an atom at rest, which for a narrow transition is little of the line."""
        places = np.linspace(self.first, self.last, 8001)
        at_rest, unlit = self.accelerations(places, np.array([0.0, _TOO_FAST]), backend).T
        by_light = np.nan_to_num(np.abs(at_rest - unlit))
        reach = 2.5 * np.abs(places[by_light >= _WORTH_SHOWING * by_light.max()]).max()
        if by_light.any() and reach:
            self.first, self.last = max(self.first, -reach), min(self.last, reach)

    def fastest(self, backend: str) -> float:
        """Beyond this speed, either way, the light hardly acts."""
        speeds = np.concatenate([_SPEEDS, -_SPEEDS, [_TOO_FAST]])
        found = self.accelerations(np.linspace(self.first, self.last, 41), speeds, backend)
        by_light = np.nan_to_num(np.abs(found[:, :-1] - found[:, -1:])).max(axis=0)
        return (
            1.2 * float(np.abs(speeds[:-1])[by_light >= _WORTH_SHOWING * by_light.max()].max())
            if by_light.any()
            else 1.0
        )
