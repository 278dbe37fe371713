"""Sub-Doppler cooling: a wave function for each atom."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.base import to_host

from ...physics import steppers
from ...utils import checks, memory
from ...utils.errors import InputError, warn
from ..configurator import Configuration
from ..dynamics import coherent_validity, step_limits
from ..dynamics.coherent_steps import coherent_grid
from ..dynamics.light.wave_function import WaveFunction
from ..dynamics.light.wave_layout import WaveLayout
from ..dynamics.method import Method
from ..dynamics.time_grid import TimeGrid, steps_taken
from ..result import Result
from ..running.engine import Engine
from ..running.request import Request
from ..running.run import Means, run
from ..running.workers import cores
from .stepped import CustomSimulationBase

_LONG = 20.0  # s
_TRIAL = 0.3  # s
_LOOKED_AT = 4096  # atoms
_HEAVY = 1e8  # times the mass: such an atom keeps its velocity


class MeanForce(NamedTuple):
    """A force (..., 3), in N, and its standard error."""

    value: np.ndarray
    error: np.ndarray


def _layout(engine: Engine) -> WaveLayout | None:
    return inner.layout if isinstance(inner := engine.dynamics.motion.inner, WaveFunction) else None


class QuantumJumps(CustomSimulationBase):
    """Each atom moves classically and carries a wave function, in beams that interfere.

    It gives polarization-gradient cooling, dark states and Raman coherences. It subdivides the steps of `t` as it
    needs, and then `refine` times more finely. The other arguments are Simulation's.
    """

    _stepper = steppers.VELOCITY_VERLET
    _gaussian = True

    def __init__(self, config: Configuration | None = None, *, refine: int = 1, **kwargs: Any) -> None:
        super().__init__(config, **kwargs)
        self.refine = refine

    def _method(self) -> Method:
        method = super()._method()
        if method.custom:
            raise InputError(f"{method.name} makes its jumps in the kernel; its force and step cannot be replaced")
        return method._replace(refine=checks.integer("refine", self.refine, 1, 1000))

    def _steps(self, engine: Engine, asked: TimeGrid, sample: np.ndarray, cut_at_edges: bool = True) -> TimeGrid:
        model, method, layout = engine.dynamics.model, engine.dynamics.method, _layout(engine)
        grid = steps_taken(model, method, asked)
        if len(grid.t) < 2:
            return grid
        longest = step_limits.longest_step(model, method, sample, grid.t[0], grid.t[-1]).step / 2
        if layout is None:
            if model.sublevels and model.fields_vary():
                warn(
                    "with no light at all there is no wave function: each mF follows the field, however fast that "
                    "turns. For spin flips, keep a coupled beam in the configuration and ramp its power to 0"
                )
            return grid.subdivided(method.refine * np.ceil(np.diff(grid.t) / longest).clip(1))
        grid = coherent_grid(model, layout, grid, sample, longest, method.refine)
        width = getattr(getattr(engine.kernel, "program", None), "clock_width", 0)
        memory.require(len(grid.t) * (200 + 8 * width), f"a run of {len(grid.t):,} steps", "Shorten it")
        coherent_validity.check_setup(model, layout, sample, grid.t)
        return grid

    def _check_steps(self, engine: Engine, request: Request, sample: np.ndarray, grid: TimeGrid, means: Means) -> None:
        atoms, steps = request.ensemble.atoms, len(grid.t) - 1

        def say_how_long() -> None:
            workers = means.cluster.size if means.cluster else 1
            seconds = self._seconds_needed(engine, sample, grid, atoms) / workers
            if seconds > _LONG:
                unit, name = (3600, "h") if seconds > 5400 else (60, "min") if seconds > 90 else (1, "s")
                time = f"{float(f'{seconds / unit:.2g}'):g} {name}"
                logging.getLogger("gpucool").warning(
                    f"QuantumJumps will take about {time} on {engine.backend.name}, for {atoms:,} atoms"
                )

        if len(sample) and max(atoms, engine.backend.width) * steps / engine.speed > _LONG / 4:
            means.slow_checks = say_how_long

    def _seconds_needed(self, engine: Engine, sample: np.ndarray, grid: TimeGrid, atoms: int) -> float:
        """From a trial of the first steps."""
        backend = engine.backend
        count = min(atoms, backend.width if not backend.threaded else 64)
        steps = int(np.clip(_TRIAL * engine.speed / max(count, backend.width), 1, len(grid.t) - 1))
        t = grid.t[: steps + 1]
        request = Request.of(
            engine.dynamics.model.config, np.resize(sample, (count, 6)), t[[0, -1]], "last", None, False
        )
        trial = run(request, engine, TimeGrid(t, np.array([steps])), 0, (0, 0, 0), Means(1, progress=False))
        threads = min(self.threads or cores(), math.ceil(atoms / 128)) if backend.threaded else 1
        return atoms * (len(grid.t) - 1) / max(trial.atom_steps_per_s, 1e-9) / threads

    def _judge(self, engine: Engine, result: Result, request: Request, sample: np.ndarray, grid: TimeGrid) -> None:
        super()._judge(engine, result, request, sample, grid)
        if layout := _layout(engine):
            last, t_stop = (to_host(result._arrays[name][:_LOOKED_AT]) for name in ("y_last", "t_stop"))
            coherent_validity.check_outcome(engine.dynamics.model, layout, sample, last[np.isnan(t_stop)], grid.t)

    def safe_step(self, u0: Any, duration: float, *, start: float = 0.0) -> float:
        """A hundredth of the `duration` (s). Any step would do, as each is subdivided."""
        checks.number("start", start, "s")
        return checks.number("duration", duration, "s", "positive") / 100

    def get_force(self, u: Any, *, t: float = 0.0) -> Any:
        """The force (..., 3), in N, of the rate equations on states (..., 6), with a warning. See `mean_force`."""
        warn("get_force is that of the rate equations, which has no sub-Doppler part; use mean_force")
        return super().get_force(u, t=t)

    def mean_force(self, u: Any, duration: float, *, atoms: int = 256) -> MeanForce:
        """The force (..., 3), in N, on atoms that keep the velocity of states (..., 6), and its standard error.

        For each state, `atoms` start within some wavelengths of it. They are pumped for a quarter of `duration` (s),
        and the force is averaged over the rest; so make that long beside the pumping and a wavelength's crossing.
        """
        states, duration = (
            checks.finite("u", checks.points("u", u, 6)),
            checks.number("duration", duration, "s", "positive"),
        )
        atoms, config = checks.integer("atoms", atoms, 2), self._require_config().copy()
        memory.require(200 * atoms * states.size // 6, f"{atoms:,} atoms for each state", "Use fewer")
        config._hold_still(_HEAVY)
        size = 4 * max((line.wavelength for line in config.atom.transitions), default=0)
        u0 = np.repeat(states[..., None, :], atoms, axis=-2)
        u0[..., :3] += size * self.rng.uniform(-0.5, 0.5, (*u0.shape[:-1], 3))
        heavy = _Held(config, refine=self.refine, backend=self.backend, dtype="float64", threads=self.threads)
        heavy.seed = int(self.rng.integers(2**63))
        y = heavy.integrate(u0, [0, duration / 4, duration]).y
        forces = config.atom.mass * (y[..., 3:, 2] - y[..., 3:, 1]) / (0.75 * duration)
        return MeanForce(forces.mean(axis=-2), forces.std(axis=-2, ddof=1) / math.sqrt(atoms))


class _Held(QuantumJumps):
    """For atoms so heavy that they have no temperature to be judged by."""

    def _noise_for(self, ensemble: Any, earlier: Any) -> tuple[int, int]:
        return self.seed, 0

    def _judge(self, *args: Any) -> None:
        pass
