"""Runs blocks on the workers of any concurrent.futures executor, or of a Dask client."""

import contextlib
import dataclasses
import hashlib
import pickle
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

from gpucool_backends import select
from gpucool_backends.arrays import ArrayKernel
from gpucool_backends.base import Backend, Kernel, Step, to_host
from gpucool_backends.trace.program import Program

from ..utils import checks
from ..utils.errors import InputError, InputTypeError
from .advance import advance
from .driver import BYTES_PER_ATOM, Submit
from .job import Block, Job, Report

SPELL_SECONDS = 3.0
CONNECT_SECONDS = 5
_jobs: dict[str, Job] = {}  # on a worker: the last few, compiled
_LOADING = threading.Lock()


def serialize(thing: Any) -> bytes:
    try:
        import cloudpickle as pickler  # comes with Dask, and handles a notebook's lambdas
    except ImportError:
        pickler = pickle
    try:
        return pickler.dumps(thing)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(f"the setup cannot be sent to workers ({error}); pip install cloudpickle") from error


def _survey(backend: str) -> tuple[list[tuple[str, int]], list[str]]:
    """On a worker: the backends that it can use, with their block sizes, and what is broken."""
    notices: list[str] = []
    return [(x.name, x.batch_limit(BYTES_PER_ATOM)) for x in select.candidates(backend, notices.append)], notices


def _work(name: str, payload: bytes, block: Block) -> Report:
    with _LOADING:
        if name not in _jobs:
            if len(_jobs) >= 16:
                del _jobs[next(iter(_jobs))]
            job = pickle.loads(payload)  # sent by the user's own process
            job.upload()
            _jobs[name] = job
        job = _jobs[name]
    report = advance(job, block, SPELL_SECONDS)
    report.block.batches = [(to_host(reals), to_host(words)) for reals, words in report.block.batches]
    return report


class _WorkersBackend(Backend):
    """Stands for the workers' backend on a machine that may not have it."""

    def __init__(self, name: str, limit: int) -> None:
        self.name, self._limit = name, limit

    def load(self, step: Step) -> Kernel:
        if self.name in ("cpu", "cuda"):
            Program(step)  # what cannot be traced is found out here, not on every worker
        return ArrayKernel(self, step)

    def batch_limit(self, bytes_each: int) -> int:
        return self._limit


class Workers:
    """An executor or a Dask client, behind one interface."""

    def __init__(self, executor: Any) -> None:
        if not hasattr(executor, "submit"):
            wanted = "a concurrent.futures executor or a Dask client"
            raise InputTypeError(f"executor must be {wanted}; got {checks.show(executor)}")
        self._client = executor if hasattr(executor, "get_executor") else None
        self.executor = executor.get_executor(pure=False) if self._client else executor

    @property
    def window(self) -> int:
        """How many tasks keep every worker busy."""
        if self._client:
            return 2 * max(sum(self._client.nthreads().values()), 8)
        return 2 * getattr(self.executor, "_max_workers", 32)

    def backends(self, backend: str) -> tuple[list[Backend], list[str]]:
        found, notices = self.executor.submit(_survey, backend).result()
        return [_WorkersBackend(*x) for x in found], notices

    @contextlib.contextmanager
    def running(self, job: Job) -> Iterator[tuple[Submit, int]]:
        payload: Any = serialize(job)
        name = hashlib.sha256(payload).hexdigest()
        if self._client:
            # Sent once. As a task's result, unlike scattered data, it outlives the worker that holds it.
            payload = self._client.submit(bytes, payload, key=f"gpucool-job-{name}")

        def submit(block: Block) -> "Future[Report]":
            u0 = None if block.u0 is None else to_host(block.u0)
            return self.executor.submit(_work, name, payload, dataclasses.replace(block, u0=u0))

        yield submit, self.window


def connect(address: str) -> Any:
    """A Dask client of the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask, which is not installed; pip install ".[dask]"') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from error
