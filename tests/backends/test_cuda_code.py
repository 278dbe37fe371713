"""The CUDA text compiles for real devices, into lean machine code."""

import importlib.util

import pytest

import gpucool as gc
from conftest import ALL_KERNELS, missing
from gpucool.io.setups.setup import METHODS, example_names
from support.marks import cut_short, example
from support.setups import mot

# Every example with its own method, and every method on one example. The variable asks for all pairs.
KERNELS = [(name, None) for name in example_names()] + [("yb-mot", method) for method in METHODS if method != "RK4St"]
if ALL_KERNELS:
    KERNELS = [(name, method) for name in example_names() for method in METHODS]


@pytest.fixture(scope="module")
def nvrtc():
    if not importlib.util.find_spec("cuda") or not importlib.util.find_spec("nvidia"):
        missing("NVRTC is not installed")
    return importlib.import_module("bench.speed.cuda_code")


@pytest.mark.parametrize(("name", "method"), [example(*x) for x in KERNELS])
@pytest.mark.quick("float32-yb-mot", "float32-sr-oven", "float64-yb-slower", "float32-rb87-mot", "float64-rb-dipole")
def test_every_kernel_compiles(nvrtc, name, method, dtype):
    source = gc.load_setup(name, {"run.method": method} if method else {}).simulator(dtype=dtype).kernel_source()
    # The text is the same for every device, so one kernel meets them all, and the others take them in turn.
    architectures = nvrtc.ARCHITECTURES
    if not ALL_KERNELS and (name, method) != ("yb-mot", None):
        turn = KERNELS.index((name, method)) + 2 * (dtype == "float32")
        architectures = [architectures[turn % len(architectures)]]
    for architecture in architectures:
        cubin, log = nvrtc.compile_cubin(source, architecture)
        assert cubin.startswith(b"\x7fELF") and "warning" not in log


@cut_short
@pytest.mark.costly
def test_the_kernels_around_the_step_compile(nvrtc, gpu):
    setup = gc.load_setup("yb-slower", {"source.atoms": 1000, "run.duration": "1 ms", "run.dtype": "float32"})
    setup.run(backend="cuda")
    setup.simulator(backend="cuda").get_force([0] * 6)
    sources = {x.module.source for x in gpu.events("launch")}
    assert len(sources) >= 11
    for source in sources:
        for architecture in ("sm_75", "sm_120"):
            cubin, log = nvrtc.compile_cubin(source, architecture)
            assert cubin.startswith(b"\x7fELF") and "warning" not in log


def test_a_field_map_is_read_with_vector_loads(nvrtc):
    """In each of four stages: eight corners, and a cell on each of three uneven axes."""
    simulator = gc.load_setup("sr-oven").simulator(dtype="float32")
    loads = [x for x in nvrtc.machine_code(simulator.kernel_source()).loop if x.startswith("LDG")]
    assert sum(".128" in x for x in loads) == 4 * (8 + 3) and len(loads) <= 4 * (8 + 3) + 10


def test_the_float32_mot_is_lean(nvrtc):
    code = nvrtc.machine_code(gc.RK4St(mot(), dtype="float32").kernel_source(), "sm_89")
    assert 500 < len(code.loop) <= 1400 and code.registers <= 96 and code.spilled_bytes == 0
    assert not [x for x in code.everything if x.startswith(("DADD", "DMUL", "DFMA", "DSETP")) or "F64" in x]
    assert "DFMA" in nvrtc.machine_code(gc.RK4St(mot()).kernel_source(), "sm_89").loop  # so the search can find one
