"""Measures everything in docs/performance.md, side by side: python -m bench.speed [--peer PYTHON] [--write]

atomSmltr needs Python 3.12 or later; --peer names one that has it, if this one does not. PyLCP needs NumPy
below 1.24 and SciPy below 1.11; --pylcp names a Python that has it. What is missing (atomSmltr, PyLCP, JAX, a GPU,
NVRTC) is left out. Each figure comes from a process of its own.
"""

import argparse
import datetime
import importlib.util
import json
import platform
import sys
import tempfile
import time
from pathlib import Path

import gpucool as gc
from gpucool.simulation.running.workers import cores
from gpucool_backends import select

from ..pages import markdown_table, replace_block
from . import costs, sub_doppler, sublevels
from .processes import has_module, measure, output

DTYPES = ("float64", "float32")
WORKLOADS = {"mot": "yb-mot", "source": "strontium source", "red": "broadband red MOT", "single": "one atom"}
FIRST_STEP = "import gpucool; gpucool.load_setup('yb-mot').simulator(backend='cpu').integrate([0] * 6, [0, 1e-5])"


def wall_time(*arguments):
    def once():
        began = time.perf_counter()
        output([sys.executable, *arguments])
        return time.perf_counter() - began

    return sorted(once() for _ in range(7))[3]


def usable():
    names = []
    for name in select.NAMES:
        try:
            names.append(select.get(name).name)
        except gc.BackendError as error:
            print(f"left out: {error}", file=sys.stderr)
    return names


def throughput(peer):
    """Atom-steps per second, by (runner, workload)."""
    rates, backends = {}, usable()
    has_peer = has_module(peer, "atomsmltr")
    for name in WORKLOADS:
        if has_peer:
            rates["atomSmltr 0.1.5", name] = float(
                output([peer, "-m", "bench.speed.under_atomsmltr", name], one_core=True)
            )
        for backend in backends:
            for dtype in DTYPES if backend in ("cpu", "cuda") else DTYPES[:1]:
                rates[f"`{backend}`, {dtype}", name] = measure("rate", name, backend, dtype, one_core=True)
        for dtype in DTYPES if importlib.util.find_spec("jax") else ():
            rates[f"`jax.jit`, {dtype}", name] = measure("jax_rate", name, dtype, one_core=True)
    return rates


def throughput_table(rates):
    def cell(runner, name):
        peer = rates.get(("atomSmltr 0.1.5", name))
        ratio = rates[runner, name] / peer if peer and not runner.startswith("atomSmltr") else None
        gain = "" if ratio is None else f" ({ratio:,.0f}x)" if ratio >= 10 else f" ({ratio:.1f}x)"
        return f"{float(f'{rates[runner, name]:.3g}'):,.0f}{gain}"

    runners = dict.fromkeys(runner for runner, _ in rates)
    return markdown_table(["", *WORKLOADS.values()], [[x, *[cell(x, name) for name in WORKLOADS]] for x in runners])


def other_rows(rates, folder):
    for dtype in DTYPES:
        for name in ("mot", "red"):
            if jax := rates.get((f"`jax.jit`, {dtype}", name)):
                gain = rates[f"`cpu`, {dtype}", name] / jax
                yield f"{WORKLOADS[name]}, `cpu` against `jax.jit`, {dtype}", f"{gain:.1f}x"
        yield f'yb-mot with `save="all"`, {dtype}', f"{measure('saving_everything', dtype):.0%} of the speed above"
        flops, share, peak = measure("share_of_peak", dtype, one_core=True)
        yield (
            f"share of the peak arithmetic rate, {dtype}",
            f"{share:.0%} of {peak / 1e9:.0f} GFLOP/s, at {flops} operations a step",
        )
    if cores() > 1:
        yield (
            "yb-mot, two threads against one",
            "{:.2f}x; two bare kernels give {:.2f}x".format(*measure("two_threads")),
        )
    yield "a second process, from its start to the first step of yb-mot", f"{wall_time('-c', FIRST_STEP):.2f} s"
    yield "`gpucool --help`", f"{wall_time('-m', 'gpucool', '--help'):.2f} s"
    for name in ("mot", "red"):
        seconds = measure("cold_compile", name, GPUCOOL_CACHE_DIR=str(folder / name))
        yield f"compiling {WORKLOADS[name]} with an empty cache", f"{seconds:.2f} s"
    seconds, error = measure("tabulation", GPUCOOL_CACHE_DIR=str(folder / "table"))
    yield "tabulating the strontium source's magnets, once", f"{seconds:.1f} s, to {error:.0e} of the peak"
    for atoms in (10**5, 10**6, 10**7):
        seconds, megabytes = measure("ensemble", atoms)
        yield f"{atoms:,} atoms, 100 steps, all cores", f"{seconds * 1e6:.2f} µs an atom; {megabytes:.0f} MB"
    yield "99% of atoms stop in the first 1% of the time", f"{measure('early_stops'):.1%} of a full run"
    for planes in (20, 200):
        size = measure("write_map", str(folder / "map.txt"), planes)
        seconds, megabytes = measure("read_map", str(folder / "map.txt"))
        yield f"reading a {planes} x 200 x 200 text map of {size / 1e6:.0f} MB", f"{seconds:.1f} s; {megabytes:.0f} MB"
    measure("write_results", str(folder / "run.h5"))
    seconds = wall_time("-m", "gpucool", "plot", folder / "run.h5", "--force")
    yield "`gpucool plot` on a million atoms", f"{seconds:.1f} s"


def cuda_table():
    from .cuda_code import machine_code
    from .measures import configuration

    rows = []
    for name, dtype in (("mot", "float32"), ("mot", "float64"), ("source", "float32"), ("red", "float32")):
        code = machine_code(gc.RK4St(configuration(name), dtype=dtype).kernel_source(), "sm_89")
        figures = f"{len(code.loop):,}", str(code.registers), f"{code.spilled_bytes} bytes", f"{code.occupancy:.0%}"
        rows.append([f"{WORKLOADS[name]}, {dtype}", *figures])
    return markdown_table(["RK4St on sm_89", "instructions in the time loop", "registers", "spills", "occupancy"], rows)


def hardware():
    cpuinfo, name = Path("/proc/cpuinfo"), platform.processor()
    if cpuinfo.exists():
        name = next((x.split(": ")[1] for x in cpuinfo.read_text().splitlines() if x.startswith("model name")), name)
    backends = "; ".join(select.get(x).describe() for x in usable() if x != "cupy")
    return (
        f"Measured on {datetime.date.today()}: {name}, {cores()} cores; Python {platform.python_version()}; {backends}."
    )


def has_nvrtc():
    return importlib.util.find_spec("cuda") and importlib.util.find_spec("nvidia")


def plain_blocks(peer):
    rates = throughput(peer)
    with tempfile.TemporaryDirectory() as folder:
        others = markdown_table(["measurement", "result"], other_rows(rates, Path(folder)))
    blocks = {"hardware": hardware(), "throughput": throughput_table(rates), "others": others}
    if has_nvrtc():
        blocks["cuda"] = cuda_table()
        if "cuda" not in usable():
            rows = json.loads(output([sys.executable, "-m", "bench.speed.on_the_mock"]))
            blocks["mock"] = markdown_table(["yb-mot on the mock", "result"], rows)
    return blocks


def sublevel_blocks(pylcp):
    blocks = {"sublevels": sublevels.speed_table(pylcp)}
    if has_nvrtc():
        blocks["sublevels-cuda"] = sublevels.cuda_table()
    return blocks


def sub_doppler_blocks(pylcp):
    blocks = {"sub-doppler": sub_doppler.speed_table(pylcp)}
    if has_nvrtc():
        blocks["sub-doppler-cuda"] = sub_doppler.cuda_table()
    return blocks


def main():
    parser = argparse.ArgumentParser("python -m bench.speed", description=__doc__)
    parser.add_argument("--peer", default=sys.executable, help="a Python that has atomSmltr and magpylib")
    parser.add_argument("--pylcp", default=sys.executable, help="a Python that has PyLCP")
    parser.add_argument("--only", choices=["plain", "sublevels", "sub-doppler", "costs"], help="measure one part")
    parser.add_argument("--write", action="store_true", help="put the tables into docs/performance.md")
    options, blocks = parser.parse_args(), {}
    if options.only in (None, "plain"):
        blocks |= plain_blocks(options.peer)
    if options.only in (None, "sublevels"):
        blocks |= sublevel_blocks(options.pylcp)
    if options.only in (None, "sub-doppler"):
        blocks |= sub_doppler_blocks(options.pylcp)
    if options.only in (None, "costs"):
        blocks["costs"] = costs.table()
    for name, text in blocks.items():
        print(text, end="\n\n")
        if options.write:
            replace_block("which-model.md" if name == "costs" else "performance.md", name, text)


if __name__ == "__main__":
    main()
