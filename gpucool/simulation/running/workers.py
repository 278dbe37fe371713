"""Who works on blocks in this process: the calling thread, or a pool of threads."""

import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from .block import Block, Report
from .job import Job
from .spell import advance

SPELL_SECONDS = 0.2


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers(ABC):
    window: int  # how many blocks to have under way

    @abstractmethod
    def submit(self, block: Block) -> "Future[Report]":
        """Have a spell of work done on a block."""

    def outcome(self, future: "Future[Report]", block: Block) -> Report | None:
        """The report of a future that is done; None if its block is to be submitted again."""
        return future.result()

    def has_stalled(self) -> bool:
        """Asked a few times a second while no report comes. If so, all that is under way is submitted again."""
        return False


class _Inline(Workers):
    window = 1

    def __init__(self, job: Job) -> None:
        self.job = job

    def submit(self, block: Block) -> "Future[Report]":
        future: Future[Report] = Future()
        future.set_result(advance(self.job, block, SPELL_SECONDS))
        return future


class _Threads(Workers):
    def __init__(self, job: Job, pool: ThreadPoolExecutor, threads: int) -> None:
        self.job, self.pool, self.window = job, pool, 2 * threads

    def submit(self, block: Block) -> "Future[Report]":
        return self.pool.submit(advance, self.job, block, SPELL_SECONDS)


@contextlib.contextmanager
def local_workers(job: Job, blocks: int, threads: int | None) -> Iterator[Workers]:
    """A GPU is fed by one thread, so that the caller's is free to collect one block while the next runs."""
    job.upload()
    backend = job.backend
    threads = min(threads or cores(), blocks) if backend.threaded else 1
    if threads <= 1 and not (backend.on_gpu and blocks > 1):
        yield _Inline(job)
        return
    pool = ThreadPoolExecutor(threads, "gpucool", initializer=backend.activate)
    try:
        yield _Threads(job, pool, threads)
    finally:
        pool.shutdown(cancel_futures=True)
