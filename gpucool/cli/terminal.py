"""Plain output. A user's tags and file names stay text: no markup or control code in them acts."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any


def _visible(text: str) -> str:
    return "".join(x if x.isprintable() else repr(x)[1:-1] for x in text)


def say(*lines: str, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        print(_visible(line).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def table(rows: Iterable[Sequence[str]], narrowest: int = 0) -> int:
    """Returns the first column's width, so that more rows can follow."""
    cells = [[_visible(cell) for cell in row] for row in rows]
    widths = [max(len(row[i]) for row in cells if len(row) > i + 1) for i in range(max(map(len, cells)) - 1)]
    widths[:1] = [max([narrowest, *widths[:1]])]
    say(*["  ".join([*map(str.ljust, row[:-1], widths), row[-1]]).rstrip() for row in cells])
    return widths[0]


def amounts(values: Iterable[float | None], unit: str, errors: Sequence[float | None] = ()) -> str:
    """Numbers, with their errors if all have one, and the prefix that suits the largest."""
    from ..utils.prefixes import prefix_for  # that package loads NumPy, which --help must not wait for

    numbers = list(values)
    if any(x is None for x in numbers):
        return "none"
    factor, prefix = prefix_for(max(abs(x or 0) for x in numbers))
    texts = [f"{(x or 0) * factor:.4g}" for x in numbers]
    if errors and None not in errors:
        texts = [f"{text} +- {float(f'{(x or 0) * factor:.2g}'):g}" for text, x in zip(texts, errors, strict=True)]
    return f"{', '.join(texts)} {prefix}{unit}"


def level_shares(ground: Mapping[Any, float], excited: float | None = None) -> str:
    """The share of each ground F, and perhaps the excited one, in per cent."""
    named = {f"F = {Fraction(F)}": x for F, x in ground.items()} | ({} if excited is None else {"excited": excited})
    return ", ".join(f"{name}: {round(100 * x, 6) + 0:.3g} %" for name, x in named.items())
