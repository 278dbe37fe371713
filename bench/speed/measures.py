"""One measurement in a process of its own: python -m bench.speed.measures NAME ARGUMENTS. Prints JSON."""

import json
import resource
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import gpucool as gc

from .. import molasses
from .workloads import MOLASSES, RB87, RED, SINGLE_STEPS, starts


def timed(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def configuration(name):
    if name != "red":
        return gc.load_setup("sr-source" if name == "source" else "yb-mot").config
    config = gc.Configuration(gc.MagneticQuadrupoleZ((0, 0, 0), RED.slope), gc.Strontium())
    for i, direction in enumerate([*np.eye(3), *-np.eye(3)]):
        hand = gc.CircularLeft() if direction[2] else gc.CircularRight()
        config += gc.GaussianLaserBeam(689.449e-9, RED.waist, RED.power, (0, 0, 0), direction, "vector", hand, str(i))
        config.add_atomlight_coupling(str(i), "intercombination", RED.lines)
    return config


# For each workload: atoms, steps and step for a fused kernel on one core, then for array code.
SIZES = {
    "mot": ((4096, 1500, 1e-5), (16_384, 8, 1e-5)),
    "source": ((100_000, 500, 1e-6), (8192, 2, 1e-6)),
    "red": ((4096, 100, 1e-6), (8192, 2, 1e-6)),
    "single": ((1, SINGLE_STEPS, 5e-6), (1, 200, 5e-6)),
}


def rate(name, backend, dtype):
    """Atom-steps per second of whole calls of `integrate`, the best of several, with the kernel compiled."""
    atoms, steps, dt = SIZES[name][backend in ("numpy", "cupy")]
    atoms *= 64 if backend in ("cuda", "cupy") and name != "single" else 1
    simulator = (gc.RK4 if name == "single" else gc.RK4St)(configuration(name), backend=backend, dtype=dtype, threads=1)
    u0, t, results = starts(name, atoms), np.arange(steps + 1) * dt, []
    simulator.integrate(u0[:1], t[:2])
    save, repeats = (
        ("all", 3 if backend == "numpy" else 20) if name == "single" else ("last", 12 if name == "mot" else 3)
    )
    seconds = min(timed(lambda: results.append(simulator.integrate(u0, t, save=save))) for _ in range(repeats))
    return results[-1]._info.atom_steps / seconds


def beside_yb_mot(dtype):
    """Atom-steps per second of rb87-mot and of yb-mot, each the best of calls made in turn, as the machine drifts."""

    def runner(name, steps):
        setup = gc.load_setup(name)
        simulator, u0 = setup.simulator(backend="cpu", dtype=dtype, threads=1), starts("mot", 4096)
        simulator.integrate(u0[:1], setup.t[:2])
        return lambda: len(u0) * steps / timed(lambda: simulator.integrate(u0, setup.t[: steps + 1], save="last"))

    runners = runner("rb87-mot", 500), runner("yb-mot", 1500)
    return np.max([[run() for run in runners] for _ in range(5)], axis=0).tolist()


def molasses_simulator(name, **options):
    """The molasses of workloads.py, on its "one line" or on the "whole" of Rb87 with a repumper."""
    atom = gc.Rubidium(isotope=87, sublevels=True)
    if name == "one line":
        atom = molasses.one_line(*MOLASSES.line, RB87.mass, RB87.wavelength, RB87.Gamma)
    s = molasses.saturation(atom, MOLASSES.detuning, MOLASSES.light_shift)
    return gc.QuantumJumps(molasses.molasses(atom, molasses.CROSSED, s, MOLASSES.detuning), **options)


def molasses_rates():
    """Simulated atom-ms per second on one line and on the whole atom, each the best of calls made in turn."""

    def runner(name, milliseconds):
        simulator = molasses_simulator(name, backend="cpu", dtype="float32", threads=1)
        u0 = np.random.default_rng(0).normal(size=(64, 6)) * np.repeat([1e-4, MOLASSES.speed], 3)
        simulator.integrate(u0[:1], [0, 1e-6])
        t = [0, milliseconds / 1e3]
        return lambda: len(u0) * milliseconds / timed(lambda: simulator.integrate(u0, t, save="last", progress=False))

    runners = runner("one line", 0.5), runner("whole", 0.2)
    return np.max([[run() for run in runners] for _ in range(3)], axis=0).tolist()


def jax_rate(name, dtype):
    from . import under_jax

    simulator = (gc.RK4 if name == "single" else gc.RK4St)(configuration(name), backend="cpu", dtype=dtype, seed=1)
    batches, steps = {"mot": ((1024, 8192), 100), "source": ((1024, 8192), 30), "red": ((1024,), 10)}.get(
        name, ((1,), 3000)
    )
    t, best = np.arange(steps + 1) * SIZES[name][0][2], 0
    for atoms in batches:
        found, last = under_jax.rate(simulator, starts(name, atoms), t)
        simulator.seed = 1
        ours = simulator.integrate(starts(name, atoms), t, save="last").y_last
        np.testing.assert_allclose(last, ours, atol=1e-3 * abs(ours).max(), err_msg="JAX did other work")
        best = max(best, found)
    return best


def share_of_peak(dtype):
    """The kernel's additions and multiplications per second, over those of a loop of nothing but fused ones."""
    from gpucool_backends import select
    from gpucool_backends.base import Step

    def body(xp, clock, reals, words):
        for _ in range(200):
            reals = [x * 0.999 + 0.001 for x in reals]
        return reals, words

    kernel = select.get("cpu").load(Step(body, 6, 1, dtype))
    schedule, batch = kernel.schedule(np.arange(2001.0)), (np.ones((6, 1024), dtype), np.zeros((1, 1024), "uint32"))
    peak = (
        2400 * 2000 * 1024 / min(timed(lambda: kernel.launch(schedule, 0, 2000, (0, 0, 0), *batch)) for _ in range(5))
    )
    nodes = gc.RK4St(configuration("mot"), backend="cpu", dtype=dtype)._engine().kernel.program.nodes
    flops = sum(x.op in ("add", "subtract", "multiply") and x.dtype == "real" and not x.host for x in nodes)
    return flops, flops * rate("mot", "cpu", dtype) / peak, peak


def two_threads():
    """The gain of a run, and that of two bare kernels side by side, which is all that the machine offers.

    Each is the median of pairs taken in turn, since the machine's own speed drifts.
    """
    simulator, u0, t = gc.RK4St(configuration("mot"), backend="cpu"), starts("mot", 16_384), np.arange(1501) * 1e-5
    kernel = simulator._engine().kernel

    def run(threads):
        simulator.threads = threads
        return timed(lambda: simulator.integrate(u0, t, save="last"))

    def launch(half):
        reals = np.concatenate([half.T, np.zeros((1, len(half)))])
        kernel.launch(kernel.schedule(t), 0, 1500, (0, 0, 0), reals, np.zeros((5, len(half)), "uint32"))

    def bare(threads):
        with ThreadPoolExecutor(threads) as pool:
            return timed(lambda: list(pool.map(launch, np.split(u0, 2))))

    return np.median([(run(1) / run(2), bare(1) / bare(2)) for _ in range(9)], axis=0).tolist()


def saving_everything(dtype):
    """The speed with every state of every atom stored, as by default, over that with only the last."""
    simulator = gc.RK4St(configuration("mot"), backend="cpu", dtype=dtype, threads=1)
    u0, t = starts("mot", 4096), np.arange(1501) * 1e-5

    def seconds(save):
        return timed(lambda: simulator.integrate(u0, t, save=save))

    return float(np.median([seconds("last") / seconds("all") for _ in range(7)]))


def cold_compile(name):
    if name == "rb87":
        simulator = gc.load_setup("rb87-mot").simulator(backend="cpu")
    else:
        simulator = gc.RK4St(configuration(name), backend="cpu")
    return timed(lambda: simulator.integrate(np.zeros(6), [0, 1e-6]))


def tabulation():
    (field,) = configuration("source").objects["magnetic field"].values()
    return timed(field.tabulate), field.tabulate()[1]


def ensemble(atoms):
    """Seconds for each atom, and the peak memory: 100 steps of yb-mot, on all cores."""
    setup = gc.load_setup("yb-mot", {"source.atoms": atoms, "run.duration": "1 ms", "run.save": "last"})
    simulator = setup.simulator(backend="cpu")
    simulator.integrate(np.zeros(6), setup.t)
    runs = (
        timed(lambda: simulator.integrate(setup.source, setup.t, save="last")) for _ in range(5 if atoms < 1e7 else 1)
    )
    return float(np.median(list(runs))) / atoms, peak_megabytes()


def early_stops():
    """The cost of yb-mot when 99% of the atoms stop in the first 1% of the time, over that when none does."""
    simulator, t = gc.RK4St(configuration("mot") + gc.UpperLimit(0.1), backend="cpu", threads=1), np.arange(1501) * 1e-5
    staying, leaving = starts("mot", 100_000), starts("mot", 100_000)
    doomed = np.random.default_rng(1).random(100_000) < 0.99
    leaving[doomed, 0], leaving[doomed, 3] = np.random.default_rng(2).uniform(0.1 - 30 * t[15], 0.1, doomed.sum()), 30
    assert np.mean(simulator.integrate(leaving, t, save="last").t_stop <= 1.01 * t[15]) > 0.985
    early = min(timed(lambda: simulator.integrate(leaving, t, save="last")) for _ in range(3))
    return early / timed(lambda: simulator.integrate(staying, t, save="last"))


def write_map(path, planes):
    axis, values = np.linspace(-0.05, 0.05, 200), np.random.default_rng(0).normal(size=(40_000, 3))
    rests = [
        f" {y:.9e} {z:.9e} {a:.9e} {b:.9e} {c:.9e}\n"
        for (y, z), (a, b, c) in zip(axis[np.indices((200, 200)).reshape(2, -1).T], values, strict=True)
    ]
    with open(path, "w") as file:
        file.write("x [m] y [m] z [m] Bx [T] By [T] Bz [T]\n")
        for x in axis[:planes]:
            file.write(f"{x:.9e}".join(["", *rests]))
    return Path(path).stat().st_size


def read_map(path):
    read = gc.read_field_map
    return timed(lambda: read(path)), peak_megabytes()


def write_results(path):
    values = {"source.atoms": 10**6, "run.duration": "1 ms", "run.save": 1, "run.keep": 100}
    return gc.load_setup("yb-mot", values).run(out=path).atoms


if __name__ == "__main__":
    warnings.simplefilter("ignore", gc.GpucoolWarning)
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
