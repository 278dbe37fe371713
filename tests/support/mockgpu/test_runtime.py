"""The mock's devices, memory, streams and log behave as CUDA's do."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from gpucool_backends import select

from . import DeviceFault


@pytest.fixture
def cupy(gpu):
    import cupy

    return cupy


def python(*args):
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    return subprocess.run([sys.executable, *args], env=environment, capture_output=True, text=True, timeout=300)


def test_auto_takes_the_mock_only_while_it_is_plugged_in(gpu, cupy):
    assert next(select.candidates("auto", print)).name == "cuda"
    gpu.devices = 0
    for call in (cupy.cuda.runtime.getDeviceCount, cupy.cuda.Device, lambda: cupy.empty(1)):
        with pytest.raises(cupy.cuda.runtime.CUDARuntimeError, match="InsufficientDriver"):
            call()


def test_each_thread_has_its_own_current_device(gpu, cupy):
    gpu.devices, gpu.double_ratio = 2, 64
    with cupy.cuda.Device(1) as second, ThreadPoolExecutor(1) as pool:
        x = cupy.asarray(np.arange(3.0)) + 1
        assert pool.submit(cupy.cuda.runtime.getDevice).result() == 0
    assert second.attributes["SingleToDoublePrecisionPerfRatio"] == 64
    assert {event.device for event in gpu.log} == {1}
    with pytest.raises(ValueError, match="device"):
        x + 1
    copy = cupy.asarray(x)
    assert copy.device.id == 0 and copy.get().tolist() == [1, 2, 3] and len(gpu.events("device copy")) == 1
    with pytest.raises(cupy.cuda.runtime.CUDARuntimeError, match="InvalidDevice"):
        cupy.cuda.Device(2).use()


def test_memory_runs_out(gpu, cupy):
    gpu.capacity[0] = gpu.memory.used[0] + (3 << 20)
    held = cupy.empty(2 << 20, "uint8")
    assert cupy.cuda.runtime.memGetInfo() == (1 << 20, gpu.capacity[0])
    with pytest.raises(cupy.cuda.memory.OutOfMemoryError):
        cupy.empty(2 << 20, "uint8")
    del held
    assert cupy.get_default_memory_pool().free_bytes() >= 2 << 20
    assert cupy.empty(3 << 20, "uint8").size  # the pool gives back what it held
    gpu.reset()
    gpu.taken[0], gpu.reported_free = gpu.capacity[0], 1 << 30
    assert cupy.cuda.runtime.memGetInfo()[0] == 1 << 30
    with pytest.raises(cupy.cuda.memory.OutOfMemoryError):
        cupy.empty(1 << 20)


def test_a_strided_download_on_a_stream_while_another_thread_launches(gpu, cupy):
    runtime, stream = cupy.cuda.runtime, cupy.cuda.Stream(non_blocking=True)
    x, host = cupy.asarray(np.arange(12.0).reshape(3, 4)), np.zeros((3, 5))
    with ThreadPoolExecutor(1) as pool:
        sums = pool.submit(lambda: [float((x + i).sum()) for i in range(100)])
        stream.wait_event(cupy.cuda.Stream.null.record())
        for _ in range(100):
            runtime.memcpy2DAsync(host.ctypes.data, 40, x.data.ptr, 32, 16, 3, runtime.memcpyDeviceToHost, stream.ptr)
        stream.synchronize()
    assert sums.result() == [66 + 12 * i for i in range(100)]
    assert np.array_equal(host[:, :2], x.get()[:, :2]) and not host[:, 2:].any()
    events = [event for event in gpu.log if event.stream == stream.ptr]
    assert [event.kind for event in events] == ["wait", *["download"] * 100, "sync"]
    assert (events[1].bytes, events[1].destination) == (48, host.ctypes.data)
    assert events[1].host_thread == threading.get_ident() != gpu.events("launch")[0].host_thread


def test_copies_are_checked(cupy):
    runtime, x, host = cupy.cuda.runtime, cupy.empty(4), np.zeros(5)
    with pytest.raises(DeviceFault, match="out of bounds"):
        runtime.memcpy(host.ctypes.data, x.data.ptr, 40, runtime.memcpyDeviceToHost)
    with pytest.raises(DeviceFault, match="out of bounds"):
        x.data.memset_async(0, 33)
    with pytest.raises(runtime.CUDARuntimeError, match="InvalidValue"):
        runtime.memcpy(host.ctypes.data, x.data.ptr, 32, runtime.memcpyHostToDevice)


def test_a_dry_device_counts_memory_and_gives_the_tests_answers(gpu, cupy):
    gpu.dry, gpu.answer = True, lambda event: np.float64(7) if event.bytes == 8 else None
    x = cupy.ones(1 << 27)
    assert gpu.memory.peak[0] >= 1 << 30
    assert float(x.sum()) == 7 and x[:2].get().tolist() == [0, 0]
    gpu.answer = lambda event: b""
    assert x[:2].get(out=np.full(2, 3.0)).tolist() == [3, 3]


def test_kernels_can_be_watched_and_skipped(gpu, cupy):
    x, seen = cupy.asarray(np.ones(2)), []
    gpu.on_launch = seen.append
    assert (x + x).get().tolist() == [2, 2]
    gpu.skipped = {seen[0].name}
    assert np.isnan((x + x).get()).all() and len(seen) == 2


FORKS = """
import os, sys
from support import mockgpu
mockgpu.install()
import cupy

def in_a_child():
    if not os.fork():
        try:
            print(cupy.zeros(2).get(), flush=True)
        except cupy.cuda.runtime.CUDARuntimeError as error:
            print(str(error).split(":")[0], flush=True)
        os._exit(0)
    os.wait()

in_a_child()
left_to_the_end = cupy.zeros(2), cupy.asarray([1.0]), cupy.cuda.Stream(), cupy.cuda.Event()
in_a_child()
sys.exit(5)
"""


def test_a_child_cannot_use_cuda_after_its_parent_has_and_the_exit_is_clean(gpu):
    done = python("-W", "ignore::DeprecationWarning", "-c", FORKS)
    assert (done.returncode, done.stdout, done.stderr) == (5, "[0. 0.]\ncudaErrorInitializationError\n", "")


def test_the_command_runs_on_the_mock(gpu):
    done = python("-m", "support.mockgpu", "run", "yb-mot", "--backend", "cuda", "--atoms", "10")
    assert done.returncode == 0 and "cuda" in done.stdout, done.stderr
