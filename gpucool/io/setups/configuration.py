"""A whole Configuration, to and from a setup's tables."""

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...physics.scattering import SATURATION
from ...simulation.collection import FIELD, FORCE, LASER, OPTIC, ZONE
from ...simulation.configurator import Configuration
from ...utils import checks, limits
from ...utils.errors import warn
from . import environment
from .atoms import read_atom, write_atom
from .beams import add_beam, write_beam
from .values import Section, Unsavable

KEYS = ("saturation", "mF_gF", "dark_loss", "initial_level", "beam", "optic", "field", "force", "zone")


def _count_beams(top: Section, tables: list[Section]) -> None:
    """Before any is made, which takes long."""
    beams = [2 if table.data.get("retro") else 1 for table in tables]
    couplings = [len(x) if isinstance(x := table.data.get("coupling"), list) else 0 for table in tables]
    with top.at("beam"):
        limits.enforce("lasers, with their retro-reflections", sum(beams), limits.BEAMS)
        limits.enforce("couplings", sum(map(operator.mul, beams, couplings)), limits.BEAMS)


def read_configuration(top: Section, folder: Path) -> Configuration:
    config = Configuration(atom=read_atom(top), saturation=top.word("saturation", SATURATION, "per-beam"))
    beams = top.children("beam", limits.BEAMS)
    _count_beams(top, beams)
    for i, table in enumerate(beams):
        add_beam(table, config, f"beam{i}")
    for family, limit in (("field", limits.FIELDS), ("force", limits.FIELDS), ("zone", limits.ZONES)):
        for i, table in enumerate(top.children(family, limit)):
            tag = f"{family}{i}"
            obj = (
                environment.read_zone(table, tag)
                if family == "zone"
                else environment.read_field(table, family, folder, tag)
            )
            with table.at():
                config.add_objects(obj)
    for i, table in enumerate(top.children("optic", limits.OPTICS)):
        optic = environment.read_optic(table, f"optic{i}")
        with table.at():
            for tag in optic.beams or ():
                checks.choice("laser tag in beams", tag, config.objects[LASER])
            config.add_objects(optic)
    if config.objects[OPTIC]:
        with top.at("optic"):
            config.get_all_beams()
    with top.at("mF_gF"):
        config.add_magnetic_trap(top.value("mF_gF", "", 0.0))
    with top.at("initial_level"):
        config.initial_level = top.data.get("initial_level")
    with top.at("mF_gF" if config._mF_gF else "beam"):
        config._check_sublevels()
    if config._tones and not config._couplings and config.saturation not in ("per-beam", "rate-equation"):
        warn(f"{top.place('saturation')}: {config.saturation!r} does nothing, as sublevels follow their rate equations")
    losses = top.child("dark_loss")
    for tag in losses.data:
        with losses.at(tag):
            config.add_dark_loss(checks.choice("transition", tag, config.atom.trans), losses.value(tag, ""))
    return config


def write_configuration(config: Configuration, code: list[str] | None = None) -> dict[str, Any]:
    """If `code` is a list, what cannot be written is described there and left as a table of type "python"."""

    def attempt(write: Callable[[Any], Any], obj: Any) -> Any:
        try:
            return write(obj)
        except Unsavable as error:
            if code is None:
                raise
            code.append(str(error))
            return {"type": "python", "class": type(obj).__name__}

    config._require_atom()
    config._check_sublevels()
    data = {"atom": attempt(write_atom, config.atom), "saturation": config.saturation}
    data |= {key: value for key, value in (("mF_gF", config._mF_gF), ("dark_loss", dict(config._dark_loss))) if value}
    if (level := config.initial_level) is not None:
        data["initial_level"] = list(level) if isinstance(level, tuple) else level
    writers: dict[str, tuple[str, Callable[[Any], Any]]] = {
        "beam": (LASER, lambda beam: write_beam(beam, config)),
        "optic": (OPTIC, environment.write_optic),
        "field": (FIELD, environment.write_field),
        "force": (FORCE, environment.write_field),
        "zone": (ZONE, environment.write_zone),
    }
    for key, (collection, write) in writers.items():
        if config.objects[collection]:
            data[key] = [attempt(write, obj) for obj in config.objects[collection].values()]
    return data
