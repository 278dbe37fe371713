"""Any object made of Params, to and from a table. A new class needs no entry here."""

import functools
import inspect
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...environment.envbase import EnvObject
from ...environment.modifiers import rotation_matrix
from ...environment.params import Choice, Count, Described, Param, Scalar, params_of
from ...environment.pose import Pose
from ...utils import checks
from ...utils.errors import InputError
from .values import Section, Unsavable, write_value

MOTION = ("rotation", "shift")
_DEFAULTS = {"origin": (0, 0, 0)}  # where the constructors, following atomSmltr, have none


@functools.cache
def _arguments(cls: Any) -> dict[str, bool]:
    """The constructor's arguments, through its **kwargs, and whether each is required."""
    found: dict[str, bool] = {}
    for base in (x for x in cls.__mro__[:-1] if "__init__" in vars(x)):
        parameters = list(inspect.signature(base.__init__).parameters.values())[1:]
        for x in parameters:
            if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL):
                found.setdefault(x.name, x.default is x.empty)
        if not any(x.kind == x.VAR_KEYWORD for x in parameters):
            break
    return found


def kind_of(table: Section, family: str, default: str | None = None, others: Iterable[str] = ()) -> Any:
    """The class that a table's "type" names; or that name, if it is among `others`."""
    registry = Described._registry[family]
    name = table.word("type", [*registry, *others], default)
    return registry.get(name, name)


def _is_quantity(param: Param) -> bool:
    return isinstance(param, Scalar) or bool(param.unit)


def read_params(table: Section, cls: Any, names: Iterable[str], owner: Any = None) -> dict[str, Any]:
    params, values = params_of(cls), {}
    for name in (x for x in names if x in table):
        param = params.get(name)
        if param and _is_quantity(param):
            values[name] = table.value(name, param.unit_for(owner or cls))
        elif isinstance(param, Choice):
            values[name] = table.word(name, param.valid)
        else:
            values[name] = table.plain(name) if isinstance(param, Count) else table.data[name]
    return values


def read_object(table: Section, cls: Any, extra: Iterable[str] = (), owner: Any = None, **given: Any) -> Any:
    """`given` are arguments that the caller has read itself, and `extra` the keys that it will deal with."""
    arguments = {name: required for name, required in _arguments(cls).items() if name in params_of(cls)}
    required = [name for name, needed in arguments.items() if needed and name not in given and name not in _DEFAULTS]
    table.allow(["type", *(x for x in arguments if x != "magpy_object"), *extra], required)
    values = {name: x for name, x in _DEFAULTS.items() if arguments.get(name)}
    values |= read_params(table, cls, [name for name in arguments if name not in given], owner)
    with table.at():
        return cls(**values | given)


def read_rotation(table: Section) -> np.ndarray:
    with table.at("rotation"):
        if isinstance(table.data["rotation"], dict):
            turn = table.child("rotation")
            turn.allow([], ["axis", "angle"])
            return rotation_matrix(turn.data["axis"], turn.value("angle", "rad"))
        matrix = checks.finite("rotation", table.data["rotation"])
        plausible = matrix.shape == (3, 3) and np.abs(matrix).max() < 2
        if not (plausible and np.allclose(matrix @ matrix.T, np.eye(3), 0, 1e-9) and np.linalg.det(matrix) > 0):
            raise InputError(f"expected {{axis, angle}} or a rotation matrix; got {checks.show(matrix)}")
        return matrix


def read_motion(table: Section, unit: str = "m") -> Pose | None:
    """First the rotation, then the shift."""
    if not any(key in table for key in MOTION):
        return None
    with table.at("shift"):
        shift = checks.vector("shift", table.value("shift", unit, (0, 0, 0)), unit)
    return Pose(read_rotation(table) if "rotation" in table else np.eye(3), shift)


def apply_motion(table: Section, obj: EnvObject, unit: str = "m") -> None:
    if pose := read_motion(table, unit):
        obj._move(pose)


def write_params(obj: Described, names: Iterable[str]) -> dict[str, Any]:
    params, table = params_of(type(obj)), {}
    for name in sorted(names, key=lambda x: x != "tag"):
        if (value := getattr(obj, name)) is not None:
            table[name] = write_value(value, params[name].unit_for(obj)) if _is_quantity(params[name]) else value
    return table


def write_motion(obj: Any, unit: str = "m") -> dict[str, Any]:
    pose = getattr(obj, "_pose", None)
    return {"rotation": pose.rotation.tolist(), "shift": write_value(pose.shift, unit)} if pose else {}


def write_object(obj: Any, skip: Iterable[str] = (), unit: str = "m") -> dict[str, Any]:
    cls: Any = type(obj)
    if "_kind" not in vars(cls) or "get_value" in vars(obj):
        raise Unsavable(f"{cls.__name__} {getattr(obj, 'tag', '')!r} is code, which a setup file cannot hold")
    names = [name for name in params_of(cls) if name in _arguments(cls) and name not in skip]
    return {"type": cls._kind} | write_params(obj, names) | write_motion(obj, unit)
