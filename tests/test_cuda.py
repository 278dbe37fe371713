"""The GPU path without a GPU: it compiles, and it is launched rightly. The `backend` fixture checks its numbers."""

import importlib.util
import os
import warnings

import numpy as np
import pytest

import gpucool as gc
from conftest import REAL_GPU, make_backend, missing
from gpucool.io.setups.setup import METHODS, example_names
from gpucool.simulation import advance, engine
from gpucool.simulation.motion import crossing_step, force_step
from gpucool_backends import select
from gpucool_backends.cuda.emit import emit
from gpucool_backends.trace.program import Program
from support.setups import assert_close, assert_same_run, cloud, mot, steps

# Every example with its own method, and every method on one example. The variable asks for all pairs.
KERNELS = [(name, None) for name in example_names()] + [("yb-mot", method) for method in METHODS if method != "RK4St"]
if os.environ.get("GPUCOOL_ALL_KERNELS"):
    KERNELS = [(name, method) for name in example_names() for method in METHODS]


@pytest.fixture(scope="module")
def nvrtc():
    if not importlib.util.find_spec("cuda") or not importlib.util.find_spec("nvidia"):
        missing("NVRTC is not installed")
    return importlib.import_module("cuda_code")


@pytest.mark.parametrize(("name", "method"), KERNELS)
def test_every_kernel_compiles(nvrtc, name, method, dtype):
    source = gc.load_setup(name, {"run.method": method} if method else {}).simulator(dtype=dtype).kernel_source()
    for architecture in nvrtc.ARCHITECTURES:
        cubin, log = nvrtc.compile_cubin(source, architecture)
        assert cubin.startswith(b"\x7fELF") and "warning" not in log


def test_the_helper_kernels_compile(nvrtc):
    model = gc.load_setup("yb-slower").simulator(backend="numpy")._engine().model
    for step in (crossing_step(model), force_step(model, "float32")):
        assert nvrtc.compile_cubin(emit(Program(step)), "sm_75")[0].startswith(b"\x7fELF")


def test_the_float32_mot_is_lean(nvrtc):
    code = nvrtc.machine_code(gc.RK4St(mot(), dtype="float32").kernel_source(), "sm_89")
    assert 500 < len(code.loop) <= 1400 and code.registers <= 96 and code.spilled_bytes == 0
    assert not [x for x in code.everything if x.startswith(("DADD", "DMUL", "DFMA", "DSETP")) or "F64" in x]
    assert "DFMA" in nvrtc.machine_code(gc.RK4St(mot()).kernel_source(), "sm_89").loop  # so the search can find one


def everything():
    """A setup that takes every path of the runner."""
    axis = np.array([-4e-3, -1e-3, 0.3e-3, 3e-3])
    config = mot() + gc.InterpMag3D3D((axis,) * 3, 1e-4 * np.random.default_rng(0).random((4, 4, 4, 3)), outside="stop")
    config += (
        gc.Sphere(radius=3.6e-3, out_tag="lost"),
        gc.Gravity(),
        gc.GaussianLaserBeam(1064e-9, 5e-3, 1, tag="trap"),
    )
    config += gc.MagneticFunction(lambda xp, x, y, z, t: (0, 1e-5 * xp.sin(1e4 * t), 1e-3 * xp.tanh(z)))
    config.add_atomlight_coupling("x>", "main", gc.Comb([-2e8, -1e8], offset=gc.Modulation(0, 1e7, 1e3)), override=True)
    config.add_dipole_trap("trap", transition="main")
    config.add_magnetic_trap(1)
    config.add_dark_loss("main", 3e-4)
    return config


@pytest.mark.filterwarnings("ignore::gpucool.StepWarning")
@pytest.mark.parametrize("name", ["strict", "cpu", "cuda", "cupy"])
def test_everything_at_once(name, dtype):
    oven = gc.Oven(150, temperature=0.5, radius=1e-3, channel_radius=1e-4, channel_length=1e-3, direction=(1, 1, 0))
    got, wanted = (
        gc.RK4St(everything(), backend=x, dtype=y, seed=1).integrate(oven, steps(10, 6e-5), keep=100, save=3)
        for x, y in ((make_backend(name), dtype), ("numpy", "float64"))
    )
    for tag in ("stopped", "dark", "left-map"):
        assert 0.05 < wanted.fraction(tag) < 0.95
    for quantity in ("y", "y_last", "t_stop", "cov"):
        assert_close(getattr(got, quantity), getattr(wanted, quantity), 1e-9 if dtype == "float64" else 1e-4)
    assert np.array_equal(got.tags, wanted.tags)


def transfers(gpu, kind, least=0):
    return [x.bytes for x in gpu.events(kind) if x.bytes >= least]


def steps_launched(gpu):
    spans = (np.frombuffer(b"".join(x.arguments[-5:-3]), np.int32) for x in gpu.events("launch", "advance"))
    return [int(last - first) for first, last in spans]


def test_tables_go_up_once_and_no_atom_crosses_between_launches(gpu, monkeypatch):
    axis, n = np.linspace(-1, 1, 20), 5000
    config = mot() + gc.InterpMag3D3D((axis,) * 3, np.zeros((20, 20, 20, 3))) + gc.Sphere(radius=2e-3)
    simulator = gc.RK4St(config, backend=make_backend("cuda"))
    monkeypatch.setattr(spell, "LAUNCH_SECONDS", 1e-12)
    for tables in ([8 * (3 * 20**3 + 8)], []):
        gpu.log.clear()
        simulator.integrate(cloud(n), steps(40, 1e-5), save=10, keep=0)
        assert transfers(gpu, "upload", n) == [*tables, 48 * n]
        assert sum(transfers(gpu, "download", n)) == 66 * n  # last states, stop times, photons and two tags
        assert steps_launched(gpu).count(1) >= 40
        kinds = [x.kind for x in gpu.log if x.arguments or (x.kind.endswith("load") and x.bytes >= n)]
        assert set(kinds[kinds.index("launch") : -4]) == {"launch"}


@pytest.mark.parametrize("name", ["cpu", "cuda", "cupy"])
def test_device_arrays_in_give_device_arrays_out(name, request):
    gpu = None if REAL_GPU else request.getfixturevalue("gpu")
    backend = make_backend(name)
    xp = select.get(make_backend("cupy")).xp
    config, u0 = mot() + gc.Sphere(radius=2e-3, out_tag="lost"), cloud(5000)
    given = xp.asarray(u0)
    if gpu:
        gpu.log.clear()
    result = gc.RK4St(config, backend=backend, seed=1).integrate(given, steps(3, 1e-5))
    summary = result.summary(), result.temperature, result.histogram("x", "lost"), len(result.survivors())
    if gpu and name != "cpu":
        assert not transfers(gpu, "upload", 1000)
        assert max(transfers(gpu, "download")) < u0.nbytes  # a sample checks the step
    wanted = gc.RK4St(config, backend="numpy", seed=1).integrate(u0, steps(3, 1e-5))
    assert_close(result.y.get(), wanted.y, 1e-10)
    assert np.array_equal(result.mask("lost").get(), wanted.mask("lost"))
    assert_close(summary[1], wanted.temperature, 1e-10)
    assert np.array_equal(given.get(), u0)
    assert_close(gc.RK4(config, backend=backend).get_force(given).get(), gc.RK4(config).get_force(u0), 1e-10)
    assert_close(config.getB(given[:, :3]).get(), config.getB(u0[:, :3]), 1e-14)


def test_an_ensemble_larger_than_the_device_goes_through_in_blocks(gpu):
    def run():
        source = gc.ThermalCloud(3000, size=1e-3, temperature=1e-2)
        return gc.RK4St(mot(), backend=make_backend("cuda"), seed=1).integrate(source, steps(3, 1e-5), save="last")

    whole = run()
    gpu.reset()
    gpu.reported_free = 1_100_000
    assert_same_run(run(), whole, ["y_last"])
    assert max(transfers(gpu, "download")) == 512 * 48


def test_two_simulators_of_one_kernel_keep_their_own_numbers():
    configs = [gc.load_setup("yb-mot", {"beam.*.power": power}).config for power in ("1 mW", "9 mW")]
    simulators = [gc.RK4(x, backend=make_backend("cuda")) for x in configs]
    for _ in range(2):
        for simulator, config in zip(simulators, configs, strict=True):
            assert_close(simulator.get_force(cloud(5)), gc.RK4(config, backend="numpy").get_force(cloud(5)), 1e-12)


def test_launches_are_sized_by_their_time(gpu, monkeypatch):
    """On a clock that charges 2 ms a step, no launch after the first may take much over 50 ms."""
    monkeypatch.setattr(advance.time, "perf_counter", lambda: 2e-3 * sum(steps_launched(gpu)))
    backend = make_backend("cuda")
    gpu.log.clear()
    gc.RK4(mot(), backend=backend).integrate(cloud(10), steps(500, 1e-6), save="last")
    assert 20 <= max(steps_launched(gpu)) <= 26


@pytest.mark.parametrize(("broken", "cause"), [("driver", "InsufficientDriver"), ("nvrtc", "no nvrtc here")])
def test_a_broken_gpu_raises_by_name_and_is_passed_over_once_by_auto(broken, cause, gpu, monkeypatch):
    def fail(*args):
        raise RuntimeError(cause)

    if broken == "driver":
        gpu.devices = 0
    else:
        monkeypatch.setattr("cupy.RawKernel.compile", fail)
    monkeypatch.setattr(engine, "_said", set())
    with pytest.raises(gc.BackendError, match=f"'cuda' cannot run.*{cause}.*Remedy"):
        gc.RK4(mot(), backend="cuda").integrate(cloud(1), [0, 1e-6])
    with warnings.catch_warnings(record=True, action="always") as said:
        assert [gc.RK4(mot()).integrate(cloud(1), [0, 1e-6]).backend for _ in range(2)] == ["cpu", "cpu"]
    assert len(said) == 1 and cause in str(said[0].message)
