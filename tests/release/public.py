"""Which names are public today, and where each can be imported from."""

import functools
import importlib
import inspect
import json
import pkgutil
import runpy
from pathlib import Path

import numpy as np

import gpucool as gc

ROOT = Path(__file__).parents[2]
# What the manual teaches, or public methods return, beyond the API reference.
TAUGHT = [
    "gpucool:__version__",
    "gpucool.environment.params:Param",
    "gpucool.environment.params:Scalar",
    "gpucool.physics.steppers:Stepper",
    "gpucool.physics.vectors:add",
    "gpucool.physics.vectors:scale",
    "gpucool.simulation.result:CloudStats",
    "gpucool.simulation.result:Estimate",
    "gpucool.simulation.sources:Survivors",
    "gpucool_backends.arrays:ArrayBackend",
    "gpucool_backends.base:Backend",
    "gpucool_backends.base:Kernel",
    "gpucool_backends.trace.program:Program",
]
# Classes that users are given, and neither make nor change.
RETURNED = {"Result", "Scan", "Survivors", "Program"}
# Classes of which the manual teaches only these members.
ONLY_MEMBERS = {
    "Param": [],
    "Scalar": [],
    "Program": ["nodes"],
    "Backend": ["xp", "device", "name", "load", "batch_limit"],
    "ArrayBackend": ["xp", "device", "name", "load", "batch_limit"],
    "Kernel": ["launch"],
}


def resolve(path):
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


def _offered():
    modules = [x.name for x in pkgutil.walk_packages(gc.__path__, "gpucool.") if "._" not in x.name]
    for name in ("gpucool", *modules):
        module = importlib.import_module(name)
        yield from (f"{name}:{x}" for x in getattr(module, "__all__", ()))
        if name.startswith("gpucool.examples."):
            yield from (f"{name}:{x}" for x in vars(module) if not x.startswith("_"))
    for name, things in json.loads((ROOT / "tests" / "data" / "atomsmltr_names.json").read_text()).items():
        yield from (f"gpucool.{name}:{x}" for x in things)
    yield from (f"{x.__module__}:{x.__name__}" for x in runpy.run_path(str(ROOT / "docs" / "write_api.py"))["BASES"])
    yield from TAUGHT


@functools.cache
def paths():
    """For the home of each public thing, as "module:name", every path that leads to it."""
    found = {}
    for path in _offered():
        thing, home = resolve(path), path
        if inspect.isclass(thing) or inspect.isfunction(thing):
            defined = f"{thing.__module__}:{thing.__name__}"
            home = defined if defined.startswith("gpucool.") else path
        found.setdefault(home, {home}).add(path)
    return found


@functools.cache
def instances():
    """One object of each class that has attributes which the class itself does not show."""
    from gpucool.simulation.simulator.simbase import SimRes
    from gpucool.utils import InfoString
    from gpucool_backends.base import Step
    from gpucool_backends.trace.program import Program

    config = gc.Configuration(atom=gc.Ytterbium())
    setup = gc.Setup(config, gc.UniformBox(2), duration=1.0, step=1.0, backend="numpy")
    result = setup.run()
    made = [
        *(config, setup, result, result.survivors(), gc.scan(lambda x: setup, {"x": [0]})),
        *(gc.Ramp([0], [0]), gc.Modulation(0, 1, 1), gc.Comb([0]), SimRes(np.zeros((6, 1)), [0]), InfoString("a")),
        Program(Step(lambda xp, clock, reals, words: (reals, words), 1, 1, "float64")),
    ]
    for thing in map(resolve, paths()):
        if inspect.isclass(thing) and issubclass(thing, gc.Simulation | gc.Atom) and thing is not gc.Atom:
            made.append(thing())
    return {type(x): x for x in made}
