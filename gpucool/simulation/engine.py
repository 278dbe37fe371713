"""Puts a configuration on a backend: chooses one, freezes the model and compiles its kernels."""

import functools
import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from gpucool_backends import select
from gpucool_backends.base import Array, Backend, BackendError, Kernel, Schedule, UntraceableError, to_host

from ..utils.errors import warn
from .configurator import Configuration
from .model import Model
from .motion import Method, Motion, crossing_step, force_step

T = TypeVar("T")
BISECTIONS = 36
_said: set[str] = set()
_COMPILING = threading.Lock()


def say_once(message: str) -> None:
    if message not in _said:
        _said.add(message)
        warn(message)


def on_first_usable(
    backend: str | Backend,
    config: Configuration,
    build: Callable[[Backend, Model], T],
    candidates: Iterable[Backend] | None = None,
) -> T:
    """`build` on the backend asked for; for "auto", on the best one that can hold this configuration."""
    if isinstance(backend, Backend):
        candidates = [backend]
    automatic = isinstance(backend, str) and select.resolve(backend) == "auto"
    obstacle = None
    for candidate in candidates or select.candidates(str(backend), say_once):
        if obstacle and candidate.name != "numpy":
            continue
        model = Model(config, tabulate=candidate.name != "numpy")
        try:
            candidate.activate()
            built = build(candidate, model)
        except UntraceableError as error:
            if not automatic:
                raise UntraceableError(
                    f"backend {candidate.name!r} cannot run this setup: {error}. Remedy: change that, or use "
                    "backend 'numpy' or 'auto'"
                ) from error
            obstacle = error
            continue
        if obstacle:
            say_once(f"backend 'auto' falls back to 'numpy', which is far slower, because {obstacle}")
        model.warn_of_mistakes()
        return built
    raise BackendError(f"no backend can run this setup: {obstacle}")


class Engine:
    """An integrator for one model, compiled. It travels to a worker as a recipe, and is compiled there."""

    def __init__(self, backend: Backend, model: Model, method: Method, dtype: str) -> None:
        self.backend, self.model, self.method, self.dtype = backend, model, method, dtype
        motion = Motion(model, method, dtype)
        self.layout = motion.layout
        self.kernel = backend.load(motion.step)
        self.speed = backend.rate / self.kernel.cost  # atom-steps per second; each launch corrects it
        self._crossing: tuple[Kernel, Schedule] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.backend.name, self.model, self.method, self.dtype)

    def crossing(self) -> tuple[Kernel, Schedule]:
        """The kernel that finds where atoms left a zone; it is compiled when the first one does."""
        with _COMPILING:
            if self._crossing is None:
                kernel = self.backend.load(crossing_step(self.model))
                self._crossing = kernel, kernel.schedule(1 - 0.5 ** np.arange(BISECTIONS + 1))
        return self._crossing


def _rebuild(backend: str, model: Model, method: Method, dtype: str) -> Engine:
    return Engine(select.get(backend), model, method, dtype)


class ForceProbe:
    """The mean force of one model, compiled."""

    def __init__(self, backend: Backend, model: Model, dtype: str) -> None:
        self.backend, self.model = backend, model
        self.kernel = backend.load(force_step(model, dtype))
        self._schedule = functools.lru_cache(maxsize=1)(lambda t: self.kernel.schedule(np.array([t, t + 1])))

    def __call__(self, u: Array, t: float, on_device: bool) -> tuple[Array, int]:
        """The force (n, 3) on states (n, 6), and how many of them are off a map."""
        backend, xp = self.backend, self.backend.xp
        backend.activate()
        size, dtype = backend.batch_limit(200), getattr(xp, self.kernel.step.dtype)
        parts, off_map = [], 0
        for start in range(0, max(u.shape[0], 1), size):
            reals = xp.astype(backend.to_device(u[start : start + size]).T, dtype, copy=True)
            words = xp.zeros((2, reals.shape[1]), dtype=xp.uint32, device=backend.device)
            reals, words, _ = self.kernel.launch(self._schedule(t), 0, 1, (0, 0, 0), reals, words)
            force = xp.astype(reals[:3, :], xp.float64).T * self.model.mass
            parts.append(force if on_device else to_host(force))
            off_map += int(xp.count_nonzero(words[1, :])) if self.model.counted_maps else 0
        return (xp.concat(parts) if on_device else np.concatenate(parts)), off_map
