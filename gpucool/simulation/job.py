"""What a run is to do, and the blocks of atoms in which it is done."""

import bisect
import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Key, Schedule

from .engine import Engine
from .moments import Moments
from .sources import Source


@dataclass
class Job:
    """All that a worker needs besides a block."""

    engine: Engine
    t: np.ndarray  # every step's time
    saved: np.ndarray  # the indices in `t` that are saved; the last is always among them
    key: Key
    source: Source | None  # None: each block brings its own states
    atoms: int
    keep: int  # trajectories are stored for the atoms before this one
    with_moments: bool
    on_device: bool = False  # whether results stay where they were computed

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def steps(self) -> int:
        return len(self.t) - 1

    @functools.cached_property
    def schedule(self) -> Schedule:
        recorded = np.zeros(len(self.t), bool)
        recorded[self.saved] = True
        return self.engine.kernel.schedule(self.t, recorded[1:])

    @functools.cached_property
    def device_saved(self) -> Array:
        return self.engine.backend.to_device(self.saved.astype(np.uint32))

    @functools.cached_property
    def device_t(self) -> Array:
        return self.engine.backend.to_device(self.t)

    def upload(self) -> None:
        """Send the run's tables to the device, before threads can race to."""
        self.engine.backend.activate()
        _ = self.schedule, self.device_saved, self.device_t

    @functools.cached_property
    def _packing_steps(self) -> list[int]:
        """Soon at first, when a source loses most of its atoms. Fixed, so that sums repeat exactly."""
        steps = [8]
        while steps[-1] < self.steps:
            steps.append(steps[-1] + min(steps[-1] // 2, max(128, self.steps // 64)))
        return steps

    def next_packing(self, step: int) -> int:
        return self._packing_steps[bisect.bisect_right(self._packing_steps, step)]

    def slots_done(self, step: int) -> int:
        """How many saved times lie at or before this step's start."""
        return int(np.searchsorted(self.saved, step, side="right"))


@dataclass
class Block:
    """The atoms from `start` to `stop`, before, during or after their run."""

    start: int
    stop: int
    u0: Array | None = None
    step: int = 0
    work: int = 0  # atom-steps done; known when the block is finished
    # Batches of (reals, words), each in order of id. The first is being advanced; the others have halted.
    batches: list[tuple[Array, Array]] = field(default_factory=list)
    moments: Moments | None = None
    finished: bool = False

    @property
    def size(self) -> int:
        return self.stop - self.start


@dataclass
class Report:
    """What a spell of work on a block gives back."""

    block: Block
    pieces: list[tuple[int, Array]]  # (first saved time, states (times, 6, kept atoms))
    final: dict[str, Array] | None = None  # the per-atom results, once the block is finished
