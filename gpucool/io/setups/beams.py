"""Beams, with their couplings and traps, to and from a setup's tables."""

import copy
import math
from typing import Any

from ...environment import lasers
from ...environment.params import params_of, scalar_or_waveform
from ...simulation.configurator import Configuration
from ...simulation.couplings import check_detuning
from ...simulation.tones import check_share, rest_of
from ...utils import checks
from ...utils.errors import InputError, UnknownNameError
from .environment import read_zone, write_zone
from .objects import (
    MOTION,
    apply_motion,
    kind_of,
    read_object,
    write_object,
)
from .values import Section, read_detuning, read_polarization, write_detuning, write_polarization, write_value

_BEAM_KEYS = ("transition", "line", "detuning", "share", "coupling", "dipole", "intensity", "retro", *MOTION)


def _couplings(table: Section, config: Configuration) -> list[tuple[str, Section]]:
    found = table.children("coupling", 100)
    for coupling in found:
        coupling.allow(["transition", "line", "share"], ["detuning"])
    if "detuning" in table:
        found.insert(0, table)
    elif stray := [key for key in ("transition", "line", "share") if key in table]:
        if found:
            with table.at(stray[0]):
                raise UnknownNameError(
                    f"expected the key 'detuning' beside it; got none. To change a frequency of the beam's list, "
                    f"name it as in coupling.0.{stray[0]}"
                )
        table.allow(table.data, ["detuning"])
    for coupling in found:
        if "transition" not in coupling and config.atom._multilevel() and "main" not in config.atom.trans:
            listed = coupling is table and "coupling" in table
            with coupling.at():
                raise UnknownNameError(
                    f"a detuning needs the key 'transition', one of {config.atom.list_transitions()}; got none"
                    + ". To change a frequency of the beam's list, name it as in coupling.0.detuning" * listed
                )
        if config.atom._needs_sublevels(name := str(coupling.data.get("transition")).strip().upper()):
            with coupling.at("transition"):
                config.atom._line(name)
    tags = [x.word("transition", config.atom.trans, "main") for x in found]
    for tag, coupling in zip(tags, found, strict=True):
        coupling.line = config.atom.trans[tag]
    table.line = found[0].line if found else None
    return list(zip(tags, found, strict=True))


def _shares(couplings: list[Section]) -> list[Any]:
    """Of the beam's power. One may be "rest", so that another can be changed or scanned by itself."""
    rests = [x for x in couplings if str(x.data.get("share")).strip().lower() == "rest"]
    shares = {}
    for coupling in (x for x in couplings if x not in rests):
        with coupling.at("share"):
            shares[coupling] = check_share(coupling.value("share", ""))
    if rests:
        with rests[-1].at("share"):
            if len(rests) > 1:
                raise InputError(f'only one share of a beam may be "rest"; got {len(rests)}. Give the others numbers')
            shares[rests[0]] = rest_of([x for x in shares.values() if x is not None])
    return [shares[x] for x in couplings]


def _reflected(beam: Any) -> Any:
    """Back along the same line, with the same handedness and the same ellipse in the lab."""
    back = copy.deepcopy(beam)
    if beam.direction_type == "vector":
        back.direction = 0.0 - beam.direction
    else:
        back.direction = math.pi - beam.direction[0], beam.direction[1] + math.pi
    x, y, z = beam.polarization.vector
    if x and y:  # one of the frame's two axes is reversed
        back.polarization = lasers.Vector((x, -y, z))
    back.start, back.end = (-x if isinstance(x, float) else x for x in (beam.end, beam.start))
    if "angle" in params_of(type(beam)):
        back.angle = -beam.angle
    return back


def _with_retro(table: Section, beam: Any) -> list[Any]:
    retro = table.data.get("retro", False)
    if retro is False:
        return [beam]
    back = _reflected(beam)
    with table.at("retro"):
        if retro is not True and not (isinstance(retro, list) and len(retro) == 2):
            raise InputError(f"expected true, false, or the tags of the two beams; got {checks.show(retro)}")
        beam.tag, back.tag = (beam.tag, f"{beam.tag}-retro") if retro is True else retro
    return [beam, back]


def _read_end(table: Section, key: str) -> Any:
    if not isinstance(table.data[key], dict):
        return table.value(key, "m")
    plane = table.child(key)
    plane.allow([], ["position", "normal"])
    with plane.at():
        return lasers.Plane(plane.value("position", "m"), plane.data["normal"])


def _write_end(end: Any) -> Any:
    if isinstance(end, lasers.Plane):
        return {"position": write_value(end.position, "m"), "normal": end.normal.tolist()}
    return write_value(end, "m")


def _read_excited(dipole: Section) -> dict[str, Any]:
    table, found = dipole.child("excited"), {}
    for line, given in table.data.items():
        if isinstance(given, dict):
            parts = table.child(line)
            parts.allow(["tensor"], ["scalar"])
            found[line] = [parts.value(key, "C m^2/V", 0.0) for key in ("scalar", "tensor")]
        else:
            found[line] = table.value(line, "C m^2/V")
    return found


def add_beam(table: Section, config: Configuration, tag: str) -> None:
    cls = kind_of(table, "beam", "gaussian")
    table.allow(["type", *params_of(cls), *_BEAM_KEYS])  # a misspelt key is named before a missing one
    couplings = _couplings(table, config)
    given: dict[str, Any] = {"tag": table.data.get("tag", tag)}
    if "polarization" in table:
        given["polarization"] = read_polarization(table)
    if isinstance(table.data.get("direction"), dict):
        angles = table.child("direction")
        angles.allow([], ["theta", "phi"])
        given |= {
            "direction": [angles.value(x, "rad") for x in ("theta", "phi")],
            "direction_type": "thetaphi",
        }
    given |= {key: _read_end(table, key) for key in ("start", "end") if key in table}
    if "within" in table:
        given["within"] = read_zone(table.child("within"), "within")
    if table.line and "wavelength" not in table:
        given["wavelength"] = table.line.wavelength
    # The constructor's defaults would be guesses here.
    required = ["direction", "intensity" if "intensity" in table else "power"]
    required += ["polarization"] if table.line else ["wavelength"]
    required += [] if "intensity" in table and cls is lasers.PlaneWaveLaserBeam else ["waist"]
    table.allow(table.data, required)
    beam = read_object(table, cls, _BEAM_KEYS, **given)
    with table.at("intensity"):
        if "intensity" in table and "power" in table:
            raise InputError("expected a power or an intensity; got both")
        if "intensity" in table:
            beam.set_power_from_I(
                scalar_or_waveform("intensity", table.value("intensity", "W/m^2"), "W/m^2", "nonnegative")
            )
    apply_motion(table, beam)
    dipole = table.child("dipole")
    dipole.allow(["transition", "polarizability", "excited"])
    shares = _shares([x for _, x in couplings])
    for each in _with_retro(table, beam):
        with table.at():
            config.add_objects(each)
        for (line, coupling), share in zip(couplings, shares, strict=True):
            with coupling.at("detuning"):
                detuning = check_detuning(read_detuning(coupling))
            with coupling.at():
                config.add_atomlight_coupling(each.tag, line, detuning, line=coupling.data.get("line"), share=share)
        if "dipole" in table:
            with dipole.at():
                alpha = dipole.value("polarizability", "C m^2/V")
                config.add_dipole_trap(
                    each.tag,
                    transition=dipole.data.get("transition"),
                    polarizability=alpha,
                    excited=_read_excited(dipole),
                )


def write_beam(beam: Any, config: Configuration) -> dict[str, Any]:
    table = write_object(beam, ("direction", "polarization", "start", "end", "within"))
    table |= {key: _write_end(end) for key in ("start", "end") if (end := getattr(beam, key)) is not None}
    if beam.within is not None:
        table["within"] = write_zone(beam.within)
    table["direction"] = beam.direction.tolist()
    if beam.direction_type == "thetaphi":
        table["direction"] = dict(zip(("theta", "phi"), write_value(beam.direction, "rad"), strict=True))
    table["polarization"] = write_polarization(beam.polarization)
    return table | write_actions(beam, config)


def write_actions(beam: Any, config: Configuration) -> dict[str, Any]:
    pairs = config._couplings.items()
    couplings = [{"transition": line, "detuning": write_detuning(x)} for (tag, line), x in pairs if tag == beam.tag]
    for tone in (x for x in config._tones.values() if x.laser == beam.tag):
        entry = {"transition": tone.transition, "line": list(tone.line), "detuning": write_detuning(tone.detuning)}
        couplings.append(entry | ({} if tone.share is None else {"share": write_value(tone.share, "")}))
    table: dict[str, Any] = couplings[0] if len(couplings) == 1 else {"coupling": couplings} if couplings else {}
    if trap := config._dipole_traps.get(beam.tag):
        by_line = {"transition": trap.transition}
        table["dipole"] = (
            by_line if trap.transition else {"polarizability": write_value(trap.polarizability, "C m^2/V")}
        )
        for line, parts in trap.excited.items():
            both = dict(zip(("scalar", "tensor"), write_value(parts, "C m^2/V"), strict=True))
            table["dipole"].setdefault("excited", {})[line] = both
    return table
