"""Launches CUDA text through CuPy.

RawKernel checks nothing and ignores strides, so every argument must have the declared form.
"""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Array, Backend, Batch, Kernel, Key, Schedule, Step, to_host
from ..primitives import Table
from ..sweep import Sweep, SweepKernel
from ..trace.program import Traced
from . import step as steps
from . import sweep as sweeps
from .emit import BY_VALUE, THREADS, pitch

_TERMS_EACH = 64  # that a thread adds up, if there are no more than for the largest team
_LARGEST_TEAM = 8192
_WARP = 32
_SUMS_FOR_THE_HOST = 8  # of each term and layer
_CHUNK = 256  # elements that one thread counts


class _Function:
    def __init__(self, source: str, name: str) -> None:
        import cupy

        self._kernel = cupy.RawKernel(source, name)  # CuPy caches the module, in memory and on disk
        self._kernel.compile()

    def __call__(self, threads: int, *arguments: Any) -> None:
        if threads:  # a grid of 0 would become 1
            self._kernel((-(-threads // THREADS),), (THREADS,), arguments)


def _constants(backend: Backend, program: Traced) -> tuple[np.ndarray, Array]:
    """Those passed by value, and all of them on the device."""
    leading = program.constants[:BY_VALUE]
    by_value = np.zeros(1, [("at", leading.dtype, leading.shape)])
    by_value["at"] = leading
    return by_value, backend.to_device(program.constants)


def _tables(backend: Backend, program: Traced) -> list[Array]:
    dtype = np.dtype(program.dtype)
    return [
        table.on(backend.xp, dtype, backend.device, pitch(table) if isinstance(owner, Table) else None)
        for owner, table in program.tables.items()
    ]


class CudaKernel(Kernel):
    def __init__(self, backend: Backend, step: Step) -> None:
        super().__init__(backend, step)
        self.program = program = steps.trace(step)
        self.cost = program.cost
        self._function = _Function(steps.step_source(program), "advance")
        self._constants, self._tables = _constants(backend, program), _tables(backend, program)

    def _clock_tables(self, t: np.ndarray, marks: np.ndarray) -> tuple[Array, ...]:
        return self.backend.to_device(self.program.clock_table(t)), self.backend.to_device(marks)

    def launch(
        self, schedule: Schedule, first: int, last: int, key: Key, reals: Array, words: Array
    ) -> tuple[Array, Array, Array]:
        contiguous = self.backend.xp.ascontiguousarray
        reals, words = contiguous(reals, dtype=self.step.dtype), contiguous(words, dtype="uint32")
        n = reals.shape[1]
        records = self._empty_records(schedule, first, last, n)
        tables = (*self._constants, *schedule.tables, *self._tables)
        scalars = (np.int32(first), np.int32(last), *map(np.uint32, key))
        self._function(n, reals, words, records, np.int64(n), *tables, *scalars)
        return reals, words, records


class Mover:
    """The kernels of moving.cu. They are compiled when first needed."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend

    @functools.cached_property
    def _functions(self) -> dict[str, _Function]:
        source = Path(__file__).with_name("moving.cu").read_text()
        return {name: _Function(source, name) for name in ("add_up", "count_chunks", "find_places", "move_rows")}

    def _launch(self, name: str, threads: int, *arguments: Any) -> None:
        self._functions[name](threads, *[np.uint32(x) if isinstance(x, int) else x for x in arguments])

    def add_up(self, terms: Array) -> np.ndarray:
        """The sums along the last axis, on the host."""
        *shape, length = terms.shape
        if length > _SUMS_FOR_THE_HOST:
            fewer = self.backend.empty((*shape, _SUMS_FOR_THE_HOST), "float64")
            self._launch("add_up", fewer.size, terms, fewer, terms.size // length, length, _SUMS_FOR_THE_HOST)
            terms = fewer
        with np.errstate(all="ignore"):
            return to_host(terms).sum(axis=-1)

    def partition(self, batch: Batch) -> tuple[Batch, Batch]:
        backend, n, status = self.backend, batch.size, batch.words[0]
        chunks = -(-n // _CHUNK)
        counts, places = backend.empty((chunks,), "uint32"), backend.empty((n,), "uint32")
        self._launch("count_chunks", chunks, status, counts, n, _CHUNK)
        before = np.cumulative_sum(to_host(counts), dtype=np.uint32, include_initial=True)
        self._launch("find_places", chunks, status, backend.to_device(before), places, n, _CHUNK)
        count = int(before[-1])
        running, halted = (
            Batch(*[backend.empty((len(rows), size), rows.dtype.name) for rows in batch]) for size in (count, n - count)
        )
        for rows, *targets in zip(batch, running, halted, strict=True):
            self._launch("move_rows", n, status, places, rows, *targets, n, count, len(rows), rows.itemsize // 4)
        return running, halted


def _team(n: int) -> int:
    """The threads that share a sum of n terms: in whole warps, if there are more than a few."""
    threads = min(-(-n // _TERMS_EACH), _LARGEST_TEAM)
    return threads if threads < _WARP else threads // _WARP * _WARP


class CudaSweep(SweepKernel):
    def __init__(self, backend: Backend, mover: Mover, sweep: Sweep) -> None:
        super().__init__(sweep)
        self.backend, self._mover = backend, mover
        self.program = program = sweeps.trace(sweep)
        self._function = _Function(sweeps.sweep_source(program), sweep.name)
        self._tables = (*_constants(backend, program), *_tables(backend, program))

    def _run(self, n: int, layers: int, room: int, arrays: dict[str, Any]) -> np.ndarray:
        terms = len(self.program.terms)
        team = _team(n) if terms else n
        sums = self.backend.empty((layers, terms, team), "float64")
        operands: list[Any] = []
        for placed in self._placements(n, layers, self.program.place is not None, arrays):
            operands += [placed.array.data, np.int64(placed.layer_stride), np.int64(placed.row_stride)]
        self._function(layers * team, *operands, sums, *self._tables, *map(np.uint32, (n, layers, team, room)))
        return self._mover.add_up(sums) if terms else np.zeros((layers, 0))
