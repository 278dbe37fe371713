"""The tables for atoms with sublevels: python -m bench.speed --only sublevels [--pylcp PYTHON] [--write]"""

import json
import tempfile

import numpy as np

import gpucool as gc

from ..pages import markdown_table
from .processes import has_module, measure, output
from .workloads import starts

DTYPES = ("float64", "float32")
FORCES = 300
# The same MOT on the lines of caesium, which has the most sublevels of the built-in alkalis.
CAESIUM = {"atom.species": "Cs133", "beam.*.coupling.0.line": [4, 5], "beam.*.coupling.1.line": [3, 4]}


def _rounded(number):
    return f"{float(f'{number:.3g}'):,.0f}"


def _under_pylcp(python, name, *arguments):
    return json.loads(output([python, "-m", "bench.speed.under_pylcp", name, json.dumps(arguments)], one_core=True))


def force_gap(theirs):
    """How far PyLCP's forces are from ours, over the largest: the two must do the same work."""
    config = gc.load_setup("rb87-mot", {"atom.gI": 0}).config
    ours = gc.RK4(config, backend="numpy").get_force(starts("mot", len(theirs)))
    return abs(ours - theirs).max() / abs(ours).max()


def bloch_rate(python, microseconds=5):
    """Simulated atom-ms per second of PyLCP's Bloch equations, in the molasses of workloads.py."""
    return _under_pylcp(python, "molasses", microseconds)


def _rows(pylcp):
    rates = {}
    for dtype in DTYPES:
        rates[dtype], plain = measure("beside_yb_mot", dtype, one_core=True)
        yield f"rb87-mot, EulerSt, {dtype}", f"{_rounded(rates[dtype])} atom-steps/s"
        yield "the same against yb-mot with RK4St", f"{rates[dtype] / plain:.3f}x"
    if has_module(pylcp, "pylcp"):
        forces, rate = _under_pylcp(pylcp, "forces", FORCES)
        yield "PyLCP 1.0.2's steady forces in that MOT", f"{_rounded(rate)} a second"
        yield "their largest difference from ours, with gI = 0", f"{force_gap(np.array(forces)):.0e} of the largest"
        yield "rb87-mot's atom-steps in float64 against those forces", f"{_rounded(rates['float64'] / rate)}x"
    with tempfile.TemporaryDirectory() as folder:
        seconds = measure("cold_compile", "rb87", GPUCOOL_CACHE_DIR=folder)
    yield "compiling rb87-mot with an empty cache", f"{seconds:.1f} s"


def speed_table(pylcp):
    return markdown_table(["measurement", "result"], _rows(pylcp))


def cuda_table():
    from .cuda_code import machine_code

    rows = []
    for name, values in (("Rb87", {}), ("Cs133", CAESIUM)):
        for dtype in reversed(DTYPES):
            code = machine_code(gc.load_setup("rb87-mot", values).simulator(dtype=dtype).kernel_source(), "sm_89")
            sizes = [f"{x:,} bytes" for x in (code.spills, code.frame)]
            rows.append([f"{name}, {dtype}", str(code.registers), *sizes, f"{code.occupancy:.0%}"])
    return markdown_table(["EulerSt on sm_89", "registers", "spills", "local frame", "occupancy"], rows)
