"""Imports go one way."""

import ast
import functools
import importlib.util
from pathlib import Path

import pytest

import gpucool
import gpucool_backends

RANKS = {
    "cli": 5,
    "examples": 4,
    "io": 4,
    "plot": 4,
    "simulation": 3,
    "environment": 2,
    "atoms": 2,
    "physics": 1,
    "utils": 0,
}
# Convenience methods, such as plot2D and save, may import these inside the function.
LAZY_TARGETS = ("gpucool.plot", "gpucool.io")


@functools.cache
def imports(package):
    return list(_imports(package))


def _imports(package):
    root = Path(package.__file__).parent
    for path in root.rglob("*.py"):
        name, tree = (
            ".".join([root.name, *path.relative_to(root).with_suffix("").parts]),
            ast.parse(path.read_text(encoding="utf-8")),
        )
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                yield from ((name, f"{base}.{x.name}", node not in tree.body) for x in node.names)
            elif isinstance(node, ast.Import):
                yield from ((name, x.name, node not in tree.body) for x in node.names)


def rank(module):
    return RANKS.get(module.split(".")[1]) if module.startswith("gpucool.") else None


def test_no_layer_imports_from_above():
    found = [(a, b, lazy) for a, b, lazy in imports(gpucool) if rank(a) is not None and rank(b) is not None]
    assert len(found) > 300
    assert [(a, b) for a, b, lazy in found if rank(b) > rank(a) and not (lazy and b.startswith(LAZY_TARGETS))] == []


def test_the_backends_know_no_physics():
    assert [pair for *pair, _ in imports(gpucool_backends) if pair[1].split(".")[0] == "gpucool"] == []


@pytest.mark.parametrize("backend", ["cpu", "cuda", "select", "arrays"])
def test_the_physics_knows_no_backend(backend):
    users = {a for a, b, _ in imports(gpucool) if b.startswith(f"gpucool_backends.{backend}")}
    assert [a for a in users if rank(a) < RANKS["simulation"]] == []
