"""A short spell of work on one block: it is started, advanced in bounded launches, recorded, packed and finished."""

import dataclasses
import time

import numpy as np

from gpucool_backends.base import Array, Batch, is_device_array

from .. import result_arrays
from ..dynamics.kernels import Identity
from ..moments import Moments
from ..temperatures import Powers
from .block import Block, Piece, Report
from .job import Job
from .readings import Tally

LAUNCH_SECONDS = 0.05  # far below a display's watchdog, and Ctrl-C answers
LARGEST_PIECE = 1 << 21  # states; it passes through the host's memory on its way to a file
_RECORDS_HELD = 4  # a spell ends when its pieces are as large as this many launches' records
_STATE_BYTES = result_arrays.trajectories(kept=1, times=1).nbytes
_WORTH_PACKING = 1 / 16
_FEWEST_TO_PACK = 32


def record_budget(job: Job, block: Block, kept: int) -> int:
    """Atoms times saved times that one launch may record, with the memory that is free now."""
    step = job.engine.dynamics.step
    pieces = (_RECORDS_HELD + 1) * _STATE_BYTES * kept // block.size
    return job.backend.record_limit(step.recorded * np.dtype(step.dtype).itemsize + pieces) >> block.halvings


class _Spell:
    active: Batch

    def __init__(self, job: Job, block: Block) -> None:
        self.job, self.engine, self.backend = job, job.engine, job.backend
        self.kept = min(max(job.keep - block.start, 0), block.size)
        self.identity = self.backend.to_device(Identity.column(block.start, job.key))
        self.pieces: list[Piece] = []
        # Work on a copy: the caller's block may yet go into a checkpoint, be halved, or go to another worker.
        self.moments = block.moments.copy() if block.moments else job.no_moments()
        self.halted = list(block.halted)
        self.block, self.step, self.earlier = block, block.step, block.earlier
        if block.active is None:
            self._start(block.u0)
        else:
            self.active = Batch(*[self.backend.copy(self.backend.to_device(rows)) for rows in block.active])
        self.running = self._count_running()
        self.budget = record_budget(job, block, self.kept)

    def _start(self, u0: Array | None) -> None:
        job, backend, n, step = self.job, self.backend, self.block.size, self.engine.dynamics.step
        if job.draw:
            states = backend.empty((n, 6), "float64")
            job.draw(n, identity=self.identity, states=states.T)
        else:
            states = backend.to_device(u0 if is_device_array(u0) else np.ascontiguousarray(u0, float))
        self.active = Batch(backend.empty((step.reals, n), step.dtype), backend.empty((step.words, n), "uint32"))
        job.start(n, identity=self.identity, states=states.T, **self.active._asdict())
        if job.saved[0] == 0:
            self._measure(0, self.active.reals[None, : step.recorded, :])
            if self.kept:  # as they were given, whatever the precision
                self.pieces.append(Piece(0, states[: self.kept, :6].T[None, ...]))

    def _count_running(self) -> int:
        """This is also where a launch on a GPU is waited for."""
        n = self.active.size
        return n and int(self.engine.count_running(n, status=self.active.words[:1, :]).item())

    # Saved times

    def _recorded(self, slot: int, records: Array) -> dict[str, Array]:
        saved = self.job.saved_steps[slot : slot + records.shape[0], ...]
        return {"records": records, "words": self.active.words, "saved": saved}

    def _measure(self, slot: int, records: Array) -> None:
        skipped = max(self.job.first_measured - slot, 0)
        if skipped >= records.shape[0]:
            return
        n, inputs = self.active.size, self._recorded(slot + skipped, records[skipped:, ...])

        def products_about(mean: np.ndarray) -> np.ndarray:
            return self.engine.product_sums(n, mean=self.backend.to_device(mean[..., None]), **inputs)

        found = Moments.from_sums(self.engine.plain_sums(n, **inputs), products_about).table
        self.moments.during(slot + skipped - self.job.first_measured, len(found)).table[...] = found

    def _place_in_result(self, slot: int, times: int) -> Array:
        assert self.job.trajectories is not None
        return self.job.trajectories[slot : slot + times, :, self.block.start : self.block.start + self.kept]

    def _records_are_trajectories(self) -> bool:
        """Then a launch can record straight into the result, however long it is."""
        job = self.job
        in_place = job.trajectories is not None and self.engine.kernel.records_in_place and job.first_measured > 0
        return (
            in_place
            and not self.engine.dynamics.layout.compensated
            and self.kept == self.block.size == self.active.size
        )

    def _keep(self, slot: int, records: Array) -> None:
        times = records.shape[0]
        if self.job.trajectories is None:
            states = self.backend.empty((times, 6, self.kept), "float64")
            self.pieces.append(Piece(slot, states))
        else:
            states = self._place_in_result(slot, times)
        packed = self.active.size < self.block.size
        if packed:
            self.backend.fill_with_nan(states)
        keep = self.engine.keep_packed if packed else self.engine.keep_in_order
        # A batch is in order of id, so the kept atoms are among its first.
        keep(min(self.kept, self.active.size), identity=self.identity, states=states, **self._recorded(slot, records))

    def is_full(self) -> bool:
        held = self.kept * sum(piece.states.shape[0] for piece in self.pieces)
        return held > min(_RECORDS_HELD * self.budget, LARGEST_PIECE)

    # Steps

    def _next_packing(self) -> int:
        dynamics = self.engine.dynamics
        # A user's own stepper may remember things about each atom, so its batch stays as it is.
        packs = dynamics.layout.can_stop and not dynamics.method.custom and self.active.size > _FEWEST_TO_PACK
        return self.job.next_packing(self.step) if packs else self.job.steps

    def launch(self) -> None:
        """One launch, as long as the time and the record's size allow."""
        job, engine, n, first = self.job, self.engine, self.active.size, self.step
        slot, packing = job.slots_done(first), self._next_packing()
        steps = max(int(LAUNCH_SECONDS * engine.speed / max(n, self.backend.width)), 1)
        pause = job.late_step if job.late_step and job.late_step > first else job.steps
        self.step, in_place = min(first + steps, packing, pause), {}
        if self._records_are_trajectories():
            in_place["records"] = self._place_in_result(slot, job.slots_done(self.step) - slot)
        else:
            slots = max(min(self.budget // max(n, self.kept), LARGEST_PIECE // max(self.kept, 1)), 1)
            self.step = min(self.step, int(job.saved[min(slot + slots, len(job.saved)) - 1]))

        began = time.perf_counter()
        reals, words, records = engine.kernel.launch(job.schedule, first, self.step, job.key, *self.active, **in_place)
        self.active = Batch(reals, words)
        self.running = self._count_running()
        seconds = max(time.perf_counter() - began, 1e-6)
        if self.running and (seconds > LAUNCH_SECONDS or self.step - first == steps):
            # Counting only the atoms that ran to the end keeps the estimate on the safe side.
            engine.speed = min(max(self.running, self.backend.width) * (self.step - first) / seconds, 4 * engine.speed)

        if records.shape[0]:
            self._measure(slot, records)
            if self.kept and (self.running < n or not in_place):  # in place, only stopped atoms need blanking
                self._keep(slot, records)
        if self.step == job.late_step and self.running:
            self.earlier = self._tally(self._endings(), np.zeros((1, 3))).numbers[:-1]
        if self.step == packing < job.steps and 0 < self.running <= (1 - _WORTH_PACKING) * n:
            self.active, halted = self.backend.partition(self.active)
            self.halted.append(halted)

    @property
    def is_finished(self) -> bool:
        return not self.running or self.step == self.job.steps

    def report(self) -> Report:
        block = dataclasses.replace(self.block, u0=None, step=self.step, moments=self.moments, earlier=self.earlier)
        return (
            self._finish(block)
            if self.is_finished
            else Report(block.with_batches([self.active, *self.halted]), self.pieces)
        )

    # The end

    def _endings(self) -> dict[str, Array]:
        """What the finishing sweep gives if the run ends now, as rows."""
        backend, finish = self.backend, self.job.finish
        rows = {}
        for name, form in finish.sweep.outputs.items():
            shape = form.rows, self.block.size
            rows[name] = (
                backend.empty(shape, form.dtype) if form.spacing == 1 else backend.empty(shape[::-1], form.dtype).T
            )
        for batch in (self.active, *self.halted):
            if batch.size:
                reals, words = map(backend.to_device, batch)
                finish(batch.size, identity=self.identity, reals=reals, words=words, times=self.job.times, **rows)
        return rows

    def _tally(self, endings: dict[str, Array], centres: np.ndarray) -> Tally:
        groups = endings["groups"][:, None, :]
        centre = self.backend.to_device(np.broadcast_to(centres, (groups.shape[0], 3))[..., None].copy())
        per_atom = {name: endings[name] for name in ("y_last", "steps", "outside")}
        return Tally.of(self.engine.tally(self.block.size, group=groups, centre=centre, **per_atom))

    def _finish(self, block: Block) -> Report:
        endings, tallies = self._endings(), []

        def summed(centres: np.ndarray) -> np.ndarray:
            tallies.append(self._tally(endings, centres))
            return tallies[-1].powers

        powers = Powers.measure(endings["groups"].shape[0], summed)
        steps, outside, numbers, _ = tallies[-1]
        forms = result_arrays.per_atom(block.size, endings["flags"].shape[0], self.job.inner)
        results = {
            name: endings[name].T if len(form.shape) == 2 else endings[name][0, :] for name, form in forms.items()
        }
        earlier = numbers[:-1] if block.earlier is None else block.earlier  # if all had stopped by then
        block = dataclasses.replace(block.with_batches([]), finished=True, work=steps, outside=outside, earlier=earlier)
        return Report(block, self.pieces, results, numbers, powers)


def advance(job: Job, block: Block, seconds: float) -> Report:
    """Work on a block for about this long, or until it is finished. `block` is left as it was."""
    deadline = time.perf_counter() + seconds
    try:
        spell = _Spell(job, block)
        while not spell.is_finished:
            spell.launch()
            if time.perf_counter() > deadline or spell.is_full():
                break
        report = spell.report()
    except Exception as error:
        if not job.backend.ran_out(error):
            raise
        return Report(block, shortage=str(error) or "out of memory")  # raised, it would hold the arrays
    job.backend.synchronize()
    return report
