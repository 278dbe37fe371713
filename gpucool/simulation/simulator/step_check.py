"""Measures a time step: follows a sample of the atoms with it and with half of it, and refines it if need be."""

import contextlib
import math
import warnings
from typing import NamedTuple

import numpy as np

from gpucool_backends import select
from gpucool_backends.base import BackendError

from ...utils.errors import GpucoolWarning, StepWarning, warn
from ..configurator import Configuration
from ..dynamics import step_limits
from ..dynamics.kernels import Dynamics
from ..dynamics.method import Method
from ..dynamics.model import Model
from ..dynamics.step_error import TOLERANCE, Followed, StepError, step_error
from ..dynamics.step_limits import Limit
from ..dynamics.time_grid import TimeGrid, even_times, steps_taken
from ..running.engine import Engine
from ..running.request import Request
from ..running.run import Means, run
from ..running.workers import cores

_MOST_ATOMS, _FEWEST_ATOMS = 256, 32
_TIMES = 64  # at which the atoms are looked at
# Atom-steps per second, roughly, on a core or a card. They only decide how much is measured.
_USUAL_SPEED = {"cuda": 1e10, "cupy": 1e8, "cpu": 1e7, "numpy": 3e5}
_FEWEST_AT_THAT_SPEED = {"cpu": 16, "numpy": 1500}
_PREPARING_SECONDS = 0.2
_SHARE_OF_A_RUN = 0.04
_MOST_SECONDS = 30  # for one measurement
_MOST_REFINEMENT = 100


def _usual_speed(backend: str, model: Model) -> float:
    return _USUAL_SPEED.get(backend, _USUAL_SPEED["numpy"]) / (
        1 + (model.sublevels.pairs / 8 if model.sublevels else 0)
    )


def _varied(states: np.ndarray, count: int) -> np.ndarray:
    """Some of every kind, and more of the slowest, which sources are built to catch, and of the fastest."""
    if len(states) <= count:
        return states
    by_speed = np.argsort(np.linalg.norm(states[:, 3:], axis=1), kind="stable")
    slow, fast = count // 4, count // 16
    others = np.sort(by_speed[slow:-fast])
    spread = others[np.linspace(0, len(others) - 1, count - slow - fast).astype(int)]
    return states[np.concatenate([by_speed[:slow], spread, by_speed[-fast:]])]


class Measured(NamedTuple):
    found: StepError
    beams: Limit  # set by the beams that the atoms really crossed

    def describe(self) -> str:
        found = self.found
        return f"against half the step, the {found.quantity} is off by {found.error:.2%} in a sample of {found.atoms}"


def _without_dark_loss(config: Configuration) -> Configuration:
    """Turning dark is noise too."""
    bright = config.copy()
    bright._dark_loss.clear()
    return bright


class Pilot:
    """A method without its noise, on the processor, so that every backend and precision gets the same step."""

    def __init__(self, config: Configuration, method: Method, states: np.ndarray) -> None:
        self.method, self.states = method, states
        quiet = method._replace(gaussian=False, counted=())
        with warnings.catch_warnings(action="ignore", category=GpucoolWarning):  # the run itself will give them
            for name in ("cpu", "numpy"):
                with contextlib.suppress(BackendError):
                    self.model = Model(config, tabulate=name != "numpy")
                    model = (
                        Model(_without_dark_loss(config), tabulate=name != "numpy") if config._dark_loss else self.model
                    )
                    self.engine = Engine(select.get(name), Dynamics(model, quiet, "float64"))
                    break

    def _follow(self, states: np.ndarray, grid: TimeGrid) -> Followed:
        request = Request.of(self.engine.dynamics.model.config, states, grid.t[grid.saved], "all", None, streamed=False)
        result = run(request, self.engine, grid, 0, (0, 0, 0), Means(progress=False))
        path = result.y.transpose(0, 2, 1)
        path = np.where(np.isnan(path), result.y_last[:, None], path)
        fate = np.column_stack([result._arrays["flags"], result.stopped])
        return Followed(path, result.photons, fate, result._arrays.get("populations"))

    def atoms_within(self, seconds: float, steps: int) -> int:
        """How many can be followed in that time; 0 if too few to judge by."""
        name = self.engine.backend.name
        atoms = int(seconds * _usual_speed(name, self.model) / (3 * steps))
        enough = max(_FEWEST_AT_THAT_SPEED[name], min(_FEWEST_ATOMS, len(self.states)))
        return min(atoms, _MOST_ATOMS, len(self.states)) if atoms >= enough else 0

    def measure(self, t: np.ndarray, seconds: float = _MOST_SECONDS) -> Measured | None:
        """The steps between the times `t`; None if that would take longer than this."""
        if not self.atoms_within(seconds, len(t)):
            return None
        looked_at = np.unique(np.linspace(0, len(t) - 1, _TIMES).astype(int))
        grid = steps_taken(self.model, self.method, TimeGrid(t, looked_at))
        if not (atoms := self.atoms_within(seconds, len(grid.t))):
            return None
        states = _varied(self.states, atoms)
        coarse, fine = self._follow(states, grid), self._follow(states, grid.halved())
        found = step_error(self.model, self.method, coarse, fine, float(t[-1]))
        return Measured(found, step_limits.beam_limit(self.model, fine.path))

    def shorter(self, step: float, measured: Measured) -> float | None:
        """A step that should do, if this one does not."""
        error = measured.found.error
        if error <= TOLERANCE and step <= measured.beams.step:
            return None
        factor = np.clip(0.8 * (TOLERANCE / max(error, TOLERANCE)) ** (1 / self.method.stepper.order), 0.1, 0.5)
        return step_limits.round_down(min(factor * step, measured.beams.step / 2))

    def warn_if_too_long(self, t: np.ndarray, measured: Measured) -> None:
        step = float(np.diff(t).max())
        if shorter := self.shorter(step, measured):
            cause = f"{measured.beams.reason} in too few steps" if step > measured.beams.step else measured.describe()
            warn(
                f"the time step of {step:.3g} s is too long for {self.method.name}: {cause}. "
                f'Use step = "auto", or try {shorter:g} s',
                StepWarning,
            )


def automatic_step(pilot: Pilot, start: float, duration: float) -> Limit:
    """The estimated safe step for the pilot's atoms, shortened until its measured error is small."""
    method, states = pilot.method, pilot.states
    estimate = step_limits.longest_step(pilot.model, method, states, start, start + duration)
    estimate = min(estimate, step_limits.sag_limit(pilot.model, states, start, start + duration))
    first = step = step_limits.safe_step(estimate, duration)
    reason = f"how fast {estimate.reason}" if estimate.step < duration / 10 else "the length of the run"
    doubt = None
    while not method.custom and pilot.atoms_within(_MOST_SECONDS, math.ceil(duration / step)):
        measured = pilot.measure(even_times(start, duration, step))
        if measured is None:
            break
        shorter = pilot.shorter(step, measured)
        if shorter is None:
            return Limit(step, reason)
        if step > measured.beams.step:
            first, reason = shorter, f"how fast {measured.beams.reason}"
        else:
            doubt, reason = (
                f"at {step:g} s, {measured.describe()}",
                f"the measured error of the {measured.found.quantity}",
            )
            if shorter < first / _MOST_REFINEMENT:
                break
        step = shorter
    if doubt:
        warn(
            f"the automatic step of {step:g} s could not be confirmed: {doubt}. Use a method of higher order or a "
            "shorter run, or compare two steps yourself",
            StepWarning,
        )
    return Limit(step, reason)


def check_long_run(engine: Engine, states: np.ndarray, atoms: int, t: np.ndarray, steps: int) -> None:
    """Measure the step of a run that is so long that this costs only a few percent, and warn if it is too long."""
    model, method, name = engine.dynamics.model, engine.dynamics.method, engine.backend.name
    speed = _usual_speed(name, model) * (cores() if engine.backend.threaded else 1)
    seconds = min(_SHARE_OF_A_RUN * atoms * steps / speed - _PREPARING_SECONDS, _MOST_SECONDS)
    if seconds <= 0 or method.custom:
        return
    pilot = Pilot(model.config, method, states)
    if measured := pilot.measure(t, seconds):
        pilot.warn_if_too_long(t, measured)
