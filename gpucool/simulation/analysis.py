"""Questions about a configuration that the mean force answers."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..atoms.levels import fraction
from ..utils import checks, memory
from ..utils.errors import InputError, warn
from .centre import linearize
from .configurator import Configuration
from .dynamics.model import Model
from .dynamics.sublevel_validity import check_faint_repumpers
from .result import COORDINATES
from .simulator import RK4

_SPEEDS = 64  # tried in each round; three rounds resolve 1 part in 250,000
_MOST_SPANS = 16  # of the duration
_MATTERS = 1.02  # a speed, over the highest that is captured
_STARTS = 997  # tried along the way in; a prime, so that none falls on a boundary by design


def force_map(config: Configuration, *, t: float = 0.0, backend: str = "auto", **coordinates: Any) -> np.ndarray:
    """The mean force (*grid, 3), in N, at time `t` (s), as in `force_map(config, z=zs, vz=vzs, x=1e-3)`.

    Each of x, y, z (m) and vx, vy, vz (m/s) is 0, a number, or a 1D array. The arrays make the
    grid's axes, in the order given.
    """
    values = {checks.choice("coordinate", k, COORDINATES): checks.finite(k, x) for k, x in coordinates.items()}
    if many := [name for name, x in values.items() if x.ndim > 1]:
        raise InputError(f"{many[0]} must be a number or a 1D array; got shape {values[many[0]].shape}")
    axes = {name: x for name, x in values.items() if x.ndim}
    shape = tuple(map(len, axes.values()))
    memory.require(100 * math.prod(shape), f"a force map of shape {shape}", "Use a coarser grid")
    values |= dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True), strict=True))
    states = np.stack([np.broadcast_to(values.get(name, 0.0), shape) for name in COORDINATES], axis=-1)
    return RK4(config, backend=backend).get_force(states, t=t)


def steady_populations(config: Configuration, u: Any, *, t: float = 0.0) -> dict[str, np.ndarray]:
    """Those that the light leads to, for atoms with sublevels in states `u` (..., 6), in m and m/s, at time `t` (s).

    Under "ground" they are (..., n), for each of `atom.sublevels()`; under each coupled transition's tag, for each of
    its `atom.sublevels(tag)`.
    """
    checks.instance("config", config, Configuration)._require_atom()._term_at(None)
    model, t = Model(config, tabulate=False), checks.number("t", t, "s")
    levels = model.sublevels
    assert levels

    def populations(xp: Any, u: list[Any]) -> list[Any]:
        _, N = model.sublevel_light(xp, u[:3], t).steady(u[3:])
        return [
            *N.ground,
            *[x[e] for x, line in zip(N.excited, levels.lines, strict=True) for e in range(line.excited.size)],
        ]

    found = model.over_states(populations, u)
    unlit = levels.unlit_totals()
    left_there = found[..., np.flatnonzero(np.isin(levels.ground.F, unlit))].sum(axis=-1)
    if 0 < len(unlit) < len(levels.ground.totals) and (left_there < 0.5).any():
        warn(
            f"no light repumps F = {', '.join(map(fraction, unlit))}, so only far-off light leads from there to this "
            "steady state, which may take seconds. A run gives the populations after a shorter time"
        )
    excited = {line.tag: found[..., line.first : line.first + line.excited.size] for line in levels.lines}
    return {"ground": found[..., : levels.ground.size]} | excited


def _within_zones(model: Model, target: np.ndarray, units: np.ndarray, distance: float) -> np.ndarray:
    """For directions (n, 1, 3): the farthest starts (n, 1, 1), up to this distance, that are inside the stop zones."""
    distances = distance * np.linspace(1, 0, _STARTS, endpoint=False)
    inside = model.within_walls((target - distances[:, None] * units).reshape(-1, 3), 0.0).reshape(len(units), -1)
    if not inside.any(axis=1).all():
        raise InputError(f"target must be inside the stop zones; got {checks.show(target)} m, which no atom can reach")
    return distances[inside.argmax(axis=1)].reshape(-1, 1, 1)


class _Goal(NamedTuple):
    target: np.ndarray
    radius: float  # within which an atom is captured
    reach: float  # beyond which it is gone
    slowest: float  # speed that is worth waiting for


def _captured(simulator: RK4, u0: np.ndarray, t: np.ndarray, speeds: np.ndarray, goal: _Goal) -> tuple[np.ndarray, str]:
    """Which atoms (directions, speeds) are captured, and any doubt. The run goes on while there is one."""
    states, duration = u0.copy(), t[-1]
    captured, followed = np.zeros(speeds.shape, bool), np.ones(speeds.shape, bool)
    for span in range(_MOST_SPANS):
        result = simulator.integrate(states[followed], t + span * duration, save="last", progress=False)
        states[followed], followed[followed] = result.y_last, ~result.stopped
        away, speed = (np.linalg.norm(x, axis=-1) for x in (states[..., :3] - goal.target, states[..., 3:]))
        elapsed = (span + 1) * duration
        captured |= followed & (away < goal.radius) & (speed * elapsed < goal.radius)
        best = np.where(captured, speeds, speeds[:, :1]).max(axis=1, keepdims=True)
        followed &= (away < goal.reach) & (speeds > _MATTERS * np.maximum(best, goal.slowest))
        if not (speed[followed] * elapsed > 0.01 * goal.radius).any():
            break
    if not followed.any():
        return captured, ""
    return captured, (
        f"atoms of up to {speeds[followed].max():.3g} m/s are neither captured nor gone after {elapsed:g} s, and count "
        f"as lost: they are up to {away[followed].max():.2g} m from the target. Give a longer duration, a larger "
        "radius or another target"
    )


def capture_velocity(
    config: Configuration,
    direction: Any = (0, 0, 1),
    *,
    distance: float | None = None,
    target: Any = (0, 0, 0),
    duration: float = 0.05,
    radius: float | None = None,
    tag: str | None = None,
    max_speed: float | None = None,
    step: float | None = None,
    **options: Any,
) -> Any:
    """The highest speed (...), in m/s, at which the mean force captures an atom; 0 if it captures none.

    Atoms fly along `direction` (3,) or (..., 3) at `target` (3,), in m, from `distance` (m; by
    default twice the largest waist), or from the stop zones' boundary if that is nearer.
    One is captured if after `duration` (s) it has `tag`; or with
    no tag, if it is within `radius` (m; a quarter of the distance) of the target and too slow to
    leave that in as long again. Those still within `distance` are then followed for up to 16 times as long,
    and are warned of if they stay undecided. `max_speed` (m/s) and `step` (s) are chosen if None; `options`
    go to the simulator.
    """
    simulator = RK4(config, **options)
    model = Model(simulator._require_config(), tabulate=False)
    given = checks.finite("direction", checks.points("direction", direction))
    units = np.array([checks.direction("direction", x) for x in given.reshape(-1, 3)]).reshape(-1, 1, 3)
    chosen = distance is not None
    if distance is None:
        waists = [beam.waist for beam in model.beams() if math.isfinite(beam._finest())]
        if not waists:
            raise InputError("capture_velocity needs a distance when no beam has a finite size; got None")
        distance = 2 * max(waists)
    distance, duration = (
        checks.number(k, x, sign="positive") for k, x in (("distance", distance), ("duration", duration))
    )
    radius = checks.number("radius", distance / 4 if radius is None else radius, "m", "positive")
    target = checks.vector("target", target, "m")
    if max_speed is None:  # what the strongest possible light force stops on the way in and out
        max_speed = 1.1 * math.sqrt(4 * distance * sum(x.highest_rate() * x.recoil for x in model.lines)) + 0.1
    max_speed = checks.number("max_speed", max_speed, "m/s", "positive")

    distances = _within_zones(model, target, units, distance)
    if chosen and distances.min() < distance:
        warn(
            f"from a distance of {distance:g} m atoms would start outside a stop zone, so they start at its boundary, "
            f"{distances.min():.3g} m away. Enlarge the zone, or give that distance"
        )

    def states(speeds: np.ndarray) -> np.ndarray:
        return np.concatenate(np.broadcast_arrays(target - distances * units, speeds[..., None] * units), axis=-1)

    low, width = np.zeros((len(units), 1)), max_speed / _SPEEDS
    step = step or simulator.safe_step(states(low + width * np.arange(1, _SPEEDS + 1)), duration)
    t = np.linspace(0, duration, math.ceil(duration / checks.number("step", step, "s", "positive")) + 1)
    goal, doubt = _Goal(target, radius, distance, slowest=width), ""
    for attempt in range(3):
        speeds = low + width * np.arange(1, _SPEEDS + 1)
        if tag is None:
            captured, latest = _captured(simulator, states(speeds), t, speeds, goal)
            doubt = doubt or latest
        else:
            captured = simulator.integrate(states(speeds), t, save="last", progress=False).mask(tag)
        if attempt == 0 and captured[:, -1].any():
            raise InputError(f"max_speed must be above the capture velocity; got {max_speed:g} m/s, which is captured")
        low, width = np.where(captured, speeds, low).max(axis=1, keepdims=True, initial=0), width / _SPEEDS
    if doubt:
        warn(doubt)
    check_faint_repumpers(model, "capture_velocity", "count those that a run with RK4St captures")
    if tag is None and not low.any():
        centre = linearize(config)
        if centre.in_balance and np.linalg.norm(centre.position - target) > radius:
            warn(
                f"no atom is captured at the target, but {centre.what} is "
                f"{checks.show(centre.position.round(6))} m. Give that as target"
            )
    return low.reshape(given.shape[:-1])[()]
