"""What the CPU's kernel needs from Windows. No Windows machine runs it here."""

import ctypes
import re
from types import SimpleNamespace

import llvmlite.binding as llvm
import pytest

import gpucool as gc
from gpucool_backends.cpu import backend as cpu
from gpucool_backends.cpu.step import step_source
from gpucool_backends.cpu.target import Target
from support.setups import cloud, mot


def test_a_large_kernel_calls_nothing_but_the_stack_probe():
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    target = Target("x86_64-pc-windows-msvc", "haswell", "+avx,+avx2,+fma")
    step = gc.load_setup("sr-oven").simulator(backend="cpu")._engine().kernel.step
    assembly = cpu.machine(target).emit_assembly(cpu.parse(step_source(cpu.trace(step, target), target), target))
    assert len(re.findall(r"\tcall", assembly)) == 1 and cpu._STACK_PROBE in assembly


@pytest.fixture
def needing_a_probe(monkeypatch):
    """Kernels that seem to call a function which LLVM does not know."""
    monkeypatch.setattr(cpu, "_STACK_PROBE", "advance")
    monkeypatch.setattr(cpu, "_link", cpu._link.__wrapped__)


def test_it_is_taken_from_the_system(needing_a_probe, monkeypatch):
    given, probe = {}, ctypes.CFUNCTYPE(None)(lambda: None)
    monkeypatch.setattr(cpu.ctypes, "CDLL", {"ntdll": SimpleNamespace(advance=probe)}.get)
    monkeypatch.setattr(llvm, "add_symbol", given.__setitem__)
    assert gc.RK4(mot(), backend="cpu").integrate(cloud(2), [0, 1e-6]).backend == "cpu"
    assert given == {"advance": ctypes.cast(probe, ctypes.c_void_p).value}


def test_without_it_auto_falls_back(needing_a_probe, monkeypatch):
    monkeypatch.setattr(cpu.ctypes, "CDLL", lambda name: SimpleNamespace())
    with pytest.raises(gc.BackendError, match="needs advance"):
        gc.RK4(mot(), backend="cpu").integrate(cloud(2), [0, 1e-6])
    with pytest.warns(gc.GpucoolWarning, match="needs advance"):
        assert gc.RK4(mot()).integrate(cloud(2), [0, 1e-6]).backend == "numpy"
