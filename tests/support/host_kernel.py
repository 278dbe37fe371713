"""cupy.RawKernel on the host: builds the kernel's own text, and checks what CuPy would not."""

import ctypes
import functools
import hashlib
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

from gpucool_backends import cache

COMPILER = shutil.which("c++") or shutil.which("g++") or shutil.which("clang++")
_HEADER = Path(__file__).with_name("host_cuda.h").read_text()
_LAUNCHER = """
extern "C" void launch(unsigned blocks, unsigned threads, void** a) {{
    blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x)
        for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x) {name}({arguments});
}}
"""


@functools.cache
def _build(text):
    folder = cache.directory() / "host"
    folder.mkdir(parents=True, exist_ok=True)
    library = folder / f"{hashlib.sha256(text.encode()).hexdigest()}.so"
    if not library.exists():
        scratch = library.with_suffix(f".{os.getpid()}")
        command = [
            COMPILER,
            "-std=c++17",
            "-O0",
            "-shared",
            "-fPIC",
            "-nostdlib",
            "-x",
            "c++",
            "-",
            "-o",
            scratch,
            "-lm",
            "-lc",
        ]
        subprocess.run(command, input=text, text=True, check=True)
        scratch.replace(library)
    return ctypes.CDLL(str(library)).launch


class HostKernel:
    def __init__(self, code, name, options=()):
        assert isinstance(options, tuple)
        assert "#include" not in code, "NVRTC has no host headers"
        assert "__constant__" not in code, "two simulations would share the symbol"
        match = re.search(rf'extern "C" __global__ void __launch_bounds__\((\d+)\) {name}\((.*?)\)\s*{{', code, re.S)
        self.most_threads = int(match[1])
        self.kinds = [re.sub(r"const |__restrict__|\w+$", "", x.strip()).strip() for x in match[2].split(",")]
        real = {"float": np.float32, "double": np.float64}[re.search(r"typedef (\w+) real;", code)[1]]
        constants = np.dtype([("at", real, (int(re.search(r"real at\[(\d+)\]", code)[1]),))])
        self.types = {
            "real": real,
            "u32": np.uint32,
            "int": np.int32,
            "long long": np.int64,
            "Constants": constants,
        }
        casts = [f"({x})a[{i}]" if x.endswith("*") else f"*({x}*)a[{i}]" for i, x in enumerate(self.kinds)]
        self.text = _HEADER + code + _LAUNCHER.format(name=name, arguments=", ".join(casts))

    def compile(self):
        _build(self.text)

    def run(self, grid, block, args, unwrap):
        assert all(isinstance(x, tuple) for x in (grid, block, args))
        assert grid[0] > 0, "CuPy would launch one block"
        assert 0 < block[0] <= self.most_threads
        assert len(args) == len(self.kinds), "CuPy does not count arguments"
        held, size = [], 0
        for kind, arg in zip(self.kinds, args, strict=True):
            if kind.endswith("*"):
                value = unwrap(arg)
                assert value.flags.c_contiguous, "CuPy ignores strides"
            else:
                assert isinstance(arg, np.ndarray if kind == "Constants" else np.generic), f"{kind} got {type(arg)}"
                value = np.array(arg)
                assert value.size == 1
            assert value.dtype == self.types[kind.rstrip("*")], f"{kind} got {value.dtype}"
            held.append(value)
            size += 8 if kind.endswith("*") else value.nbytes
        assert size <= 4096, "parameters total 4 kB at most"
        _build(self.text)(grid[0], block[0], (ctypes.c_void_p * len(held))(*[x.ctypes.data for x in held]))
