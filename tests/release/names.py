"""The record of the public names, and what would break a program that uses them.

An entry has the `paths` that lead to a thing, the modules whose `import *` gives it (`star`), its
`call`, its public `bases`, and its `members`. A member is a method's signature, "readable" or
"writable". Those that a class has from its bases, unchanged, are listed only there.
"""

import importlib
import inspect

from . import public, signatures

_OPERATORS = {
    *(f"__{side}{x}__" for x in ("add", "sub", "mul", "mod", "and", "or", "xor") for side in ("", "i", "r")),
    *("__invert__", "__call__", "__getitem__", "__len__", "__iter__", "__contains__", "__array__"),
}
_ABSENT = object()


def _member(cls, name):
    """None if there is no such member."""
    found = inspect.getattr_static(cls, name, _ABSENT) if name in dir(cls) else _ABSENT
    if inspect.isfunction(found) or isinstance(found, staticmethod | classmethod):
        return "readable" if name in _OPERATORS else signatures.of(getattr(cls, name), skip=inspect.isfunction(found))
    if isinstance(found, property):
        writable = found.fset is not None
    elif name in getattr(public.instances().get(cls), "__dict__", ()):
        writable = not getattr(getattr(cls, "__dataclass_params__", None), "frozen", False)
    elif found is _ABSENT:
        return None
    else:
        writable = hasattr(found, "__set__") and not issubclass(cls, tuple)
    return "writable" if writable and cls.__name__ not in public.RETURNED else "readable"


def _members(cls):
    names = {x for base in cls.__mro__ if base.__module__ != "builtins" for x in vars(base)}
    names |= set(getattr(public.instances().get(cls), "__dict__", ()))
    names = public.ONLY_MEMBERS.get(cls.__name__, [x for x in names if not x.startswith("_") or x in _OPERATORS])
    return {name: found for name in sorted(names) if (found := _member(cls, name)) is not None}


def _starred(path):
    module, name = path.split(":")
    return name in getattr(importlib.import_module(module), "__all__", ())


def describe(paths):
    """The entries of these things, as they are today. `paths` is as `public.paths` gives it."""
    homes = {id(public.resolve(home)): home for home in paths}
    record = {}
    for home, ways in paths.items():
        thing = public.resolve(home)
        entry = record[home] = {"paths": sorted(ways), "star": sorted(filter(_starred, ways))}
        if inspect.isclass(thing):
            bases = [
                homes.get(id(x), x.__module__ == "builtins" and f"builtins:{x.__name__}") for x in thing.__mro__[1:-1]
            ]
            entry |= {"bases": [x for x in bases if x], "members": _members(thing)}
            if thing.__name__ not in public.RETURNED and not issubclass(thing, BaseException):
                entry["call"] = signatures.of(thing)
        elif inspect.isfunction(thing):
            entry["call"] = signatures.of(thing)
    return record


def _inherited(record, home):
    bases = [x for x in reversed(record[home].get("bases", ())) if x in record]
    return {name: x for base in bases for name, x in record[base]["members"].items()}


def _all_members(record, home):
    return _inherited(record, home) | record[home].get("members", {})


def merged(released, current):
    """Everything in either record. Where both have a signature, the current one takes the calls of both."""
    record = {}
    # Bases come before their subclasses.
    for home, entry in sorted((released | current).items(), key=lambda item: len(item[1].get("bases", ()))):
        old = released.get(home, {})
        new = record[home] = old | entry
        for key in ("paths", "star", "bases"):
            if key in new:
                new[key] = list(dict.fromkeys([*entry.get(key, ()), *old.get(key, ())]))
        if "members" in new:
            members = (_all_members(released, home) if old else {}) | entry["members"]
            inherited = _inherited(record, home)
            new["members"] = {name: x for name, x in sorted(members.items()) if inherited.get(name) != x}
    return dict(sorted(record.items()))


def _member_breaks(released, current):
    if current is None:
        yield "it is gone"
    elif isinstance(released, list):
        yield from signatures.breaks(released, current) if isinstance(current, list) else ["it is no longer a method"]
    elif isinstance(current, list):
        yield "it has become a method"
    elif released == "writable" != current:
        yield "it can no longer be set"


def _find(path):
    try:
        return public.resolve(path)
    except (ImportError, AttributeError):
        return _ABSENT


def breaks(released):
    """Each way in which today's code fails a program that was written against this record."""
    for home, entry in released.items():
        things = {path: _find(path) for path in entry["paths"]}
        if gone := [path for path, thing in things.items() if thing is _ABSENT]:
            yield from (f"{path} cannot be imported" for path in gone)
            continue
        thing = things[home]
        yield from (f"{path} is no longer {home}" for path, other in things.items() if other is not thing)
        yield from (f"{path} has left __all__" for path in entry["star"] if not _starred(path))
        if not (inspect.isclass if "bases" in entry else callable)(thing) and {"bases", "call"} & entry.keys():
            yield f"{home} is no longer a {'class' if 'bases' in entry else 'function'}"
            continue
        if "call" in entry:
            yield from (f"{home}: {x}" for x in signatures.breaks(entry["call"], signatures.of(thing)))
        yield from (f"{home} is no longer a {x}" for x in entry.get("bases", ()) if _find(x) not in thing.__mro__)
        for name, member in _all_members(released, home).items():
            yield from (f"{home}.{name}: {x}" for x in _member_breaks(member, _member(thing, name)))
