"""A run that streams to a file and takes checkpoints.

FILE.partial is the results file, laid out whole and filled as blocks finish. FILE.checkpoint says
how far that has come, and holds the blocks under way; it is replaced atomically, after the partial
file has reached the disk. Whatever was written after it is written again, the same, on resuming.
"""

import contextlib
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Batch, to_host

from ..simulation.moments import Moments
from ..simulation.result import Result, RunInfo
from ..simulation.result_arrays import PER_ATOM
from ..simulation.running.block import Block, Report
from ..simulation.running.collector import Collector
from ..simulation.running.job import Job
from ..simulation.running.request import Request
from ..simulation.simulator.simbase import get_force_vec
from ..utils import checks
from ..utils.errors import InputError, warn
from . import files, result_file
from .hdf5 import writing
from .npz import Arrays, read_npz, write_npz
from .result_file import Origin
from .results import load_result, origin_of_run
from .setups.setup import from_document, to_document

CHECKPOINT_VERSION = 2


def _behaviour(request: Request, info: RunInfo) -> np.ndarray:
    """Stands in for code, which cannot be compared: the mean force on a few atoms."""
    states = request.ensemble.sample(0, info.mass)[:64]
    return get_force_vec(np.concatenate([states, 1.01 * states + 1e-4]), request.config)


class RunFile:
    """Where a run goes, and what an interrupted one left there."""

    def __init__(self, path: Any, force: bool, resume: bool, interval: float) -> None:
        self.path = files.check_writable(path, force or resume)
        self.partial, self.checkpoint = (Path(f"{self.path}.{suffix}") for suffix in ("partial", "checkpoint"))
        self.force, self.interval = force, checks.number("checkpoint_every", interval, "s", "nonnegative")
        self.saved: Arrays | None = None
        self.earlier: Path | None = None  # the run to go on with, or that is already finished
        if resume and self.checkpoint.exists() and self.partial.exists():
            self.earlier, self.saved = self.partial, self._read_checkpoint()
            self.force = force or bool(self.saved["force"])
            files.check_writable(path, self.force)
        elif resume and self.path.exists() and not force:
            self.earlier = self.path
        elif self.checkpoint.exists() and not force:
            if resume:
                raise InputError(f"cannot resume: {self.partial} is missing. Use --force to start again")
            raise files.ExistingFileError(
                f"{self.checkpoint} holds an unfinished run; use --resume to go on with it, or --force to start again"
            )
        self.cut_at_edges = not self.saved or bool(self.saved.get("cut_at_edges", False))  # format 1 has none
        self.earlier_info: RunInfo | None = None
        if self.earlier:
            with result_file.reading(self.earlier, finished=False) as (file, _):
                self.earlier_info = result_file.read_info(file)

    def _read_checkpoint(self) -> Arrays:
        try:
            saved = read_npz(self.checkpoint)
            if (version := int(saved.get("format_version", 0))) not in range(1, CHECKPOINT_VERSION + 1):
                raise InputError(f"this gpucool reads checkpoints up to format {CHECKPOINT_VERSION}; got {version}")
        except InputError as error:
            raise InputError(f"{self.checkpoint}: {error}") from None
        return saved

    def _check_same(self, origin: Origin, request: Request, info: RunInfo) -> None:
        with result_file.reading(self.earlier, finished=False) as (file, _):
            stored, before = Origin.read(file, str(self.earlier)), self.earlier_info
        documents = [stored.document, origin.document]
        if not stored.code and not origin.code:  # both as this release would write them
            documents = [to_document(from_document(x)) for x in documents]
        change = documents[0].difference(documents[1], ignored=("tag",))
        for name in ("method", "backend", "tags"):
            if getattr(before, name) != getattr(info, name):
                change = change or f"the {name} was {getattr(before, name)!r} and is now {getattr(info, name)!r}"
        if not change and origin.code and self.saved:
            then, now = self.saved["behaviour"], _behaviour(request, info)
            if then.shape != now.shape or not np.allclose(then, now, 1e-9, 0, equal_nan=True):
                change = "its code gives other forces"
        if change:
            raise InputError(f"cannot resume {self.path}: the setup has changed: {change}. Restore it, or start again")

    def collector(self, job: Job, block_size: int, u0: Array | None, request: Request, info: RunInfo) -> Collector:
        origin = origin_of_run(request, info)
        if self.earlier:
            self._check_same(origin, request, info)
            if self.saved is None:
                self.checkpoint.unlink(missing_ok=True)
                return _Finished(job, self.path)
        else:
            self.checkpoint.unlink(missing_ok=True)
            with files.atomic(self.partial, force=True) as scratch:
                result_file.create(scratch, info, request.t[request.saved], job.keep, origin)
        if not self.cut_at_edges and (changed := job.engine.dynamics.corrected_since_format_1(request.t)):
            warn(
                f"{self.path} was begun by an earlier release, whose {changed} has since been corrected, so part "
                "of this run keeps that fault. Start again with --force for a corrected result"
            )
        behaviour = _behaviour(request, info) if origin.code else np.zeros(0)
        return _Streamed(job, block_size, u0, self, info, behaviour)


class _Finished(Collector):
    """A run that had finished before it was resumed."""

    def __init__(self, job: Job, path: Path) -> None:
        self.path = path
        super().__init__(job, 1, None)
        self.merged = job.atoms

    def _allocate(self) -> dict[str, Any]:
        return {}

    def result(self, request: Request, info: RunInfo) -> Result:
        return load_result(self.path)


class _Streamed(Collector):
    def __init__(
        self,
        job: Job,
        block_size: int,
        u0: Array | None,
        place: RunFile,
        info: RunInfo,
        behaviour: np.ndarray,
    ) -> None:
        self.place, self.behaviour = place, behaviour
        self._stack = contextlib.ExitStack()
        self._began = self._due = time.monotonic()
        super().__init__(job, block_size, u0)
        if place.saved:
            self._restore(place.saved)
            info.seconds = float(place.saved["seconds"])
            self._began -= info.seconds

    def _allocate(self) -> dict[str, Any]:
        self.file = self._stack.enter_context(writing(self.place.partial, "r+"))
        return {name: self.file[name] for name in ("y", *PER_ATOM)}

    def __enter__(self) -> "_Streamed":
        self.checkpoint(urgent=True)  # from now on, another run to this file is refused
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _add_totals(self, report: Report) -> None:
        """The result is read back from the file."""

    def _fetched(self, array: Array) -> np.ndarray:
        if isinstance(array, np.ndarray):
            return array
        on_host = np.empty(array.shape, array.dtype)
        self.job.backend.fetch(array, into=on_host)
        return on_host

    def _store(self, name: str, atoms: slice, values: Array) -> None:
        self.arrays[name][atoms] = self._fetched(values)

    def _store_piece(self, atoms: slice, times: slice, states: Array) -> None:
        self.arrays["y"][atoms, :, times] = self._fetched(states).T

    def _blank(self, atoms: slice, first_slot: int) -> None:
        """The file was laid out with NaN."""

    def take(self, report: Report) -> None:
        super().take(report)
        self.file.check()

    def checkpoint(self, urgent: bool) -> None:
        now = time.monotonic()
        if not urgent and now < self._due:
            return
        self.file.flush()
        self.file.check()
        files.sync(self.place.partial)
        blocks = [[b.start, b.stop, b.step, b.work, b.finished, len(b.batches)] for b in self.open.values()]
        arrays = {
            "format_version": CHECKPOINT_VERSION,
            "force": self.place.force,
            "cut_at_edges": self.place.cut_at_edges,
            "outside": self.outside,
            "earlier": self.earlier,
            "seconds": now - self._began,
            "progress": json.dumps([self.block_size, self.merged, self.work, blocks]),
            "moments": self.moments.table,
            "behaviour": self.behaviour,
        }
        for block in self.open.values():
            arrays[f"{block.start}-moments"] = block.moments.table  # type: ignore[union-attr]
            arrays[f"{block.start}-outside"] = block.outside
            if block.earlier is not None:
                arrays[f"{block.start}-earlier"] = block.earlier
            for i, (reals, words) in enumerate(block.batches):
                arrays |= {
                    f"{block.start}-{i}-reals": to_host(reals),
                    f"{block.start}-{i}-words": to_host(words),
                }
        with files.atomic(self.place.checkpoint, force=True) as scratch:
            write_npz(scratch, arrays)  # type: ignore[arg-type]
        self._due = time.monotonic() + self.place.interval

    def _restore(self, saved: Arrays) -> None:
        self.block_size, self.merged, self.work, blocks = json.loads(str(saved["progress"]))
        self.moments = Moments(saved["moments"])
        self.outside, self.earlier = int(saved.get("outside", 0)), saved.get("earlier", self.earlier)
        for start, stop, step, work, finished, count in blocks:
            batches = [Batch(saved[f"{start}-{i}-reals"], saved[f"{start}-{i}-words"]) for i in range(count)]
            moments = Moments(saved[f"{start}-moments"])
            block = Block(start, stop, step=step, moments=moments, finished=finished, work=work)
            block.outside, block.earlier = int(saved.get(f"{start}-outside", 0)), saved.get(f"{start}-earlier")
            self.open[start] = block.with_batches(batches)

    def result(self, request: Request, info: RunInfo) -> Result:
        self.checkpoint(urgent=True)
        result_file.complete(self.file, self.moments.statistics(), info)
        self._stack.close()
        files.publish(self.place.partial, self.place.path, self.place.force)
        self.place.checkpoint.unlink()
        return load_result(self.place.path)
