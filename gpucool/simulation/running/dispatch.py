"""Hands blocks to workers and their reports to the collector, until the run is done or interrupted."""

import collections
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from ..._signals import uninterrupted
from ...utils.errors import TooLargeError
from .block import Block, Report
from .collector import Collector
from .progress import Reporter
from .workers import Workers

_MOST_WAITING = 8  # finished blocks wait to be merged behind a slow one: so many for each that is under way


class _Dispatcher:
    def __init__(self, collector: Collector, workers: Workers) -> None:
        self.collector, self.workers = collector, workers
        self.untouched = collector.pending()
        self.ready: collections.deque[Block] = collections.deque()  # those that need another spell come first
        self.under_way: dict[Future[Report], Block] = {}

    def _next_block(self) -> Block | None:
        if self.ready:
            return self.ready.popleft()
        crowded = self.under_way and len(self.collector.open) >= _MOST_WAITING * self.workers.window
        return None if crowded else next(self.untouched, None)

    def hand_out(self) -> None:
        while len(self.under_way) < self.workers.window and (block := self._next_block()):
            self.under_way[self.workers.submit(block)] = block

    def cancel(self) -> None:
        for future in self.under_way:
            future.cancel()
        self.under_way.clear()

    def collect(self) -> None:
        done, _ = wait(self.under_way, timeout=0.25, return_when=FIRST_COMPLETED)
        if not done and self.workers.has_stalled():
            self.ready.extendleft(reversed(self.under_way.values()))
            self.cancel()
        blocks = [self.under_way.pop(future) for future in done]
        reports = list(map(self.workers.outcome, done, blocks))
        with uninterrupted():  # so that a checkpoint never sees half of a report
            for block, report in zip(blocks, reports, strict=True):
                if report is None:
                    self.ready.appendleft(block)
                elif report.shortage:
                    self.ready.extendleft(reversed(self.collector.halve(block, report.shortage)))
                else:
                    self.collector.take(report)
                    if not report.block.finished:
                        self.ready.appendleft(report.block)
            self.collector.checkpoint(urgent=False)


def dispatch(collector: Collector, workers: Workers, progress: Reporter) -> None:
    dispatcher = _Dispatcher(collector, workers)
    try:
        dispatcher.hand_out()
        while dispatcher.under_way:
            dispatcher.collect()
            progress(collector.fraction_done())
            dispatcher.hand_out()
    except (KeyboardInterrupt, SystemExit, TooLargeError, BrokenExecutor):
        with uninterrupted():
            collector.checkpoint(urgent=True)
        raise
    finally:
        dispatcher.cancel()
