"""What a column's heading says: its unit, its quantity and its direction, and what in it is not understood."""

import functools
import re
import unicodedata
from typing import NamedTuple

from .spelling import is_unit, measures, unit_text
from .vocabulary import AXES, GARBLED, GLUED, KINDS, UNSPACED

COORDINATES = ("x", "y", "z", "r", "phi", "s")  # s is the distance along a line
COMPONENTS = ("Bx", "By", "Br", "Bphi", "Bz", "B")

_BRACKETS = re.compile(r"[\[({]((?:[^\[\](){}]|\([+-]?\d+\))*)[\])}]")
_CONDITION = re.compile(r"@\s*[^\s\[(]*|[^\W\d_]+\s*=\s*[^\s\[\](),]+(\s(?:[mcu]?m|m?A|V)\b)?")
_FUNCTION = re.compile(r"\b(re|im|real|imag|abs|norm|mag)\(([^()]*)\)", re.IGNORECASE)
_ARITHMETIC = re.compile(
    r"^\s*-|['′]\s*$|[*^×+]|\bper\b|_per_|\s-\s?B|[a-z]-(\w+\.)?B|\b[xX]\s?(10|0[.,]\d)|\d[eE][+-]?\d|/\s*(\d|I\b)|\bsqrt"
)
_NEGATED = re.compile("minus|neg|inverted|reversed|flipped")
_PREFIX = "(?i:milli|micro|kilo|nano|centi)"
_LOOSE_PREFIX = re.compile(rf"(?<![^\W\d_])({_PREFIX})[\s_-]+(?=(?i:t|g|tesla|gauss|meters?|metres?)(?![^\W_]))")
_BARE_FACTOR = re.compile(r"/\s*(I|\d[\d.eE^+-]*)$|[\[(]\s*([x×*/]\s*\d|10\^|1[eE])[\d.eE^+-]*[\])]$")
_SETTING = re.compile(r"\s*(?!0\.0*1\s*[^\d\s])[\d.]+\s*[^\W\d_eE]")  # "10 G" may be a multiple or a coil's setting
_MODULE = re.compile(r"\b(?:[a-z]\w+\.)+(?=[BHEJDA][a-z]|norm)")  # COMSOL's "comp1.mf."


class Column(NamedTuple):
    text: str  # as it stands in the file
    name: str  # without the unit
    unit: str | None


class Meaning(NamedTuple):
    quantity: str | None  # position, field, size, imaginary, uncertainty or other; None if the heading does not say
    axis: str | None  # x, y, z, r or phi, or "along" the line
    doubt: str | None  # what it seems to say of the direction or the scale, which is not understood
    unknown: tuple[str, ...]  # other words that are not understood
    may_be_path: bool  # "B(x)" and "field along x" may name the path of the scan, not the component
    rescaled: bool = False  # whether the doubt is about a factor or a sign, which no direction settles

    @property
    def role(self) -> str | None:
        axis = self.axis if self.axis in AXES else ""
        return {"position": axis or "s", "field": f"B{axis}"}.get(self.quantity or "")


def _without_markup(text: str) -> str:
    text = re.sub(r"\\(?:math\w+|text\w*|rm|bf|it|vec|left|right|si|unit)\b|\$|</?su[bp]>", "", text)
    text = re.sub(r"(?<=[a-zA-Z|])²", "^2", text)
    text = re.sub(r"\\mu\s*", "u", re.sub(r"\\[,;! ]|~", " ", text))
    if re.search(r"[_^]\{|\\|^\{", text):
        text = text.replace("{", "").replace("}", "")
    return unicodedata.normalize("NFKC", text).replace("\\", "").replace("−", "-").strip()


def _cut(text: str, match: re.Match[str]) -> str:
    return f"{text[: match.start()].rstrip(' /')} {text[match.end() :]}".strip()


def _is_remark(text: str) -> bool:
    """Whether words in brackets are about the quantity, and so no unit."""
    kinds = [_kind(word) for word in _words(text)]
    return bool(kinds) and None not in kinds and not re.search(r"\d", text)


def _in_brackets(bare: str) -> tuple[str, str] | None:
    """The name and the unit of "Bz (mT)", "Bz (mT, measured)" or "Bz [10^-4 T]"."""
    brackets = list(_BRACKETS.finditer(bare))[::-1]
    for match in brackets:
        if is_unit(match[1]):
            return _cut(bare, match), match[1]
        if found := [x for x in re.split(r"\s*[,;]\s*", match[1]) if is_unit(x)]:
            return bare.replace(match[0], match[0].replace(found[0], "")), found[0]
    found_multiple = (x for x in brackets if measures(x[1]) in ("m", "T") and not _SETTING.match(x[1]))
    return next(((_cut(bare, x), x[1]) for x in found_multiple), None)


def _after_the_name(bare: str) -> tuple[str, str] | None:
    """The name and the unit of "Bz/mT", "Bz_mT", "Bz in mT" or "BzmT"."""
    slash = re.search(r"/\s*([^\[\]()]+)$", bare)
    if slash and (measures(slash[1]) or not _is_remark(slash[1])):
        return _cut(bare, slash), slash[1]
    outside = _BRACKETS.sub(lambda x: "(" * len(x[0]), bare)
    for match in list(re.finditer(r"(?:\s+in\s+|\s*[/_,-]\s*|\s+)([^\s_,/(-]+)", outside))[::-1]:
        number = re.search(r"(?:^|[\s_])([\d.]+)$", bare[: match.start()])
        is_word = (match[0] == "_t" and match.start() == 1) or (match[1] == "in" and match.end() < len(bare))
        if is_word or not is_unit(match[1]) or (number and measures(match[1]) == "m"):  # "at 5 mm"
            continue
        # "Scan 2 mT" is in mT, but "Bz 0.1 mT" may be in tenths.
        is_multiple = number and re.fullmatch(r"0\.\d+|10+", number[1])
        return _cut(bare, match), f"({number[1]} {match[1]})" if number and is_multiple else match[1]
    glued = re.fullmatch(r"(B_?[xyzr])([mukn]?[TG])|(B)([muk][TG])|([xyzXYZ])((?i:[cmu]m))", bare)
    if glued:
        name, unit = filter(None, glued.groups())
        return name, unit
    return ("", bare) if len(bare) > 1 and is_unit(bare) else None


@functools.lru_cache(maxsize=1024)
def column(text: str) -> Column:
    bare = _FUNCTION.sub(r"\1 \2 ", _CONDITION.sub("", _without_markup(text[:300]))).strip()
    bare = _LOOSE_PREFIX.sub(r"\1", re.sub(r"\s*\([\s,]*\)", "", bare))
    if _BARE_FACTOR.search(bare) and not _in_brackets(bare):  # as an unknown unit, field_unit="G" would drop it
        return Column(text, bare, None)
    if found := _in_brackets(bare) or _after_the_name(bare):
        return Column(text, found[0], unit_text(found[1]))
    for match in list(_BRACKETS.finditer(bare))[::-1]:
        if measures(match[1]) or not _is_remark(match[1]):
            # Left in its brackets, "(10 G)" is an unknown unit, and is asked about.
            unit = match[0] if _SETTING.match(match[1]) else unit_text(match[1])
            return Column(text, _cut(bare, match), unit or None)
    return Column(text, bare, None)


def _kind(word: str) -> str | None:
    # The narrow kinds come first: "magnetization" is no "magnetic".
    return next((x for x in ("other", *KINDS) if KINDS[x].fullmatch(word)), None)


def _words(name: str) -> list[str]:
    name = UNSPACED.sub(r" \g<0> ", re.sub(r"(?<=\d)[eE](?=[+-]?\d)", "", name))
    name = re.sub(r"(?<=[a-zA-Z])(?=[\u3000-\uffff])|(?<=[\u3000-\uffff])(?=[a-zA-Z])", " ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold().replace("ł", "l")
    name = "".join(unicodedata.normalize("NFD", x)[0] if x < "\u0250" else x for x in name)
    words = []
    for word in re.findall(r"[^\W\d_]+", name):
        glued = None if _kind(word) else GLUED.fullmatch(word)
        words += ["delta" if x == "d" else x for x in glued.groups() if x] if glued else [word]
    return words


def _quantity(kinds: list[str | None], unit: str | None) -> str | None:
    for kind in ("other", "uncertainty", "imaginary"):
        if kind in kinds:
            return kind
    measured = measures(unit)
    if measured is None and kinds[:1] == ["position"] and "component" not in kinds:  # "Distance from the field's zero"
        return "position"
    if measured == "T" or (measured != "m" and ("field" in kinds or "component" in kinds)):
        return "size" if "size" in kinds and not set(kinds) & set(AXES) else "field"
    if "field" in kinds and "position" not in kinds and not set(kinds) & set(AXES):
        return "position" if len(kinds) > 1 else "field"
    if measured == "m" or "position" in kinds:
        return "position"
    if set(kinds) & set(AXES) and set(kinds) <= {*AXES, "versus"}:
        return "position"
    return "other" if measured else None


@functools.lru_cache(maxsize=1024)
def meaning(heading: Column) -> Meaning:
    name = re.sub(r"(?<=[a-z]{2}ed )by (?=\w)", "", _MODULE.sub("", heading.name))  # "measured by" is no By
    name = re.sub(r"\b[dΔ][_ ]?(?=B)", "delta ", name) if re.match(r"[dΔ][_ ]?B", name) else name
    name = re.sub(r"\bB[_ ]?az(?:i|im)?(?![a-z])", "B_phi", name)  # unlike Az, the vector potential
    words = _words(re.sub(r"\|(.*)\|", r"abs \1", name))
    kinds = [_kind(word) for word in words]
    if GARBLED.search(heading.text):
        return Meaning(_quantity([], heading.unit), None, name, (), False)
    quantity = _quantity(kinds, heading.unit)
    # In "By at x", the letter that follows B is the component.
    attached = re.search(r"(?<![^\W\d_])B[_ .-]?[xyzrρφθ]|(?<![^\W\d_])B[_ ]?(phi|theta|rho)", name, re.IGNORECASE)
    subscripts = [b for a, b in zip(words, kinds[1:], strict=False) if a == "b" and b in AXES] if attached else []
    axes = list(dict.fromkeys(subscripts or [x for x in kinds if x in AXES]))
    doubts = [word for word, kind in zip(words, kinds, strict=True) if kind == "direction"]
    # A prefix that is left over belongs to the unit: "Bz_m_T", "Bz milli (T)".
    has_prefix = any(re.fullmatch(_PREFIX, x) for x in words) or bool(
        quantity == "field" and re.search(r"[^\W\d][\s_][mkμ][\s_](?i:t|g|tesla|gauss)$", heading.text)
    )
    rescaled = has_prefix or bool(_ARITHMETIC.search(name)) or any(map(_NEGATED.match, doubts))
    if axes:  # "By (vertical)" is clear, but "Bz reversed" is not
        doubts = [x for x in doubts if _NEGATED.match(x)]
    elif "along" not in kinds and ("component" in kinds or re.search(r"[⊥↑→]|^B[_.]?[a-z]$", name)):
        doubts.append(name)
    if len(axes) > 1 or rescaled or (axes and quantity == "field" and "size" in kinds[:1]):
        doubts.append(name)
    unknown = tuple(word for word, kind in zip(words, kinds, strict=True) if kind is None)
    doubts += [word for word in unknown if set(word) <= set("bxyz")]  # "Bxy"
    may_be_path = not subscripts and "component" not in kinds and ("versus" in kinds or "(" in name)
    axis = axes[0] if axes else "along" if "along" in kinds else None
    return Meaning(quantity, axis, next(iter(doubts), None), unknown, bool(axes) and may_be_path, rescaled)


def role_of(text: str) -> str | None:
    """The coordinate or component that a heading names beyond doubt."""
    said = meaning(column(text))
    return None if said.doubt else said.role
