"""The calls of the CUDA runtime and driver that CuPy makes, under CuPy's names for them."""

import ctypes
import functools
import itertools
from threading import get_ident
from time import perf_counter

import numpy as np
from cupy_backends.cuda.api import driver, runtime

from .kernels import Kernel, Module
from .machine import Event
from .memory import DeviceFault, host_view

_INVALID_VALUE, _NO_MEMORY, _NOT_INITIALISED, _NO_DRIVER = 1, 2, 3, 35
_INVALID_DEVICE, _INVALID_HANDLE = 101, 400
_DIRECTIONS = {(False, True): (1, "upload"), (True, False): (2, "download"), (True, True): (3, "device copy")}
_ANY_DIRECTION = 4
_MAJOR_VERSION, _MINOR_VERSION = 75, 76  # attributes for which CuPy exports no name
_MULTIPROCESSORS = 128


def _live(method):
    """A call that needs a working driver. Those that only release things do not: they come from destructors."""

    @functools.wraps(method)
    def call(self, *args, **options):
        gpu = self._gpu
        if gpu.forked or not gpu.devices:
            raise runtime.CUDARuntimeError(_NOT_INITIALISED if gpu.forked else _NO_DRIVER)
        gpu.initialised = True
        return method(self, *args, **options)

    return call


class Runtime:
    def __init__(self, gpu):
        self._gpu, self._memory = gpu, gpu.memory
        self._handles = itertools.count(16)  # the first few name the default streams
        self._streams = {}  # handle: device, flags
        self._events = {}  # handle: device, time
        self._pinned = {}

    # Devices

    def driverGetVersion(self):
        return 13000 if self._gpu.devices else 0

    @_live
    def getDeviceCount(self):
        return self._gpu.devices

    def getDevice(self):
        gpu = self._gpu
        if gpu.forked or not (gpu.devices and gpu.initialised):  # not `_live`: CuPy asks four times for each kernel
            self._ensure_context()
        return gpu.thread.device

    @_live
    def setDevice(self, device):
        self._gpu.thread.device = self._existing(device)

    @_live
    def _ensure_context(self):
        pass

    def _existing(self, device):
        if not 0 <= device < self._gpu.devices:
            raise runtime.CUDARuntimeError(_INVALID_DEVICE)
        return device

    @_live
    def deviceGetAttribute(self, attribute, device):
        self._existing(device)
        return {
            runtime.cudaDevAttrMaxThreadsPerBlock: 1024,
            runtime.cudaDevAttrWarpSize: 32,
            runtime.cudaDevAttrMultiProcessorCount: _MULTIPROCESSORS,
            runtime.cudaDevAttrMaxThreadsPerMultiProcessor: 1536,
            _MAJOR_VERSION: 8,
            _MINOR_VERSION: 9,
            runtime.cudaDevAttrSingleToDoublePrecisionPerfRatio: self._gpu.double_ratio,
        }.get(attribute, 0)

    @_live
    def getDeviceProperties(self, device):
        return {
            "name": b"mock GPU",
            "totalGlobalMem": self._gpu.capacity[self._existing(device)],
            "major": 8,
            "minor": 9,
            "warpSize": 32,
            "multiProcessorCount": _MULTIPROCESSORS,
        }

    @_live
    def deviceCanAccessPeer(self, device, peer):
        return 0

    # Memory

    @_live
    def memGetInfo(self):
        gpu, device = self._gpu, self._gpu.thread.device
        return gpu.free_memory(device) if gpu.reported_free is None else gpu.reported_free, gpu.capacity[device]

    @_live
    def malloc(self, size):
        gpu, device = self._gpu, self._gpu.thread.device
        address = self._memory.allocate(size, device, gpu.capacity[device] - gpu.taken[device], not gpu.dry)
        if address is None:
            raise runtime.CUDARuntimeError(_NO_MEMORY)
        return address

    def free(self, address):
        self._memory.free(address)

    @_live
    def hostAlloc(self, size, flags):
        backing = np.empty(size, np.uint8)
        self._pinned[backing.ctypes.data] = backing
        return backing.ctypes.data

    def freeHost(self, address):
        del self._pinned[address]

    @_live
    def pointerGetMemoryType(self, address):
        if self._memory.is_on_device(address):
            return runtime.memoryTypeDevice
        pinned = any(0 <= address - start < x.size for start, x in list(self._pinned.items()))
        return runtime.memoryTypeHost if pinned else runtime.memoryTypeUnregistered

    @_live
    def pointerGetAttributes(self, address):
        kind = self.pointerGetMemoryType(address)
        if kind == runtime.memoryTypeDevice:
            return runtime.PointerAttributes(self._memory.device_of(address), address, 0, kind)
        return runtime.PointerAttributes(self._gpu.thread.device, 0, address, kind)

    # Copies

    @_live
    def memcpy2DAsync(self, to, to_pitch, origin, origin_pitch, width, height, direction, stream):
        gpu, memory = self._gpu, self._memory
        actual, kind = _DIRECTIONS.get((memory.is_on_device(origin), memory.is_on_device(to)), (None, None))
        if not width or not height:
            return
        if not actual or direction not in (actual, _ANY_DIRECTION) or width > min(to_pitch, origin_pitch):
            raise runtime.CUDARuntimeError(_INVALID_VALUE)
        target, source = self._rows(to, to_pitch, width, height), self._rows(origin, origin_pitch, width, height)
        event = gpu.note(kind, self._stream(stream), bytes=width * height, destination=to, origin=origin)
        if not gpu.dry:
            target[...] = source
        elif kind == "download":
            answer = gpu.answer(event) if gpu.answer else None
            if answer is None:
                target[...] = 0
            elif content := bytes(memoryview(answer)):
                target[...] = np.frombuffer(content, np.uint8).reshape(target.shape)

    def _rows(self, address, pitch, width, height):
        size = pitch * (height - 1) + width
        view = self._memory.view if self._memory.is_on_device(address) else host_view
        return np.ndarray((height, width), np.uint8, view(address, size), strides=(pitch, 1))

    def memcpy2D(self, *args):
        self.memcpy2DAsync(*args, 0)

    def memcpyAsync(self, to, origin, size, direction, stream):
        self.memcpy2DAsync(to, size, origin, size, size, 1, direction, stream)

    def memcpy(self, *args):
        self.memcpyAsync(*args, 0)

    def memcpyPeerAsync(self, to, to_device, origin, origin_device, size, stream):
        if (self._memory.device_of(to), self._memory.device_of(origin)) != (to_device, origin_device):
            raise runtime.CUDARuntimeError(_INVALID_VALUE)
        self.memcpyAsync(to, origin, size, runtime.memcpyDeviceToDevice, stream)

    def memcpyPeer(self, *args):
        self.memcpyPeerAsync(*args, 0)

    @_live
    def memsetAsync(self, to, value, size, stream):
        host = self._memory.host_address(to, size)
        if self._memory.device_of(to) != self._gpu.thread.device:
            raise DeviceFault(f"wrong device: device {self._gpu.thread.device} sets memory {self._memory.describe(to)}")
        self._gpu.note("memset", self._stream(stream), bytes=size, destination=to)
        if not self._gpu.dry:
            ctypes.memset(host, value, size)

    def memset(self, *args):
        self.memsetAsync(*args, 0)

    # Streams and events

    def _stream(self, stream):
        if stream > runtime.streamPerThread and stream not in self._streams:
            raise runtime.CUDARuntimeError(_INVALID_HANDLE)
        return stream

    def _device_of(self, stream):
        return self._streams[self._stream(stream)][0] if stream > runtime.streamPerThread else self._gpu.thread.device

    @_live
    def streamCreateWithFlags(self, flags):
        self._streams[handle := next(self._handles)] = self._gpu.thread.device, flags
        return handle

    def streamCreate(self):
        return self.streamCreateWithFlags(0)

    def streamCreateWithPriority(self, flags, priority):
        return self.streamCreateWithFlags(flags)

    def streamGetFlags(self, stream):
        return self._streams.get(stream, (0, 0))[1]

    def streamDestroy(self, stream):
        del self._streams[stream]

    def streamIsCapturing(self, stream):
        return False

    @_live
    def streamQuery(self, stream):
        return 0

    @_live
    def streamSynchronize(self, stream):
        self._gpu.note("sync", self._stream(stream), name="stream")

    @_live
    def deviceSynchronize(self):
        self._gpu.note("sync", name="device")

    @_live
    def streamWaitEvent(self, stream, event, flags=0):
        self._gpu.note("wait", self._stream(stream))

    @_live
    def eventCreateWithFlags(self, flags):
        self._events[handle := next(self._handles)] = self._gpu.thread.device, None
        return handle

    def eventCreate(self):
        return self.eventCreateWithFlags(0)

    def eventDestroy(self, event):
        del self._events[event]

    @_live
    def eventRecord(self, event, stream):
        device, _ = self._events[event]
        if device != self._device_of(stream):
            raise runtime.CUDARuntimeError(_INVALID_HANDLE)
        self._events[event] = device, perf_counter()

    @_live
    def eventQuery(self, event):
        return 0

    @_live
    def eventSynchronize(self, event):
        self._gpu.note("sync", name="event")

    def eventElapsedTime(self, start, end):
        return 1e3 * (self._events[end][1] - self._events[start][1])


class Driver:
    def __init__(self, gpu, runtime_calls, cache):
        self._gpu, self._runtime, self._cache = gpu, runtime_calls, cache
        self._translated = {}  # by PTX
        self._handles = itertools.count(1)
        self._loaded = {}  # by handle: a module with its device, or a kernel

    def _handle(self, thing):
        self._loaded[handle := next(self._handles)] = thing
        return handle

    def _kernel(self, handle):
        return self._loaded[handle]

    @_live
    def moduleLoadData(self, image):
        if image not in self._translated:
            self._translated[image] = Module(image.decode().rstrip("\0"), self._gpu.thread.source, self._cache)
        module = self._translated[image]
        self._gpu.note("module", bytes=len(image), name=", ".join(module.signatures), module=module)
        return self._handle((module, self._gpu.thread.device))

    def moduleUnload(self, handle):
        pass

    @_live
    def moduleGetFunction(self, handle, name):
        module, device = self._loaded[handle]
        if name not in module.signatures:
            raise DeviceFault(f"no kernel {name!r} in {module}: has it C linkage?")
        return self._handle(Kernel(module, name, device))

    def funcGetAttribute(self, attribute, handle):
        is_limit = attribute == driver.CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK
        return self._kernel(handle).signature.most_threads if is_limit else 0

    def launchKernel(self, handle, gx, gy, gz, bx, by, bz, shared, stream, parameters, extra):
        """Array code launches millions of kernels in the tests, so this makes few calls."""
        device = self._runtime.getDevice()  # which needs a working driver
        gpu, kernel, grid, block = self._gpu, self._loaded[handle], (gx, gy, gz), (bx, by, bz)
        if kernel.device != device or (stream and self._runtime._device_of(stream) != device):
            raise DeviceFault(f"wrong device: kernel {kernel.name!r} or its stream is not of the current device")
        if bx * by * bz > kernel.signature.most_threads or gx >= 1 << 31 or gy > 65535 or gz > 65535:
            raise DeviceFault(f"bad launch of kernel {kernel.name!r}: grid {grid} or block {block} is too large")
        arguments = kernel.arguments(parameters) if kernel.is_raw else ()
        event = Event(
            "launch", device, stream, get_ident(), 0, 0, 0, kernel.name, grid, block, arguments, kernel.module
        )
        gpu.log.append(event)
        if gpu.on_launch:
            gpu.on_launch(event)
        if not gpu.dry and kernel.name not in gpu.skipped:
            kernel.run(gpu.memory, grid, block, shared, parameters, gpu.bias)
