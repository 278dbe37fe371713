"""The base of the simulators that take the steps given by `t`."""

import math
from typing import Any

import numpy as np

from gpucool_backends.base import Backend, UntraceableError, to_host
from gpucool_backends.cuda.emit import emit
from gpucool_backends.trace.program import Program

from ...environment.params import overridden
from ...physics import steppers
from ...physics.vectors import Vector
from ...utils import checks
from ...utils.errors import InputError
from .. import safety
from ..engine import Engine, on_first_usable, say_once
from ..model import Model
from ..motion import Method, Motion
from ..remote import Workers
from ..result import Result
from ..run import Ensemble, Request, execute
from .simbase import Simulation

_HOOKS = ("_iterate", "dudt", "get_force", "du_fluct")


class CustomSimulationBase(Simulation):
    """The base of the fixed-step integrators. The arguments are Simulation's.

    A subclass may define `_iterate(t, u, dt)`, which returns the change of states (n, 6) in one step,
    or replace `dudt` or `get_force`. It then runs on NumPy arrays, with zones and saving as usual.
    """

    _stepper = steppers.RK4
    _gaussian = False

    def _method(self) -> Method:
        custom = self._iterate if any(overridden(self, hook) for hook in _HOOKS) else None
        return Method(type(self).__name__, self._stepper, self._gaussian, custom=custom)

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

    def _engine(self, workers: Workers | None = None) -> Engine:
        method = self._method()

        def build(backend: Backend, model: Model) -> Engine:
            return Engine(backend, model, method, self.dtype)

        if workers is None:
            return self._compiled("step", build, method)
        if method.custom:
            raise InputError(f"{method.name} takes its own steps, in one block, so it cannot use an executor")
        candidates, notices = workers.backends(self.backend)
        for notice in notices:
            say_once(f"on the workers, {notice}")
        return on_first_usable(self.backend, self._require_config(), build, candidates)

    def _integrate(self, u0: Any, t: Any) -> Result:
        return self._integrate_request(Request.of(self._require_config(), u0, t, "all", None, False))

    def _integrate_request(
        self, request: Request, progress: Any = None, workers: Workers | None = None, file: Any = None
    ) -> Result:
        engine = self._engine(workers)
        seed, call = file.noise(self.seed, self._calls, self._seed_was_drawn) if file else (self.seed, self._calls)
        self._calls += 1
        return execute(request, engine, seed, call, self.threads, progress, workers, file)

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
        """Follow atoms through the increasing times `t` (s), one step from each to the next.

        Args:
            u0: states (..., 6), in m and m/s, or a source. It is never modified. A CuPy array gives
                per-atom results on the device.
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
        with self._one_run():
            request, file = Request.of(self._require_config(), u0, t, save, keep, out is not None), None
            if out is not None:
                from ...io.runfile import RunFile

                file = RunFile(out, force, resume, checkpoint_every)
            elif resume:
                raise InputError("resume needs the file of the interrupted run; got out=None")
            return self._integrate_request(request, progress, None if executor is None else Workers(executor), file)

    def _run(self, t: np.ndarray, npools: int, verbose: bool) -> list[Any]:
        if self._method().custom or overridden(self, "_integrate") or overridden(self, "integrate"):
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
        """A time step (s) short enough for these atoms, in a run of `duration` (s) from `start` (s)."""
        duration = checks.number("duration", duration, "s", "positive")
        return safety.safe_step(self._step_limit(u0, checks.number("start", start, "s"), duration), duration)

    def _step_limit(self, u0: Any, start: float, duration: float) -> safety.Limit:
        model = Model(self._require_config(), tabulate=self.backend != "numpy")
        # A fixed sample, so that the step does not depend on the seed.
        states = Ensemble.of(u0, model.config).sample(0, model.mass)
        return safety.longest_step(model, self._method(), states, start, start + duration)

    def kernel_source(self) -> str:
        """The CUDA text of this simulator's kernel. It needs neither a GPU nor CuPy."""
        step = Motion(Model(self._require_config(), tabulate=True), self._method(), self.dtype).step
        try:
            return emit(Program(step))
        except UntraceableError as error:
            raise UntraceableError(f"this setup has no fused kernel, because {error}") from error
