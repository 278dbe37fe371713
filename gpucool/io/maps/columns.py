"""Decides which column is which coordinate or component. What the names leave open is asked, not guessed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ...utils import checks
from ...utils.errors import InputError, warn
from .names import COMPONENTS, COORDINATES, Column, Meaning, meaning
from .spelling import measures
from .vocabulary import AXES

_ROLES = {role.lower(): role for role in COORDINATES + COMPONENTS}
_BY_COUNT = {2: ("s", "B"), 6: ("x", "y", "z", "Bx", "By", "Bz")}
_CARTESIAN, _CYLINDRICAL = {"Bx", "By", "Bz"}, {"Br", "Bphi", "Bz"}
_OPTION = 'pick them with columns=, as in ["z", "Bz"] or {"r": 0, "z": 1, "Br": 2, "Bz": 3}'
_FACTOR = (
    "To take its numbers as they stand, name the columns with a dict in columns=, and give the field's factor with "
    "scale=, as in scale=1e-4 or scale=-1. A factor of a position, or of one component among several, has to be worked "
    "into the file"
)
_MOST_LISTED = 30


@dataclass
class Columns:
    """A table's columns, and what else is known about them."""

    source: str  # the file's name, for warnings
    headings: list[Column]  # one for each column; the text is empty if it has no name
    numeric: list[int]
    options: Collection[str] = ()  # the directions that the caller has given
    mentioned: Collection[str] = ()  # the components that the lines above the table speak of

    def assign(self, wanted: Any) -> dict[str, int]:
        """The index of the column for each role. `wanted` is the caller's `columns`."""
        roles = self._recognised() if wanted is None else self._picked(wanted)
        if len(set(roles.values())) < len(roles):
            raise InputError(f"columns must all differ; got {checks.show(wanted)}")
        if len(set(roles) & set(COMPONENTS)) > 1:
            roles.pop("B", None)  # the size, beside the components
        for own, other, place in ((_CARTESIAN, _CYLINDRICAL, "x"), (_CYLINDRICAL, _CARTESIAN, "r")):
            if place in roles and own <= set(roles):  # the same vector, given twice
                spare = other - own | ({"r", "phi"} if place == "x" else {"x", "y"})
                roles = {role: i for role, i in roles.items() if role not in spare}
        return roles

    def imaginary_parts(self) -> list[int]:
        return [i for i in self.numeric if self._said(i).quantity == "imaginary"]

    def unit(self, role: str, roles: dict[str, int]) -> str | None:
        """The column's own unit, or the one that stands once for all the coordinates or all the components."""
        family = COMPONENTS if role in COMPONENTS else set(COORDINATES) - {"phi"}
        stated = {self.headings[i].unit for other, i in roles.items() if other in family} - {None}
        return self.headings[roles[role]].unit or (stated.pop() if len(stated) == 1 else None)

    def _said(self, index: int) -> Meaning:
        return meaning(self.headings[index])

    def _shown(self, index: int) -> str:
        return checks.show(self.headings[index].text)

    def _question(self, problem: str) -> InputError:
        listed = ", ".join(f"{i} {self._shown(i)}" for i in self.numeric[:_MOST_LISTED])
        if not any(x.text for x in self.headings):
            listed = f"{len(self.numeric)} without names"
        more = " and more" if len(self.numeric) > _MOST_LISTED else ""
        return InputError(f"{problem}. The columns are {listed}{more}; {_OPTION}")

    def _index(self, wanted: Any) -> int:
        if not isinstance(wanted, str):
            return checks.integer("a column's index", wanted, 0, len(self.headings) - 1)
        names = [(x.text, x.name, x.text.split("@")[0].strip()) for x in self.headings]
        found = [i for i, own in enumerate(names) if wanted in own]
        found = found or [i for i, own in enumerate(names) if wanted.casefold() in map(str.casefold, own)]
        if len(found) > 1:
            raise InputError(f"columns {found} are all called {wanted!r}; pick one by its index")
        if not found:
            checks.choice("column", wanted, [x.text for x in self.headings if x.text])
        return found[0]

    def _picked(self, wanted: Any) -> dict[str, int]:
        if isinstance(wanted, Mapping):
            roles = [
                _ROLES.get(str(x).lower()) or checks.choice("role of a column", x, _ROLES.values()) for x in wanted
            ]
            picked = {role: self._index(x) for role, x in zip(roles, wanted.values(), strict=True)}
            for role, i in picked.items():  # the dict may be the answer to another question
                if role in COMPONENTS and self._said(i).rescaled and "scale" not in self.options:
                    warn(
                        f"{self.source}: {self._shown(i)} is taken as {role} with no factor and no change of sign; "
                        "give one with scale=, or confirm with scale=1"
                    )
            return picked
        if not isinstance(wanted, list | tuple):
            raise InputError(f"columns must be a list or a dict; got {checks.show(wanted)}")
        indices = [self._index(x) for x in wanted]
        named = self._named(indices)
        if len(indices) == 2:
            place, value = indices
            if named.get(place) in COMPONENTS and named.get(value) in COORDINATES:
                place, value = value, place
            self._refuse_other_scan(place, value)
            return self._line(place, value, picked=True)
        by_name = {role: i for i, role in named.items()}
        if len(by_name) == len(indices) and (len(indices) != 6 or "r" in by_name):
            self._refuse_doubts(indices)
            return by_name
        if len(indices) != 6:
            raise InputError(f"cannot tell what the {len(indices)} columns {checks.show(wanted)} are; {_OPTION}")
        self._refuse_factors(indices)
        by_place = dict(zip(_BY_COUNT[6], indices, strict=True))
        for role, i in by_place.items():
            if named.get(i, role) not in (role, "s", "B"):
                warn(
                    f"{self.source}: {self._shown(i)} is taken as {role}, by its place in columns=. A dict is explicit"
                )
        return by_place

    def _named(self, indices: list[int]) -> dict[int, str]:
        """The roles that the headings give."""
        named = {i: role for i in indices if (role := self._said(i).role)}
        # An axis among unknown words, as in another language, belongs to whichever quantity is still lacking.
        places, values = set(named.values()) & set(COORDINATES), set(named.values()) & set(COMPONENTS)
        for i in indices if bool(places) != bool(values) else ():
            if self._said(i).quantity is None and (axis := self._said(i).axis) in AXES:
                named[i] = f"B{axis}" if places else str(axis)
        if "r" in places:
            along = {"s": "z", "B": "Bz"}
            named |= {i: along[role] for i, role in named.items() if role in along and self._said(i).axis}
        return named

    def _refuse_factors(self, indices: Collection[int]) -> None:
        for i in indices:
            if (said := self._said(i)).rescaled:
                raise InputError(
                    f"cannot tell what {checks.show(said.doubt)} means for the scale or the sign of the column "
                    f"{self._shown(i)}. {_FACTOR}"
                )

    def _refuse_other_scan(self, place: int, value: int) -> None:
        """Of scans side by side, each has its positions to the left of its field."""
        own, after_field = self._said(place).role, False
        for i in (x for x in self.numeric if place < x < value):
            role = self._said(i).role
            if after_field and own in COORDINATES and role in COORDINATES and (role == own or "s" in (role, own)):
                raise self._question(
                    f"cannot tell whether {self._shown(value)} was measured at column {place} or at column {i}, as "
                    "scans seem to stand side by side; a dict in columns= settles it"
                )
            after_field |= role in COMPONENTS

    def _refuse_doubts(self, indices: Collection[int]) -> None:
        self._refuse_factors(indices)
        for i in indices:
            if doubt := self._said(i).doubt:
                raise self._question(f"cannot tell what {checks.show(doubt)} means in the column {self._shown(i)}")

    def _line(self, place: int, value: int, picked: bool) -> dict[str, int]:
        """One position and one component, once it is clear which way each points."""
        self._refuse_factors((place, value))
        path, field = self._said(place), self._said(value)
        coordinate = path.axis if path.axis in AXES else "s"
        component = f"B{field.axis}" if field.axis in AXES else "B"
        along = "z" if coordinate == "s" else coordinate
        explicit = f'columns={{"{along}": {place}, "B{component[1:] or along}": {value}}}'
        is_upright = coordinate == "s" and "height" in self.headings[place].name.lower()
        if (path.doubt or is_upright) and not {"axis", "position_direction"} & set(self.options):
            raise InputError(f"cannot tell which way the column {self._shown(place)} runs; give axis=, or {explicit}")
        if "field_direction" not in self.options:
            others = sorted(set(self.mentioned) - {f"B{along}"}) if component == "B" else []
            foreign = component == "B" and any(max(x) > "\u024f" for x in field.unknown)
            if field.doubt or (foreign and not picked) or others or (field.may_be_path and field.axis != along):
                what = f"the field (the header speaks of {others[0]})" if others else f"the column {self._shown(value)}"
                raise InputError(
                    f"cannot tell the direction of {what}; give field_direction=, or name the component "
                    f"as in {explicit}"
                )
            unknown = (component == "B" and field.unknown) or (path.quantity is None and path.unknown)
            if foreign or (unknown and not picked):
                warn(
                    f"{self.source}: not all of {self._shown(place)} and {self._shown(value)} is understood. They are "
                    f"taken as {along} and B{component[1:] or along}; {explicit} confirms that"
                )
        if not picked and not self.headings[place].text and self.headings[value].text:
            warn(
                f"{self.source}: column {place} has no name, and may only count the rows. It is taken as {along}; "
                f"{explicit} confirms that"
            )
        return {str(coordinate): place, component: value}

    def _recognised(self) -> dict[str, int]:
        if not any(self.headings[i].text for i in self.numeric) and len(self.numeric) == 6:
            if list(self.mentioned) not in ([], ["Bx", "By", "Bz"]):
                raise self._question(f"cannot match the header, which speaks of {', '.join(self.mentioned)}")
            return dict(zip(_BY_COUNT[6], self.numeric, strict=True))
        named = self._named(self.numeric)
        places = [i for i, role in named.items() if role in COORDINATES]
        values = [i for i, role in named.items() if role in COMPONENTS]
        rest = [i for i in self.numeric if i not in named]
        for i in () if values else rest:
            if self._said(i).quantity in ("size", "other") and (places or len(rest) == 2) and i == rest[-1]:
                raise self._question(f"expected the components of B; got the column {self._shown(rest[0])}")
        if len(self.numeric) == 2 and len(places) < 2 and len(values) < 2:
            first, second = self.numeric
            place, value = (second, first) if first in values or second in places else (first, second)
            if all(self._said(i).quantity is None for i in rest):
                return self._line(place, value, picked=False)
        if len({named[i] for i in values}) < len(values) or len({named[i] for i in places}) < len(places):
            # What stands beside a whole vector is no part of it.
            whole = {named[i] for i in values} >= _CARTESIAN
            named = {i: role for i, role in named.items() if not (whole and role in ("B", "s"))}
            if len(set(named.values())) < len(named):
                raise self._question("cannot tell which columns to take, as several could hold the same quantity")
        roles = {role: i for i, role in named.items()}
        if not places or not values or self._would_drop(roles, rest):
            raise self._question("cannot tell which columns are the position and the field")
        if len(places) == len(values) == 1:
            return self._line(places[0], values[0], picked=False)
        if "s" in roles:
            self._refuse_other_scan(min(places), max(values))
        self._refuse_doubts([i for role, i in roles.items() if role != "B" or len(values) == 1])
        return roles

    def _would_drop(self, roles: dict[str, int], rest: list[int]) -> bool:
        """Whether a column that has no role could be a component."""
        if set(roles) >= _CARTESIAN or set(roles) >= _CYLINDRICAL:
            return False
        if "B" in roles and set(roles) & (_CARTESIAN | _CYLINDRICAL) and self.headings[roles["B"]].name.lower() != "b":
            return True
        for heading, said in ((self.headings[i], self._said(i)) for i in rest):
            like_b = heading.name[:1] in ("", "b", "B")
            unknown_unit = heading.unit and not measures(heading.unit)
            if said.quantity is None and (said.axis or said.doubt or like_b or unknown_unit):
                return True
            if like_b and said.quantity == "other" and measures(heading.unit) in ("T", None) and not said.axis:
                return True  # "B_ax", whose subscript alone would name something else
            if like_b and said.axis and f"B{said.axis}" not in roles:  # "By rms", with no other By
                return True
        return False
