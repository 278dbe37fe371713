"""The sheet of a result. Its cost does not grow with the atoms, but for its histograms."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import PowerNorm

from gpucool_backends.base import to_host

from ..atoms.levels import fraction
from ..simulation.result import Result
from ..utils import checks
from .common import COLOURS, colour_of_total, literal, scaled

_MOST_LINES = 100
_MOST_TIMES = 2000


class _Sheet:
    def __init__(self, result: Result, tag: str | None) -> None:
        self.result, self.tag = result, tag
        self.every = len(result.t) // _MOST_TIMES + 1
        factor, unit = scaled(result.t, "s")
        self.t, self.t_label = result.t[:: self.every] * factor, f"t ({unit})"
        self.style = {"marker": "o"} if len(self.t) == 1 else {}

    @cached_property
    def tracks(self) -> np.ndarray:
        return to_host(self.result._trajectories(_MOST_LINES))[..., :: self.every]

    @cached_property
    def axis(self) -> int:
        """The one along which the atoms travel most; z unless another clearly wins."""
        travel = np.nansum(np.abs(np.diff(self.tracks[:, :3], axis=2)), axis=(0, 2))
        return int(np.argmax(travel * [1, 1, 1.5])) if travel.any() else 2

    def _lines(self, ax: Any, across: Any, row: int, unit: str, title: str) -> None:
        factor, unit = scaled(self.tracks[:, row], unit)
        if len(self.tracks):
            alpha = max(0.35, len(self.tracks) ** -0.3)
            ax.plot(across, self.tracks[:, row].T * factor, color="C0", lw=0.8, alpha=alpha, **self.style)
        else:
            _note(ax, "no trajectory was kept")
        name = "xyz"[row % 3] if row < 3 else f"v{'xyz'[row % 3]}"
        ax.set(ylabel=f"{name} ({unit})", title=f"{title}: {len(self.tracks)} of {self.result.atoms:,} atoms")

    def trajectories(self, ax: Any) -> None:
        self._lines(ax, self.t, self.axis, "m", "Trajectories")
        ax.set_xlabel(self.t_label)

    def phase_space(self, ax: Any) -> None:
        factor, unit = scaled(self.tracks[:, self.axis], "m")
        self._lines(ax, self.tracks[:, self.axis].T * factor, self.axis + 3, "m/s", "Phase space")
        ax.set_xlabel(f"{'xyz'[self.axis]} ({unit})")

    def temperature(self, ax: Any) -> None:
        values = self.result.temperature[:: self.every]
        positive = values[values > 0]
        factor, unit = scaled(np.median(positive) if len(positive) else 0, "K")
        for name, colour, column in zip("xyz", COLOURS, values.T, strict=True):
            ax.plot(self.t, column * factor, color=colour, label=name, **self.style)
        if len(positive) and positive.max() > 30 * np.percentile(positive, 10):
            ax.set_yscale("log", nonpositive="mask")
        else:
            ax.set_ylim(bottom=0)
        ax.set(xlabel=self.t_label, ylabel=f"temperature ({unit})", title="Temperature of the running atoms")
        ax.legend(title="along", fontsize=8)

    def count(self, ax: Any) -> None:
        ax.plot(self.t, self.result.count[:: self.every], color="black", **self.style)
        ax.set(
            xlabel=self.t_label,
            ylabel="atoms",
            title="Running atoms",
            ylim=(0, 1.05 * max(self.result.atoms, 1)),
        )

    @cached_property
    def chosen(self) -> tuple[np.ndarray, str]:
        tag = self.tag or ("running" if self.result._number("running") else "stopped")
        positions = to_host(self.result._arrays["y_last"][:, :3][self.result._flat_mask(tag)])
        return positions[np.isfinite(positions[:, 0] + positions[:, 1] + positions[:, 2])], tag

    def cloud(self, ax: Any, across: int = 0, up: int = 2) -> None:
        positions, tag = self.chosen
        ax.set_title(f"Last positions: {len(positions):,} {literal(tag)}")
        if not len(positions):
            _note(ax, "no such atom")
            return
        # A few strays must not shrink the cloud to a dot.
        ends = np.percentile(positions[:: len(positions) // 50_000 + 1, [across, up]], [1, 99], axis=0).T
        spans = np.diff(ends)
        spans = np.maximum(spans, spans.max() / 20 or 1e-4)
        same = spans.max() < 6 * spans.min()
        ends = ends.mean(axis=1, keepdims=True) + 0.75 * (spans.max() if same else spans) * np.array([-1, 1])
        bins = int(np.clip(2.5 * len(positions) ** 0.35, 15, 150))
        counts = np.histogram2d(positions[:, across], positions[:, up], bins, ends)[0]
        factor, unit = scaled(ends, "m")
        density = counts.T / np.prod(np.diff(ends) * factor / bins)
        style = {"origin": "lower", "cmap": "magma", "norm": PowerNorm(0.7, 0), "aspect": "auto"}
        ax.figure.colorbar(ax.imshow(density, extent=ends.ravel() * factor, **style), ax=ax, label=f"atoms per {unit}²")
        ax.set(xlabel=f"{'xyz'[across]} ({unit})", ylabel=f"{'xyz'[up]} ({unit})")

    def populations(self, ax: Any) -> None:
        *ground, (_, excited) = self.result.populations.items()
        for i, (F, share) in enumerate(ground):
            label = f"F = {fraction(F)}"
            ax.plot(self.t, 100 * share[:: self.every], color=colour_of_total(i), label=label, **self.style)
        ax.plot(self.t, 100 * excited[:: self.every], color="black", label="excited", **self.style)
        ax.set(xlabel=self.t_label, ylabel="share (%)", title="Populations of the running atoms", ylim=(-2, 102))
        ax.legend(fontsize=8)

    def _by_last_level(self, atoms: int) -> Iterator[tuple[np.ndarray, dict[str, str]]]:
        """For each ground F: which of the first atoms end in it, and its style."""
        last = self.result.sublevels[:, 0][to_host(self.result._arrays["level"][:atoms])]
        for i, F in enumerate(self.result._info.inner.totals):
            yield last == F, {"color": colour_of_total(i), "label": f"F = {fraction(F)}"}

    def paths_by_level(self, ax: Any) -> None:
        """A slower loses atoms where their paths leave the others."""
        places, speeds = self.tracks[:, self.axis], self.tracks[:, self.axis + 3]
        (across, length), (up, speed), name = scaled(places, "m"), scaled(speeds, "m/s"), "xyz"[self.axis]
        for chosen, style in self._by_last_level(len(self.tracks)):
            lines = places[chosen].T * across, speeds[chosen].T * up
            rare_on_top = 2 - chosen.sum() / _MOST_LINES
            ax.plot(*lines, color=style["color"], lw=0.8, alpha=0.6, zorder=rare_on_top, **self.style)
            ax.plot([], [], **style)
        if not len(self.tracks):
            _note(ax, "no trajectory was kept")
        ax.set(xlabel=f"{name} ({length})", ylabel=f"v{name} ({speed})", title="Phase space, by last level")
        ax.legend(fontsize=8, loc="lower left")

    def speeds_by_level(self, ax: Any) -> None:
        speeds = to_host(self.result._arrays["y_last"][:, self.axis + 3])
        shown = np.isfinite(speeds) & (True if self.tag is None else to_host(self.result._flat_mask(self.tag)))
        factor, unit = scaled(speeds[shown], "m/s")
        edges = np.histogram_bin_edges(speeds[shown], int(np.clip(shown.sum() ** 0.5, 10, 80)))
        for chosen, style in self._by_last_level(len(speeds)):
            ax.stairs(np.histogram(speeds[shown & chosen], edges)[0], edges * factor, lw=1.5, **style)
        title = f"Last velocities: {shown.sum():,} {literal(self.tag or 'atoms')}"
        ax.set(xlabel=f"v{'xyz'[self.axis]} ({unit})", ylabel="atoms", title=title)
        ax.legend(fontsize=8)


def _note(ax: Any, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, color="gray")


def plot_result(result: Result, ax: Any, panel: str | None, tag: str | None) -> Any:
    sheet = _Sheet(result, tag)
    panels: dict[str, Callable[[Any], None]] = {
        "trajectories": sheet.trajectories,
        "phase-space": sheet.phase_space,
        "cloud": sheet.cloud,
        "temperature": sheet.temperature,
        "count": sheet.count,
    }
    of_levels: dict[str, Callable[[Any], None]] = {
        "populations": sheet.populations,
        "paths-by-level": sheet.paths_by_level,
        "speeds-by-level": sheet.speeds_by_level,
    }
    if tag is not None:
        result._flat_mask(tag)  # an unknown tag is refused before a figure is made
    if panel is not None or (ax is not None and not np.ndim(ax)):
        draw = (panels | of_levels)[checks.choice("panel", panel or "cloud", panels | of_levels)]
        if panel in of_levels:
            result._require_sublevels()
        ax = plt.figure(layout="constrained").add_subplot() if ax is None else ax
        draw(ax)
        return ax.figure
    drawn = [*panels.values(), lambda ax: sheet.cloud(ax, 0, 1)]
    drawn += of_levels.values() if result._info.inner.levels else ()
    if ax is None:
        rows = len(drawn) // 3
        figure, ax = plt.subplots(rows, 3, figsize=(13.5, 3.75 * rows))
        figure.subplots_adjust(0.06, 0.14 / rows, 0.95, 1 - 0.2 / rows, wspace=0.3, hspace=0.32)
        info = result._info
        figure.suptitle(
            literal(f"{result.atoms:,} atoms, {info.method} on {info.backend}, {info.dtype}, seed {info.seed}")
        )
    for each, draw in zip(np.ravel(ax), drawn, strict=False):
        draw(each)
    return np.ravel(ax)[0].figure
