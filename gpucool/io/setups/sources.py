"""A setup's [source]: one that draws atoms, stored states, or the atoms of a results file."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from gpucool_backends.base import to_host

from ...atoms.generic import Atom
from ...environment.zones.base import RESERVED_TAGS
from ...physics.constants import ATOMIC_MASS
from ...simulation.inner_states import InnerStates
from ...simulation.running.request import check_states
from ...simulation.sources import Source, Survivors
from ...utils import checks, limits
from ...utils.errors import InputError
from .. import files
from ..npz import Arrays, read_npz
from ..result_file import is_hdf5
from ..result_reading import load_result
from .objects import MOTION, kind_of, read_motion, read_object, write_object
from .values import Section, write_value

_CHANGES = ("atoms", *MOTION)
_SAME_ISOTOPE = 4e-3  # in mass: a whole number of u passes, and the next isotope does not


def read_arrays(table: Section, folder: Path, name: str) -> Arrays:
    with table.at("file"):
        arrays = table.data["file"]
        if not isinstance(arrays, Arrays):
            arrays = read_npz(files.existing(folder / checks.instance("file", arrays, str, "a file name"), "file"))
        checks.choice("array", name, arrays)
        return arrays


def _read_noise(table: Section) -> tuple[int, int]:
    table.allow(["call"], ["seed"])
    return checks.integer("seed", table.plain("seed"), 0, 2**64 - 1), checks.integer("call", table.plain("call", 0))


def seed_value(seed: int) -> int | str:
    return seed if seed < 2**63 else str(seed)  # TOML's integers end there


def _read_states(table: Section, folder: Path) -> Any:
    table.allow(["launched", "flux", "flux_is_lower_bound", "noise", *_CHANGES], ["type", "file"])
    with table.at():
        arrays = read_arrays(table, folder, "states")
        states, inner = check_states(arrays["states"]), None
        if "inner" in arrays:
            inner = InnerStates.checked(arrays[checks.choice("array", "levels", arrays)], arrays["inner"])
        if inner is None and not any(key in table for key in ("launched", "flux", "noise")):
            return states
        launched = checks.integer("launched", table.data.get("launched", states.size // 6), states.size // 6)
        flux = table.value("flux", "1/s")
        flux = flux and checks.number("flux", flux, "1/s", "positive")
        history = [_read_noise(x) for x in table.children("noise", limits.STAGES)]
        is_low = checks.instance(
            "flux_is_lower_bound", table.data.get("flux_is_lower_bound", False), bool, "true or false"
        )
        return Survivors(states, launched, flux, _history=history, _is_low=is_low, _inner=inner)


def _read_results(table: Section, path: Path, atom: Atom) -> Survivors:
    table.allow(["tag", "levels", *_CHANGES], ["type", "file"])
    with table.at("file"):
        result = load_result(path)
        if abs(result._info.mass / atom.mass - 1) > _SAME_ISOTOPE:
            theirs, ours = (f"{x / ATOMIC_MASS:.4g} u" for x in (result._info.mass, atom.mass))
            raise InputError(f"expected atoms of this setup's mass, {ours}; got a run with {theirs}")
    numbers = {tag: result._number(tag) for tag in (*result._info.tags, "running") if tag not in RESERVED_TAGS}
    offered = ", ".join(f"{tag!r} ({number:,} atoms)" for tag, number in numbers.items())
    with table.at("tag"):
        if "tag" not in table and len(numbers) > 1:
            raise InputError(f"expected the tag of the atoms to take: {offered}; got none")
        levels = checks.instance("levels", table.data.get("levels", True), bool, "true or false")
        atoms = result.survivors(tag := table.data.get("tag", "running"), levels=levels)
        if not len(atoms):
            raise InputError(f"expected a tag that some atom has; got {tag!r}. The file has {offered}")
    return atoms


def _first(atoms: Any, count: int) -> Any:
    """They stand for all of them, with the same flux."""
    if not isinstance(atoms, Survivors):
        return atoms.reshape(-1, 6)[:count]
    if count == len(atoms):
        return atoms
    # The binomial error of so many is that of the earlier stage's share, and of this stage's own fewer atoms.
    share = len(atoms) / atoms.launched
    launched = max(math.ceil(count / (1 - (1 - share) * count / len(atoms))), 1)
    flux = atoms.flux and atoms.flux * share * launched / max(count, 1)
    atoms = atoms[:count]
    atoms.launched, atoms.flux = launched, flux
    return atoms


def _changed(table: Section, atoms: Any) -> Any:
    """States or Survivors, cut to `atoms`, turned and then shifted."""
    if "atoms" in table:
        with table.at("atoms"):
            held = np.size(atoms) // 6
            atoms = _first(atoms, checks.integer("atoms, at most those in the file,", table.plain("atoms"), 0, held))
    if pose := read_motion(table):
        positions, velocities = np.split(np.asarray(atoms), 2, axis=-1)
        moved = np.concatenate([positions @ pose.rotation.T + pose.shift, velocities @ pose.rotation.T], axis=-1)
        if not isinstance(atoms, Survivors):
            return moved
        atoms.states = moved
    return atoms


def read_source(table: Section, folder: Path, atom: Atom) -> Any:
    cls = kind_of(table, "source", others=["states", "results"])
    if cls not in ("states", "results"):
        return read_object(table, cls)
    with table.at("file"):
        name = table.data.get("file")
        path = files.existing(folder / name, "file") if isinstance(name, str) else None
    if path and (cls == "results" or is_hdf5(path)):
        return _changed(table, _read_results(table, path, atom))
    return _changed(table, _read_states(table, folder))


def write_source(source: Any) -> dict[str, Any]:
    if isinstance(source, Source):
        return write_object(source)
    if not isinstance(source, Survivors):
        return {"type": "states", "file": Arrays(states=to_host(check_states(source)))}
    noise = [{"seed": seed_value(seed), "call": call} for seed, call in source._history]
    flux: dict[str, Any] = {"flux": write_value(source.flux, "1/s")} if source.flux else {}
    flux |= {"flux_is_lower_bound": True} if source._is_low else {}
    table = write_source(source.states)
    if source._inner:
        table["file"].update(levels=np.array(source._inner.levels), inner=to_host(source._inner.values).astype(float))
    return table | {"launched": source.launched} | flux | ({"noise": noise} if noise else {})
