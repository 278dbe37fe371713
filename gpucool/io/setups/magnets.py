"""magpylib's sources in a setup file."""

from typing import Any

import numpy as np

from ...environment.fields.magnetic.magpylib import leaves
from ...utils import checks, limits
from ...utils.errors import InputError
from .objects import read_rotation
from .values import Section, Unsavable, write_value

_MAGNET = {"polarization": "T"}
# For each shape: magpylib's module and class, and the unit of each argument.
_SHAPES: dict[str, tuple[str, str, dict[str, str]]] = {
    "cuboid": ("magnet", "Cuboid", {"dimension": "m", **_MAGNET}),
    "cylinder": ("magnet", "Cylinder", {"dimension": "m", **_MAGNET}),
    "cylinder-segment": ("magnet", "CylinderSegment", {"dimension": "m", "angles": "rad", **_MAGNET}),
    "sphere": ("magnet", "Sphere", {"diameter": "m", **_MAGNET}),
    "tetrahedron": ("magnet", "Tetrahedron", {"vertices": "m", **_MAGNET}),
    "circle": ("current", "Circle", {"diameter": "m", "current": "A"}),
    "polyline": ("current", "Polyline", {"vertices": "m", "current": "A"}),
    "dipole": ("misc", "Dipole", {"moment": "A m^2"}),
}


def _read_one(table: Section) -> Any:
    import magpylib
    from scipy.spatial.transform import Rotation

    module, name, arguments = _SHAPES[table.word("shape", _SHAPES)]
    if module == "magnet" and "polarization" not in table:
        arguments = {k: x for k, x in arguments.items() if k not in _MAGNET} | {"magnetization": "A/m"}
    table.allow(["position", "rotation"], ["shape", *arguments])
    with table.at():
        given = {key: checks.finite(key, table.value(key, unit), unit).tolist() for key, unit in arguments.items()}
        if "angles" in given:
            degrees = np.degrees(checks.vector("angles", given.pop("angles"), "rad", 2))
            given["dimension"] = [*checks.vector("dimension", given["dimension"], "m"), *degrees]
        position = checks.vector("position", table.value("position", "m", (0, 0, 0)), "m")
        orientation = Rotation.from_matrix(np.array(read_rotation(table))) if "rotation" in table else None
        try:
            source = getattr(getattr(magpylib, module), name)(
                position=position.tolist(), orientation=orientation, **given
            )
            if np.size(source.getB((0.1, 0.2, 0.3))) != 3:
                raise ValueError("expected one source; got a path of several")
        except Exception as error:  # magpylib's errors share no base class
            raise InputError(f"magpylib refuses it: {error}") from None
        return source


def read_magnets(table: Section) -> Any:
    import magpylib

    return magpylib.Collection(*map(_read_one, table.children("magnet", limits.MAGNETS)))


def _write_one(source: Any) -> dict[str, Any]:
    builtin = type(source).__module__.startswith("magpylib")
    shape = next((k for k, x in _SHAPES.items() if builtin and x[1] == type(source).__name__), None)
    if shape is None:
        raise Unsavable(f"a setup file has no form for magpylib's {type(source).__name__}; save its tabulate() instead")
    values = {key: getattr(source, key, None) for key in _SHAPES[shape][2]}
    if "angles" in values:
        values |= {"dimension": source.dimension[:3], "angles": np.radians(source.dimension[3:])}
    table = {"shape": shape} | {key: write_value(x, _SHAPES[shape][2][key]) for key, x in values.items()}
    table["position"] = write_value(source.position, "m")
    if source.orientation.magnitude():
        table["rotation"] = source.orientation.as_matrix().tolist()
    return table


def write_magnets(source: Any) -> list[dict[str, Any]]:
    return [_write_one(x) for x in leaves(source)]
