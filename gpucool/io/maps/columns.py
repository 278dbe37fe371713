"""Decides which column is which coordinate or component, and in what unit."""

import re
from collections.abc import Mapping
from typing import Any

from ...utils import checks
from ...utils.errors import InputError
from .. import units
from .header import Column, unit_text

COORDINATES = ("x", "y", "z", "r", "s")  # s is the distance along a line
COMPONENTS = ("Bx", "By", "Bz", "Br", "B")
_ROLES = {role.lower(): role for role in COORDINATES + COMPONENTS}
_BY_COUNT = {2: ("s", "B"), 6: ("x", "y", "z", "Bx", "By", "Bz")}
_OPTION = 'pick them with columns=, as in ["z", "Bz"] or {"r": 0, "z": 1, "Br": 2, "Bz": 3}'
_PATTERNS = (
    (r"(?:pos(?:ition)?|coord(?:inate)?)?([xyzr])(?:pos(?:ition)?|coord(?:inate)?|koordinate|axis)?", "{}"),
    (
        r"(?:re(?:al)?)?(?:b|bfield|field|vector|magneticfluxdensity)([xyzr])(?:re(?:al)?|comp(?:onent)?)?",
        "B{}",
    ),
    (r"(?:rho|radius)()", "r"),
    (r"b(?:rho|radial)()", "Br"),
    (r"(?:s|pos(?:ition)?|dist(?:ance)?|arclength)()", "s"),
    (r"(?:b|bfield|field|magneticfield)()", "B"),
)


def _simple(name: str) -> str:
    """In lower case, with no punctuation and no COMSOL prefix such as "comp1.mf."."""
    return re.sub(r"[\W_]", "", re.sub(r"^(\w+\.)+(?=\w)", "", name).lower())


def role_of(name: str) -> str | None:
    for pattern, role in _PATTERNS:
        if match := re.fullmatch(pattern, _simple(name)):
            return role.format(match[1])
    return None


def imaginary_parts(columns: list[Column]) -> list[int]:
    return [i for i, x in enumerate(columns) if re.fullmatch(r"b[xyz]im(ag)?|im(ag)?b[xyz]", _simple(x.name))]


def _index(wanted: Any, columns: list[Column], width: int) -> int:
    if not isinstance(wanted, str):
        return checks.integer("a column's index", wanted, 0, width - 1)
    found = [i for i, x in enumerate(columns) if wanted in (x.text, x.name)]
    found = found or [i for i, x in enumerate(columns) if wanted.casefold() in (x.text.casefold(), x.name.casefold())]
    if len(found) > 1:
        raise InputError(f"columns {found} are all called {wanted!r}; pick one by its index")
    if not found:
        checks.choice("column", wanted, [x.text for x in columns])
    return found[0]


def _picked(wanted: Any, columns: list[Column], width: int) -> dict[str, int]:
    if isinstance(wanted, Mapping):
        roles = [_ROLES.get(str(x).lower()) or checks.choice("role of a column", x, _ROLES.values()) for x in wanted]
        return {role: _index(x, columns, width) for role, x in zip(roles, wanted.values(), strict=True)}
    if not isinstance(wanted, list | tuple):
        raise InputError(f"columns must be a list or a dict; got {checks.show(wanted)}")
    indices = [_index(x, columns, width) for x in wanted]
    named = [role_of(columns[i].name) if columns else None for i in indices]
    if len(indices) == 2:
        place, value = named
        return {
            place if place in COORDINATES else "s": indices[0],
            value if value in COMPONENTS else "B": indices[1],
        }
    if len(indices) != 6 and None not in named and len(set(named)) == len(named):
        return dict(zip(named, indices, strict=True))  # type: ignore[arg-type]
    if len(indices) == 6:
        return dict(zip(_BY_COUNT[6], indices, strict=True))
    raise InputError(f"cannot tell what the {len(indices)} columns {checks.show(wanted)} are; {_OPTION}")


def _recognised(columns: list[Column], pattern: str) -> dict[str, int]:
    numeric = [i for i, kind in enumerate(pattern) if kind == "n"]
    named = {i: role for i in numeric if columns and (role := role_of(columns[i].name))}
    roles = {role: i for i, role in named.items()}
    others = [i for i in numeric if i not in named]
    listed = checks.show([x.text for x in columns]) if columns else f"{len(numeric)} without names"
    if len(roles) < len(named):
        raise InputError(f"several columns could hold the same quantity: {listed}; {_OPTION}")
    places, values = [x for x in roles if x in COORDINATES], [x for x in roles if x in COMPONENTS]
    for i in others if columns and not values else ():
        if re.fullmatch(r"(re)?[hejda][xyzr](re|im)?|normb|bnorm|bmod|magb|absb", _simple(columns[i].name)):
            raise InputError(f"expected the components of B; got the column {columns[i].text!r}. If it is, {_OPTION}")
    if not named and len(numeric) in _BY_COUNT:
        return dict(zip(_BY_COUNT[len(numeric)], numeric, strict=True))
    if len(numeric) == 2 and others:
        return roles | {"B" if places else "s": others[0]}
    missing = {("x", "y", "z"): ("Bx", "By", "Bz"), ("r", "z"): ("Br", "Bz")}.get(tuple(places), ())
    if not values and missing and len(others) == len(missing):  # names in another language
        return roles | dict(zip(missing, others, strict=True))
    rivals = [i for i in others if len(values) == 1 and _is_field(columns[i], columns[roles[values[0]]])]
    if not places or not values or rivals:
        raise InputError(f"cannot tell which columns are the position and the field: {listed}; {_OPTION}")
    return roles


def _is_field(column: Column, known: Column) -> bool:
    return bool(column.unit and column.unit == known.unit) or _simple(column.name).startswith("b")


def assign(columns: list[Column], pattern: str, wanted: Any) -> dict[str, int]:
    """The index of the column for each role."""
    roles = _recognised(columns, pattern) if wanted is None else _picked(wanted, columns, len(pattern))
    if len(set(roles.values())) < len(roles):
        raise InputError(f"columns must all differ; got {checks.show(wanted)}")
    if len(set(roles) & set(COMPONENTS)) > 1:
        roles.pop("B", None)  # the size, beside the components
    return roles


def factor(option: str, stated: str | None, given: Any, si: str) -> float:
    """To SI, from the unit that the file states or else the one that the caller gives."""
    from_caller = None if given is None else _to_si(option, checks.text(option, given), si)
    if stated is None:
        if from_caller is None:
            kind, example = ("length", "mm") if si == "m" else ("field", "G")
            raise InputError(f'the file does not state the {kind} unit; give it, as in {option}="{example}"')
        return from_caller
    try:
        units.parse_unit(stated)
    except InputError:
        if from_caller is None:
            raise InputError(f"the file states the unknown unit {checks.show(stated)}; give {option}=") from None
        return from_caller
    from_file = _to_si("a position column" if si == "m" else "a column of the static field B", stated, si)
    if from_caller is not None and abs(from_caller / from_file - 1) > 1e-9:
        raise InputError(
            f"the file's numbers are in {stated}, but {option} is {given!r}; leave it out, or mend the file"
        )
    return from_file


def _to_si(name: str, unit: str, si: str) -> float:
    try:
        return units.conversion(unit_text(unit), si)[0]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
