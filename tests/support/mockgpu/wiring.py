"""Puts the mock under CuPy."""

import functools
import os
import sys
import tempfile
from pathlib import Path

from cupy_backends.cuda.api import driver, runtime

from . import intercept
from .api import Driver, Runtime
from .machine import Machine


@functools.cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="gpucool-mock-")


def _cache_directory():
    parent = os.environ.get("GPUCOOL_MOCK_CACHE") or os.environ.get("GPUCOOL_CACHE_DIR") or _scratch().name
    return Path(parent) / "mockgpu"


def _calls(implementation, module):
    return {name: getattr(implementation, name) for name in dir(implementation) if name in module.__pyx_capi__}


@functools.cache
def machine():
    if "cupy" in sys.modules:
        raise RuntimeError("the mock GPU must be installed before CuPy is imported")
    gpu, cache = Machine(), _cache_directory()
    runtime_calls = Runtime(gpu)
    driver_calls = Driver(gpu, runtime_calls, cache / "native")
    intercept.replace(runtime, _calls(runtime_calls, runtime))
    intercept.replace(driver, _calls(driver_calls, driver))
    os.register_at_fork(after_in_child=lambda: setattr(gpu, "forked", gpu.forked or gpu.initialised))
    # CUB, an "accelerator", is machine code in the wheel.
    os.environ.update(CUPY_COMPILE_WITH_PTX="1", CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(cache / "nvrtc"))

    import cupy

    from . import arguments, thrust

    cupy.RawKernel = arguments.checked_raw_kernel(driver_calls._kernel)
    thrust.install(gpu)
    _fence_arrays(cupy, gpu)
    _note_sources(cupy.cuda.compiler, gpu)
    gpu.reset()
    return gpu


def _fence_arrays(cupy, gpu):
    """CuPy's pool rounds sizes up, and splits and reuses memory. Give each array exact bounds and fresh poison."""
    pool = cupy.get_default_memory_pool()

    def allocate(size, device):
        chunk = pool.malloc(size)
        return gpu.memory.alias(chunk.ptr, size, device, chunk, not gpu.dry)

    gpu.pools.append(pool)
    cupy.cuda.set_allocator(cupy.cuda.PythonFunctionAllocator(allocate, gpu.memory.forget).malloc)


def _note_sources(compiler, gpu):
    compile_and_load = compiler._compile_with_cache_cuda

    def noting(source, *args, **options):
        gpu.thread.source = source
        return compile_and_load(source, *args, **options)

    compiler._compile_with_cache_cuda = noting
