"""The dynamics, compiled for one backend."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

from gpucool_backends import select
from gpucool_backends.arrays import load_sweep
from gpucool_backends.base import COUNT_RUNNING, Backend
from gpucool_backends.sweep import Sweep, SweepKernel

from ...utils.errors import TooLargeError
from ...utils.memory import size_text
from ..dynamics.kernels import Dynamics
from . import readings


@contextlib.contextmanager
def fitting_on(backend: Backend, what: str, remedy: str) -> Iterator[None]:
    """Turns a GPU's lack of memory into a refusal that says what did not fit."""
    try:
        yield
    except Exception as error:
        if not (backend.on_gpu and backend.ran_out(error)):
            raise
        free = size_text(backend.free_memory())
        raise TooLargeError(f"{what} do not fit on the GPU, where {free} is free. {remedy}, or free some") from error


def _on_first_use(make: Callable[[Dynamics], Sweep]) -> "functools.cached_property[SweepKernel]":
    return functools.cached_property(lambda engine: engine.load(make(engine.dynamics)))


class Engine:
    """It travels to a worker as a recipe, and is compiled there."""

    def __init__(self, backend: Backend, dynamics: Dynamics) -> None:
        self.backend, self.dynamics = backend, dynamics
        with fitting_on(backend, "the setup's field maps", "Use coarser ones or float32"):
            self.kernel = backend.load(dynamics.step)
        self.speed = backend.rate / self.kernel.cost  # atom-steps per second; each launch corrects it
        self.starting = functools.lru_cache(maxsize=1)(lambda *how: load_sweep(backend, dynamics.starting(*how)))
        self.finishing = functools.lru_cache(maxsize=1)(lambda t: load_sweep(backend, dynamics.finishing(t)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.backend.name, self.dynamics)

    def load(self, sweep: Sweep) -> SweepKernel:
        return load_sweep(self.backend, sweep)

    count_running = _on_first_use(lambda dynamics: COUNT_RUNNING)
    plain_sums = _on_first_use(readings.plain_sums)
    product_sums = _on_first_use(readings.product_sums)
    keep_in_order = _on_first_use(functools.partial(readings.keeping, packed=False))
    keep_packed = _on_first_use(functools.partial(readings.keeping, packed=True))
    tally = _on_first_use(readings.tally)


def _rebuild(backend: str, dynamics: Dynamics) -> Engine:
    return Engine(select.get(backend), dynamics)
