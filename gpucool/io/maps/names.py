"""What a column's heading says: its unit, its quantity and its direction, and what in it is not understood."""

import functools
import re
import unicodedata
from typing import NamedTuple

from .spelling import is_unit, measures, unit_text
from .vocabulary import AXES, GLUED, KINDS, UNSPACED

COORDINATES = ("x", "y", "z", "r", "phi", "s")  # s is the distance along a line
COMPONENTS = ("Bx", "By", "Br", "Bphi", "Bz", "B")

_BRACKETS = re.compile(r"[\[({]((?:[^\[\](){}]|\([+-]?\d+\))*)[\])}]")
_CONDITION = re.compile(r"@\s*[^\s\[(]*|[^\W\d_]+\s*=\s*[^\s\[\](),]+(\s(?:[mcu]?m|m?A|V)\b)?")
_FUNCTION = re.compile(r"\b(re|im|real|imag|abs|norm|mag)\(([^()]*)\)", re.IGNORECASE)
_ARITHMETIC = re.compile(r"^\s*-|[*^×+]|\s-\s?B|[a-z]-(\w+\.)?B|\b[xX]\s?10|\d[eE][+-]?\d|/\s*\d|\bsqrt")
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

    @property
    def role(self) -> str | None:
        axis = self.axis if self.axis in AXES else ""
        return {"position": axis or "s", "field": f"B{axis}"}.get(self.quantity or "")


def _without_markup(text: str) -> str:
    text = re.sub(r"\\(?:math\w+|text\w*|rm|bf|it|vec|left|right|si|unit)\b|\$|</?su[bp]>", "", text)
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


@functools.lru_cache(maxsize=1024)
def column(text: str) -> Column:
    bare = _FUNCTION.sub(r"\1 \2 ", _CONDITION.sub("", _without_markup(text[:300]))).strip()
    bare = re.sub(r"\s*\([\s,]*\)", "", bare)
    brackets = list(_BRACKETS.finditer(bare))[::-1]
    for match in brackets:
        if (measures(match[1]) in ("m", "T") and not re.match(r"\s*\d+\s*[cm]?m\b", match[1])) or is_unit(match[1]):
            return Column(text, _cut(bare, match), unit_text(match[1]))
        first, *rest = re.split(r"\s*[,;]\s*", match[1])
        if found := [x for x in (first, *rest) if is_unit(x)]:  # "(mT, measured)"
            return Column(text, bare.replace(match[0], match[0].replace(found[0], "")), unit_text(found[0]))
    slash = re.search(r"/\s*([^\[\]()]+)$", bare)
    if slash and (measures(slash[1]) or not _is_remark(slash[1])):
        return Column(text, _cut(bare, slash), unit_text(slash[1]))
    for match in list(re.finditer(r"(?:\s+in\s+|\s*[/_,-]\s*|\s+)([^\s_,/\[\]()-]+)", bare))[::-1]:
        is_value = re.search(r"(?:^|[\s_])[\d.]+$", bare[: match.start()]) and measures(match[1]) == "m"  # "at 5 mm"
        is_word = (match[0] == "_t" and match.start() == 1) or (match[1] == "in" and match.end() < len(bare))
        if is_unit(match[1]) and not is_value and not is_word:
            return Column(text, _cut(bare, match), unit_text(match[1]))
    for match in brackets:
        if measures(match[1]) or not _is_remark(match[1]):
            return Column(text, _cut(bare, match), unit_text(match[1]) or None)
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
    name = _MODULE.sub("", heading.name)
    words = _words(re.sub(r"\|(.*)\|", r"abs \1", name))
    kinds = [_kind(word) for word in words]
    quantity = _quantity(kinds, heading.unit)
    # In "By at x", the letter that follows B is the component.
    attached = re.search(r"(?<![^\W\d_])B[_ .-]?[xyzrρφθ]|(?<![^\W\d_])B[_ ]?(phi|theta|rho)", name, re.IGNORECASE)
    subscripts = [b for a, b in zip(words, kinds[1:], strict=False) if a == "b" and b in AXES] if attached else []
    axes = list(dict.fromkeys(subscripts or [x for x in kinds if x in AXES]))
    doubts = [word for word, kind in zip(words, kinds, strict=True) if kind == "direction"]
    if axes:  # "By (vertical)" is clear, but "Bz reversed" is not
        doubts = [x for x in doubts if re.match("minus|neg|inverted|reversed|flipped", x)]
    elif "along" not in kinds and ("component" in kinds or re.search(r"[⊥↑→]|^B_?[a-z]$", name)):
        doubts.append(name)
    if len(axes) > 1 or _ARITHMETIC.search(name) or (axes and quantity == "field" and "size" in kinds[:1]):
        doubts.append(name)
    unknown = tuple(word for word, kind in zip(words, kinds, strict=True) if kind is None)
    may_be_path = not subscripts and "component" not in kinds and ("versus" in kinds or "(" in name)
    axis = axes[0] if axes else "along" if "along" in kinds else None
    return Meaning(quantity, axis, next(iter(doubts), None), unknown, bool(axes) and may_be_path)


def role_of(text: str) -> str | None:
    """The coordinate or component that a heading names beyond doubt."""
    said = meaning(column(text))
    return None if said.doubt else said.role
