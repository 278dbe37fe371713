"""Which atoms a setup captures, by their speed and their aim."""

import math
import warnings
from typing import Any

import numpy as np

from ..environment.zones import Sphere
from ..io.setups.setup import Setup
from ..simulation.dynamics.sublevel_validity import check_faint_repumpers
from ..simulation.dynamics.time_grid import even_times
from ..simulation.simulator import RK4
from ..simulation.sources import Oven
from ..simulation.summary import plain
from ..utils import checks, memory
from ..utils.errors import GpucoolWarning, InputError, warn
from .flight import FARTHEST, Flight, as_setup, name_of
from .wanted import wanted_in

SPEEDS, OFFSETS = 64, 31
_DURATION = 0.05  # s
_ON_THE_BRINK = 1.1  # a speed, over the highest that is captured


class CaptureMap:
    """What `capture_map` returns.

    Attributes:
        speeds: (speeds,), in m/s.
        offsets: (offsets,), by how much atoms would miss the target if nothing acted on them, in m.
        captured, undecided: (offsets, speeds). The undecided are still on their way in the end; the others are lost.
        highest: (offsets,), the highest speed that is captured, or 0.
        direction, across: (3,), of the flight and of the offsets.
        distance: from the start to where the offsets are taken, in m.
    """

    def __init__(
        self, launch: "_Launch", offsets: np.ndarray, speeds: np.ndarray, fates: tuple[np.ndarray, np.ndarray]
    ) -> None:
        self.offsets, self.speeds, (self.captured, self.undecided) = offsets, speeds, fates
        self.highest = np.where(self.captured, speeds, 0).max(axis=1)
        self.direction, self.across = launch.flight.direction, launch.across
        self.distance, self._tag, self._fans_out = launch.distance, launch.tag, bool(launch.flight.oven)

    def summary(self) -> dict[str, Any]:
        """As plain values, in SI units."""
        return {
            "direction": plain(self.direction),
            "across": plain(self.across),
            "distance_m": self.distance,
            "offsets_m": plain(self.offsets),
            "highest_speeds_m_per_s": plain(self.highest),
            "speed_step_m_per_s": plain(np.diff(self.speeds).max()),
            "undecided_share": plain(self.undecided.mean()),
        }

    def plot(self, *, ax: Any = None) -> Any:
        """Draw it. Returns the figure."""
        from ..plot.forces import plot_capture

        return plot_capture(self, ax)

    def __repr__(self) -> str:
        return f"<CaptureMap: along {name_of(self.direction)}, up to {self.highest.max():.3g} m/s>"


class _Launch:
    """Atoms fan out from an oven, or else fly side by side."""

    def __init__(
        self, setup: Setup, flight: Flight, across: Any, distance: Any, tag: str | None, duration: Any, options: Any
    ) -> None:
        if flight.has_a_near_wall:  # such as a grating, out of which no atom comes
            flight.turn_round()
        self.flight, self.across, self.start = flight, flight.across(across), setup.start
        self.tag = wanted_in(setup.config) if tag is None else checks.choice("tag", tag, flight.model.tags)
        usual = setup.duration if self.tag and setup.duration else _DURATION
        self.duration = usual if duration is None else checks.number("duration", duration, "s", "positive")
        self.distance = self._distance(distance)
        self.radius, config = min(self.distance, flight.reach, flight.last or self.distance) / 4, setup.config.copy()
        if not self.tag and not np.isfinite(flight.model.enclosure()).all():
            config += Sphere(flight.through, 1.5 * max(self.distance, flight.reach), tag="out of reach")
        self.simulator = RK4(config, **{"backend": setup.backend} | options)

    def _distance(self, given: Any) -> float:
        """From the start to `through`. A beam that runs against the atoms slows them all the way from the wall."""
        flight = self.flight
        if flight.oven:  # it may stand where its beams are narrowest
            return -flight.first or flight.last
        to_the_wall = flight.room(-flight.direction, FARTHEST)
        if given is None:
            return to_the_wall if 0 < to_the_wall < FARTHEST else flight.reach
        if (given := checks.number("distance", given, "m", "positive")) > 1.01 * to_the_wall < FARTHEST:
            raise InputError(f"distance must stay within the stop zones, {to_the_wall:.3g} m; got {given:g} m")
        return given

    def states(self, offsets: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        flight, aside = self.flight, offsets[:, None] * self.across
        if flight.oven:
            aims = self.distance * flight.direction + aside
            places, headings = flight.oven.position[None], aims / np.linalg.norm(aims, axis=1, keepdims=True)
        else:
            places, headings = np.array([self._entry(x) for x in aside]), flight.direction[None]
        return np.concatenate(np.broadcast_arrays(places[:, None], speeds[:, None] * headings[:, None]), axis=-1)

    def _entry(self, aside: np.ndarray) -> np.ndarray:
        """As far back as the stop zones allow."""
        places = self.flight.through + aside - np.linspace(self.distance, 0, 200)[:, None] * self.flight.direction
        return places[self.flight.model.within_walls(places, self.start).argmax()]

    def fates(self, offsets: np.ndarray, speeds: np.ndarray, progress: Any) -> tuple[np.ndarray, np.ndarray]:
        """Which are captured, and which undecided."""
        states = self.states(offsets, speeds)
        step = self.simulator.safe_step(states, self.duration, start=self.start)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*start.* outside the stop zone", GpucoolWarning)  # and so are lost
            result = self.simulator.integrate(
                states, even_times(self.start, self.duration, step), save="last", progress=progress
            )
        away, speed = (
            np.linalg.norm(x, axis=-1) for x in (result.y_last[..., :3] - self.flight.through, result.y_last[..., 3:])
        )
        running = ~result.stopped
        captured = (
            result.mask(self.tag)
            if self.tag
            else running & (away < self.radius) & (speed * self.duration < self.radius)
        )
        return captured, running & ~captured & (away <= 1.5 * max(self.distance, self.flight.last))

    def usual_offsets(self) -> np.ndarray:
        flight, evenly = self.flight, np.linspace(-1, 1, OFFSETS)
        if flight.oven:  # fast atoms are captured only near the axis
            widest = self.distance * math.tan(min(flight.oven.max_angle or 0.2, 1.0))
            return widest * np.sinh(2.5 * evenly) / math.sinh(2.5)
        return 0.95 * max(flight.room(x * self.across, flight.reach) for x in (-1, 1)) * evenly

    def usual_speeds(self, offsets: np.ndarray) -> np.ndarray:
        """Up to a little beyond the highest that a coarse map finds."""
        tried = self.flight.fastest(self.simulator.backend) * np.geomspace(0.005, 1.2, 48)
        with warnings.catch_warnings(action="ignore", category=GpucoolWarning):  # the map itself will give them
            captured, _ = self.fates(np.quantile(offsets, [0.25, 0.5, 0.75]), tried, False)
        top = 1.35 * tried[captured.any(axis=0)].max() if captured.any() else tried[-1]
        return top * np.arange(1, SPEEDS + 1) / SPEEDS


def capture_map(
    setup: Any,
    direction: Any = None,
    *,
    across: Any = None,
    through: Any = None,
    distance: float | None = None,
    speeds: Any = None,
    offsets: Any = None,
    tag: str | None = None,
    duration: float | None = None,
    progress: Any = None,
    **options: Any,
) -> CaptureMap:
    """Which atoms the mean force captures, for each of `speeds` (n,), in m/s, and `offsets` (m,), in m, from a line.

    `setup`, `direction` and `through` are as in `plot_force`. Atoms fan out from the setup's oven, unless one of those
    two or a `distance` is given. Else they fly side by side from that `distance` (m): by default from the stop zones'
    boundary or, without one, from twice the largest waist. The offsets are along `across`, a vector (3,) or a name. An
    atom is captured if after `duration` (s) it has `tag`: by default "captured" or the first `in_tag`, and the setup's
    duration. With no tag it must be at rest near `through`, as in `capture_velocity`, after 50 ms. `progress` is as in
    `integrate`, and `options` go to the simulator.
    """
    setup = as_setup(setup)
    speeds = None if speeds is None else checks.increasing("speeds", speeds, "m/s")
    offsets = None if offsets is None else checks.increasing("offsets", offsets, "m", least=1)
    if speeds is not None and speeds[0] < 0:
        raise InputError(f"speeds must not be negative; got {speeds[0]:g} m/s. Turn the direction round")
    size = (SPEEDS if speeds is None else len(speeds)) * (OFFSETS if offsets is None else len(offsets))
    memory.require(300 * size, f"a capture map of {size:,} atoms", "Use a coarser grid")
    if distance is not None and direction is None and isinstance(setup.source, Oven):
        direction = setup.source.direction
    launch = _Launch(setup, Flight(setup, direction, through, setup.start), across, distance, tag, duration, options)
    offsets = launch.usual_offsets() if offsets is None else offsets
    speeds = launch.usual_speeds(offsets) if speeds is None else speeds
    found = CaptureMap(launch, offsets, speeds, launch.fates(offsets, speeds, progress))
    check_faint_repumpers(launch.flight.model, "capture_map", "count those that a run with RK4St captures")
    if found.captured[:, -1].any():
        warn(f"atoms are captured at the map's highest speed, {speeds[-1]:.3g} m/s, so faster ones may be too")
    faster = found.undecided & (speeds > _ON_THE_BRINK * found.highest.max())
    if faster.any():
        warn(
            f"atoms of up to {speeds[found.undecided.any(axis=0)].max():.3g} m/s are neither captured nor gone after "
            f"{launch.duration:g} s. Give a longer duration{'' if launch.tag else ', or a tag'}"
        )
    return found
