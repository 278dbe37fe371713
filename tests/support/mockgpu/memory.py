"""Device memory: what is allocated where, and the table by which kernels check their accesses."""

import collections
import ctypes
import struct
import threading

import numpy as np

from .layout import DEVICE_TAG, OFFSET_MASK, POISON, SLOT_SHIFT, SLOTS

_ROW = struct.Struct("3q")
# Unlike ctypes.memset, it keeps the GIL, which costs more to hand over than a small array does to fill.
_memset = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int, ctypes.c_size_t)(
    ctypes.cast(ctypes.memset, ctypes.c_void_p).value
)


class DeviceFault(BaseException):
    """A mistake that a real GPU would punish, or would let pass with wrong results.

    It is not an Exception, so that no fallback in the code under test can swallow it.
    """


class Memory:
    def __init__(self):
        self._table = np.zeros(3 * SLOTS, np.int64)  # for each slot: the host's address, the size, the device
        self._rows = memoryview(self._table)
        self.table_address = self._table.ctypes.data
        self._vacant = collections.deque(range(SLOTS))  # reused as late as may be, so that stale pointers fault
        self._owners = {}
        self._lock = threading.RLock()
        self.used = collections.Counter()  # bytes, by device
        self.peak = collections.Counter()

    def allocate(self, size, device, room, poison):
        """The address of new memory, or None if the device would then hold more than `room` bytes."""
        with self._lock:
            if self.used[device] + size > room:
                return None
            self.used[device] += size
            self.peak[device] = max(self.peak[device], self.used[device])
        backing = np.empty(size, np.uint8)  # costs nothing until it is touched
        return self._enter(backing.ctypes.data, size, device, backing, poison)

    def free(self, address):
        row = self._row(address)
        with self._lock:
            self.used[self._rows[row + 2]] -= self._rows[row + 1]
        self.forget(address)

    def alias(self, address, size, device, owner, poison):
        """A new address for exactly `size` bytes at `address`, which `owner` keeps allocated."""
        host = self._rows[3 * ((address ^ DEVICE_TAG) >> SLOT_SHIFT)] + (address & OFFSET_MASK)
        return self._enter(host, size, device, owner, poison)

    def _enter(self, host, size, device, owner, poison):
        slot = self._vacant.popleft()
        _ROW.pack_into(self._rows, _ROW.size * slot, host, size, device)
        address = DEVICE_TAG | slot << SLOT_SHIFT
        self._owners[address] = slot, owner
        if poison:
            _memset(host, POISON, size)
        return address

    def forget(self, address):
        slot, _ = self._owners.pop(address)
        self._rows[3 * slot + 1] = 0
        self._vacant.append(slot)

    @staticmethod
    def _row(address, tag=DEVICE_TAG, shift=SLOT_SHIFT):  # bound here, since memory is freed during shutdown
        return 3 * ((address ^ tag) >> shift)

    def is_on_device(self, address):
        return 0 <= self._row(address) < 3 * SLOTS

    def device_of(self, address):
        return self._rows[self._row(address) + 2]

    def host_address(self, address, size):
        row, offset = self._row(address), address & OFFSET_MASK
        if not self.is_on_device(address) or offset + size > self._rows[row + 1]:
            raise DeviceFault(f"out of bounds: {size} bytes {self.describe(address)}")
        return self._rows[row] + offset

    def view(self, address, size):
        """The bytes at a device address, as a NumPy array that may be written to."""
        return host_view(self.host_address(address, size), size)

    def describe(self, address):
        row, offset = self._row(address), address & OFFSET_MASK
        if not self.is_on_device(address):
            return f"at {address:#x}, which is not in global memory"
        if offset > OFFSET_MASK // 2:
            return f"at {OFFSET_MASK + 1 - offset} bytes before an allocation"
        if not self._rows[row + 1]:
            return "in memory that has been freed"
        return f"at offset {offset} of {self._rows[row + 1]} bytes on device {self._rows[row + 2]}"


def host_view(address, size):
    return np.frombuffer((ctypes.c_char * size).from_address(address), np.uint8)
