"""Collects the blocks' reports into a run's arrays, and knows how far the run has come."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from gpucool_backends.base import Array, is_device_array

from ...utils import memory
from ...utils.errors import TooLargeError
from .. import result_arrays
from ..moments import BYTES_PER_TIME
from ..result import Result
from ..run_info import RunInfo, Totals
from ..temperatures import Powers
from .block import Block, Report
from .job import Job
from .request import Request
from .spell import LARGEST_PIECE

_SMALLEST_TO_HALVE = 256
_BYTES_UNDER_WAY = 400 << 15  # about what a block's records and pieces take on the host


class Collector:
    """Results in memory: on the device if `u0` is there. A subclass keeps them in a file and takes checkpoints."""

    def __init__(self, job: Job, block_size: int, u0: Array | None) -> None:
        self.job, self.block_size, self.u0 = job, block_size, u0
        self.arrays = self._allocate()
        self.moments = job.no_moments()
        self.open: dict[int, Block] = {}  # by first atom: begun, and not yet merged
        self.merged = 0  # atoms; blocks merge in order, so that sums do not depend on timing
        self.tags = job.engine.dynamics.model.tags
        self.work, self.outside, self.earlier = 0, 0, np.zeros(len(self.tags), np.int64)  # as a block's
        self._numbers = np.zeros(len(self.tags) + 1, np.int64)
        self._powers: dict[int, Powers] = {}  # by first atom
        self._halvings = 0

    def _allocate(self) -> dict[str, Any]:
        job, backend, on_device = self.job, self.job.backend, is_device_array(self.u0)
        forms = result_arrays.per_atom(job.atoms, job.engine.dynamics.flags.rows, job.inner)
        if job.inner.mixed and not on_device:
            size = sum(x.nbytes for x in forms.values())
            memory.require(size, f"holding the populations of {job.atoms:,} atoms", "Use fewer atoms in one run")
        paths = result_arrays.trajectories(job.keep, len(job.saved))
        if on_device and (size := paths.nbytes + sum(x.nbytes for x in forms.values())) > backend.free_memory():
            raise memory.refusal(size, backend.free_memory(), "keeping the results on the GPU", "Pass a NumPy u0")
        empty = backend.empty if on_device else memory.aligned_empty
        by_time = empty(paths.shape[::-1], paths.dtype)  # as they arrive
        if backend.xp is np:
            job.trajectories = by_time
        return {name: empty(form.shape, form.dtype) for name, form in forms.items()} | {"y": by_time.T}

    def require_working_memory(self, window: int) -> None:
        job = self.job
        blocks = min(window, math.ceil(job.atoms / self.block_size))
        size = (2 * blocks + 4) * job.measured_times * BYTES_PER_TIME + blocks * _BYTES_UNDER_WAY
        if job.backend.on_gpu:
            size += result_arrays.trajectories(min(job.keep * len(job.saved), LARGEST_PIECE), 1).nbytes
        memory.require(size, f"the statistics at {len(job.saved):,} saved times", "Use save=n for every n-th time")

    def pending(self) -> Iterator[Block]:
        """The blocks that still need work, in order: those of a checkpoint, and new ones between and after them."""
        resumed, start = dict(self.open), self.merged
        while start < self.job.atoms:
            block = resumed.pop(start, None)
            if block is None:
                stop = min(start + self.block_size, self.job.atoms, *resumed)
                block = Block(start, stop, None if self.u0 is None else self.u0[start:stop], halvings=self._halvings)
            start = block.stop
            if not block.finished:
                yield block
            del block  # its batches are not needed once it has been advanced

    def halve(self, block: Block, shortage: str) -> tuple[Block, Block]:
        """What to do in place of a block for which memory ran out. Later blocks will be no larger."""
        if block.size <= _SMALLEST_TO_HALVE or self.job.engine.dynamics.method.custom:
            where = "the GPU's memory" if self.job.backend.on_gpu else "memory"
            raise TooLargeError(
                f"{where} ran out for a block of {block.size:,} atoms, which cannot be halved ({shortage}). "
                "Free some, or use another backend"
            )
        first, second = block.halves()
        self.block_size, self._halvings = min(self.block_size, second.size), max(self._halvings, second.halvings)
        if block.start in self.open:
            self.open |= {first.start: first, second.start: second}
        return first, second

    def take(self, report: Report) -> None:
        block = report.block
        kept = slice(block.start, max(min(block.stop, self.job.keep), block.start))
        for slot, states in report.pieces:
            self._store_piece(kept, slice(slot, slot + states.shape[0]), states)
        if block.finished:
            for name, values in report.results.items():
                self._store(name, slice(block.start, block.stop), values)
            self._blank(kept, self.job.slots_done(block.step))
            self._add_totals(report)
        self.open[block.start] = block
        while (first := self.open.get(self.merged)) and first.finished:
            assert first.moments
            self.moments.absorb(first.moments)
            self.work, self.outside = self.work + first.work, self.outside + first.outside
            self.earlier += 0 if first.earlier is None else first.earlier
            self.merged = self.open.pop(first.start).stop

    def _add_totals(self, report: Report) -> None:
        assert report.numbers is not None and report.powers
        self._numbers += report.numbers
        self._powers[report.block.start] = report.powers

    def _store(self, name: str, atoms: slice, values: Array) -> None:
        self.job.backend.fetch(values, into=self.arrays[name][atoms])

    def _store_piece(self, atoms: slice, times: slice, states: Array) -> None:
        self.job.backend.fetch(states, into=self.arrays["y"].T[times, :, atoms])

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

    def count(self, info: RunInfo) -> None:
        """Enter what was counted over all blocks."""
        info.atom_steps, info.started_outside = self.work, self.outside
        info.earlier_numbers = self.earlier.tolist() if self.job.late_step else []

    def result(self, request: Request, info: RunInfo) -> Result:
        statistics = self.moments.statistics()
        *tagged, running = self._numbers.tolist()
        totals = Totals(
            numbers=dict(zip(self.tags, tagged, strict=True)),
            stopped=self.job.atoms - running,
            last={name: x[-1] for name, x in statistics.items()},
            powers=Powers.merged([self._powers[start] for start in sorted(self._powers)], len(self._numbers)),
        )
        arrays = self.arrays | (statistics if self.job.first_measured == 0 else {})
        return Result(request.t[request.saved], arrays, info, request, _totals=totals)

    def checkpoint(self, urgent: bool) -> None:
        """Called between reports, and with `urgent` when the run is interrupted."""
