"""The tables for QuantumJumps: python -m bench.speed --only sub-doppler [--pylcp PYTHON] [--write]"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator

from gpucool.simulation.running.workers import cores

from ..pages import markdown_table
from .measures import molasses_simulator
from .processes import has_module, measure
from .sublevels import bloch_rate

ATOMS = {"one line": "F = 2 to 3", "whole": "the whole Rb87"}


def _example(*options: str) -> tuple[float, dict]:
    """The seconds that the command takes, and its summary."""
    command = [sys.executable, "-m", "gpucool", "run", "rb87-molasses", "--backend=cpu", "--seed=1", "--json", *options]
    began = time.perf_counter()
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return time.perf_counter() - began, json.loads(done.stdout)


def _rows(pylcp: str) -> Iterator[tuple[str, str]]:
    one_line, whole = measure("molasses_rates", one_core=True)
    yield "3D molasses on F = 2 to 3", f"{one_line:.3g} atom-ms/s"
    yield "the whole Rb87, with its repumper", f"{whole:.3g} atom-ms/s, at {one_line / whole:.1f} times the cost"
    if has_module(pylcp, "pylcp"):
        theirs = bloch_rate(pylcp)
        yield "PyLCP 1.0.2's Bloch equations on F = 2 to 3", f"{theirs:.2g} atom-ms/s"
        yield "QuantumJumps against those", f"{float(f'{one_line / theirs:.2g}'):,.0f}x"
    _example("--set=run.duration=1 us")  # compiles
    seconds, summary = _example()
    axes = zip(summary["temperature_K"], summary["temperature_error_K"], strict=True)
    yield f"`gpucool run rb87-molasses` on {cores()} cores", f"{seconds:.0f} s"
    yield "its temperatures", ", ".join(f"{1e6 * x:.1f} ± {1e6 * error:.1f}" for x, error in axes) + " µK"


def speed_table(pylcp: str) -> str:
    return markdown_table(["measurement", "result"], _rows(pylcp))


def cuda_table() -> str:
    from .cuda_code import machine_code

    rows = []
    for name, title in ATOMS.items():
        for dtype in ("float32", "float64"):
            code = machine_code(molasses_simulator(name, dtype=dtype).kernel_source(), "sm_89")
            sizes = [f"{x:,} bytes" for x in (code.spills, code.frame)]
            rows.append([f"{title}, {dtype}", str(code.registers), *sizes, f"{code.occupancy:.0%}"])
    return markdown_table(["QuantumJumps on sm_89", "registers", "spills", "local frame", "occupancy"], rows)
