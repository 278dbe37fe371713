"""What a run is to do: all that a worker needs besides a block."""

import bisect
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Backend, Key, Schedule
from gpucool_backends.sweep import SweepKernel

from .. import result_arrays
from ..moments import Moments
from ..sources import Source
from .engine import Engine, fitting_on

_FEWEST_IN_A_BLOCK = 128
_BLOCKS_FOR_A_CORE = 4


@dataclass
class Job:
    engine: Engine
    t: np.ndarray  # every step's time
    saved: np.ndarray  # the indices in `t` that are saved; the last is always among them
    key: Key
    source: Source | None  # None: each block brings its own states
    atoms: int
    keep: int  # trajectories are stored for the atoms before this one
    first_measured: int  # statistics are taken from this saved time on
    late_step: int | None = None  # at which tags are counted too, to tell whether atoms are still arriving
    columns: int = 6  # of a block's u0: more if its atoms bring an inner state
    # Where trajectories (saved times, 6, keep) go, if workers can write there themselves. It is not pickled.
    trajectories: np.ndarray | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__} | {"trajectories": None}

    @property
    def backend(self) -> Backend:
        return self.engine.backend

    @property
    def steps(self) -> int:
        return len(self.t) - 1

    @property
    def measured_times(self) -> int:
        return len(self.saved) - self.first_measured

    def slots_done(self, step: int) -> int:
        """How many saved times lie at or before this step's start."""
        return int(np.searchsorted(self.saved, step, side="right"))

    # What is on the device

    @functools.cached_property
    def schedule(self) -> Schedule:
        recorded = np.zeros(len(self.t), bool)
        recorded[self.saved] = True
        return self.engine.kernel.schedule(self.t, recorded[1:])

    @functools.cached_property
    def saved_steps(self) -> Array:
        """(saved times, 1, 1). The start counts as -1, so that it comes before every atom's stop."""
        return self.backend.to_device(np.where(self.saved > 0, self.saved, -1.0)[:, None, None])

    @functools.cached_property
    def times(self) -> Array:
        return self.backend.to_device(self.t[None, :])

    @functools.cached_property
    def draw(self) -> SweepKernel | None:
        return self.engine.load(self.engine.dynamics.drawing(self.source)) if self.source else None

    @functools.cached_property
    def start(self) -> SweepKernel:
        return self.engine.starting(float(self.t[0]), self.columns)

    @functools.cached_property
    def finish(self) -> SweepKernel:
        return self.engine.finishing(float(self.t[-1]) if self.inner.levels else 0.0)

    @property
    def inner(self) -> result_arrays.Inner:
        return self.engine.dynamics.inner

    def no_moments(self) -> Moments:
        return Moments.empty(self.measured_times, self.inner.shares)

    def upload(self) -> None:
        """Compile what the run needs and send its tables to the device, before threads can race to."""
        engine = self.engine
        with fitting_on(self.backend, f"the tables of {self.steps:,} steps", "Shorten the run"):
            _ = self.schedule, self.saved_steps, self.times, self.draw, self.start
            _ = engine.count_running, engine.plain_sums, engine.product_sums, self.finish, engine.tally
            if self.keep:
                _ = engine.keep_in_order, engine.dynamics.layout.can_stop and engine.keep_packed
        self.backend.synchronize()

    # Blocks

    def block_size(self, cores: int, devices: int) -> int:
        """On a processor it depends on neither `threads` nor a cluster, so that sums over atoms do not."""
        backend, dynamics = self.backend, self.engine.dynamics
        if dynamics.method.custom:  # a user's own stepper may remember things about each atom
            return max(self.atoms, 1)
        limit = backend.batch_limit(bytes_for_an_atom(self.engine))
        if backend.on_gpu:
            # A block for each device, and at least two: one is collected while the next runs. More would
            # cost time, since a block's last few atoms take as long as a full device.
            return min(limit, max(math.ceil(self.atoms / max(devices, 2)), backend.width // 2))
        if backend.threaded:
            return min(limit, max(64 * math.ceil(self.atoms / (64 * _BLOCKS_FOR_A_CORE * cores)), _FEWEST_IN_A_BLOCK))
        return limit

    @functools.cached_property
    def _packing_steps(self) -> list[int]:
        """Soon at first, when a source loses most of its atoms. Fixed, so that sums repeat exactly."""
        steps = [8]
        while steps[-1] < self.steps:
            steps.append(steps[-1] + min(steps[-1] // 2, max(128, self.steps // 64)))
        return steps

    def next_packing(self, step: int) -> int:
        return self._packing_steps[bisect.bisect_right(self._packing_steps, step)]


def bytes_for_an_atom(engine: Engine) -> int:
    """In each of the two blocks under way: a batch, its copy and its packed copy, the first state, the results."""
    step = engine.dynamics.step
    batch = step.reals * np.dtype(step.dtype).itemsize + step.words * 4
    first_state = result_arrays.trajectories(kept=1, times=1).nbytes
    results = result_arrays.per_atom_bytes(1, engine.dynamics.flags.rows, engine.dynamics.inner)
    return 2 * (3 * batch + first_state + results)
