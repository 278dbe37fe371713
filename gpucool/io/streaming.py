"""Collects a run into its partial file, and takes its checkpoints."""

import contextlib
import json
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Batch, to_host

from .._signals import uninterrupted
from ..simulation.moments import Moments
from ..simulation.result import Result
from ..simulation.result_arrays import trajectories
from ..simulation.run_info import RunInfo
from ..simulation.running.block import Block, Report
from ..simulation.running.collector import Collector
from ..simulation.running.job import Job
from ..simulation.running.request import Request
from ..utils.errors import InputError
from . import files, result_file
from .checksums import DamagedError, Ledger, slabs
from .hdf5 import writing
from .npz import Arrays, read_npz, write_npz
from .result_reading import load_result

CHECKPOINT_VERSION = 3
_BLANKED_AT_ONCE = 1 << 24  # bytes


@dataclass
class Place:
    """A run's files, and how they are written."""

    claim: files.Claim
    force: bool
    interval: float  # between checkpoints, s
    cut_at_edges: bool = True

    path = property(lambda self: self.claim.path)
    partial = property(lambda self: Path(f"{self.path}.partial"))
    checkpoint = property(lambda self: Path(f"{self.path}.checkpoint"))


def read_checkpoint(path: Path) -> Arrays:
    """Its zip format has a checksum for each array."""
    try:
        saved = read_npz(path)
        if (version := int(saved.get("format_version", 0))) not in range(1, CHECKPOINT_VERSION + 1):
            raise InputError(f"this gpucool reads checkpoints up to format {CHECKPOINT_VERSION}; got {version}")
        if version > 1 and len(saved) != saved.get("arrays"):
            raise InputError("it is damaged: some of its arrays are missing")
    except InputError as error:
        raise InputError(f"{path}: {error}. Use --force without --resume to start again") from None
    return saved


class Finished(Collector):
    """A run that had finished before it was resumed."""

    def __init__(self, job: Job, path: Path) -> None:
        self.path = path
        super().__init__(job, 1, None)
        self.merged = job.atoms

    def _allocate(self) -> dict[str, Any]:
        return {}

    def result(self, request: Request, info: RunInfo) -> Result:
        return load_result(self.path)


class Streamed(Collector):
    def __init__(
        self, job: Job, block_size: int, u0: Array | None, place: Place, saved: Arrays | None, info: RunInfo
    ) -> None:
        self.place, self.saved = place, saved or Arrays()
        self._began = self._due = time.monotonic()
        super().__init__(job, block_size, u0)
        if saved:
            self._restore(saved)
            info.seconds = float(saved["seconds"])
            self._began -= info.seconds

    def _allocate(self) -> dict[str, Any]:
        return {}

    def __enter__(self) -> "Streamed":
        with contextlib.ExitStack() as stack:
            self.file = stack.enter_context(writing(self.place.partial, "r+"))
            self.ledger = Ledger(self.file, self.saved.get("ledger"))
            self.run_id = str(self.file.attrs.get("run_id", ""))  # format 1 has none
            if self.saved:
                self._check_the_pair()
            self.checkpoint(urgent=True)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _refuse(self, why: str) -> DamagedError:
        return DamagedError(f"{self.place.partial} {why}. Use --force without --resume to start again")

    def _check_what_was_written(self) -> None:
        with result_file.naming_damage(self.place.partial):
            damaged = next(self.ledger.damage(), None)
        if damaged:
            raise self._refuse(f"is damaged, or older than its checkpoint: the checksum of {damaged} is wrong")

    def _check_the_pair(self) -> None:
        if str(self.saved.get("run_id", "")) != self.run_id:
            raise self._refuse(f"is not from the same run as {self.place.checkpoint}")
        self._check_what_was_written()
        if not self.run_id:  # without checksums, all that shows is an atom that was never written
            for atoms in slabs((self.merged, 6)):
                atoms = slice(atoms.start, min(atoms.stop, self.merged))
                if ((self.file["t_stop"][atoms] == 0) & ~self.file["y_last"][atoms].any(axis=1)).any():
                    raise self._refuse("lacks atoms that its checkpoint takes for finished")

    def _add_totals(self, report: Report) -> None:
        """The result is read back from the file."""

    def _fetched(self, array: Array) -> np.ndarray:
        if isinstance(array, np.ndarray):
            return array
        on_host = np.empty(array.shape, array.dtype)
        self.job.backend.fetch(array, into=on_host)
        return on_host

    def _store(self, name: str, atoms: slice, values: Array) -> None:
        self.ledger.write(name, atoms, self._fetched(values))

    def _store_piece(self, atoms: slice, times: slice, states: Array) -> None:
        self.ledger.write("y", atoms, self._fetched(states).T, times)

    def _blank(self, atoms: slice, first_slot: int) -> None:
        count, end = atoms.stop - atoms.start, len(self.job.saved)
        stride = math.ceil(_BLANKED_AT_ONCE / trajectories(max(count, 1), 1).nbytes)
        for start in range(first_slot, end, stride) if count else ():
            times = slice(start, min(start + stride, end))
            self.ledger.write("y", atoms, np.full(trajectories(count, times.stop - start).shape, np.nan), times)

    def take(self, report: Report) -> None:
        super().take(report)
        self.file.check()

    def checkpoint(self, urgent: bool) -> None:
        now = time.monotonic()
        if not urgent and now < self._due:
            return
        self.file.flush()
        self.file.check()
        if not self.file.is_still_named():
            raise InputError(f"{self.place.partial} was removed or replaced by another run, so this one stops")
        files.sync(self.place.partial)
        blocks = [[b.start, b.stop, b.step, b.work, b.finished, len(b.batches)] for b in self.open.values()]
        arrays = {
            "format_version": result_file.version_for(self.job.inner),
            "run_id": self.run_id,
            "ledger": self.ledger.table,
            "force": self.place.force,
            "cut_at_edges": self.place.cut_at_edges,
            "outside": self.outside,
            "earlier": self.earlier,
            "seconds": now - self._began,
            "progress": json.dumps([self.block_size, self.merged, self.work, blocks]),
            "moments": self.moments.table,
            "behaviour": self.saved.get("behaviour", np.zeros(0)),  # of a run that began in format 1
        }
        for block in self.open.values():
            arrays[f"{block.start}-moments"] = block.moments.table  # type: ignore[union-attr]
            arrays[f"{block.start}-outside"] = block.outside
            if block.earlier is not None:
                arrays[f"{block.start}-earlier"] = block.earlier
            for i, (reals, words) in enumerate(block.batches):
                arrays |= {f"{block.start}-{i}-reals": to_host(reals), f"{block.start}-{i}-words": to_host(words)}
        with self.place.claim.replacing(self.place.checkpoint, force=True) as scratch:
            write_npz(scratch, arrays | {"arrays": len(arrays) + 1})  # type: ignore[arg-type]
        self._due = time.monotonic() + self.place.interval

    def _restore(self, saved: Arrays) -> None:
        try:
            self.block_size, self.merged, self.work, blocks = json.loads(str(saved["progress"]))
            self.moments = Moments(saved["moments"])
            self.outside, self.earlier = int(saved.get("outside", 0)), saved.get("earlier", self.earlier)
            for start, stop, step, work, finished, count in blocks:
                batches = [Batch(saved[f"{start}-{i}-reals"], saved[f"{start}-{i}-words"]) for i in range(count)]
                moments = Moments(saved[f"{start}-moments"])
                block = Block(start, stop, step=step, moments=moments, finished=finished, work=work)
                block.outside, block.earlier = int(saved.get(f"{start}-outside", 0)), saved.get(f"{start}-earlier")
                self.open[start] = block.with_batches(batches)
        except KeyError as error:
            raise DamagedError(f"{self.place.checkpoint} is damaged: it lacks {error}") from None

    def result(self, request: Request, info: RunInfo) -> Result:
        self.checkpoint(urgent=True)
        self._check_what_was_written()
        result_file.complete(self.file, self.moments.statistics(), info)
        self._stack.close()
        with uninterrupted():
            files.publish(self.place.partial, self.place.path, self.place.force)
            self.place.checkpoint.unlink()
        return load_result(self.place.path)
