"""The mean force along a line, against position and speed."""

from typing import Any, NamedTuple

import numpy as np

from ..utils import checks, memory
from .flight import Flight, as_setup

POINTS = 161


class ForceMap(NamedTuple):
    flight: Flight
    positions: np.ndarray  # from its `through`
    speeds: np.ndarray
    backend: str

    def plot(self) -> Any:
        from ..plot.forces import plot_forces

        return plot_forces(self)


def plot_force(
    setup: Any,
    direction: Any = None,
    *,
    through: Any = None,
    positions: Any = None,
    speeds: Any = None,
    t: float | None = None,
    backend: str = "auto",
) -> Any:
    """Draw the mean acceleration along a line, against the position and the velocity along it. Returns the figure.

    `setup` is a Setup or a Configuration. The line runs along `direction`, a vector (3,) or a name such as "x",
    `through` a point (3,), in m. By default it is the axis of the setup's oven, or else passes the trap's centre along
    the axis with most light. `positions` (n,), in m, are coordinates along `direction`; they and the `speeds` (n,), in
    m/s, are chosen if None. `t` (s) is by default the setup's start.
    """
    setup = as_setup(setup)
    places = None if positions is None else checks.increasing("positions", positions, "m")
    speeds = None if speeds is None else checks.increasing("speeds", speeds, "m/s")
    size = np.prod([POINTS if x is None else len(x) for x in (places, speeds)], dtype=float)
    memory.require(300 * size, f"a picture of {size:,.0f} forces", "Use a coarser grid")
    flight = Flight(setup, direction, through, setup.start if t is None else t)
    if places is None:
        if not flight.oven:
            flight.zoom_in(backend)
        places = np.linspace(flight.first, flight.last, POINTS)
    else:
        places = places - flight.through @ flight.direction
        flight.first, flight.last = places[[0, -1]]
    if speeds is None:
        speeds = flight.fastest(backend) * np.linspace(-0.15 if flight.oven else -1, 1, 2 * POINTS - 1)
    return ForceMap(flight, places, speeds, backend).plot()
