"""The `numpy` and `cupy` backends: the array code itself, with no compiler."""

import contextlib
from typing import Any

import numpy as np

from .base import Array, Backend, Clock, Kernel, Key, Namespace, Schedule, Step, UntraceableError, to_host
from .sweep import Operand, Stored, Sweep, SweepKernel


class ArrayKernel(Kernel):
    def launch(
        self, schedule: Schedule, first: int, last: int, key: Key, reals: Array, words: Array
    ) -> tuple[Array, Array, Array]:
        xp, step = self.backend.xp, self.step
        records = self._empty_records(schedule, first, last, reals.shape[1])
        real_rows = [reals[i, :] for i in range(step.reals)]
        word_rows = [words[i, :] for i in range(step.words)]
        # Both sides of a `where` are evaluated, and halted elements may hold NaN.
        with np.errstate(all="ignore"):
            for index in range(first, last):
                t, t_next = schedule.t[index : index + 2].tolist()
                running = word_rows[0] == 0
                if not self.backend.on_gpu and not xp.any(running):
                    break
                clock = Clock(t, t_next - t, index, key)
                new_reals, new_words = step.function(xp, clock, list(real_rows), list(word_rows))
                real_rows = _select(xp, running, new_reals, real_rows)
                word_rows = _select(xp, running, new_words, word_rows)
                if schedule.records(index, index + 1):
                    records[schedule.records(first, index), ...] = xp.stack(real_rows[: step.recorded])
        return xp.stack(real_rows), xp.stack(word_rows), records


def _select(xp: Namespace, running: Array, new: list[Array], old: list[Array]) -> list[Array]:
    return [b if a is b else xp.where(running, a, b) for a, b in zip(new, old, strict=True)]


class ArraySweep(SweepKernel):
    def __init__(self, backend: Backend, sweep: Sweep) -> None:
        super().__init__(sweep)
        self.backend, self.xp = backend, backend.xp

    def _input(self, operand: Operand, array: Array, n: int) -> Any:
        xp = self.xp
        array = array if operand.indexed else array[..., : min(n, array.shape[-1])]
        array = xp.astype(array, xp.float64) if operand.dtype == "float32" else array
        rows = [array[..., i, :] for i in range(operand.rows)]
        if operand.indexed:
            return lambda places: [xp.take(row, xp.astype(places, xp.int64)) for row in rows]
        return rows

    def _stacked(self, rows: Any, shape: tuple[int, ...], dtype: str) -> Array:
        xp = self.xp
        typed = [xp.astype(self.backend.to_device(x), getattr(xp, dtype), copy=False) for x in rows]
        return xp.stack([xp.broadcast_to(x, shape) for x in typed], axis=-2)

    def _store(self, stored: Stored, n: int, room: int, arrays: dict[str, Any]) -> None:
        xp = self.xp
        if stored.place is not None:  # the array API cannot scatter, so each place looks for its element
            places = xp.arange(room, dtype=xp.uint32, device=self.backend.device)
            nearest = xp.minimum(xp.searchsorted(stored.place, places), n - 1)
            filled = xp.take(stored.place, nearest) == places
        for name, operand in self.sweep.outputs.items():
            into = arrays[name]
            values = self._stacked(stored.rows[name], (*into.shape[:-2], n), operand.dtype)
            if stored.place is None:
                into[..., :n] = values
            else:
                into[...] = xp.where(filled, xp.take(values, nearest, axis=values.ndim - 1), into)

    def _run(self, n: int, layers: int, room: int, arrays: dict[str, Any]) -> np.ndarray:
        xp = self.xp
        with np.errstate(all="ignore"):  # both sides of a `where` are evaluated, and unused places hold anything
            inputs = {name: self._input(operand, arrays[name], n) for name, operand in self.sweep.inputs.items()}
            found = self.sweep.function(xp, xp.arange(n, dtype=xp.uint32, device=self.backend.device), **inputs)
            if isinstance(found, Stored):
                self._store(found, n, room, arrays)
                return np.zeros((layers, 0))
            terms = self._stacked(found, (layers, n), "float64")
            if self.backend.on_gpu:  # there the order of a sum depends on the whole shape
                return to_host(xp.stack([xp.sum(terms[i, ...], axis=-1) for i in range(layers)]))
            return to_host(xp.sum(terms, axis=-1))


def load_sweep(backend: Backend, sweep: Sweep) -> SweepKernel:
    """The sweep as one kernel, or as array code where the backend or the code allows no other."""
    with contextlib.suppress(UntraceableError):
        if kernel := backend.fuse(sweep):
            return kernel
    return ArraySweep(backend, sweep)


class ArrayBackend(Backend):
    name = "numpy"
    width = 2048
    rate = 2e8

    def load(self, step: Step) -> Kernel:
        return ArrayKernel(self, step)

    def batch_limit(self, bytes_each: int) -> int:
        return 4096  # the temporaries of a step stay in the cache

    def describe(self) -> str:
        return f"NumPy {np.__version__}"
