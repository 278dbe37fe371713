"""Where a run streams to, what an interrupted one left there, and whether this is the same run.

FILE.partial is the results file, laid out whole and filled as blocks finish. FILE.checkpoint says
how far that has come, and holds the blocks under way; it is replaced atomically, after the partial
file has reached the disk. Whatever was written after it is written again, the same, on resuming.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpucool_backends.base import Array

from .._signals import unwinding_on_sigterm
from ..simulation.run_info import RunInfo
from ..simulation.running.collector import Collector
from ..simulation.running.job import Job
from ..simulation.running.request import Request
from ..simulation.simulator.simbase import get_force_vec
from ..utils import checks
from ..utils.errors import InputError, warn
from . import files, result_file
from .fingerprint import Fingerprint
from .npz import Arrays
from .origins import origin_of_run
from .result_file import Origin
from .setups.setup import from_document, to_document
from .streaming import Finished, Place, Streamed, read_checkpoint


def _forces_of_format_1(request: Request, info: RunInfo) -> np.ndarray:
    """All that its checkpoints know of a user's code."""
    states = request.ensemble.sample(0, info.mass)[:64]
    return get_force_vec(np.concatenate([states, 1.01 * states + 1e-4]), request.config)


class RunFile:
    def __init__(self, claim: files.Claim, force: bool, resume: bool, interval: float) -> None:
        path = files.check_writable(claim.path, force or resume)
        self.place = place = Place(claim, force, interval)
        self.saved: Arrays | None = None
        self.earlier: Path | None = None  # the run to go on with, or that is already finished
        if resume and place.checkpoint.exists() and place.partial.exists():
            self.earlier, self.saved = place.partial, read_checkpoint(place.checkpoint)
            place.force = force or bool(self.saved["force"])
            place.cut_at_edges = bool(self.saved.get("cut_at_edges", False))  # format 1 has none
            files.check_writable(path, place.force)
        elif resume and path.exists() and not force:
            self.earlier = path
        elif place.checkpoint.exists() and not force:
            if resume:
                raise InputError(f"cannot resume: {place.partial} is missing. Use --force to start again")
            raise files.ExistingFileError(
                f"{place.checkpoint} holds an unfinished run; use --resume to go on with it, or --force to start again"
            )
        self.cut_at_edges = place.cut_at_edges
        self.earlier_info: RunInfo | None = None
        if self.earlier:
            with result_file.reading(self.earlier, finished=self.saved is None) as file:
                self.earlier_info = result_file.read_info(file)
                result_file.checked_datasets(file, self.earlier_info)
        else:
            result_file.check_suffix(path)

    def _change_of_code(
        self, earlier: Fingerprint | None, now: Fingerprint | None, request: Request, info: RunInfo
    ) -> str | None:
        if earlier and now:
            if change := now.change_since(earlier):
                return change
            if now.release != earlier.release:
                warn(f"{self.earlier} is from another gpucool or Python, so code was compared only at some points")
        elif earlier:
            return "it held your own code, and now holds none"
        elif now:
            if self.saved and np.size(then := self.saved.get("behaviour", ())):
                forces = _forces_of_format_1(request, info)
                if np.shape(then) != forces.shape or not np.allclose(then, forces, 1e-9, 0, equal_nan=True):
                    return "its code gives other forces"
            warn(f"{self.earlier} holds no record of your own code. If you have changed that, start again with --force")
        return None

    def _check_same(self, origin: Origin, code: Fingerprint | None, request: Request, info: RunInfo) -> None:
        with result_file.reading(self.earlier, finished=False) as file:
            stored, before, stored_code = (
                Origin.read(file, str(self.earlier)),
                self.earlier_info,
                Fingerprint.read(file),
            )
        documents = [stored.document, origin.document]
        if not stored.code and not origin.code:  # both as this release would write them
            documents = [to_document(from_document(x)) for x in documents]
        change = documents[0].difference(documents[1], ignored=("tag",))
        for name in ("method", "backend", "tags"):
            if getattr(before, name) != getattr(info, name):
                change = change or f"the {name} was {getattr(before, name)!r} and is now {getattr(info, name)!r}"
        if change := change or self._change_of_code(stored_code, code, request, info):
            raise InputError(
                f"cannot resume {self.place.path}: the setup has changed: {change}. Restore it, or start again"
            )

    def collector(self, job: Job, block_size: int, u0: Array | None, request: Request, info: RunInfo) -> Collector:
        place, origin, dynamics = self.place, origin_of_run(request, info), job.engine.dynamics
        code = Fingerprint.of(
            dynamics, job.source, lambda: request.ensemble.sample(0, info.mass), job.t, bool(origin.code)
        )
        if self.earlier:
            self._check_same(origin, code, request, info)
            if self.saved is None:
                if not place.partial.exists():
                    place.checkpoint.unlink(missing_ok=True)
                return Finished(job, place.path)
        else:
            with place.claim.replacing(place.partial, force=True) as scratch:
                result_file.create(scratch, info, request.t[request.saved], job.keep, origin, code)
                place.checkpoint.unlink(missing_ok=True)
        if not self.cut_at_edges and (changed := dynamics.corrected_since_format_1(request.t)):
            warn(
                f"{place.path} was begun by an earlier release, whose {changed} has since been corrected, so part "
                "of this run keeps that fault. Start again with --force for a corrected result"
            )
        return Streamed(job, block_size, u0, place, self.saved, info)


@contextlib.contextmanager
def opened(path: Any, force: bool, resume: bool, interval: float) -> Iterator[RunFile]:
    """No other run can touch these files meanwhile, and SIGTERM leaves time for a checkpoint."""
    interval = checks.number("checkpoint_every", interval, "s", "nonnegative")
    with unwinding_on_sigterm(), files.claimed(path, for_long=True) as claim:
        yield RunFile(claim, force, resume, interval)
