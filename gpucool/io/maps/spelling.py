"""Units as headers and cells spell them, and their factors to SI."""

import functools
import re
from typing import Any

from ...utils import checks
from ...utils.errors import InputError
from .. import units

# Headers use any letter case. Nobody's map is in megametres or megatesla.
_LENGTHS = {x: x for x in ("m", "cm", "mm", "um", "nm", "inch")} | {"in": "inch", "inches": "inch", "zoll": "inch"}
_LENGTHS |= dict.fromkeys(("mil", "mils", "thou"), "0.001 inch")
_LENGTHS |= {"micron": "um", "microns": "um", "м": "m", "см": "cm", "мм": "mm", "米": "m", "厘米": "cm", "毫米": "mm"}
_LENGTHS |= {
    prefix + word: f"{short}m"
    for prefix, short in (("", ""), ("centi", "c"), ("milli", "m"), ("micro", "u"))
    for word in ("meter", "metre", "meters", "metres")
}
_FIELDS = {x.lower(): x for x in ("T", "mT", "uT", "nT", "G", "mG", "kG")}
_FIELDS |= dict.fromkeys(("vs/m^2", "vs/m2", "v.s/m^2", "wb/m^2", "wb/m2", "тл", "特斯拉"), "T")
_FIELDS |= dict.fromkeys(("gs", "gaus", "гс", "高斯"), "G") | {"мтл": "mT", "kgs": "kG", "mgs": "mG"}
_FIELDS |= {"millit": "mT", "microt": "uT", "nanot": "nT", "millig": "mG", "kilog": "kG"}
_PREFIXES = {"": "", "m": "m", "milli": "m", "u": "u", "micro": "u", "nano": "n", "k": "k", "kilo": "k"}
_FIELDS |= {
    prefix + word: short + word[0].upper() for prefix, short in _PREFIXES.items() for word in ("tesla", "gauss")
}
_OTHERS = {"a/m": "A/m", "ka/m": "kA/m", "v/m": "V/m", "oersted": "A/m", "oe": "A/m"}
_SPELLED = _LENGTHS | _FIELDS | _OTHERS
_MULTIPLE = re.compile(r"(?:10\^?\(?([+-]\d\d?)\)?|10\^(\d\d?)|(\d{1,9}(?:\.\d{1,9})?(?:[eE][+-]?\d\d?)?))[\s*]*(\D.*)")


@functools.lru_cache(maxsize=1024)
def unit_text(text: str) -> str:
    """The usual spelling. A multiple such as "10^-4 T" becomes "0.0001 T"."""
    plain = re.split(r"±|\+/?-", units.plain_text(text))[0].strip().removeprefix("in ")
    if (match := _MULTIPLE.fullmatch(plain)) and match[4].lower() in _SPELLED:
        size = float(match[3] or f"1e{match[1] or match[2]}")
        return f"{size!r} {_SPELLED[match[4].lower()]}" if size else plain
    return _SPELLED.get(plain.lower(), plain.lower() if len(plain) > 4 and plain.isalpha() else plain)


def is_unit(text: str) -> bool:
    """Whether it is one of the units that maps are written in, with no multiple."""
    return unit_text(text.strip("[](){}")) in _SPELLED.values()


def _split(unit: str) -> tuple[float, str]:
    match = _MULTIPLE.fullmatch(unit)
    return (float(match[3]), match[4]) if match and match[3] and float(match[3]) else (1.0, unit)


@functools.lru_cache(maxsize=1024)
def measures(unit: str | None) -> str | None:
    """The SI unit "m" or "T"; "other" for a unit of something else, and None for what is no known unit."""
    if not unit:
        return None
    _, name = _split(unit_text(unit))
    if name in _LENGTHS.values() or name in _FIELDS.values():
        return "m" if name in _LENGTHS.values() else "T"
    try:
        dimension = units.parse_unit(name).dimension
    except InputError:
        return None
    return next((si for si in "mT" if units.parse_unit(si).dimension == dimension), "other")


@functools.lru_cache(maxsize=256)
def to_si(name: str, unit: str, si: str) -> float:
    size, bare = _split(unit_text(unit))
    try:
        return size * units.conversion(bare, si)[0]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def factor(stated: str | None, given: Any, si: str) -> float:
    """To SI, from the unit that the file states or else the one that the caller gives."""
    kind, example = ("length", "mm") if si == "m" else ("field", "G")
    option = f"{kind}_unit"
    from_caller = None if given is None else to_si(option, checks.text(option, given), si)
    if stated is None or measures(stated) is None:
        if from_caller is not None:
            return from_caller
        if stated is None:
            raise InputError(f'the file does not state the {kind} unit; give it, as in {option}="{example}"')
        raise InputError(
            f'the file states the unknown unit {checks.show(stated)}; give {option}=, as in "{example}" or '
            f'"0.1 {example}"'
        )
    from_file = to_si("a position column" if si == "m" else "a column of the static field B", stated, si)
    if from_caller is not None and abs(from_caller / from_file - 1) > 1e-9:
        raise InputError(
            f"the file's numbers are in {stated}, but {option} is {given!r}; leave it out, or mend the file"
        )
    return from_file
