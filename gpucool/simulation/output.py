"""Collects the blocks' reports into a run's arrays, and knows how far the run has come."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from gpucool_backends.base import Array

from ..utils import memory
from .advance import record_budget
from .job import Block, Job, Report
from .moments import BYTES_PER_TIME, Moments
from .result import Result, RunInfo


def shapes(job: Job) -> dict[str, tuple[tuple[int, ...], str]]:
    """The shape and type of each per-atom result."""
    n = job.atoms
    return {
        "y_last": ((n, 6), "float64"),
        "t_stop": ((n,), "float64"),
        "photons": ((n,), "float64"),
        "flags": ((n, len(job.engine.model.tags)), "bool"),
        "y": ((job.keep, 6, len(job.saved)), "float64"),
    }


def result_bytes(atoms: int, keep: int, times: int, tags: int) -> tuple[int, int]:
    """Of the last states and of the trajectories."""
    return atoms * (64 + tags), keep * 48 * times


def require_memory(atoms: int, keep: int, times: int, tags: int, streamed: bool) -> None:
    last, trajectories = result_bytes(atoms, keep, times, tags)
    memory.require(last, f"holding the last states of {atoms:,} atoms", "Use fewer atoms in one run")
    memory.require(
        last + trajectories * (not streamed),
        f"saving {keep:,} trajectories at {times:,} times",
        'Use save="last", save=n for every n-th time, keep=n for the first n atoms only, or out= to stream to a file',
    )


class Output:
    """Results in memory. A subclass keeps them in a file and takes checkpoints."""

    def __init__(self, job: Job, block_size: int, u0: Array | None) -> None:
        self.job, self.block_size, self.u0 = job, block_size, u0
        self.arrays = self._allocate()
        self.moments = Moments.empty(len(job.saved) if job.with_moments else 0)
        self.open: dict[int, Block] = {}  # by first atom: handed out, and not yet merged
        self.merged = 0  # atoms; blocks merge in order, so that sums do not depend on timing
        self.work = 0

    def require_working_memory(self, window: int) -> None:
        job = self.job
        blocks = min(window, math.ceil(job.atoms / self.block_size))
        times = len(job.saved) * job.with_moments
        size = (2 * blocks + 4) * times * BYTES_PER_TIME + blocks * 400 * min(record_budget(job), 1 << 17)
        memory.require(size, f"the statistics at {len(job.saved):,} saved times", "Use save=n for every n-th time")

    def _allocate(self) -> dict[str, Any]:
        backend = self.job.engine.backend
        xp, device = (backend.xp, backend.device) if self.job.on_device else (np, None)
        if self.job.on_device:
            size = sum(
                result_bytes(self.job.atoms, self.job.keep, len(self.job.saved), len(self.job.engine.model.tags))
            )
            if size > (free := backend.free_memory()):
                raise memory.refusal(size, free, "keeping the results on the GPU", "Pass a NumPy u0")
        arrays = {}
        for name, (shape, dtype) in shapes(self.job).items():
            # Trajectories arrive time by time, so that is how they lie in memory.
            array = xp.empty(shape[::-1] if name == "y" else shape, dtype=getattr(xp, dtype), device=device)
            arrays[name] = xp.permute_dims(array, (2, 1, 0)) if name == "y" else array
        return arrays

    def pending(self) -> Iterator[Block]:
        """The blocks that still need work, in order."""
        for start in range(self.merged, self.job.atoms, self.block_size):
            stop = min(start + self.block_size, self.job.atoms)
            block = self.open.get(start)
            if start < self.merged or (block and block.finished):
                continue
            yield block or Block(start, stop, None if self.u0 is None else self.u0[start:stop])

    def take(self, report: Report) -> None:
        block = report.block
        kept = slice(block.start, max(min(block.stop, self.job.keep), block.start))
        for slot, piece in report.pieces:
            self.arrays["y"][kept, :, slot : slot + piece.shape[0]] = piece.transpose(2, 1, 0)
        if report.final:
            for name, values in report.final.items():
                self.arrays[name][block.start : block.stop] = values
            self._blank(kept, self.job.slots_done(block.step))
        self.open[block.start] = block
        while (first := self.open.get(self.merged)) and first.finished:
            if first.moments:
                self.moments.absorb(first.moments)
            self.work += first.work
            self.merged = self.open.pop(first.start).stop

    def _blank(self, atoms: slice, first_slot: int) -> None:
        """The saved times after the last atom of a block has stopped."""
        self.arrays["y"][atoms, :, first_slot:] = np.nan

    def fraction_done(self) -> float:
        partly = sum(b.size * (1 if b.finished else b.step / self.job.steps) for b in self.open.values())
        return (self.merged + partly) / max(self.job.atoms, 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """A file is closed here."""

    def result(self, request: Any, info: RunInfo) -> Result:
        statistics = self.moments.statistics() if self.job.with_moments else {}
        return Result(request.t[request.saved], self.arrays | statistics, info, request)

    def checkpoint(self, urgent: bool) -> None:
        """Called between reports, and with `urgent` when the run is interrupted."""
