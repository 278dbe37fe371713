"""The `numpy` and `cupy` backends: the array code itself, with no compiler."""

import numpy as np

from .base import Array, Backend, Clock, Kernel, Key, Namespace, Schedule, Step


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
