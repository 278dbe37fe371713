"""The picture of a scan: curves for one key, an image for two."""

from typing import Any

import numpy as np

from ..io.columns import Column
from ..utils import checks
from .common import axes, literal, plain_ticks, scaled, scaled_temperatures


def default_column(columns: list[str]) -> str:
    firsts = (name for start in ("flux_per_s:", "fraction:") for name in columns if name.startswith(start))
    return next(firsts, "temperature_z_K")


def column_scale(name: str, values: np.ndarray) -> tuple[float, str]:
    """A factor, and the label that goes with it."""
    column = Column.named(name)
    factor, unit = scaled_temperatures(values) if column.unit == "K" else scaled(values, column.unit)
    return factor, literal(column.title + f" ({unit})" * bool(unit))


def _is_logarithmic(values: Any) -> bool:
    if not isinstance(values, np.ndarray) or len(values) < 3 or values.min() <= 0 or values.max() < 8 * values.min():
        return False
    ordered = np.sort(values)
    even, geometric = (np.diff(x).std() / np.diff(x).mean() for x in (ordered, np.log(ordered)))
    return bool(geometric < even)


def plot_scan(scan: Any, column: str | None, ax: Any) -> Any:
    column = checks.choice("column", column or default_column(scan.columns), scan.columns)
    (factor, label), error_column = column_scale(column, scan[column]), Column.named(column).error
    values, ax = factor * scan[column], axes(ax)
    keys = [next(iter(group)) for group in scan._grid.groups]  # it stands for those that move with it
    ticks: list[Any] = [x if (x := scan.axes[key]).dtype.kind == "f" else [literal(text) for text in x] for key in keys]
    ax.set_xlabel(literal(scan.label(keys[0])))
    is_image = len(keys) == 2 and len(ticks[1]) > 4
    if is_image:
        ax.figure.colorbar(ax.pcolormesh(*ticks, values.T, shading="nearest"), ax=ax, label=label)
        ax.set_ylabel(literal(scan.label(keys[1])))
    else:
        for index in np.ndindex(values.shape[1:]):
            curve = (slice(None), *index)
            others = zip(keys[1:], index, strict=True)
            name = ", ".join(f"{key} = {scan.axes[key][i]} {scan.units[key]}".strip() for key, i in others)
            errors = factor * scan[error_column][curve] if error_column in scan.columns else None
            line = "-" if isinstance(ticks[0], np.ndarray) else ""  # nothing lies between two names
            ax.errorbar(ticks[0], values[curve], errors, fmt=f"o{line}", capsize=2, label=literal(name))
        if 1 < values[0].size <= 12:
            ax.legend(fontsize=8)
        ax.set_ylabel(label)
        ax.grid(True, alpha=0.3)
    for name, places in zip("xy", ticks[: 1 + is_image], strict=False):
        if _is_logarithmic(places):
            ax.set(**{f"{name}scale": "log", f"{name}lim": (places.min() / 1.3, places.max() * 1.3)})
            plain_ticks(getattr(ax, f"{name}axis"))
    return ax.figure
