"""Signatures as lists of text, such as ["a", "b=1", "*", "c"], and whether one takes every call that another took."""

import ast
import inspect
from typing import NamedTuple


def default_text(value):
    return str.__repr__(value) if isinstance(value, str) else repr(value)


def same_default(old, new):
    try:
        return old == new or ast.literal_eval(old) == ast.literal_eval(new)
    except (ValueError, SyntaxError):
        return False


def of(function, *, skip=0):
    """Private parameters are left out, and so are the first `skip`."""
    texts, previous = [], None
    for x in list(inspect.signature(function).parameters.values())[skip:]:
        if x.name.startswith("_"):
            continue
        if previous == x.POSITIONAL_ONLY != x.kind:
            texts.append("/")
        if x.kind == x.KEYWORD_ONLY and previous not in (x.KEYWORD_ONLY, x.VAR_POSITIONAL):
            texts.append("*")
        named = x.name if x.default is x.empty else f"{x.name}={default_text(x.default)}"
        texts.append({x.VAR_POSITIONAL: "*args", x.VAR_KEYWORD: "**kwargs"}.get(x.kind, named))
        previous = x.kind
    return texts + ["/"] * (previous == inspect.Parameter.POSITIONAL_ONLY)


class _Parsed(NamedTuple):
    positional: list
    keywords: list
    defaults: dict  # None for a parameter that is required


def _parse(texts):
    def names(part):
        return [x.partition("=")[0] for x in part if x[0] not in "*/"]

    star = next((i for i, x in enumerate(texts) if x[0] == "*"), len(texts))
    slash = texts.index("/") if "/" in texts else 0
    defaults = {x.partition("=")[0]: x.partition("=")[2] or None for x in texts if x[0] not in "*/"}
    return _Parsed(names(texts[:star]), names(texts[slash:]), defaults)


def breaks(released, current):
    old, new = _parse(released), _parse(current)
    yield from (f"{x} is gone" for x in ("*args", "**kwargs") if x in released and x not in current)
    # A parameter put in before *args would take what went there.
    if old.positional != (new.positional if "*args" in released else new.positional[: len(old.positional)]):
        yield f"the positional parameters were {old.positional}, and are {new.positional}"
    yield from (f"the keyword {x} is gone" for x in old.keywords if x not in new.keywords)
    for name, default in new.defaults.items():
        was = old.defaults.get(name)
        if default is None and (was is not None or name not in old.defaults):
            yield f"{name} is now required"
        elif was is not None and not same_default(was, default):
            yield f"the default of {name} was {was}, and is {default}"
