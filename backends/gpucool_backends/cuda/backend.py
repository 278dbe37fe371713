"""The two backends whose arrays live on a GPU: `cupy` runs the array code, `cuda` the fused kernels."""

import importlib
import os

import numpy as np

from ..arrays import ArrayKernel, load_sweep
from ..base import COUNT_RUNNING, Array, Backend, BackendError, Batch, Kernel, Step, is_device_array
from ..sweep import Sweep, SweepKernel
from .kernels import CudaKernel, CudaSweep, Mover

_LARGEST_BATCH = 1 << 20
_LARGEST_RECORD = 1 << 24
_FLOAT64_SLOWDOWN = 87  # cudaDevAttrSingleToDoublePrecisionPerfRatio: 2 on a computing card, 32 or 64 on others
_OUT_OF_MEMORY = 2  # the status of both the runtime and the driver
_WIDEST_PITCH = 2**31 - 1  # bytes
_started_in: list[int] = []  # the process in which CUDA was started, if it was


def has_context() -> bool:
    """Whether CUDA was started here or before a fork. A forked child can then never use it."""
    return bool(_started_in)


def _forked() -> bool:
    return has_context() and _started_in != [os.getpid()]


def current_device() -> int | None:
    """The calling thread's; None if CUDA cannot say."""
    try:
        return None if _forked() else importlib.import_module("cupy").cuda.runtime.getDevice()
    except Exception:  # making the backend will tell why
        return None


def _pitched(array: Array) -> tuple[int, int] | None:
    """The bytes in a row and from one row to the next, if the array is evenly spaced, dense rows."""
    width = array.shape[-1] * array.itemsize
    if array.ndim != 3 or array.strides[2] != array.itemsize or array.strides[0] != array.shape[1] * array.strides[1]:
        return None
    return (width, array.strides[1]) if width <= array.strides[1] <= _WIDEST_PITCH else None


class CupyBackend(Backend):
    """On the device that is current when it is made."""

    name = "cupy"
    on_gpu = True
    width = 1 << 17
    rate = 2e9
    _temporaries = 2000  # bytes for each element: array code holds some two hundred arrays

    def __init__(self) -> None:
        self.cupy = cupy = importlib.import_module("cupy")
        self._require_device()
        self.xp = importlib.import_module("array_api_compat.cupy")
        self.device = cupy.cuda.Device()
        self.slow_in_float64 = cupy.cuda.runtime.deviceGetAttribute(_FLOAT64_SLOWDOWN, self.device.id) > 4
        self._copying = cupy.cuda.Stream(non_blocking=True)
        self._try_launch()

    def _require_device(self) -> None:
        if _forked():
            raise BackendError(
                f"backend {self.name!r} cannot run: this process was forked from one that had used the GPU, and "
                "CUDA does not survive that. Remedy: start processes with multiprocessing.get_context('spawn')"
            )
        try:
            found, cause = self.cupy.cuda.runtime.getDeviceCount(), "no device is visible"
        except Exception as error:
            found, cause = 0, f"{type(error).__name__}: {error}"
        if not found:
            raise BackendError(
                f"backend {self.name!r} cannot run: CuPy finds no GPU ({cause}). Remedy: check that "
                "nvidia-smi works, that the driver suits CuPy's CUDA version, and CUDA_VISIBLE_DEVICES"
            )
        _started_in[:] = [os.getpid()]

    def _try_launch(self) -> None:
        """A device may exist while NVRTC is missing or rejects it; only a launch shows that."""
        status = self.to_device(np.array([[0, 5, 0, 0, 1]], np.uint32))
        if (answer := load_sweep(self, COUNT_RUNNING)(5, status=status).item()) != 3:
            raise RuntimeError(f"a trial kernel gave {answer} in place of 3")

    def load(self, step: Step) -> Kernel:
        return ArrayKernel(self, step)

    def describe(self) -> str:
        name = self.cupy.cuda.runtime.getDeviceProperties(self.device.id)["name"].decode()
        return f"CuPy {self.cupy.__version__}, {name}"

    def is_current(self) -> bool:
        return current_device() == self.device.id

    def activate(self) -> None:
        self.device.use()

    def synchronize(self) -> None:
        self.cupy.cuda.get_current_stream().synchronize()

    # Memory

    def free_memory(self) -> float:
        pool = self.cupy.get_default_memory_pool()
        free = self.cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def ran_out(self, error: Exception) -> bool:
        of_cuda = self.cupy.cuda.runtime.CUDARuntimeError, self.cupy.cuda.driver.CUDADriverError
        return error.status == _OUT_OF_MEMORY if isinstance(error, of_cuda) else super().ran_out(error)  # type: ignore[attr-defined]

    def batch_limit(self, bytes_each: int) -> int:
        fitting = max(int(self.free_memory()) // (2 * (bytes_each + self._temporaries)), 1)
        # A power of two, so that a small change in free memory leaves the batches as they were.
        return min(_LARGEST_BATCH, 1 << fitting.bit_length() - 1)

    def record_limit(self, bytes_each: int) -> int:
        return min(_LARGEST_RECORD, int(self.free_memory()) // (4 * (bytes_each + self._temporaries)))

    # Moving data, with no kernel of CuPy's: each would have to be compiled.

    def copy(self, array: Array) -> Array:
        array = self.xp.ascontiguousarray(array)
        copy = self.xp.empty_like(array)
        copy.data.copy_from_device_async(array.data, array.nbytes)
        return copy

    def fill_with_nan(self, array: Array) -> None:
        if not array.flags.c_contiguous:
            return super().fill_with_nan(array)
        return array.data.memset_async(0xFF, array.nbytes)  # all bits set is a NaN

    def fetch(self, array: Array, into: Array) -> None:
        """On a stream of its own, so that it neither waits for another thread's kernels nor holds them up."""
        if not array.flags.c_contiguous:
            super().fetch(array, into)
            return
        runtime, stream = self.cupy.cuda.runtime, self._copying
        if is_device_array(into):
            address, direction = into.data.ptr, runtime.memcpyDeviceToDevice
        else:
            address, direction = into.ctypes.data, runtime.memcpyDeviceToHost
        if (into.shape, into.dtype) != (array.shape, array.dtype):
            raise ValueError(f"cannot copy {array.dtype} {array.shape} into {into.dtype} {into.shape}")
        if into.flags.c_contiguous:
            runtime.memcpyAsync(address, array.data.ptr, array.nbytes, direction, stream.ptr)
        elif rows := _pitched(into):
            width, pitch = rows
            height = array.nbytes // width
            runtime.memcpy2DAsync(address, pitch, array.data.ptr, width, width, height, direction, stream.ptr)
        else:
            super().fetch(array, into)
        stream.synchronize()


class CudaBackend(CupyBackend):
    name = "cuda"
    rate = 2e10
    _temporaries = 0

    def __init__(self) -> None:
        self._mover = Mover(self)
        super().__init__()

    def load(self, step: Step) -> Kernel:
        return CudaKernel(self, step)

    def fuse(self, sweep: Sweep) -> SweepKernel:
        return CudaSweep(self, self._mover, sweep)

    def partition(self, batch: Batch) -> tuple[Batch, Batch]:
        return self._mover.partition(batch)
