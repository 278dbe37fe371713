"""Tells whether a user's own code is still that of an earlier run. A setup file cannot hold it."""

import contextlib
import dis
import functools
import hashlib
import json
import marshal
import sys
import types
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpucool_backends
from gpucool_backends.base import UntraceableError
from gpucool_backends.trace.digest import digest
from gpucool_backends.trace.program import Program, SweepProgram, Traced

from .._version import __version__
from ..environment.envbase import over_points
from ..environment.params import is_builtin
from ..environment.zones.generic import simple_zones
from ..simulation.dynamics.kernels import Dynamics
from ..simulation.sources import Source

_ATOMS, _TIMES = 64, 17


@functools.cache
def _release() -> str:
    """Another release traces the same physics into other formulas, and another Python compiles other bytecode."""
    total = hashlib.sha256(f"{__version__} {sys.implementation.cache_tag}".encode())
    for folder in (Path(__file__).parents[1], Path(gpucool_backends.__file__).parent):
        for path in sorted(folder.rglob("*.py")):
            total.update(path.read_bytes())
    return total.hexdigest()


def _users_objects(dynamics: Dynamics, source: Source | None) -> list[Any]:
    model, method = dynamics.model, dynamics.method
    zones = [part for zone in model.zones for part in (zone, *simple_zones(zone))]
    found: list[Any] = [x for x in (*model.beams(), *model.fields, *model.forces, *zones) if x._holds_users_code()]
    others = [*[line.transition for line in model.lines], *[x for x in (source,) if x is not None]]
    found += [x for x in others if not is_builtin(type(x))]
    return found + ([getattr(method.custom, "__self__", method.custom)] if method.custom else [])


def _instructions(code: types.CodeType) -> Any:
    """Without line numbers, which move when a script is edited elsewhere."""
    constants = [
        _instructions(x) if isinstance(x, types.CodeType) else sorted(map(repr, x)) if isinstance(x, frozenset) else x
        for x in code.co_consts
    ]
    return code.co_code, code.co_names, constants


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    yield from (inner for x in code.co_consts if isinstance(x, types.CodeType) for inner in _nested(x))


def _names(function: types.FunctionType, *operations: str) -> set[str]:
    return {
        x.argval for code in _nested(function.__code__) for x in dis.get_instructions(code) if x.opname in operations
    }


def _outer_values(function: types.FunctionType) -> dict[str, Any]:
    """What it reads from its defaults, its closure and its module."""
    found = {name: function.__globals__.get(name) for name in sorted(_names(function, "LOAD_GLOBAL"))}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # an empty cell
            found[name] = cell.cell_contents
    return found | {"*": function.__defaults__} | (function.__kwdefaults__ or {})


def _constant(value: Any) -> Any:
    """None for anything but numbers, text, arrays and tuples: lists and objects often only collect things."""
    if isinstance(value, tuple):
        return [_constant(x) for x in value]
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    return repr(value) if type(value) in (int, float, complex, bool, str) else None


def bytecode_of(things: list[Any]) -> str:
    """That of functions and of objects' methods, with the constants and the functions of their module that they use."""
    found: dict[types.FunctionType, dict[str, Any]] = {}
    bound = []

    def add(held: Any) -> None:
        if isinstance(held, functools.partial):
            bound.append(_constant((held.args, tuple(sorted(held.keywords.items())))))
            held = held.func
        function = getattr(held, "__func__", held)
        if isinstance(function, types.FunctionType) and not is_builtin(function) and function not in found:
            found[function] = _outer_values(function)
            for value in found[function].values():
                if isinstance(value, types.FunctionType) and value.__globals__ is function.__globals__:
                    add(value)

    for thing in things:
        owners = [thing, *[cls for cls in type(thing).__mro__ if not is_builtin(cls)]]
        for held in (thing, *[x for owner in owners for x in getattr(owner, "__dict__", {}).values()]):
            add(held)
    counters = {name for function in found for name in _names(function, "STORE_GLOBAL", "STORE_DEREF")}
    parts = [
        (_instructions(function.__code__), [_constant(x) for name, x in values.items() if name not in counters])
        for function, values in found.items()
    ]
    return hashlib.sha256(marshal.dumps([parts, bound], 2)).hexdigest()


def _traced(trace: Callable[[], Traced], t: np.ndarray) -> str | None:
    try:
        return digest(trace(), t)
    except Exception:  # code that was written for real arrays can fail in any way
        return None


def _probes(dynamics: Dynamics, states: np.ndarray, t: np.ndarray) -> np.ndarray:
    """In one row: the starting states, then accelerations and zones around them and along their flights."""
    model, states = dynamics.model, states[:_ATOMS]
    positions, velocities = np.split(states, 2, axis=1)
    scatter = np.sin(np.arange(states.size)).reshape(states.shape) * np.geomspace(1e-4, 1, len(states))[:, None]
    nearby = states + scatter * np.repeat([0.02, 20], 3)

    def felt(xp: Any, u: list[Any], t: float) -> list[Any]:
        r, v = u[:3], u[3:]
        return [*model.mean_acceleration(xp, r, v, t), *[1.0 * zone._contains(xp, r, v) for zone in model.zones]]

    found = [states.ravel()]
    for now in np.linspace(t[0], t[-1], _TIMES).tolist():
        for u in (states, nearby, np.hstack([positions + (now - t[0]) * velocities, velocities])):
            # The code may be defined only where the atoms really go.
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):
                found.append(over_points(functools.partial(felt, t=now), u, 6).ravel())
    return np.concatenate(found)


class Fingerprint(NamedTuple):
    release: str
    traced: list[str | None]  # of the step, the tags and the source; None for one that cannot be traced
    bytecode: str
    probes: np.ndarray

    @staticmethod
    def of(
        dynamics: Dynamics, source: Source | None, sample: Callable[[], np.ndarray], t: np.ndarray, has_code: bool
    ) -> "Fingerprint | None":
        """None if all is built in. `sample` gives some of the atoms (n, 6), always the same."""
        objects = _users_objects(dynamics, source)
        if not objects and not has_code:
            return None

        def step() -> Traced:
            if dynamics.method.custom:  # it may remember things, so it is not called
                raise UntraceableError
            return Program(dynamics.step)

        traces = [step, lambda: SweepProgram(dynamics.finishing())]
        traces += [lambda: SweepProgram(dynamics.drawing(source))] if source else []
        traced = [_traced(trace, t) for trace in traces]
        return Fingerprint(_release(), traced, bytecode_of(objects), _probes(dynamics, sample(), t))

    def digest(self) -> str:
        """For where there is no room for more. It differs between releases."""
        untraced = (self.bytecode, self.probes.astype(np.float32).tobytes()) if None in self.traced else ()
        return hashlib.sha256(repr((self.traced, untraced)).encode()).hexdigest()

    def write(self, file: Any) -> None:
        file["code/digests"] = json.dumps([self.release, self.traced, self.bytecode])
        file["code/probes"] = self.probes

    @staticmethod
    def read(file: Any) -> "Fingerprint | None":
        if "code" not in file:
            return None
        release, traced, bytecode = json.loads(file["code/digests"].asstr()[()])
        return Fingerprint(release, traced, bytecode, file["code/probes"][()])

    def change_since(self, earlier: "Fingerprint") -> str | None:
        """In words. Between releases only the probes can be compared."""
        then, now = earlier.probes, self.probes
        if then.shape != now.shape or not np.allclose(then, now, 1e-9, 1e-9, equal_nan=True):
            return "its code gives other forces, zones or starting states"
        if self.release == earlier.release:
            if self.traced != earlier.traced:
                return "its code has other formulas or numbers"
            if None in self.traced and self.bytecode != earlier.bytecode:
                return "its code, or a number that it reads, has been edited"
        return None
