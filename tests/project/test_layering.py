"""Imports go one way, and each part touches only what it may."""

import ast
import functools
import graphlib
import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import gpucool
import gpucool_backends

LAYERS = ["utils", "physics", "atoms environment", "simulation", "io", "lab", "plot examples", "cli"]
RANKS = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
DYNAMICS, RUNNING = "gpucool.simulation.dynamics", "gpucool.simulation.running"


class Import(NamedTuple):
    user: str
    module: str
    is_hop: bool  # a function that only imports, and passes its call on in one line


def is_hop(function):
    body = function.body[ast.get_docstring(function) is not None :]
    return len(body) == 2 and isinstance(body[0], ast.ImportFrom) and isinstance(body[1], ast.Return | ast.Expr)


def imports_in(name, package, text, modules):
    tree = ast.parse(text)
    hops = [node for x in ast.walk(tree) if isinstance(x, ast.FunctionDef) and is_hop(x) for node in x.body]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for module in {f"{base}.{x.name}" if f"{base}.{x.name}" in modules else base for x in node.names}:
                yield Import(name, module, node in hops)
        elif isinstance(node, ast.Import):
            yield from (Import(name, x.name, False) for x in node.names)


@functools.cache
def imports(package):
    root = Path(package.__file__).parent
    files = {".".join(x.relative_to(root.parent).with_suffix("").parts): x for x in root.rglob("*.py")}
    modules = {name.removesuffix(".__init__") for name in files}
    return [
        found
        for name, path in files.items()
        for found in imports_in(name.removesuffix(".__init__"), name.rpartition(".")[0], path.read_bytes(), modules)
    ]


def used_by(part):
    found = {x.module for x in imports(gpucool) if x.user.startswith(part) and not x.module.startswith(part)}
    assert len(found) > 10
    return found


def among(modules, *starts):
    return sorted(x for x in modules if f"{x}.".startswith(tuple(f"{start}." for start in starts)))


def rank(module):
    return RANKS.get(module.split(".")[1]) if module.startswith("gpucool.") else None


def test_no_layer_imports_from_above_but_by_a_hop():
    found = [x for x in imports(gpucool) if rank(x.user) is not None and rank(x.module) is not None]
    assert len(found) > 300
    assert [x for x in found if rank(x.module) > rank(x.user) and not x.is_hop] == []


@pytest.mark.parametrize("package", [gpucool, gpucool_backends])
def test_no_files_import_each_other_in_a_circle_but_by_a_hop(package):
    order = graphlib.TopologicalSorter()
    for found in imports(package):
        if not found.is_hop:
            order.add(found.user, found.module)
    assert len(list(order.static_order())) > 30  # a circle raises, and is listed


def test_only_a_one_line_function_is_a_hop():
    text = 'def a():\n    "doc"\n    from x import f\n    return f()\ndef b():\n    from y import f\n    f()\n    f()'
    assert set(imports_in("m", "", text, ())) == {Import("m", "x", True), Import("m", "y", False)}


def test_the_dynamics_know_no_blocks_threads_or_files():
    used = used_by(DYNAMICS)
    assert among(used, RUNNING, "gpucool.simulation.simulator", "gpucool.simulation.result", "gpucool.io") == []
    assert among(used, "threading", "concurrent", "multiprocessing", "time", "os", "pathlib", "pickle", "h5py") == []
    assert among(used, *[f"gpucool_backends.{x}" for x in ("cpu", "cuda", "select", "arrays", "trace")]) == []


def test_the_running_knows_no_physics_and_has_one_door_to_the_dynamics():
    used = used_by(RUNNING)
    assert among(used, "gpucool.physics", "gpucool.atoms", "gpucool.environment", "gpucool.simulation.simulator") == []
    assert among(used, DYNAMICS) == [f"{DYNAMICS}.kernels", f"{DYNAMICS}.state"]


def test_the_backends_know_no_physics():
    assert among({x.module for x in imports(gpucool_backends)}, "gpucool") == []


@pytest.mark.parametrize("backend", ["cpu", "cuda", "select", "arrays"])
def test_the_physics_knows_no_backend(backend):
    users = {x.user for x in imports(gpucool) if x.module.startswith(f"gpucool_backends.{backend}")}
    assert [a for a in users if rank(a) < RANKS["simulation"]] == []


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_any_module_can_be_the_first_to_be_imported():
    """Packages' own imports can close a circle that no two files show."""
    script = """
import importlib, os, pkgutil, sys
import numpy, gpucool.simulation, gpucool.io
failed = 0
for module in pkgutil.walk_packages(gpucool.io.__path__, "gpucool.io."):
    if not os.fork():
        for name in [x for x in sys.modules if x.startswith("gpucool.io")]:
            del sys.modules[name]
        importlib.import_module(module.name)
        os._exit(0)
    failed += bool(os.wait()[1])
sys.exit(failed)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
