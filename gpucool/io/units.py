"""Quantities written as text, such as "30 G/cm". The number is read here; only the unit goes to Pint."""

import functools
import json
import math
import re
import unicodedata
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from gpucool_backends.cache import cached

from ..atoms.transitions import AtomicTransition
from ..utils import checks, limits
from ..utils.errors import InputError, warn

_DEFINITIONS = Path(__file__).with_name("units.txt")
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?|[+-]?inf)\s*(.*)", re.ASCII | re.DOTALL)
_FACTOR = re.compile(r"\s*([*/.]?)\s*([A-Za-z_]+)(?:(?:\^|\*\*)?(-?[1-4]))?", re.ASCII)
_SPELLINGS = {"μ": "u", "Μ": "u", "°C": "degC", "°": "deg", "Γ": "Gamma", "−": "-", "–": "-", "·": "*", "⋅": "*"}
_COMMON = (
    *(
        "m",
        "cm",
        "mm",
        "um",
        "nm",
        "s",
        "ms",
        "us",
        "ns",
        "T",
        "mT",
        "G",
        "gauss",
        "G/cm",
        "T/m",
        "W",
        "mW",
        "uW",
    ),
    *(
        "K",
        "mK",
        "uK",
        "degC",
        "Hz",
        "kHz",
        "MHz",
        "GHz",
        "Gamma",
        "rad/s",
        "Isat",
        "mW/cm^2",
        "m/s",
        "deg",
        "rad",
    ),
    *("A", "A/m", "Pa", "mbar", "Torr", "N", "u"),
)
# Where a bare number could mean two things, what to write instead.
_AMBIGUOUS = {
    "rad/s": '"-1 Gamma", "-28.9 MHz" or "2e8 rad/s"',
    "Hz": '"50 kHz"',
    "rad": '"45 deg" or "0.3 rad"',
}


class Unit(NamedTuple):
    factor: float
    offset: float
    dimension: str


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(str(_DEFINITIONS))


def _measure(expression: str) -> bytes:
    registry = _registry()
    zero, one = (registry.Quantity(x, registry.parse_units(expression)).to_root_units() for x in (0.0, 1.0))
    dimension = str(sorted((name, int(power)) for name, power in one.dimensionality.items()))
    return json.dumps([one.magnitude - zero.magnitude, zero.magnitude, dimension]).encode()


def plain_text(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip()
    for fancy, plain in _SPELLINGS.items():
        text = text.replace(fancy, plain)
    return text


@functools.lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit:
    limits.enforce("characters in a unit", len(text), limits.UNIT_CHARACTERS)
    # Only names with small powers get through, so Pint never evaluates a user's arithmetic.
    rest, expression = re.sub(r"^(1|atoms?)\s*(?=/)", "", plain_text(text)), "1"
    while match := _FACTOR.match(rest):
        expression += f" {'/' if match[1] == '/' else '*'} {match[2]} ** {match[3] or 1}"
        rest = rest[match.end() :]
    if not rest and expression != "1":
        expression = expression.removeprefix("1 * ").removesuffix(" ** 1")
        try:  # importing Pint takes longer than the rest of a short run, so its answers are kept
            return Unit(
                *json.loads(
                    cached("units", _DEFINITIONS.read_bytes() + expression.encode(), lambda: _measure(expression))
                )
            )
        except Exception:  # Pint has many kinds of error, and all mean the same here
            pass
    hint = "Write one number, with a decimal point, and a unit" if re.match(r"[\d,*/(^+-]", rest) else ""
    raise InputError(f"unknown unit {checks.show(text)}. {hint or checks.suggestion(text, _COMMON)}")


def conversion(given: str, wanted: str, line: AtomicTransition | None = None) -> tuple[float, float]:
    """The factor and offset from one unit to an SI one. `line` gives Gamma and Isat their values."""
    if given == wanted:
        return 1.0, 0.0
    source, target = parse_unit(given), parse_unit(wanted)
    bridges = {("Hz", "rad/s"): 2 * math.pi, ("rad/s", "Hz"): 0.5 / math.pi, ("Hz", "1/s"): 1.0}
    if line is not None:
        bridges |= {("Gamma", "rad/s"): line.Gamma, ("Isat", "W/m^2"): line.Isat}
    for (start, end), value in {(wanted, wanted): 1.0, **bridges}.items():
        if end == wanted and parse_unit(start).dimension == source.dimension:
            ratio = source.factor / parse_unit(start).factor
            short = float(f"{ratio:.12g}")  # a prefix should be an exact power of ten
            return value * (short if abs(short / ratio - 1) < 1e-13 else ratio), source.offset / target.factor
    if source.dimension in (parse_unit("Gamma").dimension, parse_unit("Isat").dimension) and line is None:
        raise InputError(f"expected a unit like {wanted}; got {given!r}, which needs a transition")
    example = f", as in {_AMBIGUOUS[wanted]}" if wanted in _AMBIGUOUS else ""
    raise InputError(f"expected a unit like {wanted}{example}; got {checks.show(given)}")


def split(text: str) -> tuple[Decimal, str]:
    """The number and the unit, which may be empty."""
    limits.enforce("characters in a quantity", len(text), limits.UNIT_CHARACTERS + 40)
    match = _QUANTITY.fullmatch(plain_text(text))
    if not match:
        raise InputError(f'expected a number and a unit, as in "22 mm"; got {checks.show(text)}')
    return Decimal(match[1]), match[2]


def quantity(value: Any, unit: str, line: AtomicTransition | None = None, where: str = "") -> float:
    """A number or a text, in the SI `unit` ("" for a pure number)."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(f"expected a number{f' with a unit like {unit}' if unit else ''}; got {checks.show(value)}")
    number, given = split(value) if isinstance(value, str) else (Decimal(value), "")
    if given and not unit:
        raise InputError(f"expected a pure number; got {checks.show(value)}")
    if given:
        factor, offset = conversion(given, unit, line)
        return float(number * Decimal(repr(factor))) + offset
    if unit and number.is_finite() and number:
        if unit in _AMBIGUOUS:
            raise InputError(f"a bare number is ambiguous: expected a unit, as in {_AMBIGUOUS[unit]}; got {value!r}")
        warn(f"{where}: {checks.show(value)} has no unit, and is taken to be in {unit}")
    return float(number)
