"""Runs blocks on the workers of any concurrent.futures executor, or of a Dask client."""

import collections
import contextlib
import itertools
import math
import threading
import time
import weakref
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, wait
from typing import Any

from gpucool_backends.arrays import ArrayKernel
from gpucool_backends.base import Backend, Kernel, Step
from gpucool_backends.trace.program import Program

from ...utils import checks
from ...utils.errors import InputError, InputTypeError, warn
from . import remote
from .block import Block, Report
from .job import Job
from .remote import Parcel
from .workers import Workers

CONNECT_SECONDS = 5
DESERTED_SECONDS = 5
STALLED_SECONDS = 10
_LARGE_BLOCK = 8_000_000  # bytes; what is in a task itself passes through Dask's scheduler
_MOST_LOSSES = 10  # of one block


class _WorkersBackend(Backend):
    """Stands for the workers' backend on a machine that may not have it."""

    def __init__(self, cluster: "Cluster", traits: remote.Traits) -> None:
        self._cluster = cluster
        self.name, self.on_gpu, self.threaded = traits.name, traits.on_gpu, traits.threaded
        self.width, self.slow_in_float64 = traits.width, traits.slow_in_float64

    def load(self, step: Step) -> Kernel:
        if self.name in ("cpu", "cuda"):
            Program(step)  # what cannot be traced is found out here, not on every worker
        return ArrayKernel(self, step)

    def batch_limit(self, bytes_each: int) -> int:
        return self._cluster.ask(remote.batch_limit, self.name, bytes_each)


class _ExecutorWorkers(Workers):
    """A job's large parts are sent only after a worker has said that it lacks them."""

    def __init__(self, cluster: "Cluster", parcel: Parcel) -> None:
        self.cluster, self.parcel, self.window = cluster, parcel, cluster.window
        self._lacked: set[int] = set()  # by the first atom of the block

    def submit(self, block: Block) -> "Future[Report]":
        parts = self.parcel.large if block.start in self._lacked else {}
        self._lacked.discard(block.start)
        return self.cluster.executor.submit(remote.work, self.parcel.name, self.parcel.small | parts, block.on_host())

    def outcome(self, future: "Future[Report]", block: Block) -> Report | None:
        try:
            return future.result()
        except remote.LacksParts:
            self._lacked.add(block.start)
            return None


class _DaskWorkers(Workers):
    """Large things go straight to the workers. If they are lost with them, they are sent again."""

    def __init__(self, cluster: "Cluster", parcel: Parcel) -> None:
        self.cluster, self.parcel, self.window = cluster, parcel, cluster.window
        self._losses: collections.Counter[int] = collections.Counter()
        self._last_news, self._addresses = time.monotonic(), cluster.addresses()

    def submit(self, block: Block) -> "Future[Report]":
        cluster, block = self.cluster, block.on_host()
        if self.parcel.large or block.nbytes > _LARGE_BLOCK:
            self._addresses |= cluster.addresses()
        parts = self.parcel.small | {name: cluster.broadcast(part) for name, part in self.parcel.large.items()}
        sent = cluster.send_to_one(block) if block.nbytes > _LARGE_BLOCK else block
        return cluster.executor.submit(remote.work, self.parcel.name, parts, sent)

    def outcome(self, future: "Future[Report]", block: Block) -> Report | None:
        self._last_news = time.monotonic()
        try:
            return future.result()
        except (CancelledError, TypeError) as error:
            # Dask mistakes a result for an exception if its worker dies just after handing it over.
            is_lost = isinstance(error, CancelledError) or f"non-iterable {Report.__name__}" in str(error)
            self._losses[block.start] += 1
            if not is_lost or self._losses[block.start] > _MOST_LOSSES:
                raise
            return None

    def has_stalled(self) -> bool:
        """A task that was sent just as its data died with a worker may never end, nor fail."""
        self.cluster.say_if_deserted()
        if time.monotonic() - self._last_news < STALLED_SECONDS:
            return False
        self._last_news, before, self._addresses = time.monotonic(), self._addresses, self.cluster.addresses()
        if before <= self._addresses:
            return False
        self.cluster.forget_what_was_sent()
        return True


class Cluster:
    """An executor or a Dask client, behind one interface. The runs of a scan share one."""

    def __init__(self, executor: Any) -> None:
        if not hasattr(executor, "submit"):
            wanted = "a concurrent.futures executor or a Dask client"
            raise InputTypeError(f"executor must be {wanted}; got {checks.show(executor)}")
        self._client = executor if hasattr(executor, "get_executor") else None
        self.executor = executor.get_executor(pure=False) if self._client else executor
        self._answers: dict[tuple[Any, ...], Any] = {}
        self._sent: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()
        self._turns, self._sending = itertools.count(), threading.Lock()
        self._last_seen, self._said_deserted = time.monotonic(), False

    @staticmethod
    def of(executor: Any) -> "Cluster":
        return executor if isinstance(executor, Cluster) else Cluster(executor)

    @property
    def size(self) -> int:
        """How many tasks run at once."""
        if self._client:
            return max(sum(self._client.nthreads().values()), 1)
        return getattr(self.executor, "_max_workers", 32)

    @property
    def window(self) -> int:
        """How many tasks keep every worker busy. A Dask cluster may yet grow."""
        return 2 * (max(self.size, 8) if self._client else self.size)

    def addresses(self) -> set[str]:
        """Those of a Dask cluster's workers."""
        assert self._client
        return set(self._client.nthreads())

    def forget_what_was_sent(self) -> None:
        with self._sending:
            self._sent.clear()

    def say_if_deserted(self) -> None:
        """Workers may yet come, from a queue or a restart, so the run waits for them."""
        if not self._client or time.monotonic() - self._last_seen < 1:
            return
        if self.addresses():
            self._last_seen, self._said_deserted = time.monotonic(), False
        elif time.monotonic() - self._last_seen > DESERTED_SECONDS and not self._said_deserted:
            self._said_deserted = True
            warn(
                f"the Dask cluster has had no workers for {time.monotonic() - self._last_seen:.0f} s. The run goes on "
                "when one joins; start some, or interrupt it and resume later"
            )

    def ask(self, *question: Any) -> Any:
        """What a function gives on one of the workers, which answers for all, and once."""
        if question not in self._answers:
            future = self.executor.submit(*question)
            while not wait([future], timeout=0.25).done:
                self.say_if_deserted()
            self._answers[question] = future.result()
        return self._answers[question]

    def backends(self, backend: str) -> tuple[list[Backend], list[str]]:
        """Those that the workers can use, best first, and what is broken there."""
        found, notices = self.ask(remote.survey, backend)
        return [_WorkersBackend(self, traits) for traits in found], notices

    def runs_at_once(self, atoms: int, backend: str) -> int:
        """How many runs of this many atoms keep every worker supplied with blocks."""
        (best, *_), _ = self.backends(backend)
        return math.ceil(self.window / math.ceil(atoms / best.batch_limit(1)))

    def _scatter(self, thing: Any, to_all: bool, attempts: int = _MOST_LOSSES) -> Any:
        assert self._client
        while not (addresses := sorted(self.addresses())):
            self.say_if_deserted()
            time.sleep(0.25)
        chosen = None if to_all else [addresses[next(self._turns) % len(addresses)]]
        try:
            (future,) = self._client.scatter([thing], workers=chosen, broadcast=to_all, hash=False)
        except (OSError, KeyError):  # a worker died meanwhile; the scheduler may have dropped its address
            if attempts <= 1:
                raise
            return self._scatter(thing, to_all, attempts - 1)
        return future

    def broadcast(self, part: Any) -> Any:
        """Dask's future of something that every worker holds."""
        with self._sending:
            if part not in self._sent or self._sent[part].status != "finished":
                self._sent[part] = self._scatter(part, to_all=True)
            return self._sent[part]

    def send_to_one(self, block: Block) -> Any:
        """Dask's future of a block. The workers get them in turn, as a task goes to where its data are."""
        return self._scatter(block, to_all=False)

    @contextlib.contextmanager
    def workers(self, job: Job) -> Iterator[Workers]:
        yield (_DaskWorkers if self._client else _ExecutorWorkers)(self, Parcel.of(job))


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
