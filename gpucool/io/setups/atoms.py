"""An atom with its transitions, to and from a setup's table."""

from typing import Any

from ...atoms.collection.species import Species, from_name
from ...atoms.generic import Atom
from ...atoms.levels import Level, MultilevelTransition
from ...atoms.transitions import AtomicTransition, J0J1Transition
from ...environment.params import overridden
from ...utils.errors import InputError
from .values import Section, Unsavable, write_value

_LINE = {"wavelength": "m", "Gamma": "rad/s"}
_LEVEL = {"gJ": "", "A": "rad/s", "B": "rad/s"}


def _read_level(table: Section, base: Level | None) -> Level:
    table.allow(["J", *_LEVEL], [] if base else ["J", "gJ"])
    with table.at():
        values = [table.value(key, unit, getattr(base, key, 0.0)) for key, unit in _LEVEL.items()]
        return Level(table.data.get("J", getattr(base, "J", 0.0)), *values)


def _read_line(table: Section, tag: str, base: AtomicTransition | None, ground: Level | None) -> AtomicTransition:
    has_sublevels = "excited" in table or isinstance(base, MultilevelTransition)
    keys = [*_LINE, "excited" if has_sublevels else "lande_factor"]
    table.allow(keys, [] if base else keys)
    with table.at():
        wavelength, Gamma = (table.value(key, unit, getattr(base, key, None)) for key, unit in _LINE.items())
        if not has_sublevels:
            return J0J1Transition(wavelength, Gamma, table.value("lande_factor", "", base and base._lande_factor), tag)
        if ground is None:
            raise InputError("an excited level needs the atom's ground = { J, gJ }, or sublevels = true; got neither")
        excited = _read_level(table.child("excited"), getattr(base, "excited", None))
        return MultilevelTransition(wavelength, Gamma, ground, excited, tag)


def read_atom(top: Section) -> Atom:
    if not isinstance(top.data["atom"], dict):
        with top.at("atom"):
            return from_name(top.data["atom"])
    table = top.child("atom")
    keys = ["species", "name", "mass", "transition", "I", "gI", "ground"]
    table.allow([*keys, "sublevels"], ["species"] if "species" in table or "sublevels" in table else ["mass"])
    with table.at():
        base = from_name(table.data["species"], table.data.get("sublevels")) if "species" in table else None
        atom = Atom(
            table.value("mass", "kg", base and base.mass),
            table.data.get("name", base.name if base else "atom"),
            table.data.get("I", base.I if base else 0.0),
            table.value("gI", "", base.gI if base else 0.0),
        )
    if base and not base._multilevel():
        atom._stands_for = base
    lines, given = dict(base.trans if base else {}), table.child("transition")
    ground = next((x.ground for x in base._multilevel().values()), None) if base else None
    ground = _read_level(table.child("ground"), ground) if "ground" in table else ground
    for tag in dict.fromkeys([*lines, *given.data]):
        with given.at(tag):
            atom.add_transition(_read_line(given.child(tag), tag, lines.get(tag), ground), tag)
    if "ground" in table and not atom._multilevel():
        with table.at("ground"):
            raise InputError("a ground level needs a transition with an excited = { J, gJ }; got none")
    return atom


def _write_level(level: Level) -> dict[str, Any]:
    return {"J": level.J} | {key: write_value(getattr(level, key), unit) for key, unit in _LEVEL.items()}


def _write_line(line: AtomicTransition) -> dict[str, Any]:
    if overridden(line, "get_scattering_rate"):
        raise Unsavable(f"transition {line.tag!r} has its own scattering rate, which a setup file cannot hold")
    table = {key: write_value(getattr(line, key), unit) for key, unit in _LINE.items()}
    if isinstance(line, MultilevelTransition):
        return table | {"excited": _write_level(line.excited)}
    return table | {"lande_factor": write_value(line._lande_factor, "")}


def write_atom(atom: Atom) -> dict[str, Any]:
    """Every figure is written out, so that a later release's better ones do not change a stored run."""
    table: dict[str, Any] = {"name": atom.name, "mass": write_value(atom.mass, "kg")}
    if atom.I or atom.gI:
        table |= {"I": atom.I, "gI": atom.gI}
    if multilevel := list(atom._multilevel().values()):
        table["ground"] = _write_level(multilevel[0].ground)
    table["transition"] = {tag: _write_line(line) for tag, line in atom.trans.items()}
    if isinstance(atom, Species) and not multilevel:
        name = f"{atom.symbol}{atom.isotope}"
        if (base := from_name(name)).trans.keys() <= atom.trans.keys() and not base._multilevel():
            return {"species": name} | table
    return table
