"""The picture of a scan: curves for one key, an image for two."""

import re
from typing import Any

import numpy as np

from ..utils import checks
from .common import axes, literal

_NAMES = {"flux_per_s": "flux of {} (atoms/s)", "fraction": "fraction of {}"}


def default_column(columns: list[str]) -> str:
    firsts = (name for start in ("flux_per_s:", "fraction:") for name in columns if name.startswith(start))
    return next(firsts, "temperature_z_K")


def plot_scan(scan: Any, column: str | None, ax: Any) -> Any:
    column = checks.choice("column", column or default_column(scan.columns), scan.columns)
    kind, _, tag = column.partition(":")
    label = literal(_NAMES[kind].format(repr(tag)) if kind in _NAMES else column)
    error_column = {"flux_per_s": f"flux_error_per_s:{tag}", "fraction": f"fraction_error:{tag}"}.get(kind)
    if parts := re.fullmatch(r"(temperature|size|position|velocity)_([xyz])_(K|m|m_per_s)", kind):
        quantity, axis, unit = parts.groups()
        label = literal(f"{quantity}{f' of {tag!r}' * bool(tag)} along {axis} ({unit.replace('_per_', '/')})")
        error_column = column.replace("temperature", "temperature_error", 1) if quantity == "temperature" else None
    values, keys, ax = scan[column], list(scan.axes), axes(ax)
    ticks = [x if x.dtype.kind == "f" else [literal(text) for text in x] for x in scan.axes.values()]
    ax.set_xlabel(literal(scan.label(keys[0])))
    if len(keys) == 2 and len(ticks[1]) > 4:
        ax.figure.colorbar(ax.pcolormesh(*ticks, values.T, shading="nearest"), ax=ax, label=label)
        ax.set_ylabel(literal(scan.label(keys[1])))
        return ax.figure
    for index in np.ndindex(values.shape[1:]):
        curve = (slice(None), *index)
        others = zip(keys[1:], index, strict=True)
        name = ", ".join(f"{key} = {scan.axes[key][i]} {scan.units[key]}".strip() for key, i in others)
        errors = scan[error_column][curve] if error_column else None
        ax.errorbar(ticks[0], values[curve], errors, marker="o", capsize=2, label=literal(name))
    if 1 < values[0].size <= 12:
        ax.legend(fontsize=8)
    ax.set_ylabel(label)
    ax.grid(True, alpha=0.3)
    return ax.figure
