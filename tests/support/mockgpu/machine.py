"""The mock as a test sees it: its settings and its log."""

import collections
import threading
from typing import NamedTuple

from .kernels import Module
from .memory import Memory


class Event(NamedTuple):
    kind: str  # upload, download, device copy, memset, launch, module, sync, or wait (of a stream, for an event)
    device: int
    stream: int  # 0 is the null stream; else the `ptr` of a cupy.cuda.Stream
    host_thread: int  # as threading.get_ident() gives it
    bytes: int = 0
    destination: int = 0  # the addresses of a copy
    origin: int = 0
    name: str = ""  # of the kernel; or of the call that waited
    grid: tuple[int, ...] = ()
    block: tuple[int, ...] = ()
    arguments: tuple = ()  # of a RawKernel: the bytes of each
    module: Module | None = None  # has `source` and `ptx`

    @property
    def threads(self):
        (a, b, c), (d, e, f) = self.grid, self.block
        return a * b * c * d * e * f


class _Thread(threading.local):
    device = 0
    source = None  # of the module being compiled


class Machine:
    """The GPUs of one computer. Work is done at once, in the calling thread, whatever its stream."""

    def __init__(self):
        self.memory = Memory()
        self.forked = False  # from a process that had used CUDA
        self.pools = []  # CuPy's, which hold on to memory
        self.log = []
        self.reset()

    def reset(self, devices=1):
        """Restore the settings, empty the log, and have CuPy give back the memory that it does not use."""
        self.devices = devices  # up to 8; with 0, calls fail as they do with no driver
        self.capacity = collections.defaultdict(lambda: 8 << 30)  # bytes, by device
        self.taken = collections.Counter()  # bytes that other programs hold, by device
        self.reported_free = None  # what memGetInfo says, if not the truth
        self.double_ratio = 2  # cudaDevAttrSingleToDoublePrecisionPerfRatio
        self.bias = 0  # +1 or -1 puts approximate instructions at their error bounds
        self.dry = False  # no kernel runs, and no memory is touched
        # When dry, called with each download's Event. It returns bytes or an array; None for zeros; or b"" to
        # leave the destination untouched, which takes no time.
        self.answer = None
        self.skipped = set()  # the names of kernels that do not run
        self.on_launch = None  # called with each launch's Event, before the kernel runs
        self.thread = _Thread()
        self._release_pools()
        self.memory.peak = self.memory.used.copy()
        self.initialised = False  # whether a CUDA call has been made, so that a forked child could make none
        self.log.clear()

    def _release_pools(self):
        devices, self.devices = self.devices, 1 + max(self.memory.used, default=0)
        for device in [x for x, used in self.memory.used.items() if used]:
            self.thread.device = device
            for pool in self.pools:
                pool.free_all_blocks()
        self.devices, self.thread.device = devices, 0

    def free_memory(self, device=0):
        return max(self.capacity[device] - self.taken[device] - self.memory.used[device], 0)

    def events(self, kind, name=None):
        return [x for x in self.log if x.kind == kind and name in (None, x.name)]

    def note(self, kind, stream=0, **details):
        event = Event(kind, self.thread.device, stream, threading.get_ident(), **details)
        self.log.append(event)
        return event
