"""Refuses rows that are not one scan of signed values: signs that stand apart, and scans that are stacked."""

import itertools
import re
from collections.abc import Collection, Sequence

import numpy as np

from ...utils import checks
from ...utils.errors import InputError
from .names import COMPONENTS, Column, column, role_of
from .spelling import is_unit, measures, to_si
from .table import Remark, TextTable

_SIGN_NAME = re.compile(r"(?<![a-z])(sign|sgn|vorzeichen|signe|polarit\w+|polung|n/s)(?![a-z])", re.IGNORECASE)
_POLE_NAME = re.compile(r"\b(pol[eo]?|dir|direction|richtung)\b", re.IGNORECASE)
_CURRENT_NAME = re.compile(r"I|(?i:(coil[ _]?)?(current|strom|courant))")
_SAME_CURRENT = 0.05  # of the largest: a supply's read-back wanders
_SHORTEST_SCAN = 3
_SAWTOOTH = 1.5  # how much more the merged field goes up and down than the scans do, each by itself
_SPLIT = "Keep one scan in a file, or put the scans side by side and pick one with columns="
_OVERRIDE = "If that column does not bear on the field, name the others with a dict in columns="


def refuse_signs(table: TextTable, headings: Sequence[Column]) -> None:
    """A column of dashes under "note" holds no signs; one without a name may."""
    for i in sorted({*table.signs, *range(len(headings))}):
        name, marks = headings[i].text if i < len(headings) else "", table.signs.get(i, set())
        is_named = _SIGN_NAME.fullmatch(name) or (marks and (_SIGN_NAME.search(name) or _POLE_NAME.search(name)))
        if marks != {"+"} and (is_named or len(marks) > 1 or (marks and not name)):
            raise InputError(
                f"column {i} {checks.show(name or sorted(marks))} seems to hold signs or poles apart from their "
                f"numbers; write each sign in its number, as in -200. {_OVERRIDE}"
            )


def is_current(heading: Column) -> bool:
    if heading.unit:
        return heading.unit in ("A", "mA", "kA", "amps", "ampere")
    return bool(_CURRENT_NAME.fullmatch(heading.name))


def refuse_currents(heading: Column, values: np.ndarray) -> None:
    values = values[np.isfinite(values)]
    if len(values) and np.ptp(values) > _SAME_CURRENT * np.abs(values).max():
        raise InputError(
            f"expected a field at one current; got {heading.text!r} from {values.min():g} to {values.max():g}. "
            f"{_SPLIT}. {_OVERRIDE}"
        )


def refuse_new_headers(remarks: Sequence[Remark], roles: Collection[str], factors: dict[str, set[float]]) -> None:
    """`factors` has those to "m" and to "T" that the rows are read with."""
    for remark in remarks:
        names = [x.strip() for x in re.split(r"[,;\t|:]|\s{2,}", remark.text.lstrip(' \t"%#!/'))]
        found = re.findall(r"(?:[\[(/_]|\bin )\s*([^\W\d_]+)(?![^\W_]|/)", remark.text)
        found += [column(x).unit or x for x in names if not re.search(r"\d", x)]
        units = [(x, si) for x in found if is_unit(x) and x != "in" and (si := measures(x)) in factors]
        other = [x for x, si in units if to_si("a comment", x, str(si)) not in factors[str(si)]]
        parts = {role_of(x) for x in names} & set(COMPONENTS) - {"B"}
        if other or (len(names) > 1 and "B" not in roles and parts and not parts & set(roles)):
            raise InputError(
                f"line {remark.line}: the comment {checks.show(remark.text)} gives the rows below it another unit or "
                f"component than those above. {_SPLIT}; or remove the comment, if it is no header"
            )


def _is_monotonic(x: np.ndarray) -> bool:
    return bool((np.diff(x) >= 0).all() or (np.diff(x) <= 0).all())


def refuse_parted_scans(remarks: Sequence[Remark], places: Sequence[np.ndarray]) -> None:
    """Along a line, rows that start anew after a comment are another scan."""
    varying = [x for x in places if np.ptp(x) > 0] if remarks else []
    if len(varying) != 1:
        return
    starts = {x.rows_above: x for x in remarks if x.rows_above}
    blocks = np.split(varying[0], list(starts))
    for remark, (a, b) in zip(starts.values(), itertools.pairwise(blocks), strict=True):
        overlap = max(a.min(), b.min()) < min(a.max(), b.max())
        if overlap and _is_monotonic(a) and _is_monotonic(b) and not np.isin(b, a).all():
            raise InputError(
                f"line {remark.line}: a second scan over the same stretch starts below {checks.show(remark.text)}. "
                f"{_SPLIT}; or remove the comment, if they are one scan"
            )


def refuse_sawtooth(place: np.ndarray, parts: Sequence[np.ndarray]) -> None:
    """Sorting the shuffled rows of one scan smooths them; sorting several scans makes them rough."""
    steps, joins, start = np.sign(np.diff(place)), [], 0
    for turn in map(int, np.flatnonzero(np.diff(steps)) + 1):
        if turn > start:
            if turn - start + 1 < _SHORTEST_SCAN:
                return
            joins.append(turn)
            start = turn + 1
    if not joins or len(place) - start < _SHORTEST_SCAN:
        return
    order = np.argsort(place, kind="stable")
    apart = sum(np.abs(np.delete(np.diff(x), joins)).sum() for x in parts)
    if sum(np.abs(np.diff(x[order])).sum() for x in parts) > _SAWTOOTH * apart:
        raise InputError(
            f"the rows hold {len(joins) + 1} scans over the same stretch, whose fields differ. {_SPLIT}; or sort the "
            "rows by position, if they are one scan"
        )
