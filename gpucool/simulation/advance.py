"""Advances one block in bounded launches, records it, and packs its running atoms together."""

import dataclasses
import time

import numpy as np

from gpucool_backends.base import Array, to_host

from ..physics.philox import Purpose, uniforms
from .finish import finish, precise
from .job import Block, Job, Report
from .moments import Moments
from .motion import EXPOSURE, ID_LOW, RUNNING, STATUS, STEPS_DONE, first_failure
from .sources import atom_ids

LAUNCH_SECONDS = 0.05  # far below a display's watchdog, and Ctrl-C answers
_WORTH_PACKING = 1 / 16
_FEWEST_TO_PACK = 32


def record_budget(job: Job) -> int:
    """Atoms times saved times that one launch may record."""
    return 1 << 22 if job.engine.backend.on_gpu else 1 << 15  # on a CPU, what stays in the cache


class _Spell:
    def __init__(self, job: Job, block: Block) -> None:
        self.job, self.engine = job, job.engine
        self.backend, self.xp = job.engine.backend, job.engine.backend.xp
        self.pieces: list[tuple[int, Array]] = []
        self.kept = min(max(job.keep - block.start, 0), block.size)
        # Work on a copy: the caller's block may yet go into a checkpoint, or to another worker.
        batches = [(self.backend.to_device(a), self.backend.to_device(b)) for a, b in block.batches]
        if batches:
            batches[0] = self.xp.asarray(batches[0][0], copy=True), self.xp.asarray(batches[0][1], copy=True)
        moments = block.moments and Moments(block.moments.table.copy())
        self.block = dataclasses.replace(block, u0=None, batches=batches, moments=moments)
        if not batches:
            self._start(block.u0)

    def _start(self, u0: Array | None) -> None:
        job, block, xp, layout, model = self.job, self.block, self.xp, self.engine.layout, self.engine.model
        ids = atom_ids(xp, block.start, block.stop, self.backend.device)
        with np.errstate(all="ignore"):
            if job.source is not None:
                values = job.source._states(xp, ids, job.key, model.mass)
            else:
                given = xp.astype(self.backend.to_device(u0), xp.float64)
                values = [given[:, i] for i in range(6)]
            y = xp.stack(values)
            status = first_failure(xp, model.stop_tests(xp, values[:3], values[3:]), ids[0])
            off_map = xp.zeros_like(status)
            if model.counted_maps:
                off_map = xp.where(model.on_maps(xp, values[:3], float(job.t[0])) | (status != RUNNING), off_map, 1)
            values.append(xp.zeros_like(values[0]))
            if len(layout.values) > EXPOSURE:
                # The dose that turns each atom dark is drawn once: it is exponentially distributed.
                values.append(xp.log(uniforms(xp, xp.float64, ids, 0, Purpose.DARK_STATE, job.key)[0]))
            dtype = getattr(xp, self.engine.dtype)
            reals = xp.zeros((layout.rows, block.size), dtype=dtype, device=self.backend.device)
            for i, row in enumerate(layout.values):
                reals[row, :] = xp.astype(values[i], dtype)
                if layout.lost:
                    reals[layout.lost[i], :] = xp.astype(values[i] - xp.astype(reals[row, :], xp.float64), dtype)
        block.batches = [(reals, xp.stack([status, *ids, xp.zeros_like(status), off_map]))]
        block.moments = Moments.empty(len(job.saved)) if job.with_moments else None
        if job.saved[0] == 0:
            self._record(0, y[None, ...], None)

    def running(self) -> int:
        """This is also where a launch on a GPU is waited for."""
        return int(self.xp.count_nonzero(self.block.batches[0][1][STATUS, :] == RUNNING))

    def _packs(self) -> bool:
        # A user's own stepper may remember things about each atom, so its batch stays as it is.
        can_stop = bool(self.engine.layout.changes) and not self.engine.method.custom
        return can_stop and self.block.batches[0][0].shape[1] > _FEWEST_TO_PACK

    def _pack(self, running: int) -> None:
        xp, (reals, words) = self.xp, self.block.batches[0]
        if running <= (1 - _WORTH_PACKING) * reals.shape[1]:
            alive = words[STATUS, :] == RUNNING
            picks = xp.nonzero(alive)[0], xp.nonzero(~alive)[0]
            self.block.batches[:1] = [(xp.take(reals, i, axis=1), xp.take(words, i, axis=1)) for i in picks]

    def launch(self) -> int:
        """One launch, as long as the time and the record's size allow. Returns how many atoms run on."""
        job, block, engine = self.job, self.block, self.engine
        reals, words = block.batches[0]
        n, first, slot = reals.shape[1], block.step, job.slots_done(block.step)
        steps = max(int(LAUNCH_SECONDS * engine.speed / max(n, self.backend.width)), 1)
        slots = max(record_budget(job) // max(n, self.kept), 1)
        packing = job.next_packing(first) if self._packs() else job.steps
        last = min(first + steps, packing, int(job.saved[min(slot + slots, len(job.saved)) - 1]))

        began = time.perf_counter()
        reals, words, records = engine.kernel.launch(job.schedule, first, last, job.key, reals, words)
        block.batches[0], block.step = (reals, words), last
        running = self.running()
        seconds = max(time.perf_counter() - began, 1e-6)
        if running and (seconds > LAUNCH_SECONDS or last - first == steps):
            # Counting only the atoms that ran to the end keeps the estimate on the safe side.
            engine.speed = min(max(running, self.backend.width) * (last - first) / seconds, 4 * engine.speed)

        if records.shape[0] and (self.kept or block.moments):
            valid = None
            if running < n:
                ended = job.device_saved[slot : slot + records.shape[0]][:, None, None] >= words[STEPS_DONE, :]
                valid = (words[STATUS, :] == RUNNING) | ~ended
            self._record(slot, precise(self.xp, records[:, :6, :], records[:, 6:, :]), valid)
        if running and last == packing and last < job.steps:
            self._pack(running)
        return running

    def _record(self, slot: int, y: Array, valid: Array | None) -> None:
        xp, block = self.xp, self.block
        if block.moments:
            block.moments.table[slot : slot + y.shape[0]] = Moments.of(xp, y, valid).table
        if not self.kept:
            return
        if y.shape[2] == block.size:
            y, valid = y[..., : self.kept], None if valid is None else valid[..., : self.kept]
        else:  # find each kept atom in the packed batch
            place = block.batches[0][1][ID_LOW, :] - (block.start & 0xFFFF_FFFF)
            wanted = xp.arange(self.kept, dtype=xp.uint32, device=self.backend.device)
            found = xp.minimum(xp.searchsorted(place, wanted), y.shape[2] - 1)
            present = xp.take(place, found) == wanted
            y, valid = (
                xp.take(y, found, axis=2),
                present if valid is None else present & xp.take(valid, found, axis=2),
            )
        y = xp.asarray(y, copy=True) if valid is None and self.kept < block.size else y
        self.pieces.append((slot, self._deliver(y if valid is None else xp.where(valid, y, np.nan))))

    def _deliver(self, array: Array) -> Array:
        return array if self.job.on_device else to_host(array)

    def report(self, finished: bool) -> Report:
        block = self.block
        if not finished:
            return Report(block, self.pieces)
        final, block.work = finish(self.job, block)
        block.batches, block.finished = [], True
        return Report(block, self.pieces, {name: self._deliver(x) for name, x in final.items()})


def advance(job: Job, block: Block, seconds: float) -> Report:
    """Work on a block for about this long, or until it is finished. `block` is left as it was."""
    job.engine.backend.activate()
    deadline = time.perf_counter() + seconds
    spell = _Spell(job, block)
    running = spell.running()
    while running and spell.block.step < job.steps:
        running = spell.launch()
        held = sum(piece.shape[0] for _, piece in spell.pieces) * spell.kept
        if time.perf_counter() > deadline or held >= 4 * record_budget(job):
            break
    return spell.report(finished=not running or spell.block.step == job.steps)
