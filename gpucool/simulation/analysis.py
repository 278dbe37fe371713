"""Questions about a configuration that the mean force answers."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..environment.envbase import over_points
from ..utils import checks, memory
from ..utils.errors import InputError
from .configurator import Configuration
from .dynamics.model import Model
from .result import COORDINATES
from .simulator import RK4

_SPEEDS = 64  # tried in each round; three rounds resolve 1 part in 250,000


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
    default twice the largest waist). One is captured if after `duration` (s) it has `tag`; or with
    no tag, if it is within `radius` (m; a quarter of the distance) of the target and too slow to
    leave that in as long again. `max_speed` (m/s) and `step` (s) are chosen if None; `options`
    go to the simulator.
    """
    simulator = RK4(config, **options)
    model = Model(simulator._require_config(), tabulate=False)
    given = checks.finite("direction", checks.points("direction", direction))
    units = np.array([checks.direction("direction", x) for x in given.reshape(-1, 3)]).reshape(-1, 1, 3)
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

    def states(speeds: np.ndarray) -> np.ndarray:
        return np.concatenate(np.broadcast_arrays(target - distance * units, speeds[..., None] * units), axis=-1)

    low, width = np.zeros((len(units), 1)), max_speed / _SPEEDS
    step = step or simulator.safe_step(states(low + width * np.arange(1, _SPEEDS + 1)), duration)
    t = np.linspace(0, duration, math.ceil(duration / checks.number("step", step, "s", "positive")) + 1)
    for attempt in range(3):
        speeds = low + width * np.arange(1, _SPEEDS + 1)
        result = simulator.integrate(states(speeds), t, save="last", progress=False)
        if tag is None:
            away, speed = (
                np.linalg.norm(x, axis=-1) for x in (result.y_last[..., :3] - target, result.y_last[..., 3:])
            )
            captured = ~result.stopped & (away < radius) & (speed * duration < radius)
        else:
            captured = result.mask(tag)
        if attempt == 0 and captured[:, -1].any():
            raise InputError(f"max_speed must be above the capture velocity; got {max_speed:g} m/s, which is captured")
        low, width = np.where(captured, speeds, low).max(axis=1, keepdims=True, initial=0), width / _SPEEDS
    return low.reshape(given.shape[:-1])[()]


class Centre(NamedTuple):
    """The linear motion of a slow atom at the field's zero, or else at the origin."""

    position: np.ndarray
    at_zero: bool
    field: np.ndarray
    gradient: np.ndarray  # dB_i/dx_j
    damping: np.ndarray  # -da_i/dv_j
    stiffness: np.ndarray  # -da_i/dx_j
    light_stiffness: np.ndarray  # the part that scattering gives


def _jacobian(function: Any, point: np.ndarray, step: float, along: slice) -> np.ndarray:
    shifts = step * np.eye(len(point))[along]
    return ((function(point + shifts) - function(point - shifts)) / (2 * step)).T


def linearize(config: Configuration, t: float = 0.0) -> Centre:
    model, first, second = Model(config, tabulate=False), slice(3), slice(3, 6)

    def field(r: np.ndarray) -> np.ndarray:
        return config.getB(r, t=t)

    def light(u: np.ndarray) -> np.ndarray:
        return over_points(lambda xp, u: model.scattering(xp, u[:3], u[3:], t).acceleration, u, 6)

    def traps(u: np.ndarray) -> np.ndarray:
        return over_points(lambda xp, u: model.conservative(xp, u[:3], t), u, 6)

    position = np.zeros(3)
    for _ in range(20):  # Newton's method; a 2D MOT's zero is a line, hence least squares
        gradient = np.nan_to_num(_jacobian(field, position, 1e-7, first))
        position = np.clip(position - np.linalg.lstsq(gradient, np.nan_to_num(field(position)), 1e-3)[0], -1, 1)
    at_zero = bool(np.linalg.norm(field(position)) < 1e-6 * np.abs(gradient).max() and np.abs(position).max() < 0.02)
    position = position if at_zero else np.zeros(3)
    if at_zero:
        model.magnetic_moment = 0.0  # a cusp has no frequency
    state = np.concatenate([position, np.zeros(3)])
    spring = -_jacobian(light, state, 1e-7, first)
    stiffness = spring - _jacobian(traps, state, 1e-8, first)
    gradient = _jacobian(field, position, 1e-7, first)
    return Centre(
        position=position,
        at_zero=at_zero,
        field=field(position),
        gradient=gradient,
        damping=-_jacobian(light, state, 1e-5, second),
        stiffness=stiffness,
        light_stiffness=spring,
    )
