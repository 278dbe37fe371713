"""What a run asks of a GPU and of its host besides the steps, on the mock: python -m bench.speed.on_the_mock

Prints the rows of a table as JSON.
"""

import json
import statistics
import sys
from pathlib import Path

import gpucool as gc

from .cuda_code import compile_cubin
from .measures import timed

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from support import mockgpu
from support.gpu import run_dry


def small_run(gpu):
    setup = gc.load_setup("yb-mot", {"source.atoms": 130, "run.duration": "0.1 ms"})
    setup.run(backend="cuda", dtype="float32", save=5, keep=4).summary()
    launches = gpu.events("launch")
    yield "launches, for 130 atoms and 10 steps with `save=5, keep=4`", str(len(launches))
    yield "modules compiled for that", str(len({x.module for x in launches}))


def million_atoms(gpu, dtype):
    setup = gc.load_setup("yb-mot", {"source.atoms": 10**6})
    simulator = setup.simulator(backend="cuda", dtype=dtype)
    gpu.log.clear()

    def run(**options):
        return lambda: simulator.integrate(setup.source, setup.t, progress=False, **options).summary()

    def median(function):
        function()
        return f"{statistics.median(timed(function) for _ in range(9)):.3f} s"

    yield f'host time for a million atoms and their summary, {dtype}, `save="last"`', median(run(save="last"))
    yield "the same with 100 saved times and 100 trajectories", median(run(save=15, keep=100))
    sources = {x.module.source for x in gpu.events("launch")}
    fresh = median(lambda: setup.run(backend="cuda", dtype=dtype, save="last", progress=False).summary())
    yield 'the same with `save="last"` and a new simulator, which traces its kernels again', fresh
    seconds = sum(timed(lambda source=source: compile_cubin(source, "sm_89")) for source in sources)
    yield f"compiling their {len(sources)} modules for sm_89, on a first run", f"{seconds:.1f} s"


def rows():
    gpu = mockgpu.install()
    yield from small_run(gpu)
    run_dry(gpu)
    for dtype in ("float32", "float64"):
        yield from million_atoms(gpu, dtype)


if __name__ == "__main__":
    print(json.dumps(list(rows())))
