"""Builds CUDA text with NVRTC, which needs no driver, and reads the real machine code."""

import importlib.metadata
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from cuda.bindings import nvrtc

ARCHITECTURES = ("sm_75", "sm_80", "sm_89", "sm_90", "sm_120")
CUPY_FLAGS = ("--std=c++17", "-ftz=true", "--device-as-default-execution-space")


def compile_cubin(source, architecture):
    """The machine code and the assembler's report."""
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernel.cu", 0, [], [])
    flags = [x.encode() for x in (f"-arch={architecture}", *CUPY_FLAGS, "--ptxas-options=-v", "--no-cache")]
    (status,) = nvrtc.nvrtcCompileProgram(program, len(flags), flags)
    log = bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1])
    nvrtc.nvrtcGetProgramLog(program, log)
    if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
        raise RuntimeError(log.decode())
    cubin = bytearray(nvrtc.nvrtcGetCUBINSize(program)[1])
    nvrtc.nvrtcGetCUBIN(program, cubin)
    nvrtc.nvrtcDestroyProgram(program)
    return bytes(cubin), log.decode()


class MachineCode(NamedTuple):
    loop: list  # the opcodes of the time loop
    everything: list
    registers: int
    spills: int  # bytes that are stored and loaded for want of registers
    frame: int  # bytes of a thread's local memory: its arrays, and the room for its spills

    @property
    def spilled_bytes(self):
        """0 only if everything stays in registers."""
        return self.spills + self.frame

    @property
    def occupancy(self):
        """On sm_89, by registers: 65,536 of them, given out 256 to a warp at a time; at most 48 warps."""
        warps = 65536 // (-(-self.registers // 8) * 256) // 4 * 4
        return min(warps, 48) / 48


def machine_code(source, architecture="sm_89"):
    cubin, log = compile_cubin(source, architecture)
    tool = next(x.locate() for x in importlib.metadata.files("nvidia-cuda-nvdisasm") if x.name == "nvdisasm")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.cubin").write_bytes(cubin)
        text = subprocess.run(
            [tool, "-c", "kernel.cubin"], cwd=folder, check=True, capture_output=True, text=True
        ).stdout
    opcodes, labels, loops = [], {}, []
    for line in text.splitlines():
        if label := re.match(r"(\.L_\w+):", line):
            labels[label[1]] = len(opcodes)
        elif instruction := re.match(r"\s+/\*[0-9a-f]+\*/\s+(?:@!?U?P\w+\s+)?([A-Z][\w.]*)(.*)", line):
            opcodes.append(instruction[1])
            target = re.search(r"\.L_\w+", instruction[2])
            if instruction[1].startswith("BRA") and target and target[0] in labels:
                loops.append(opcodes[labels[target[0]] :])
    spills, frame = (sum(map(int, re.findall(rf"(\d+) bytes {x}", log))) for x in ("spill", "stack frame"))
    return MachineCode(max(loops, key=len), opcodes, int(re.search(r"Used (\d+) registers", log)[1]), spills, frame)
