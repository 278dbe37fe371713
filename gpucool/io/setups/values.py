"""Values in a setup file, read and written side by side: quantities, waveforms, combs, polarizations."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...atoms.transitions import AtomicTransition
from ...environment.lasers import polarization
from ...environment.waveforms import Modulation, Ramp, Waveform, WeightedSum
from ...simulation.couplings import Comb
from ...utils import checks, limits
from ...utils.errors import InputError, UnknownNameError
from .. import units

_POLARIZATIONS = {
    "R": polarization.CircularRight,
    "L": polarization.CircularLeft,
    "H": polarization.Horizontal,
    "V": polarization.Vertical,
}
_LONG_NAMES = {"right": "R", "left": "L", "horizontal": "H", "vertical": "V"}


class Unsavable(InputError):
    """Code has no form in a setup file."""


class Section:
    """One table of a setup file. Every error that arises inside it gets its place."""

    def __init__(self, data: Any, where: str, line: AtomicTransition | None = None) -> None:
        self.where, self.line = where, line  # `line` gives Gamma and Isat their values
        with self.at():
            self.data: dict[str, Any] = checks.instance("this", data, dict, "a table of keys and values")

    def place(self, key: str = "") -> str:
        return f"{self.where}{'' if self.where.endswith(' ') or not key else '.'}{key}".rstrip(": ")

    @contextlib.contextmanager
    def at(self, key: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not hasattr(error, "placed"):
                error.args, error.placed = (f"{self.place(key)}: {error}",), True  # type: ignore[attr-defined]
            raise

    def allow(self, keys: Iterable[str], required: Iterable[str] = ()) -> None:
        keys = dict.fromkeys([*required, *keys])
        with self.at():
            for key in self.data:
                checks.choice("key", key, keys)
            if missing := [key for key in required if key not in self.data]:
                raise UnknownNameError(f"expected the key {missing[0]!r}; got only {checks.show(list(self.data))}")

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def child(self, key: str) -> "Section":
        return Section(self.data.get(key, {}), self.place(key), self.line)

    def children(self, key: str, limit: int) -> list["Section"]:
        given = self.data.get(key, [])
        with self.at(key):
            given = [given] if isinstance(given, dict) else checks.instance("this", given, list, f"[[{key}]] tables")
            limits.enforce(f"{key} tables", len(given), limit)
        names = [x.get("tag") if isinstance(x, dict) else None for x in given]
        return [
            Section(
                x,
                self.place(f"{key}.{name[:50] if isinstance(name, str) and name.isprintable() else i}"),
                self.line,
            )
            for i, (x, name) in enumerate(zip(given, names, strict=True))
        ]

    def plain(self, key: str, default: Any = None) -> Any:
        """A value with no unit. A whole number may be in quotes, as the largest seeds must be."""
        value = self.data.get(key, default)
        return int(value) if isinstance(value, str) and re.fullmatch("[0-9]{1,20}", value) else value

    def word(self, key: str, valid: Iterable[str], default: str | None = None) -> str:
        """One of the valid words, in any letter case."""
        value, spelled = self.data.get(key, default), {x.lower(): x for x in valid}
        with self.at(key):
            return spelled.get(str(value).strip().lower()) or checks.choice(key, value, spelled.values())

    def value(self, key: str, unit: str, default: Any = None) -> Any:
        """A quantity, a list of them, or a waveform, in SI."""
        if key not in self.data:
            return default
        with self.at(key):
            return self._convert(self.data[key], unit, key)

    def _convert(self, given: Any, unit: str, key: str) -> Any:
        if isinstance(given, list):
            return [self._convert(x, unit, key) for x in given]
        if isinstance(given, dict):
            return _waveform(Section(given, self.place(key), self.line), unit)
        return units.quantity(given, unit, self.line, self.place(key))


def _waveform(table: Section, unit: str) -> Waveform:
    with table.at():
        if "modulation" in table:
            table.allow(["phase"], ["modulation", "mean", "amplitude", "frequency"])
            shape, frequency = (
                table.word("modulation", ("sine", "triangle", "sawtooth")),
                table.value("frequency", "Hz"),
            )
            mean, amplitude = table.value("mean", unit), table.value("amplitude", unit)
            return Modulation(mean, amplitude, frequency, shape, table.value("phase", "rad", 0.0))
        if "sum" in table:
            table.allow([], ["sum", "weights", "offset"])
            terms = tuple(_waveform(x, unit) for x in table.children("sum", 3))
            if not terms or any(np.ndim(term(0.0)) for term in terms):
                raise InputError("sum must hold one to three waveforms of numbers")
            weights = checks.vector("weights", table.value("weights", ""), size=len(terms))
            return WeightedSum(checks.number("offset", table.value("offset", unit)), tuple(weights.tolist()), terms)
        table.allow(["ramp", "modulation"], ["times", "values"])
        kind = table.word("ramp", ("linear", "exponential", "step"), "linear")
        return Ramp(table.value("times", "s"), table.value("values", unit), kind)


def write_value(value: Any, unit: str) -> Any:
    """With every digit, so that reading it gives the same number."""
    if isinstance(value, Ramp):
        return {
            "ramp": value.kind,
            "times": write_value(value.times, "s"),
            "values": write_value(value.values, unit),
        }
    if isinstance(value, Modulation):
        parts = {"mean": unit, "amplitude": unit, "frequency": "Hz", "phase": "rad"}
        return {"modulation": value.shape} | {k: write_value(getattr(value, k), x) for k, x in parts.items()}
    if isinstance(value, WeightedSum):
        terms, offset = write_value(value.terms, unit), write_value(value.offset, unit)
        return {"sum": terms, "weights": list(value.weights), "offset": offset}
    if isinstance(value, Waveform):
        raise Unsavable(f"the waveform {type(value).__name__} is code, which a setup file cannot hold")
    if isinstance(value, list | tuple) or np.ndim(value):
        return [write_value(x, unit) for x in value]
    return f"{float(value)!r} {unit}" if unit and value else float(value)


def read_detuning(table: Section) -> Any:
    given = table.data["detuning"]
    if not isinstance(given, dict) or not given.keys() & {"lines", "start", "stop", "detunings"}:
        return table.value("detuning", "rad/s")
    comb = table.child("detuning")
    comb.allow(["weights", "offset", "scale"], ["detunings"] if "detunings" in comb else ["start", "stop", "lines"])
    with comb.at():
        if "detunings" in comb:
            lines = comb.value("detunings", "rad/s")
        else:
            count = checks.integer("lines", comb.plain("lines"), 1)
            limits.enforce("comb lines", count, limits.COMB_LINES)
            start, stop = (checks.number(key, comb.value(key, "rad/s")) for key in ("start", "stop"))
            lines = np.linspace(start, stop, count)
        return Comb(lines, comb.value("weights", ""), comb.value("offset", "rad/s", 0.0), comb.value("scale", "", 1.0))


def write_detuning(detuning: Any) -> Any:
    if not isinstance(detuning, Comb):
        return write_value(detuning, "rad/s")
    parts = {"detunings": "rad/s", "weights": "", "offset": "rad/s", "scale": ""}
    return {key: write_value(getattr(detuning, key), unit) for key, unit in parts.items()}


def read_polarization(table: Section) -> polarization.Polarization:
    given = table.data["polarization"]
    with table.at("polarization"):
        if isinstance(given, list):
            return polarization.Vector(given)
        if isinstance(given, dict):
            linear = table.child("polarization")
            linear.allow([], ["angle"])
            return polarization.Linear(linear.value("angle", "rad"))
        name = table.word("polarization", [*_POLARIZATIONS, *_LONG_NAMES])
        return _POLARIZATIONS[_LONG_NAMES.get(name, name)]()


def write_polarization(value: polarization.Polarization) -> Any:
    if type(value) is polarization.Linear:
        return {"angle": write_value(value.angle, "rad")}
    return next((name for name, kind in _POLARIZATIONS.items() if type(value) is kind), value.vector.tolist())
