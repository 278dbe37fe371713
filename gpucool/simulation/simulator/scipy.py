"""One atom at a time, with SciPy's adaptive solvers."""

from typing import Any

import numpy as np

from ...environment.zones.base import LEFT_MAP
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


def get_force_vec_scipy(pos_speed_vector: Any, config: Configuration) -> np.ndarray:
    """`get_force_vec` in SciPy's layout: states (6, n) give forces (3, n)."""
    return get_force_vec(np.transpose(pos_speed_vector), config).T


def stop_position_event_scipy(t: float, u: Any, stop_position: list[Any], offset: float = 0.0) -> Any:
    """`offset`, plus 1 where states (6, n) are inside all these zones in position."""
    return stop_position_event(np.transpose(u), stop_position) + offset


def stop_speed_event_scipy(t: float, u: Any, stop_speed: list[Any], offset: float = 0.0) -> Any:
    """`offset`, plus 1 where states (6, n) are inside all these zones in speed."""
    return stop_speed_event(np.transpose(u), stop_speed) + offset


def _stop_event(model: Model, i: int) -> Any:
    def event(t: float, u: np.ndarray) -> float:
        return 1.0 if model.stop_tests(np, list(u[:3, None]), list(u[3:, None]))[i][0] else -1.0

    event.terminal = True  # type: ignore[attr-defined]
    return event


class ScipyIVP_3D(Simulation):
    """scipy.integrate.solve_ivp with a `method` and its options, on the mean force of any backend.

    `integrate` takes one state (6,) and returns SciPy's result, whose `t` and `y` end when the atom
    stops, with `y_last`, `t_stop` and `tags` added. An adaptive step can jump over a beam that the
    atom has not yet felt: give `max_step`.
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
        checks.increasing("t", t, "s")
        model, _ = self._force_probe()
        if model.has_dark_loss:
            raise InputError("ScipyIVP_3D follows the mean force and knows no dark state; use RK4")
        options = dict(self.solve_ivp_args)
        theirs = options.pop("events", None) or []
        ours = [_stop_event(model, i) for i in range(len(model.stop_zones + model.stop_maps))]
        events = ours + (list(theirs) if isinstance(theirs, list | tuple) else [theirs])
        status = status_from(np, model.stop_tests(np, list(u0[:3, None]), list(u0[3:, None])), np.zeros(1, int))
        span = t[0], t[0] if status[0] else t[-1]
        times = None if status[0] else t
        result = solve_ivp(self.dudt, span, u0, self.method, times, events=events or None, **options)
        if status[0]:
            result.t, result.y = t[:1], u0[:, None]
        if not result.success:
            warn(f"solve_ivp failed before the end: {result.message}")
        result.y_last, result.t_stop = result.y[:, -1] if len(result.t) else u0, t[0] if status[0] else np.nan
        for i, event in enumerate(events):
            if result.status == 1 and getattr(event, "terminal", False) and len(result.t_events[i]):
                result.t_stop, result.y_last = result.t_events[i][-1], result.y_events[i][-1]
                status[0] = FIRST_STOP + i if i < len(ours) else 0
        off_map = not np.all(model.on_maps(np, list(result.y[:3]), t[0]))
        if off_map:
            warn("the atom left a field map, where the field is not known")
        r, v = map(list, np.split(result.y_last[:, None], 2))
        flags = tag_flags(np, model, r, v, status, {LEFT_MAP: np.array([off_map])})
        result.tags = {tag for tag, (given,) in zip(model.tags, flags, strict=True) if given}
        return result
