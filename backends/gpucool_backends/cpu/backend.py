"""Compiles, caches and launches the CPU's kernels."""

import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from ..base import Array, Backend, Kernel, Key, Schedule, Step, UntraceableError
from ..cache import cached
from ..sweep import Sweep, SweepKernel
from ..trace.program import Program, SweepProgram, Traced
from .elementary import Elementary
from .schedule import unrolled_fold
from .step import step_source
from .sweep import sweep_source
from .target import Target

_POINTER, _SIZE, _WORD = ctypes.c_void_p, ctypes.c_int64, ctypes.c_uint32
# As in step.ll and sweep.ll. A call through ctypes releases the GIL.
_SIGNATURES = {
    "advance": ctypes.CFUNCTYPE(None, *[_POINTER] * 3, _SIZE, _SIZE, *[_POINTER] * 4, *[_WORD] * 5),
    "sweep": ctypes.CFUNCTYPE(None, _POINTER, _SIZE, _SIZE, _WORD, *[_POINTER] * 3),
}
# Nodes of a step, in place of loops over stacks: a quarter faster, for some seconds of compiling. A GPU keeps its
# loops, as its compiler would take half a minute and spill several times as much.
WRITTEN_OUT = 20_000
_STACK_PROBE = "__chkstk"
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
    return Program(step, Elementary(step.dtype, target).lowerings() | {"fold": unrolled_fold}, allowance=WRITTEN_OUT)


def parse(source: str, target: Target) -> Any:
    module = llvm.parse_assembly(source)
    module.triple = target.triple
    module.verify()
    return module


def build(source: str, target: Target) -> bytes:
    """Object code. The tracer has already merged and pruned, so no optimisation pass runs."""
    # LLVM's own scheduler would undo the order of schedule.py, to save registers. The switch is the process's.
    llvm.set_option("gpucool", "-enable-misched=false")
    try:
        return machine(target).emit_object(parse(source, target))
    finally:
        llvm.set_option("gpucool", "-enable-misched=true")


def _provide_stack_probe() -> None:
    """Code for Windows calls this before it takes a large stack frame. LLVM ends the process if it cannot find it."""
    if llvm.address_of_symbol(_STACK_PROBE):
        return
    try:
        probe = getattr(ctypes.CDLL("ntdll"), _STACK_PROBE)
    except (OSError, AttributeError) as error:
        raise UntraceableError(f"its kernel needs {_STACK_PROBE}, which this system lacks ({error})") from None
    llvm.add_symbol(_STACK_PROBE, ctypes.cast(probe, _POINTER).value)


@functools.lru_cache(maxsize=256)
def _link(source: str, target: Target, entry: str) -> tuple[Callable[..., None], object]:
    """The kernel's entry point, and the engine that owns its code."""
    key = f"{llvmlite.__version__} {target} {source}".encode()
    with _COMPILER:
        code = cached("kernels", key, lambda: build(source, target))
        if _STACK_PROBE.encode() in code:
            _provide_stack_probe()
        engine = llvm.create_mcjit_compiler(parse("", target), machine(target))
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return _SIGNATURES[entry](engine.get_function_address(entry)), engine


class _Compiled:
    """A kernel's code, with the tables that it reads."""

    def __init__(self, program: Traced, source: str, target: Target, entry: str) -> None:
        self.function, self._engine = _link(source, target, entry)
        self._arrays = [table.on(np, np.dtype(program.dtype), "cpu") for table in program.tables.values()]
        self._pointers = np.array([array.ctypes.data for array in self._arrays], np.uintp)
        self.constants, self.tables = program.constants.ctypes.data, self._pointers.ctypes.data


class CpuKernel(Kernel):
    records_in_place = True

    def __init__(self, backend: "CpuBackend", step: Step) -> None:
        super().__init__(backend, step)
        self.program = program = trace(step, backend.target)
        self.cost = program.cost
        self._code = _Compiled(program, step_source(program, backend.target), backend.target, "advance")

    def _clock_tables(self, t: np.ndarray, marks: np.ndarray) -> tuple[Array, ...]:
        return self.program.clock_table(t), marks

    def launch(
        self, schedule: Schedule, first: int, last: int, key: Key, reals: Array, words: Array, records: Array = None
    ) -> tuple[Array, Array, Array]:
        reals = np.ascontiguousarray(reals, self.step.dtype)
        words = np.ascontiguousarray(words, np.uint32)
        code, n = self._code, reals.shape[1]
        if records is None:
            records, pitch = self._empty_records(schedule, first, last, n), n
        else:
            pitch = self._pitch_of(records, (schedule.records(first, last), self.step.recorded, n))
        batch = [array.ctypes.data for array in (reals, words, records)]
        clock = [array.ctypes.data for array in schedule.tables]
        code.function(*batch, n, pitch, code.constants, *clock, code.tables, first, last, *key)
        return reals, words, records

    def _pitch_of(self, records: np.ndarray, shape: tuple[int, int, int]) -> int:
        _, row_stride, _ = records.strides
        strides = (self.step.recorded * row_stride, row_stride, records.itemsize)
        if (records.dtype, records.shape) != (self.step.dtype, shape) or (records.size and records.strides != strides):
            raise ValueError(
                f"records must be evenly spaced rows of shape {shape}; got {records.shape}, {records.strides}"
            )
        return row_stride // records.itemsize


class CpuSweep(SweepKernel):
    def __init__(self, target: Target, sweep: Sweep) -> None:
        super().__init__(sweep)
        self.program = program = SweepProgram(sweep, Elementary("float64", target).lowerings())
        self._code = _Compiled(program, sweep_source(program, target), target, "sweep")
        self._lanes = target.register_lanes("float64")

    def _run(self, n: int, layers: int, room: int, arrays: dict[str, Any]) -> np.ndarray:
        code, placed = self._code, self._placements(n, layers, self.program.place is not None, arrays)
        operands = np.array([(x.array.ctypes.data, x.layer_stride, x.row_stride) for x in placed], np.int64)
        sums = np.empty((layers, len(self.program.terms), self._lanes))
        code.function(operands.ctypes.data, n, layers, room, sums.ctypes.data, code.constants, code.tables)
        with np.errstate(all="ignore"):
            return sums.sum(axis=-1)


class CpuBackend(Backend):
    name = "cpu"
    threaded = True
    width = 32

    def __init__(self, target: Target | None = None) -> None:
        self.target = target or host_target()

    def load(self, step: Step) -> Kernel:
        return CpuKernel(self, step)

    def fuse(self, sweep: Sweep) -> SweepKernel:
        return CpuSweep(self.target, sweep)

    def batch_limit(self, bytes_each: int) -> int:
        return 8192

    def describe(self) -> str:
        lanes = self.target.register_lanes("float64")
        return f"llvmlite {llvmlite.__version__}, {self.target.cpu}, {64 * lanes}-bit vectors"
