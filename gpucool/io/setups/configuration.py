"""A whole Configuration, to and from a setup's tables."""

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...atoms.collection.species import Species, from_name
from ...atoms.generic import Atom
from ...atoms.transitions import J0J1Transition
from ...environment.params import overridden
from ...physics.scattering import SATURATION
from ...simulation.collection import FIELD, FORCE, LASER, ZONE
from ...simulation.configurator import Configuration
from ...utils import checks, limits
from . import environment
from .values import Section, Unsavable, write_value

KEYS = ("saturation", "mF_gF", "dark_loss", "beam", "field", "force", "zone")
_LINE = {"wavelength": "m", "Gamma": "rad/s", "lande_factor": ""}


def _read_atom(top: Section) -> Atom:
    if not isinstance(top.data["atom"], dict):
        with top.at("atom"):
            return from_name(top.data["atom"])
    table = top.child("atom")
    table.allow(["species", "name", "mass", "transition"], [] if "species" in table else ["mass"])
    with table.at():
        base = from_name(table.data["species"]) if "species" in table else None
        atom = Atom(
            table.value("mass", "kg", base and base.mass),
            table.data.get("name", base.name if base else "atom"),
        )
    lines, given = dict(base.trans if base else {}), table.child("transition")
    for tag in given.data:
        line = given.child(tag)
        line.allow(_LINE, [] if tag in lines else _LINE)
        with line.at():
            values = [line.value(key, unit, getattr(lines.get(tag), key, None)) for key, unit in _LINE.items()]
            lines[tag] = J0J1Transition(*values, tag)  # type: ignore[call-arg]
    for tag, transition in lines.items():
        atom.add_transition(transition, tag)
    return atom


def _write_atom(atom: Atom) -> Any:
    def lines(atom: Atom) -> dict[str, Any]:
        values = {tag: (x.wavelength, x.Gamma, x._lande_factor) for tag, x in atom.trans.items()}
        return {tag: dict(zip(_LINE, map(write_value, x, _LINE.values()), strict=True)) for tag, x in values.items()}

    for line in atom.transitions:
        if overridden(line, "get_scattering_rate"):
            raise Unsavable(f"transition {line.tag!r} has its own scattering rate, which a setup file cannot hold")
    # Every figure is written out, so that a later release's better ones do not change a stored run.
    table = {"name": atom.name, "mass": write_value(atom.mass, "kg"), "transition": lines(atom)}
    if (
        isinstance(atom, Species)
        and from_name(name := f"{atom.symbol}{atom.isotope}").trans.keys() <= atom.trans.keys()
    ):
        return {"species": name} | table
    return table


def _count_beams(top: Section, tables: list[Section]) -> None:
    """Before any is made, which takes long."""
    beams = [2 if table.data.get("retro") else 1 for table in tables]
    couplings = [len(x) if isinstance(x := table.data.get("coupling"), list) else 0 for table in tables]
    with top.at("beam"):
        limits.enforce("lasers, with their retro-reflections", sum(beams), limits.BEAMS)
        limits.enforce("couplings", sum(map(operator.mul, beams, couplings)), limits.BEAMS)


def read_configuration(top: Section, folder: Path) -> Configuration:
    config = Configuration(atom=_read_atom(top), saturation=top.word("saturation", SATURATION, "per-beam"))
    beams = top.children("beam", limits.BEAMS)
    _count_beams(top, beams)
    for i, table in enumerate(beams):
        environment.add_beam(table, config, f"beam{i}")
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
    with top.at("mF_gF"):
        config.add_magnetic_trap(top.value("mF_gF", "", 0.0))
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

    data = {"atom": attempt(_write_atom, config._require_atom()), "saturation": config.saturation}
    data |= {key: value for key, value in (("mF_gF", config._mF_gF), ("dark_loss", dict(config._dark_loss))) if value}
    writers: dict[str, tuple[str, Callable[[Any], Any]]] = {
        "beam": (LASER, lambda beam: environment.write_beam(beam, config)),
        "field": (FIELD, environment.write_field),
        "force": (FORCE, environment.write_field),
        "zone": (ZONE, environment.write_zone),
    }
    for key, (collection, write) in writers.items():
        if config.objects[collection]:
            data[key] = [attempt(write, obj) for obj in config.objects[collection].values()]
    return data
