"""Compiles, caches and launches the CPU kernel."""

import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from ..base import Array, Backend, Kernel, Key, Schedule, Step
from ..cache import cached
from ..trace.program import Program
from .elementary import Elementary
from .emit import emit
from .target import Target

_POINTER, _WORD = ctypes.c_void_p, ctypes.c_uint32
_SIGNATURE = ctypes.CFUNCTYPE(None, *[_POINTER] * 3, ctypes.c_int64, *[_POINTER] * 4, *[_WORD] * 5)
_COMPILER = threading.Lock()


def host_target() -> Target:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system; the processor's name implies them
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def machine(target: Target) -> Any:
    family = llvm.Target.from_triple(target.triple)
    return family.create_target_machine(cpu=target.cpu, features=target.features, opt=2, jit=True)


def trace(step: Step, target: Target) -> Program:
    return Program(step, Elementary(step.dtype, target).lowerings())


def parse(source: str, target: Target) -> Any:
    module = llvm.parse_assembly(source)
    module.triple = target.triple
    module.verify()
    return module


def build(source: str, target: Target) -> bytes:
    """Object code. The tracer has already merged and pruned, so no optimisation pass runs."""
    return machine(target).emit_object(parse(source, target))


@functools.lru_cache(maxsize=128)
def _link(source: str, target: Target) -> tuple[Callable[..., None], object]:
    """The kernel's entry point, and the engine that owns its code."""
    key = f"{llvmlite.__version__} {target} {source}".encode()
    with _COMPILER:
        code = cached("kernels", key, lambda: build(source, target))
        engine = llvm.create_mcjit_compiler(parse("", target), machine(target))
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return _SIGNATURE(engine.get_function_address("advance")), engine


class CpuKernel(Kernel):
    def __init__(self, backend: "CpuBackend", step: Step) -> None:
        super().__init__(backend, step)
        self.program = trace(step, backend.target)
        self.cost = self.program.cost
        self._function, self._engine = _link(emit(self.program, backend.target), backend.target)
        self._tables = [table.on(np, np.dtype(step.dtype), "cpu") for table in self.program.tables.values()]
        self._pointers = np.array([table.ctypes.data for table in self._tables], np.uintp)

    def _clock_tables(self, t: np.ndarray, marks: np.ndarray) -> tuple[Array, ...]:
        return self.program.clock_table(t), marks

    def launch(
        self, schedule: Schedule, first: int, last: int, key: Key, reals: Array, words: Array
    ) -> tuple[Array, Array, Array]:
        reals = np.ascontiguousarray(reals, self.step.dtype)
        words = np.ascontiguousarray(words, np.uint32)
        n = reals.shape[1]
        records = self._empty_records(schedule, first, last, n)
        batch = [array.ctypes.data for array in (reals, words, records)]
        tables = [array.ctypes.data for array in (self.program.constants, *schedule.tables, self._pointers)]
        self._function(*batch, n, *tables, first, last, *key)  # ctypes releases the GIL
        return reals, words, records


class CpuBackend(Backend):
    name = "cpu"
    threaded = True
    width = 32

    def __init__(self, target: Target | None = None) -> None:
        self.target = target or host_target()

    def load(self, step: Step) -> Kernel:
        return CpuKernel(self, step)

    def batch_limit(self, bytes_each: int) -> int:
        return 8192

    def describe(self) -> str:
        lanes = self.target.register_lanes("float64")
        return f"llvmlite {llvmlite.__version__}, {self.target.cpu}, {64 * lanes}-bit vectors"
