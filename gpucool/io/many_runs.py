"""The runs of a scan or a search: in turn, or on a cluster several at once."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..simulation.running.cluster import Cluster
from .columns import Measure, measured, row_of
from .scan_file import Row
from .setups.setup import Setup


def count_atoms(setup: Setup) -> int:
    return getattr(setup.source, "atoms", None) or np.size(setup.source) // 6


class Runs:
    def __init__(self, executor: Any, measure: Measure | None) -> None:
        self._cluster, self._measure = None if executor is None else Cluster.of(executor), measure

    def at_once(self, atoms: int, backend: str) -> int:
        """How many keep the workers busy."""
        return self._cluster.runs_at_once(max(atoms, 1), backend) if self._cluster else 1

    def each(
        self,
        numbers: Sequence[int],
        prepare: Callable[[int], tuple[Setup, dict[str, Any]]],
        advance: Callable[[int, float], None],
        finish: Callable[[int, Row], None],
        at_once: int,
    ) -> None:
        """`prepare` gives a run's setup and options. No two of the three functions are called at the same time."""
        cancelled, lock = threading.Event(), threading.Lock()

        def run(i: int) -> None:
            def report(fraction: float) -> None:
                if cancelled.is_set():
                    raise InterruptedError
                with lock:
                    advance(i, fraction)

            with lock:
                setup, options = prepare(i)
            result = setup.run(executor=self._cluster, progress=report, **options)
            row = row_of(result.summary()) | measured(self._measure(result) if self._measure else {})
            with lock:
                finish(i, row)

        if self._cluster is None:
            list(map(run, numbers))
            return
        with ThreadPoolExecutor(at_once) as pool:
            try:
                list(pool.map(run, numbers))
            finally:
                cancelled.set()
                pool.shutdown(cancel_futures=True)
