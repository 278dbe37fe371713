"""Hands blocks to threads or workers and collects their reports, until done or interrupted."""

import contextlib
import functools
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from ..utils import checks
from .advance import advance
from .job import Block, Job, Report
from .output import Output

SPELL_SECONDS = 0.2
BYTES_PER_ATOM = 1000  # about what a batch, its copy, its record and the finishing take
Submit = Callable[[Block], "Future[Report]"]


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def block_size(job: Job) -> int:
    """Small enough for all cores to share a small run. It does not depend on `threads`, so sums do not."""
    backend = job.engine.backend
    if job.engine.method.custom:
        return max(job.atoms, 1)
    limit = backend.batch_limit(BYTES_PER_ATOM)
    return min(limit, 64 * max(math.ceil(job.atoms / (4 * cores() * 64)), 2)) if backend.threaded else limit


@contextlib.contextmanager
def reporter(progress: Any) -> Iterator[Callable[[float], None]]:
    """A function that takes the fraction done. For None, a bar appears on a terminal in a long run."""
    if callable(progress):
        yield progress
        return
    if progress is not None:
        checks.instance("progress", progress, bool, "True, False, None or a function of the fraction done")
    shown = progress or (progress is None and sys.stderr is not None and sys.stderr.isatty())
    not_before = time.monotonic() + (0 if progress else 2)
    with contextlib.ExitStack() as stack:

        @functools.cache
        def bar() -> Any:
            from rich.console import Console
            from rich.progress import Progress

            display = stack.enter_context(Progress(console=Console(stderr=True), redirect_stdout=False))
            return functools.partial(display.update, display.add_task("Simulating", total=1))

        def update(fraction: float) -> None:
            if shown and time.monotonic() >= not_before:
                bar()(completed=fraction)

        yield update


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back, so that a checkpoint never sees half of a report."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    caught: list[Any] = []
    previous: Any = signal.signal(signal.SIGINT, lambda *args: caught.append(args))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if caught:
        previous(*caught[0])


def _inline(job: Job, block: Block) -> "Future[Report]":
    future: Future[Report] = Future()
    future.set_result(advance(job, block, SPELL_SECONDS))
    return future


@contextlib.contextmanager
def local_workers(job: Job, threads: int) -> Iterator[tuple[Submit, int]]:
    """A way to submit blocks in this process, and how many to have under way."""
    job.upload()
    if threads == 1 or not job.engine.backend.threaded:
        yield functools.partial(_inline, job), 1
        return
    pool = ThreadPoolExecutor(threads, "gpucool")
    try:
        yield (lambda block: pool.submit(advance, job, block, SPELL_SECONDS)), 2 * threads
    finally:
        pool.shutdown(cancel_futures=True)


def drive(output: Output, submit: Submit, window: int, progress: Callable[[float], None]) -> None:
    output.require_working_memory(window)
    pending, futures = output.pending(), set[Future[Report]]()
    try:
        while True:
            # Finished blocks wait in `open` behind a slow one; their number is bounded too.
            while len(futures) < window and (not futures or len(output.open) < 8 * window):
                if (block := next(pending, None)) is None:
                    break
                futures.add(submit(block))
            if not futures:
                return
            done, futures = wait(futures, timeout=0.25, return_when=FIRST_COMPLETED)
            reports = [future.result() for future in done]
            with _uninterrupted():
                for report in reports:
                    output.take(report)
                output.checkpoint(urgent=False)
            progress(output.fraction_done())
            futures.update(submit(report.block) for report in reports if not report.block.finished)
    except KeyboardInterrupt:
        with _uninterrupted():
            output.checkpoint(urgent=True)
        raise
    finally:
        for future in futures:
            future.cancel()
