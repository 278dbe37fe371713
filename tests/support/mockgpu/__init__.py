"""A mock CUDA device under the real CuPy. It runs the PTX that NVRTC makes, and checks every access to memory.

    gpu = mockgpu.install()  # before CuPy is imported; `Machine` lists the settings
    python -m support.mockgpu run yb-mot --backend cuda --atoms 100

wiring, intercept, api, arguments    replace the runtime and the driver
machine, memory, kernels             hold the state
ptx, translate, writer, native       make machine code of PTX, by the rules in movement, integers and floats

Compiled kernels are kept under GPUCOOL_MOCK_CACHE, or else GPUCOOL_CACHE_DIR, or else only while the process lives.

The driver's compiler, the device's machine code, CUB, Thrust and cuBLAS do not run. All work is done at once, so
a missing wait between streams goes unnoticed. Local memory, parameters and a module's own tables have no bounds.
"""

import importlib.metadata

from .memory import DeviceFault
from .ptx import UnsupportedError

__all__ = ["DeviceFault", "UnsupportedError", "install", "lacking", "real_gpu"]

_CUPY_VERSION = "14.2.0"  # the mock leans on its internals


def lacking():
    """Why the mock cannot run here, or None."""
    for name in ("cupy-cuda13x", "nvidia-cuda-nvrtc", "nvidia-cuda-runtime", "llvmlite"):
        try:
            version = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            return f"{name} is not installed"
        if name.startswith("cupy") and version != _CUPY_VERSION:
            return f"the mock GPU needs CuPy {_CUPY_VERSION}, not {version}"
    return None


def real_gpu():
    """Whether CuPy would find a device. Ask before `install`; this does not import CuPy itself."""
    try:
        from cupy_backends.cuda.api import runtime

        return runtime.getDeviceCount() > 0
    except (ImportError, RuntimeError):
        return False


def install(devices=1):
    """Put the mock under CuPy for the rest of the process, and return its `Machine` with that many devices."""
    from .wiring import machine

    gpu = machine()
    gpu.devices = devices
    return gpu
