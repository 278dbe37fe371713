"""The two backends whose arrays live on a GPU: `cupy` runs the array code, `cuda` the fused kernel."""

import importlib
from typing import Any

import numpy as np

from ..arrays import ArrayKernel
from ..base import Array, Backend, BackendError, Clock, Kernel, Key, Namespace, Schedule, Step, to_host
from ..trace.program import Program
from .emit import BY_VALUE, THREADS, emit


def _double(xp: Namespace, clock: Clock, reals: list[Array], words: list[Array]) -> tuple[Any, Any]:
    return [2 * reals[0] + clock.dt], words


class CupyBackend(Backend):
    name = "cupy"
    on_gpu = True
    width = 1 << 17
    rate = 2e9

    def __init__(self) -> None:
        self.cupy = importlib.import_module("cupy")
        try:
            found = self.cupy.cuda.runtime.getDeviceCount()
        except Exception as error:
            found, cause = 0, f"{type(error).__name__}: {error}"
        else:
            cause = "no device is visible"
        if not found:
            raise BackendError(
                f"backend {self.name!r} cannot run: CuPy finds no GPU ({cause}). Remedy: check that "
                "nvidia-smi works, that the driver suits CuPy's CUDA version, and CUDA_VISIBLE_DEVICES"
            )
        self.xp = importlib.import_module("array_api_compat.cupy")
        self.device = self.cupy.cuda.Device()
        self._try_launch()

    def _try_launch(self) -> None:
        """A device may exist while NVRTC is missing or rejects it; only a launch shows that."""
        kernel = self.load(Step(_double, 1, 1, "float32"))
        batch = self.to_device(np.full((1, 1), 3, np.float32)), self.to_device(np.zeros((1, 1), np.uint32))
        reals, _, _ = kernel.launch(kernel.schedule(np.array([0.0, 1.0])), 0, 1, (0, 0, 0), *batch)
        if (answer := to_host(reals)[0, 0]) != 7:
            raise RuntimeError(f"a trial kernel gave {answer} in place of 7")

    def load(self, step: Step) -> Kernel:
        return ArrayKernel(self, step)

    def batch_limit(self, bytes_each: int) -> int:
        # Array code holds some two hundred temporaries for each element.
        return self._fitting(bytes_each + 2000)

    def free_memory(self) -> float:
        return self.cupy.cuda.runtime.memGetInfo()[0] + self.cupy.get_default_memory_pool().free_bytes()

    def _fitting(self, bytes_each: int) -> int:
        free = int(self.free_memory())
        # A power of two, so that a small change in free memory leaves the batches as they were.
        return min(1 << 20, 1 << max(free // (2 * bytes_each), 1).bit_length() - 1)

    def activate(self) -> None:
        self.device.use()

    def describe(self) -> str:
        name = self.cupy.cuda.runtime.getDeviceProperties(self.device.id)["name"].decode()
        return f"CuPy {self.cupy.__version__}, {name}"


class CudaKernel(Kernel):
    def __init__(self, backend: "CudaBackend", step: Step) -> None:
        super().__init__(backend, step)
        self.program = program = Program(step)
        self.cost = program.cost
        self._function = backend.cupy.RawKernel(emit(program), "advance")  # CuPy caches it on disk
        self._function.compile()
        leading = program.constants[:BY_VALUE]
        by_value = np.zeros(1, [("at", leading.dtype, leading.shape)])
        by_value["at"] = leading
        self._constants = by_value, backend.to_device(program.constants)
        dtype = np.dtype(step.dtype)
        self._tables = [table.on(backend.xp, dtype, backend.device) for table in program.tables.values()]

    def _clock_tables(self, t: np.ndarray, marks: np.ndarray) -> tuple[Array, ...]:
        return self.backend.to_device(self.program.clock_table(t)), self.backend.to_device(marks)

    def launch(
        self, schedule: Schedule, first: int, last: int, key: Key, reals: Array, words: Array
    ) -> tuple[Array, Array, Array]:
        # RawKernel checks nothing and ignores strides: every argument must have the declared form.
        contiguous = self.backend.xp.ascontiguousarray
        reals, words = contiguous(reals, dtype=self.step.dtype), contiguous(words, dtype="uint32")
        n = reals.shape[1]
        records = self._empty_records(schedule, first, last, n)
        if n:  # a grid of 0 would become 1
            tables = (*self._constants, *schedule.tables, *self._tables)
            scalars = (np.int32(first), np.int32(last), *map(np.uint32, key))
            self._function((-(-n // THREADS),), (THREADS,), (reals, words, records, np.int64(n), *tables, *scalars))
        return reals, words, records


class CudaBackend(CupyBackend):
    name = "cuda"
    rate = 2e10

    def load(self, step: Step) -> Kernel:
        return CudaKernel(self, step)

    def batch_limit(self, bytes_each: int) -> int:
        return self._fitting(bytes_each)
