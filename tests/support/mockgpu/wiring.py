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

_MOST_DEVICES = 8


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

    from . import arguments

    cupy.RawKernel = arguments.checked_raw_kernel(driver_calls._kernel)
    _fence_arrays(cupy, gpu)
    _note_sources(cupy.cuda.compiler, gpu)
    _precompile_headers(cupy.cuda.compiler)
    # CuPy sizes its pools, and each thread's list of streams, by the number of devices at first use.
    gpu.devices = _MOST_DEVICES
    cupy.asarray([0.0]).get()
    gpu.reset()
    return gpu


def _fence_arrays(cupy, gpu):
    """CuPy's pool rounds sizes up, and splits and reuses memory. Give each array exact bounds and fresh poison."""
    pool = cupy.get_default_memory_pool()

    alias, forget, pointer = gpu.memory.alias, gpu.memory.forget, cupy.cuda.MemoryPointer

    class Fenced(cupy.cuda.BaseMemory):
        __slots__ = ()

        def __del__(self):
            if self.ptr:  # 0 if Ctrl-C came before it was set
                forget(self.ptr)

    def allocate(size):
        chunk = pool.malloc(size)
        if not size:
            return chunk
        fenced = Fenced()
        fenced.size = size
        fenced.device_id = device = chunk.device_id
        fenced.ptr = alias(chunk.ptr, size, device, chunk, not gpu.dry)
        return pointer(fenced, 0)

    gpu.pools.append(pool)
    cupy.cuda.set_allocator(allocate)


def _note_sources(compiler, gpu):
    compile_and_load = compiler._compile_with_cache_cuda

    def noting(source, *args, **options):
        gpu.thread.source = source
        return compile_and_load(source, *args, **options)

    compiler._compile_with_cache_cuda = noting


def _precompile_headers(compiler):
    """Half of NVRTC's time for CuPy's own kernels goes on headers. CuPy's switch would litter the working folder."""
    compile_source = compiler._compile_using_nvrtc_no_warning

    def with_headers(source, options, *args):
        if "#include <cupy/" in source:
            options += ("--pch", f"--pch-dir={_scratch().name}", "--pch-messages=false")
        return compile_source(source, options, *args)

    compiler._compile_using_nvrtc_no_warning = with_headers
