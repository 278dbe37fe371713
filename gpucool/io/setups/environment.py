"""Optics, fields, forces and zones, to and from a setup's tables."""

import copy
import functools
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...environment.fields.generic import BaseQuadrupoleField
from ...environment.fields.interpolated import InterpolatedField
from ...environment.fields.magnetic import InterpMag1D1D, InterpMagRZ, MagneticQuadrupole, MagpylibWrapper
from ...environment.params import is_builtin, params_of
from ...environment.zones.base import IMPLEMENTED_TARGETS, Zone
from ...environment.zones.generic import SuperZone, ZoneCollection
from ...utils import checks, limits
from ..files import existing
from ..npz import Arrays
from .magnets import read_magnets, write_magnets
from .objects import (
    MOTION,
    apply_motion,
    kind_of,
    read_object,
    read_params,
    write_motion,
    write_object,
    write_params,
)
from .values import Section

_READING = ("length_unit", "field_unit", "columns", "decimal", "sheet", "axis_order", "resample")
_MAP_PARAMS = {InterpMag1D1D: list(params_of(InterpMag1D1D)), InterpMagRZ: ["axis"]}
_ZONE_KEYS = ("tag", "action", "in_tag", "out_tag")

# Optics


def read_optic(table: Section, tag: str) -> Any:
    optic = read_object(table, kind_of(table, "optic"), MOTION, **({} if "tag" in table else {"tag": tag}))
    apply_motion(table, optic)
    return optic


def write_optic(optic: Any) -> dict[str, Any]:
    return {
        key: np.asarray(x).tolist() if isinstance(x, tuple | np.ndarray) else x
        for key, x in write_object(optic).items()
    }


# Fields and forces


@functools.lru_cache(maxsize=2)
def _read_once(path: Path, stamp: Any, arguments: "_Arguments") -> Any:
    """A scan builds its setup again at each point, but need not read a map again."""
    from ..maps.read import read_field_map  # late, as most setups have no map

    return read_field_map(path, **arguments)


class _Arguments(dict[str, Any]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self))


def _read_map(table: Section, folder: Path, tag: str) -> Any:
    table.allow(["type", *_READING, *MOTION, *[x for names in _MAP_PARAMS.values() for x in names]], ["file"])
    options = {"tag": tag}
    for cls, names in _MAP_PARAMS.items():
        options |= read_params(table, cls, names)
    file = table.data["file"]
    with table.at():
        if isinstance(file, Arrays):
            from ..maps.saved import from_arrays

            return from_arrays(file, options)
        path = existing(folder / checks.instance("file", file, str, "a file name").replace("\\", "/"), "field map")
        placing = {key: options.pop(key) for key in ("tag", "origin", "scale", "outside") if key in options}
        arguments = _Arguments(options | {key: table.data[key] for key in _READING if key in table})
        status = path.stat()
        field = copy.copy(_read_once(path, (status.st_mtime_ns, status.st_ctime_ns, status.st_size), arguments))
        for key, value in placing.items():
            setattr(field, key, value)
        return field


def read_field(table: Section, family: str, folder: Path, tag: str) -> Any:
    cls = kind_of(table, family, others=["map"] if family == "field" else [])
    given = {} if "tag" in table else {"tag": tag}
    if cls == "map":
        field = _read_map(table, folder, tag)
    elif cls is MagpylibWrapper:
        table.allow(table.data, ["magnet"])
        field = read_object(table, cls, ["magnet", *MOTION], magpy_object=read_magnets(table), **given)
    else:
        field = read_object(table, cls, MOTION, **given)
    apply_motion(table, field)
    return field


def write_field(field: Any) -> dict[str, Any]:
    if isinstance(field, InterpolatedField) and is_builtin(type(field)):
        from ..maps.saved import to_arrays

        table = write_params(field, [x for x in params_of(type(field)) if x != "plane"])  # the arrays name that
        return {"type": "map", "file": to_arrays(field)} | table | write_motion(field)
    if isinstance(field, MagpylibWrapper):
        return write_object(field, ["magpy_object"]) | {"magnet": write_magnets(field.magpy_object)}
    table = write_object(field)
    if isinstance(field, BaseQuadrupoleField):  # the axis of a MagneticQuadrupoleZ can be changed too
        table |= {"type": MagneticQuadrupole._kind} | write_params(field, ["strong_axis"])
    return table


# Zones


def read_zone(table: Section, tag: str | None, depth: int = 0) -> Zone:
    cls = kind_of(table, "zone")
    given = {} if "tag" in table else {"tag": tag}
    if issubclass(cls, ZoneCollection):
        with table.at():
            limits.enforce("levels of zone nesting", depth + 1, limits.ZONE_NESTING)
        table.allow(["type", "inverted", *_ZONE_KEYS, *MOTION, *(["logic"] if cls is SuperZone else [])], ["zones"])
        with table.at():
            zone = cls(**given | read_params(table, cls, [*_ZONE_KEYS, "logic"]))
            for i, member in enumerate(table.children("zones", limits.ZONES)):
                zone.add_zone(read_zone(member, f"zone{i}", depth + 1))
    else:
        unit = "m/s" if table.word("target", IMPLEMENTED_TARGETS, "position") == "speed" else "m"
        zone = read_object(table, cls, ["inverted", *MOTION], SimpleNamespace(unit=unit), **given)
    with table.at("inverted"):
        zone.inverted = table.data.get("inverted", False)
    apply_motion(table, zone, zone.unit)
    return zone


def write_zone(zone: Any) -> dict[str, Any]:
    table = write_object(zone, unit=zone.unit)
    if isinstance(zone, ZoneCollection):
        table |= write_params(zone, _ZONE_KEYS) | {"zones": [write_zone(x) for x in zone.zones]}
    return table | ({"inverted": True} if zone.inverted else {})
