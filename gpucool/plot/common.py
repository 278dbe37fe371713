"""Axes, planes, units and labels that all pictures share."""

import math
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..io import files
from ..utils import checks
from ..utils.errors import InputError

_PLANES = ("XY", "YZ", "ZX", "XZ", "ZY", "YX")
_PREFIXES = {1e9: "n", 1e6: "µ", 1e3: "m", 1.0: "", 1e-3: "k"}
COLOURS = "tab:blue", "tab:orange", "tab:green"  # of x, y and z
_OF_TOTALS = "tab:red", "tab:blue", "tab:green", "tab:orange", "tab:purple", "tab:cyan", "tab:brown", "tab:pink"


def colour_of_total(index: int) -> str:
    """That of a level's F, counted from its lowest."""
    return _OF_TOTALS[index % len(_OF_TOTALS)]


def axes(ax: Any, projection: str | None = None) -> Any:
    return plt.figure(layout="constrained").add_subplot(projection=projection) if ax is None else ax


def finish(ax: Any, show: bool) -> Any:
    if show:
        plt.show()
    return ax


def literal(text: object) -> str:
    """A user's text, which matplotlib must not take for mathematics or leave out of a legend."""
    shown = "".join(x if x.isprintable() else " " for x in str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def scaled(values: Any, unit: str) -> tuple[float, str]:
    """A factor and the unit with the prefix that suits these values."""
    sizes = np.abs(np.asarray(values, float))
    size = sizes[np.isfinite(sizes)].max(initial=0)
    if unit == "T":
        return 1e4, "G"
    if unit not in ("m", "s", "K", "m/s") or not size:
        return 1.0, unit
    factor = next((x for x in _PREFIXES if size * x < 2000 and (x == 1 or unit != "m/s" or size < 0.02)), 1.0)
    factor = max(factor, 1.0)
    return factor, _PREFIXES[factor] + unit


def scaled_temperatures(values: Any) -> tuple[float, str]:
    """Likewise, for the coldest of them, as that is what they are read for."""
    values = np.asarray(values, float)
    known = values[np.isfinite(values) & (values > 0)]
    return scaled(max(4 * np.percentile(known, 10), 2e-6) if len(known) else 0, "K")


def plain_ticks(axis: Any) -> None:
    """On a logarithmic axis: 0.1 and 30, not powers of ten."""
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.12g}" if 1e-4 <= x < 1e7 else f"{x:g}"))
    axis.set_minor_formatter(NullFormatter())
    low, high = sorted(axis.get_view_interval())
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def note(ax: Any, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, color="gray")


def length_unit(space_scale: float) -> str:
    names = {1.0: "m", 100.0: "cm", 1e3: "mm", 1e6: "µm"}
    return names.get(checks.number("space_scale", space_scale, sign="positive"), f"m / {space_scale:g}")


def box(limits: Any, dimensions: int) -> np.ndarray:
    ends = checks.finite("limits", limits, "m")
    if ends.size != 2 * dimensions or (np.diff(ends.reshape(-1, 2)) <= 0).any():
        raise InputError(
            f"limits must be {dimensions} pairs of (min, max), each min below its max; got {checks.show(ends)}"
        )
    return ends.reshape(-1, 2)


def grid_axes(ends: np.ndarray, counts: Any) -> list[np.ndarray]:
    counts = list(counts) if np.ndim(counts) else [counts] * len(ends)
    if len(counts) != len(ends):
        raise InputError(f"Npoints must be one number or {len(ends)}; got {checks.show(counts)}")
    counts = [checks.integer("Npoints", n, 2) for n in counts]
    checks.integer("the product of Npoints", math.prod(counts), 2, 20_000_000)
    return [np.linspace(low, high, n) for (low, high), n in zip(ends, counts, strict=True)]


class Plane(NamedTuple):
    """The lab axes that run across, up, and out of a picture."""

    across: int
    up: int
    out: int

    @staticmethod
    def named(name: str) -> "Plane":
        across, up = map("XYZ".index, checks.choice("plane", str(name).upper(), _PLANES))
        return Plane(across, up, 3 - across - up)

    def points(self, across: np.ndarray, up: np.ndarray, cut: float) -> np.ndarray:
        """(len(up), len(across), 3)"""
        points = np.full((len(up), len(across), 3), checks.number("cut", cut))
        points[..., self.across], points[..., self.up] = across, up[:, None]
        return points

    def label(self, ax: Any, unit: str, prefix: str = "") -> None:
        ax.set_xlabel(f"{prefix}{'xyz'[self.across]} ({unit})")
        ax.set_ylabel(f"{prefix}{'xyz'[self.up]} ({unit})")


def label_3d(ax: Any, unit: str, prefix: str = "") -> None:
    ax.set(**{f"{axis}label": f"{prefix}{axis} ({unit})" for axis in "xyz"})
    ax.locator_params(nbins=3)
    ax.tick_params(labelsize=8)
    ax.set_box_aspect((1, 1, 1), zoom=0.85)


def line(start: Any, stop: Any, count: int) -> tuple[np.ndarray, np.ndarray, str]:
    """Points from start to stop, a coordinate for each, and its name."""
    start, stop = checks.vector("start", start), checks.vector("stop", stop)
    points = np.linspace(start, stop, checks.integer("Npoints", count, 2, 20_000_000))
    moving = np.flatnonzero(start != stop)
    if len(moving) == 1:
        return points, points[:, moving[0]], "xyz"[moving[0]]
    return points, np.linalg.norm(points - start, axis=1), "distance along the line"


def save_figure(figure: Any, path: Any, force: bool) -> None:
    kind = picture_format(path)
    with files.atomic(path, force) as scratch:
        figure.savefig(scratch, format=kind, dpi=120)
    plt.close(figure)


def picture_format(path: Any) -> str:
    suffix = files.as_path(path).suffix.lower().lstrip(".")
    return checks.choice("kind of picture file", suffix, ("png", "pdf", "svg", "jpg", "jpeg"))
