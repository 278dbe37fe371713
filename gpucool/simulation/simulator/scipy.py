"""One atom at a time, with SciPy's adaptive solvers."""

from typing import Any

import numpy as np

from ...environment.zones.base import LEFT_MAP
from ...environment.zones.paths import State
from ...utils import checks
from ...utils.errors import InputError, warn
from ..configurator import Configuration
from ..dynamics.ending import tag_flags
from ..dynamics.model import Model
from ..dynamics.state import FIRST_STOP
from ..dynamics.step import status_from
from .deterministic import stop_position_event, stop_speed_event
from .simbase import Simulation, get_force_vec

_OWN_ARGUMENTS = ("backend", "dtype", "seed", "threads")
_PARTS = 32  # straight lines, into which each of a solver's steps is cut to look for walls


def get_force_vec_scipy(pos_speed_vector: Any, config: Configuration) -> np.ndarray:
    """`get_force_vec` in SciPy's layout: states (6, n) give forces (3, n)."""
    return get_force_vec(np.transpose(pos_speed_vector), config).T


def stop_position_event_scipy(t: float, u: Any, stop_position: list[Any], offset: float = 0.0) -> Any:
    """`offset`, plus 1 where states (6, n) are inside all these zones in position."""
    return stop_position_event(np.transpose(u), stop_position) + offset


def stop_speed_event_scipy(t: float, u: Any, stop_speed: list[Any], offset: float = 0.0) -> Any:
    """`offset`, plus 1 where states (6, n) are inside all these zones in speed."""
    return stop_speed_event(np.transpose(u), stop_speed) + offset


def _state(u: np.ndarray) -> State:
    """Of states in SciPy's layout, (6,) or (6, n)."""
    return State(*map(list, np.split(u.reshape(6, -1), 2)))


def _targets(model: Model) -> dict[str | None, list[int]]:
    """The numbers of the stop tests: those in position, those in speed, and those in both."""
    targets = [zone.target for zone in model.stop_zones] + ["position"] * len(model.stop_maps)
    groups = {name: [i for i, x in enumerate(targets) if x == name] for name in ("position", "speed", None)}
    return {name: tests for name, tests in groups.items() if tests}


def _stop_event(model: Model, numbers: list[int]) -> Any:
    def event(t: float, u: np.ndarray) -> float:
        tests = model.stop_tests(np, *_state(u))
        return 1.0 if all(np.all(tests[i]) for i in numbers) else -1.0

    event.terminal = True  # type: ignore[attr-defined]
    return event


def _path_status(model: Model, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        tests = model.path_tests(np, _state(starts), _state(ends), np.finfo(float).eps)
    return status_from(np, tests, np.zeros(ends.size // 6, int))


def _first_stop(model: Model, solution: Any) -> tuple[float, int] | None:
    """When an atom first leaves the zones, and its status. A solver's events miss what lies within one of its steps."""
    steps = solution.ts
    times = np.interp(np.arange(_PARTS * (len(steps) - 1) + 1) / _PARTS, np.arange(len(steps)), steps)
    states = solution(times)
    failed = np.flatnonzero(_path_status(model, states[:, :-1], states[:, 1:]))
    if not len(failed):
        return None
    start, (inside, outside) = states[:, failed[0]], times[failed[0] :][:2]
    while inside < (middle := (inside + outside) / 2) < outside:
        inside, outside = (inside, middle) if _path_status(model, start, solution(middle)).any() else (middle, outside)
    return outside, _path_status(model, start, solution(outside)).item()


class ScipyIVP_3D(Simulation):
    """scipy.integrate.solve_ivp with a `method` and its options, on the mean force of any backend.

    `integrate` takes one state (6,) and returns SciPy's result, whose `t` and `y` end when the atom
    stops, with `y_last`, `t_stop` and `tags` added. `t_events` has an entry for the stop zones in
    position and one for those in speed, if there are any, and then yours. An adaptive step can jump
    over a beam that the atom has not yet felt: give `max_step`.
    """

    def __init__(self, config: Configuration | None = None, method: Any = "Radau", **solve_ivp_args: Any) -> None:
        super().__init__(config, **{k: solve_ivp_args.pop(k) for k in _OWN_ARGUMENTS if k in solve_ivp_args})
        self.method, self.solve_ivp_args = method, solve_ivp_args

    def dudt(self, t: float, u: Any) -> np.ndarray:
        """The derivative of states in SciPy's layout, (6,) or (6, n), at time `t` (s)."""
        return super().dudt(t, np.transpose(u)).T

    def _integrate(self, u0: Any, t: Any) -> Any:
        from scipy.integrate import solve_ivp

        if u0.shape != (6,):
            raise InputError(f"ScipyIVP_3D takes one state, of shape (6,); got shape {u0.shape}. Use run(t, u0_list)")
        checks.finite("u0", u0)
        checks.increasing("t", t, "s")
        model, _ = self._force_probe()
        if model.has_dark_loss:
            raise InputError("ScipyIVP_3D follows the mean force and knows no dark state; use RK4")
        if model.sublevels:
            raise InputError("ScipyIVP_3D carries no populations, so it cannot follow an atom with sublevels; use RK4")
        options, targets = dict(self.solve_ivp_args), _targets(model)
        theirs = options.pop("events", None) or []
        events = [_stop_event(model, numbers) for numbers in targets.values()]
        events += list(theirs) if isinstance(theirs, list | tuple) else [theirs]
        dense = options.pop("dense_output", False)
        status = _path_status(model, u0, u0).item()
        span, times = ((t[0], t[0]), None) if status else ((t[0], t[-1]), t)
        result = solve_ivp(
            self.dudt, span, u0, self.method, times, dense or any(model.walls), events or None, **options
        )
        if status:
            result.t, result.y = t[:1], u0[:, None]
        if not result.success:
            warn(f"solve_ivp failed before the end: {result.message}")
        result.y_last, result.t_stop = result.y[:, -1] if len(result.t) else u0, t[0] if status else np.nan
        for i, event in enumerate(events):
            if result.status == 1 and getattr(event, "terminal", False) and len(result.t_events[i]):
                result.t_stop, result.y_last = result.t_events[i][-1], result.y_events[i][-1]
                if i < len(targets):  # the event's root may lie a rounding inside
                    beyond = result.y_last + 1e-9 * (t[-1] - t[0]) * self.dudt(result.t_stop, result.y_last)
                    status = _path_status(model, beyond, beyond).item() or FIRST_STOP + list(targets.values())[i][0]
        if any(model.walls) and result.t_stop != t[0] and (stop := _first_stop(model, result.sol)):
            (result.t_stop, status), result.status = stop, 1
            result.y_last, before = result.sol(result.t_stop), result.t <= result.t_stop
            result.t, result.y = result.t[before], result.y[:, before]
            for i, when in enumerate(result.t_events):
                ours = i < len(targets) and status - FIRST_STOP in list(targets.values())[i]
                kept = (when <= result.t_stop) & (i >= len(targets))
                result.t_events[i] = np.array([result.t_stop]) if ours else when[kept]
                result.y_events[i] = result.y_last[None] if ours else result.y_events[i][kept]
        result.sol = result.sol if dense else None
        off_map = not np.all(model.on_maps(np, list(result.y[:3]), t[0]))
        if off_map:
            warn("the atom left a field map, where the field is not known")
        last, extra = _state(result.y_last), {LEFT_MAP: np.array([off_map])}
        flags = tag_flags(np, model, last, model.stop_tests(np, *last), np.array([status]), extra)
        result.tags = {tag for tag, (given,) in zip(model.tags, flags, strict=True) if given}
        return result
