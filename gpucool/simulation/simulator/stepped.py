"""The base of the simulators that take the steps given by `t`."""

import contextlib
import functools
import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from gpucool_backends.base import Backend, UntraceableError, to_host
from gpucool_backends.cuda.step import step_source, trace

from ...environment.params import overridden
from ...physics import steppers
from ...physics.philox import seed_key
from ...physics.vectors import Vector
from ...utils import checks
from ...utils.errors import InputError
from .. import noise_history
from ..dynamics import step_limits, validity
from ..dynamics.kernels import Dynamics
from ..dynamics.method import Method
from ..dynamics.model import Model
from ..dynamics.rounding import obstacle_to_float32
from ..dynamics.time_grid import TimeGrid, steps_taken
from ..noise_history import Noise
from ..result import Result
from ..run_info import RunInfo
from ..running.cluster import Cluster
from ..running.engine import Engine
from ..running.request import Ensemble, Request
from ..running.run import Means, ResultsFile, run
from . import precision, step_check, verdicts
from .backend_choice import on_first_usable
from .simbase import Simulation

_HOOKS = ("_iterate", "dudt", "get_force", "du_fluct")


def _results_file(path: Any, force: bool, resume: bool, checkpoint_every: float) -> AbstractContextManager[ResultsFile]:
    from ...io.runfile import opened

    return opened(path, force, resume, checkpoint_every)


class CustomSimulationBase(Simulation):
    """The base of the fixed-step integrators. The arguments are Simulation's.

    A subclass may define `_iterate(t, u, dt)`, which returns the change of states (n, 6) in one step
    (or of one state (6,), if `u0` is one), or replace `dudt` or `get_force`.
    It then runs on NumPy arrays, with zones and saving as usual.
    """

    _stepper = steppers.RK4
    _gaussian = False
    _one_atom = False  # whether the run's u0 has shape (6,)

    def _method(self) -> Method:
        custom = self._users_step if any(overridden(self, hook) for hook in _HOOKS) else None
        return Method(type(self).__name__, self._stepper, self._gaussian, custom=custom)

    def _users_step(self, t: float, u: np.ndarray, dt: float) -> Any:
        """For a u0 of shape (6,) the hooks get that shape, as in atomSmltr, unless they only take (n, 6)."""
        if self._one_atom:
            with contextlib.suppress(IndexError, ValueError):
                if np.size(change := self._iterate(t, u[0], dt)) == 6:
                    return change
            self._one_atom = False
        return self._iterate(t, u, dt)

    def _kick(self, t: float, u: np.ndarray, dt: float) -> Any:
        return 0.0

    def _iterate(self, t: float, u: Any, dt: float) -> np.ndarray:
        """This integrator's step, through the methods that a subclass may have replaced."""
        u = checks.points("u", u, 6)
        held = self._kick(t, u, dt) / dt

        def at(fraction: float, r: Vector, v: Vector) -> Vector:
            return list(np.moveaxis(self.dudt(t + fraction * dt, np.stack([*r, *v], axis=-1))[..., 3:] + held, -1, 0))

        r, v = np.split(np.moveaxis(u, -1, 0), 2)
        dr, dv = self._stepper.step(at, dt, list(r), list(v), at(0, list(r), list(v)))
        return np.stack(np.broadcast_arrays(*dr, *dv, u[..., 0])[:6], axis=-1)

    def _engine(self, ensemble: Ensemble | None = None, cluster: Cluster | None = None, dtype: str = "") -> Engine:
        """Compiled for these atoms, which only matter to the precision, unless `dtype` settles that."""
        method, config = self._method(), self._require_config()
        if cluster and method.custom:
            raise InputError(f"{method.name} takes its own steps, in one block, so it cannot use an executor")

        @functools.cache
        def obstacle() -> str | None:
            model = Model(config, tabulate=False)
            return obstacle_to_float32(model, method, ensemble.sample(0, model.mass) if ensemble else np.zeros((0, 6)))

        def precision_on(backend: Backend) -> str:
            return precision.choose(dtype or self.dtype, backend, obstacle)

        def build(backend: Backend, model: Model) -> Engine:
            return Engine(backend, Dynamics(model, method, precision_on(backend)))

        if cluster:
            return on_first_usable(self.backend, config, build, cluster)[1]
        engine = self._compiled("step", build, method)
        if engine.dynamics.dtype != precision_on(engine.backend):
            del self._built["step"]
            engine = self._compiled("step", build, method)
        return engine

    def _integrate(self, u0: Any, t: Any) -> Result:
        return self._run_request(Request.of(self._require_config(), u0, t, "all", None, False), Means(self.threads))

    def _noise_for(self, ensemble: Ensemble, earlier: RunInfo | None) -> Noise:
        """A resumed run keeps the seed that was drawn for it. A later stage takes a call that is new to its atoms."""
        seeds = self._seeds
        if earlier:
            seeds.call += 1
            return earlier.seed if seeds.was_drawn else seeds.seed, earlier.call
        call = noise_history.unused_call(seeds.seed, seeds.call, ensemble.history)
        seeds.call = call + 1
        if ensemble.states is not None and self._method().is_noisy:
            noise_history.warn_if_reused((seeds.seed, call), ensemble.states)
        return seeds.seed, call

    def _run_request(self, request: Request, means: Means) -> Result:
        ensemble, earlier = request.ensemble, means.file.earlier_info if means.file else None
        engine = self._engine(ensemble, means.cluster, earlier.dtype if earlier and self.dtype == "auto" else "")
        seed, call = self._noise_for(ensemble, earlier)
        model, method = engine.dynamics.model, engine.dynamics.method
        request.config, request.counted, request.refine = model.config, method.counted, method.refine
        ensemble.secure()
        self._one_atom = ensemble.shape == ()

        sample = ensemble.sample(seed, model.mass)
        grid = self._steps(
            engine, TimeGrid(request.t, request.saved), sample, not means.file or means.file.cut_at_edges
        )
        self._check_steps(engine, request, sample, grid, means)
        result = run(request, engine, grid, seed, seed_key(seed, call), means)
        self._judge(engine, result, request, sample, grid)
        return result

    def _steps(self, engine: Engine, asked: TimeGrid, sample: np.ndarray, cut_at_edges: bool = True) -> TimeGrid:
        """Those really taken, by atoms like these (n, 6)."""
        return steps_taken(engine.dynamics.model, engine.dynamics.method, asked, cut_at_edges)

    def _check_steps(self, engine: Engine, request: Request, sample: np.ndarray, grid: TimeGrid, means: Means) -> None:
        model, method = engine.dynamics.model, engine.dynamics.method
        validity.check_recoil(model, method)
        if not method.custom and step_limits.check_step(model, method, sample, grid.t):
            atoms, steps = request.ensemble.atoms, len(grid.t) - 1
            means.slow_checks = lambda: step_check.check_long_run(engine, sample, atoms, request.t, steps)

    def _judge(self, engine: Engine, result: Result, request: Request, sample: np.ndarray, grid: TimeGrid) -> None:
        verdicts.judge(result, request, engine.dynamics.model, engine.dynamics.method, sample)

    def integrate(
        self,
        u0: Any,
        t: Any,
        *,
        save: str | int = "all",
        keep: int | None = None,
        progress: Any = None,
        executor: Any = None,
        out: Any = None,
        force: bool = False,
        resume: bool = False,
        checkpoint_every: float = 60.0,
    ) -> Result:
        """Follow atoms through the increasing times `t` (s), one step from each to the next, or two across an edge.

        Args:
            u0: states (..., 6), in m and m/s, or a source. It is never modified. An atom that is all NaN
                stays so. A CuPy array gives per-atom results on the device.
            save: "all", "last", or n for every n-th time and the last.
            keep: store the trajectories of only this many atoms. The statistics cover all of them.
            progress: True or False for a bar, or a function of the fraction done. By default a long
                run shows a bar on a terminal.
            executor: a concurrent.futures executor or a Dask client to run on.
            out: an HDF5 file to stream to, with a checkpoint every `checkpoint_every` seconds.
                One that exists is replaced only with `force`. `resume` goes on from the checkpoint.
        """
        if overridden(self, "_integrate"):
            if (save, keep, executor, out) != ("all", None, None, None):
                raise InputError(f"{type(self).__name__} has its own _integrate, which takes only u0 and t")
            return super().integrate(u0, t)
        with self._one_run(), self._seeds.for_a_run():
            request = Request.of(self._require_config(), u0, t, save, keep, streamed=out is not None)
            if resume and out is None:
                raise InputError("resume needs the file of the interrupted run; got out=None")
            cluster = None if executor is None else Cluster.of(executor)
            with nullcontext() if out is None else _results_file(out, force, resume, checkpoint_every) as file:
                return self._run_request(request, Means(self.threads, progress, cluster, file))

    def _run(self, t: np.ndarray, npools: int, verbose: bool) -> list[Any]:
        own_code = self._method().custom or overridden(self, "_integrate") or overridden(self, "integrate")
        if own_code or self._require_config().atom._multilevel():  # populations are summed over a run's atoms
            return super()._run(t, npools, verbose)
        # One ensemble is far faster than a run for each entry.
        states = [to_host(u0) for u0 in self.u0_list]
        usual, self.threads = self.threads, npools or self.threads
        try:
            whole = self.integrate(np.concatenate([u0.reshape(-1, 6) for u0 in states]), t, progress=verbose)
        finally:
            self.threads = usual
        starts = np.cumsum([0, *[math.prod(u0.shape[:-1]) for u0 in states]])
        return [whole._part(int(start), u0.shape[:-1]) for start, u0 in zip(starts, states, strict=False)]

    def safe_step(self, u0: Any, duration: float, *, start: float = 0.0) -> float:
        """A time step (s) short enough for these atoms, in a run of `duration` (s) from `start` (s).

        It is estimated, and then shortened until a sample of the atoms ends within 1% of where half of it takes them;
        in a trap, with the same energy.
        """
        duration = checks.number("duration", duration, "s", "positive")
        start = checks.number("start", start, "s")
        pilot = step_check.Pilot(self._require_config(), self._method(), self._fixed_sample(u0))
        return step_check.automatic_step(pilot, start, duration).step

    def _fixed_sample(self, u0: Any) -> np.ndarray:
        """So that the step does not depend on the seed."""
        config = self._require_config()
        return Ensemble.of(u0, config).sample(0, config.atom.mass)

    def kernel_source(self) -> str:
        """The CUDA text of this simulator's kernel. It needs neither a GPU nor CuPy."""
        model = Model(self._require_config(), tabulate=True)
        try:
            return step_source(trace(Dynamics(model, self._method(), precision.definite(self.dtype)).step))
        except UntraceableError as error:
            raise UntraceableError(f"this setup has no fused kernel, because {error}") from error
