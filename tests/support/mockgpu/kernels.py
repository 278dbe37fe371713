"""Modules and their kernels: translated when first run, cached on disk, and launched."""

import array
import ctypes
import functools
import hashlib
import os
import pickle
import re
import tempfile
import threading
from pathlib import Path
from time import perf_counter

import numpy as np

from . import layout, native
from .memory import DeviceFault
from .translate import translate

_FAULTS = {
    layout.OUT_OF_BOUNDS: "out of bounds",
    layout.MISALIGNED: "misaligned",
    layout.WRONG_DEVICE: "wrong device",
    layout.TRAP: "trap",
}
_FAULT = layout.FIELDS.index("fault")
_KNOWS_ITS_THREAD = re.compile("threadIdx|blockIdx|blockDim|gridDim|__shared__|__shfl|__sync")
_OPTIMISING_SECONDS = 3e-6  # roughly, for each character of PTX


def _shape(grid, block, blocks, threads, shared, shared_size, frame_size):
    """The fields of a launch from "nctaid_x" on."""
    room = shared, shared_size, shared + shared_size, frame_size
    return array.array("q", (*grid, *block, blocks, threads, *room, 0, 0, 0, 0, 0))


_ONE_THREAD = _shape((1, 1, 1), (1, 1, 1), 1, 1, 0, 0, 0)


@functools.cache
def _launcher():
    text = layout.native_text("access.ll") + layout.native_text("launch.ll")
    address = native.load(native.build(text, optimise=True), ["mock_launch"])["mock_launch"]
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address)  # which lets other threads run meanwhile


@functools.cache
def _translator_version():
    files = sorted(x for x in Path(__file__).parent.iterdir() if x.suffix in (".py", ".ll"))
    return hashlib.sha256(native.identity().encode() + b"".join(x.read_bytes() for x in files)).hexdigest()


class Module:
    """What one call of NVRTC made. It is first compiled quickly, and again well once that would have paid."""

    def __init__(self, ptx, source, cache):
        self.ptx, self.source = ptx, source
        self._cache, self._lock = cache, threading.Lock()
        self._key = hashlib.sha256((_translator_version() + ptx).encode()).hexdigest()[:32]
        self._patience = _OPTIMISING_SECONDS * len(ptx)
        self.optimised = False
        self._load(optimise=self._path(True).exists())

    def __repr__(self):
        return f"<module of {', '.join(self.signatures)}>"

    def _path(self, optimise):
        return self._cache / f"{self._key}-{int(optimise)}"

    def _load(self, optimise):
        path = self._path(optimise)
        prefix = f"{path.name}."
        if path.exists():
            code, self.signatures = pickle.loads(path.read_bytes())
        else:
            text, self.signatures = translate(self.ptx, prefix)
            code = native.build(text, optimise)
            self._cache.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=self._cache, delete=False) as file:
                pickle.dump((code, self.signatures), file)
            os.replace(file.name, path)
        addresses = native.load(code, [prefix + x for x in self.signatures])
        self.addresses = {x: addresses[prefix + x] for x in self.signatures}
        self.optimised = optimise

    def charge(self, seconds):
        self._patience -= seconds
        if self._patience < 0 and not self.optimised:
            with self._lock:
                if not self.optimised:
                    self._load(optimise=True)


class Kernel:
    """A module's function, as loaded on one device."""

    def __init__(self, module, name, device):
        self.module, self.name, self.device = module, name, device
        self.signature = module.signatures[name]
        self.is_raw = False  # whether it is a RawKernel, and not one of CuPy's own
        # CuPy's elementwise kernels stride over any grid, so one thread does the same work with one prologue.
        source = module.source or ""
        self._strides = "CUPY_FOR(i, _ind.size())" in source and not _KNOWS_ITS_THREAD.search(source)

    def arguments(self, parameters):
        sizes = [size for _, size in self.signature.parameters]
        return tuple(map(ctypes.string_at, (ctypes.c_void_p * len(sizes)).from_address(parameters), sizes))

    def run(self, memory, grid, block, dynamic_shared, parameters, bias):
        module = self.module
        if self._strides and not self.is_raw:
            rest = _ONE_THREAD
        else:
            blocks, threads = grid[0] * grid[1] * grid[2], block[0] * block[1] * block[2]
            shared_size, frame_size = self.signature.shared_size + dynamic_shared, self.signature.frame_size
            shared = 0
            if shared_size or frame_size:
                room = np.empty(shared_size + threads * frame_size, np.uint8)
                shared = room.ctypes.data
            rest = _shape(grid, block, blocks, threads, shared, shared_size, frame_size)
        launch = array.array("q", (module.addresses[self.name], parameters, memory.table_address, self.device, bias))
        launch += rest
        start = perf_counter()
        _launcher()(launch.buffer_info()[0])
        if launch[_FAULT]:
            raise self._fault(memory, dict(zip(layout.FIELDS, launch, strict=True)))
        if not module.optimised:
            module.charge(perf_counter() - start)

    def _fault(self, memory, launch):
        where = f"in kernel {self.name!r}, block {launch['block']}, thread {launch['thread']}, device {self.device}"
        access = f": {launch['fault_size']} bytes {memory.describe(launch['fault_address'])}"
        return DeviceFault(f"{_FAULTS[launch['fault']]} {where}{access if launch['fault_size'] else ''}")
