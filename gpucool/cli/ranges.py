"""Values, lists and ranges, as they are typed on the command line."""

import contextlib
import re
import tomllib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..io import units
from ..utils import checks, limits
from ..utils.errors import InputError

_LOG = "log"
_NEXT_KEY = re.compile(r";(?=[^;=]+=)")
_OPENING, _CLOSING = "[{", "]}"


def pair(option: str, text: str, form: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} must be {form}; got {checks.show(text)}")
    return key.strip(), value.strip()


def value(text: str) -> Any:
    """A TOML value if it is one, and else text such as 5 mW."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


@contextlib.contextmanager
def naming(option: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _split(text: str, mark: str) -> list[str]:
    """But not within brackets or quotes."""
    parts, depth, quote = [""], 0, ""
    for x in text:
        quote = "" if x == quote else quote or x * (x in "\"'")
        depth += 0 if quote else (x in _OPENING) - (x in _CLOSING)
        parts = [*parts, ""] if x == mark and not depth and not quote else [*parts[:-1], parts[-1] + x]
    return [x.strip() for x in parts]


def _written(numbers: Any, unit: str) -> list[Any]:
    numbers = [float(f"{x:.15g}") for x in numbers]
    return [f"{x!r} {unit}" if unit else x for x in numbers]


def _span(text: str) -> tuple[list[float], str, list[str], bool]:
    """The ends of a range, their unit, what follows them, and whether it is logarithmic."""
    first, last, *rest = _split(text, ":")
    if "," in text:
        raise InputError(f"a range's numbers must have a decimal point, and no comma; got {checks.show(text)}")
    (start, first_unit), (stop, unit) = map(units.split, (first, last))
    if unit and first_unit and unit != first_unit:
        raise InputError(f"the two ends must have the same unit; got {first_unit!r} and {unit!r}")
    ends, is_logarithmic = checks.finite("the ends", [float(start), float(stop)]).tolist(), rest[-1:] == [_LOG]
    if is_logarithmic and ends[0] * ends[1] <= 0:
        raise InputError(f"the ends of a logarithmic range must have one sign, and not be 0; got {checks.show(text)}")
    return ends, unit or first_unit, rest[: len(rest) - is_logarithmic], is_logarithmic


def _listed(text: str) -> list[Any]:
    """A unit on the last entry alone is that of all."""
    entries = _split(text, ",")
    if "" in entries:
        raise InputError(f"a list must have a value between its commas; got {checks.show(text)}")
    with contextlib.suppress(InputError):
        *others, (_, unit) = parts = list(map(units.split, entries))
        if unit and not any(own for _, own in others):
            return [f"{number} {unit}" for number, _ in parts]
    return list(map(value, entries))


def series(text: str, count: int | None = None) -> list[Any]:
    """From START:STOP:N, perhaps with :log, or from a list. `count` stands for an N that is left out."""
    if len(_split(text, ":")) == 1:
        return _listed(text)
    ends, unit, rest, is_logarithmic = _span(text)
    if len(rest) > 1 or not (rest or count):
        raise InputError(f'expected START:STOP:N, as in "1:5 mW:5" or "1:100 mW:3:log"; got {checks.show(text)}')
    count = checks.integer("N", value(rest[0]) if rest else count, 1, limits.SCAN_POINTS)
    return _written((np.geomspace if is_logarithmic else np.linspace)(ends[0], ends[1], count), unit)


def quantities(option: str, text: str, unit: str, count: int | None = None) -> np.ndarray:
    """A series in SI."""
    with naming(option):
        given = series(text, count)
    return np.array([quantity(option, str(x), unit) for x in given])


def quantity(option: str, text: str, unit: str, line: Any = None) -> float:
    with naming(option):
        number, own_unit = units.split(text)
        if number and not own_unit:
            raise InputError(f"expected a number with a unit like {unit}; got {checks.show(text)}")
        return units.quantity(text, unit, line)


def direction(option: str, text: str | None) -> Any:
    """A name, or three numbers."""
    if text is None or "," not in text:
        return text and text.strip().lower()
    with naming(option):
        return checks.direction("it", _listed(text.strip("[]() ")))


def _together(text: str, form: str) -> list[tuple[str, str]]:
    key, rest = pair("--vary", text, form)
    first, *others = _NEXT_KEY.split(rest)
    return [(key, first.strip()), *[pair("--vary", x, form) for x in others]]


def _joined(groups: list[dict[str, list[Any]]], texts: list[str]) -> dict[Any, list[Any]]:
    """As `scan` and `optimize` take them."""
    keys = [key for text in texts for key, _ in _together(text, "")]
    if len(set(keys)) < len(keys):
        raise InputError(f"each --vary must have a key of its own; got {checks.show(texts)}")
    joined: dict[Any, list[Any]] = {}
    for group in groups:
        if len({len(values) for values in group.values()}) > 1:
            got = ", ".join(f"{len(values)} for {key}" for key, values in group.items())
            raise InputError(f"--vary: keys that move together must have equally many values; got {got}")
        joined |= group if len(group) == 1 else {tuple(group): list(zip(*group.values(), strict=True))}
    return joined


def to_scan(texts: list[str]) -> dict[Any, list[Any]]:
    def values(key: str, text: str) -> list[Any]:
        if len(_split(text, ":")) < 3 and len(_split(text, ",")) < 2:
            examples = '"beam.x.power=1:5 mW:5", or a list, as in "beam.x.power=1,2,5 mW"'
            raise InputError(f"--vary must be KEY=START:STOP:N, as in {examples}; got {checks.show(f'{key}={text}')}")
        with naming(f"--vary {key}"):
            found = series(text)
        counts_atoms = key.endswith(".atoms") and all(isinstance(x, float) for x in found)
        return list(map(round, found)) if counts_atoms else found

    return _joined([{key: values(key, x) for key, x in _together(text, "KEY=START:STOP:N")} for text in texts], texts)


def to_search(texts: list[str]) -> dict[Any, list[Any]]:
    groups, scales = [], []
    for text in texts:
        group, kinds = {}, set()
        for key, span in _together(text, "KEY=LOW:HIGH"):
            if len(parts := _split(span, ":")) < 2 or parts[2:] not in ([], [_LOG]):
                examples = '"beam.x.power=1:5 mW" or "beam.x.power=1:100 mW:log"'
                raise InputError(f"--vary must be KEY=LOW:HIGH, as in {examples}; got {checks.show(text)}")
            with naming(f"--vary {key}"):
                ends, unit, _, is_logarithmic = _span(span)
            group[key] = _written(ends, unit)
            kinds.add(is_logarithmic)
        if len(kinds) > 1:
            raise InputError(
                f"--vary: keys that move together must all be logarithmic, or none; got {checks.show(text)}"
            )
        groups.append(group)
        scales.append([_LOG] * kinds.pop())
    return {keys: ends + scale for (keys, ends), scale in zip(_joined(groups, texts).items(), scales, strict=True)}
