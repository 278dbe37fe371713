"""A configuration's store of beams, fields, forces and zones, by kind and tag."""

import copy
from collections.abc import Iterator, ValuesView
from typing import Any, Self

from ..environment.envbase import EnvObject
from ..environment.fields.force import Force
from ..environment.fields.magnetic import MagneticField
from ..environment.lasers import LaserBeam
from ..environment.optics import Optic
from ..environment.zones import Zone
from ..utils import checks, limits
from ..utils.errors import InputTypeError, UnknownNameError, warn
from ..utils.infostring import InfoString

LASER, FIELD, FORCE, ZONE, OPTIC = "laser", "magnetic field", "force", "zone", "optic"
_KINDS = {LASER: LaserBeam, FIELD: MagneticField, FORCE: Force, ZONE: Zone, OPTIC: Optic}
_LIMITS = {LASER: limits.BEAMS, FIELD: limits.FIELDS, FORCE: limits.FIELDS, ZONE: limits.ZONES, OPTIC: limits.OPTICS}


def _flatten(obj: Any) -> Iterator[tuple[str, EnvObject]]:
    if isinstance(obj, list | tuple | set | ValuesView | Iterator):
        for item in obj:
            yield from _flatten(item)
        return
    kind = next((name for name, base in _KINDS.items() if isinstance(obj, base)), None)
    if kind is None:
        wanted = "a laser beam, optic, magnetic field, force or zone, or a list of them"
        raise InputTypeError(f"a configuration takes {wanted}; got {checks.show(obj)}")
    yield kind, obj


def _for_kind(method: str, collection: str, doc: str) -> Any:
    """`method` with its first argument fixed, as atomSmltr has one for each kind of object."""

    def by_tag(self: "ObjectCollection", tag: str) -> Any:
        return getattr(self, method)(collection, tag)

    def for_all(self: "ObjectCollection") -> Any:
        return getattr(self, method)(collection)

    function = for_all if method.startswith("_") else by_tag
    function.__doc__ = doc.format(collection)
    return function


def _for_each_kind(method: str, doc: str) -> list[Any]:
    return [_for_kind(method, collection, doc) for collection in (LASER, FIELD, FORCE, ZONE)]


class ObjectCollection:
    """Holds copies: changing an object later does nothing until `update_objects` (or `%=`)."""

    def __init__(self) -> None:
        self._objects: dict[str, dict[str, Any]] = {kind: {} for kind in _KINDS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._objects.setdefault(OPTIC, {})  # one that an earlier release pickled has none

    @property
    def objects(self) -> dict[str, dict[str, Any]]:
        """The objects by collection ("laser", "magnetic field", "force", "zone", "optic") and tag."""
        return self._objects

    def _find(self, collection: str, tag: str) -> Any:
        held = self._objects[checks.choice("collection", collection, _KINDS)]
        return held[checks.choice(f"{collection} tag", tag, held)]

    def _store(self, collection: str, obj: EnvObject) -> None:
        self._objects[collection][obj.tag] = copy.deepcopy(obj)

    def add_objects(self, obj: Any, verbose: bool = False) -> None:
        """Add copies of an object or of a list of objects. If one is refused, none is added."""
        new = list(_flatten(obj))
        taken = {kind: set(held) for kind, held in self._objects.items()}
        for kind, item in new:
            if item.tag in taken[kind]:
                raise UnknownNameError(
                    f"duplicate tag: there is already a {kind} {item.tag!r}. Give another, or use update_objects"
                )
            taken[kind].add(item.tag)
            limits.enforce(f"{kind}s", len(taken[kind]), _LIMITS[kind])
        for kind, item in new:
            self._store(kind, item)
            if verbose:
                print(f"added {kind} {item.tag!r}")

    def update_objects(self, obj: Any, verbose: bool = False, error_on_fail: bool = False) -> None:
        """Replace the objects that have these tags. An unknown tag warns, or with `error_on_fail` raises."""
        new = list(_flatten(obj))
        for kind, item in new if error_on_fail else ():
            self._find(kind, item.tag)
        for kind, item in new:
            if item.tag not in self._objects[kind]:
                warn(f"nothing was updated: unknown {kind} tag {item.tag!r}")
                continue
            self._store(kind, item)
            if verbose:
                print(f"updated {kind} {item.tag!r}")

    def rm_object(self, collection: str, tag: str) -> None:
        """Remove an object; a laser takes its couplings with it."""
        self._find(collection, tag)
        del self._objects[collection][tag]

    def _list(self, collection: str) -> list[str]:
        return list(self._objects[collection])

    def _clear(self, collection: str) -> None:
        for tag in self._list(collection):
            self.rm_object(collection, tag)

    def rm_all_objects(self) -> None:
        """Remove every object."""
        for collection in _KINDS:
            self._clear(collection)

    def get_object_copy(self, collection: str, tag: str) -> Any:
        """A copy of an object, with the same tag."""
        return copy.deepcopy(self._find(collection, tag))

    def gen_object_infostring_object(self, collection: str, tag: str) -> InfoString:
        """An object's description."""
        return self._find(collection, tag).gen_infostring_obj()

    def print_object_info(self, collection: str, tag: str) -> None:
        """Print an object's description."""
        self._find(collection, tag).print_info()

    def get_all_forces(self) -> ValuesView[Force]:
        """The forces."""
        return self._objects[FORCE].values()

    list_lasers, list_magnetic_fields, list_forces, list_zones = _for_each_kind("_list", "The tag of each {}.")
    rm_laser, rm_magnetic_field, rm_force, rm_zone = _for_each_kind("rm_object", "Remove a {}.")
    rm_all_lasers, rm_all_magnetic_fields, rm_all_forces, rm_all_zones = _for_each_kind("_clear", "Remove every {}.")
    get_laser_copy, get_magnetic_field_copy, get_force_copy, get_zone_copy = _for_each_kind(
        "get_object_copy", "A copy of a {}, with the same tag."
    )
    print_laser_info, print_magnetic_field_info, print_force_info, print_zone_info = _for_each_kind(
        "print_object_info", "Print a {}'s description."
    )

    def copy(self) -> Self:
        """An independent copy."""
        return copy.deepcopy(self)

    def __iadd__(self, object: Any) -> Self:
        self.add_objects(object)
        return self

    def __add__(self, object: Any) -> Self:
        return self.copy().__iadd__(object)

    def __imod__(self, object: Any) -> Self:
        self.update_objects(object)
        return self
