"""The ranges of a search, as a unit cube."""

import contextlib
import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...io import scan_file, units
from ...io.setups.document import Document
from ...io.varied import Builder, by_key, check_keys
from ...utils import checks, limits
from ...utils.errors import InputError

_DIGITS = 4  # of a range, to which values are rounded so that they can be typed


@dataclasses.dataclass
class Range:
    """A key's. `first` lies at 0 and `last` at 1."""

    key: str
    first: float
    last: float
    unit: str
    is_logarithmic: bool
    is_whole: bool = False

    @staticmethod
    def of(key: str, ends: list[Any], is_logarithmic: bool) -> "Range":
        name = f"the range of {key!r}"
        numbers, unit = scan_file.axis(ends)
        if any(isinstance(x, str) for x in numbers):
            raise InputError(f"{name} must be two numbers with the same unit; got {checks.show(ends)}")
        first, last = checks.finite(name, numbers).tolist()
        if first == last:
            raise InputError(f"{name} must have two different ends; got {checks.show(ends)}")
        if is_logarithmic and first * last <= 0:
            raise InputError(f"{name} is logarithmic, so its ends must have one sign; got {checks.show(ends)}")
        return Range(key, first, last, unit, is_logarithmic)

    def at(self, fraction: float) -> float:
        if self.is_logarithmic:
            value = self.first * (self.last / self.first) ** fraction
            span = abs(value * math.log(self.last / self.first))
        else:
            value, span = self.first + (self.last - self.first) * fraction, abs(self.last - self.first)
        value = round(float(value), _DIGITS - math.ceil(math.log10(span))) + 0.0
        value = min(max(value, min(self.first, self.last)), max(self.first, self.last))
        return round(value) if self.is_whole else value

    def fraction(self, value: float) -> float:
        if self.is_logarithmic:
            return (
                math.log(value / self.first) / math.log(self.last / self.first) if value * self.first > 0 else math.nan
            )
        return (value - self.first) / (self.last - self.first)

    def written(self, value: float) -> Any:
        """As in a setup file."""
        return f"{value!r} {self.unit}" if self.unit else value

    def own(self, document: Document) -> float:
        """The fraction at which the setup's own value lies; NaN if that is not known."""
        with contextlib.suppress(InputError, TypeError, IndexError):
            given = document.values_at(self.key)[0]
            number, unit = units.split(given) if isinstance(given, str) else (given, "")
            factor, offset = units.conversion(unit, self.unit) if unit or number else (1.0, 0.0)
            return self.fraction(float(number) * factor + offset)
        return math.nan


class Space:
    """Each axis is a group of keys that move together."""

    def __init__(self, vary: Any) -> None:
        check_keys(vary, "a search")
        limits.enforce("keys to search", len(vary), limits.SEARCH_KEYS)
        self.groups = [_group(together, ends) for together, ends in vary.items()]
        self.ranges = [x for group in self.groups for x in group]

    def values(self, place: np.ndarray) -> dict[str, float]:
        return {x.key: x.at(fraction) for group, fraction in zip(self.groups, place, strict=True) for x in group}

    def place(self, values: Mapping[str, float]) -> np.ndarray:
        return np.array([x.fraction(values[x.key]) for x, *_ in self.groups])

    def written(self, values: Mapping[str, float]) -> dict[str, Any]:
        return {x.key: x.written(values[x.key]) for x in self.ranges}

    def start(self, document: Document | None) -> np.ndarray:
        """The setup's own values, where they are in range, and else the middle."""
        own = np.array([x.own(document) if document else math.nan for x, *_ in self.groups])
        return np.where((own >= 0) & (own <= 1), own, 0.5)

    def check(self, build: Builder) -> None:
        """Each end must give a setup, with the other keys at their start. Keys that count things show here."""
        for x in self.ranges:
            x.is_whole = bool(build.document) and not x.unit and _counts_things(build, x)
        start = self.start(build.document)
        for axis in range(len(self.groups)):
            for end in (0.0, 1.0):
                build(self.written(self.values(np.where(np.arange(len(start)) == axis, end, start))))


def _counts_things(build: Builder, span: Range) -> bool:
    """As the lines of a comb do."""
    try:
        build({span.key: span.at(0.5) // 1 + 0.5})
    except InputError as error:
        return "whole number" in str(error)
    return False


def _group(together: Any, ends: Any) -> list[Range]:
    given = list(ends) if isinstance(ends, list | tuple | np.ndarray) else []
    is_logarithmic = len(given) == 3 and isinstance(given[2], str) and given[2] == "log"
    if len(given) != 2 + is_logarithmic:
        wanted = '(low, high) or (low, high, "log")'
        raise InputError(f"the range of {checks.show(together)} must be {wanted}; got {checks.show(ends)}")
    return [Range.of(key, two, is_logarithmic) for key, two in by_key(together, given[:2]).items()]
