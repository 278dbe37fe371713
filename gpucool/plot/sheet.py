"""The panels that any result may have. Their cost does not grow with the atoms, but for the histograms."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm

from gpucool_backends.base import to_host

from ..atoms.levels import fraction
from ..io.origins import starts_of
from ..lab.flight import name_of
from ..lab.wanted import wanted_of
from ..simulation.result import Result
from .common import COLOURS, colour_of_total, literal, note, plain_ticks, scaled, scaled_temperatures
from .fates import MOST_TIMES, Fates, Tracks

MOST_LINES = 100
_LOOKED_AT = 2000  # starts
_FEWEST_FOR_A_MEAN = 10
_FEWEST_FOR_AN_IMAGE = 200
_ON_AN_AXIS = 0.98  # a cosine


def heading(velocities: np.ndarray) -> np.ndarray | None:
    """The direction in which atoms (n, 3) fly, if they do so together."""
    velocities = velocities[np.isfinite(velocities).all(axis=1)]
    if len(velocities) < 2 or (speed := np.linalg.norm(mean := velocities.mean(axis=0))) <= np.linalg.norm(
        velocities.std(axis=0)
    ):
        return None
    return mean / speed


class Sheet:
    def __init__(self, result: Result, tag: str | None) -> None:
        self.result, self.tag = result, tag
        self.every = len(result.t) // MOST_TIMES + 1
        self.per_second, unit = scaled(result.t, "s")
        self.t, self.t_label = result.t[:: self.every] * self.per_second, f"t ({unit})"
        self.style = {"marker": "o"} if len(self.t) == 1 else {}
        self.fates = Fates(result, tag or wanted_of(result))

    @cached_property
    def tracks(self) -> Tracks:
        return Tracks.of(self.result, self.fates, MOST_LINES)

    @property
    def all_tracks(self) -> list[Tracks]:
        return [self.tracks]

    @cached_property
    def last(self) -> np.ndarray:
        return to_host(self.result._arrays["y_last"])

    @cached_property
    def first(self) -> np.ndarray | None:
        """The starts of some atoms."""
        return starts_of(self.result, np.arange(min(self.result.atoms, _LOOKED_AT)))

    def _heading(self) -> np.ndarray | None:
        return None

    @cached_property
    def direction(self) -> np.ndarray:
        """The one along which the atoms travel most; z unless another clearly wins."""
        found = self._heading()
        if found is None:
            travel = np.nansum(np.abs(np.diff(self.tracks.states[:, :3], axis=2)), axis=(0, 2))
            return np.eye(3)[np.argmax(travel * [1, 1, 1.5]) if travel.any() else 2]
        return np.eye(3)[np.abs(found).argmax()] if np.abs(found).max() > _ON_AN_AXIS else found

    @property
    def name(self) -> str:
        return name if len(name := name_of(self.direction)) == 1 else "position along the beam"

    @property
    def speed_name(self) -> str:
        return f"v{self.name}" if len(self.name) == 1 else "velocity along the beam"

    def along(self, states: np.ndarray, direction: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The positions and velocities of states (atoms, 6, ...)."""
        direction = self.direction if direction is None else direction
        positions, velocities = (np.tensordot(x, direction, (1, 0)) for x in np.split(states, 2, axis=1))
        return positions, velocities

    def lines(self, ax: Any, title: str, curves: Callable[[Tracks], tuple[Any, Any]], *labels: tuple[str, str]) -> None:
        """`curves` gives what runs across and up (atoms, times), and `labels` the name and the unit of each."""
        drawn = [(x.fates, *curves(x)) for x in self.all_tracks]
        scales = [scaled(np.concatenate([x[i + 1].ravel() for x in drawn]), unit) for i, (_, unit) in enumerate(labels)]
        (across, _), (up, _) = scales
        fates = np.concatenate([x[0] for x in drawn])
        for fate in np.unique(fates):
            count, colour = int((fates == fate).sum()), self.fates.colours[fate]
            style = {"color": colour, "lw": 0.8, "alpha": max(0.4, count**-0.2), "zorder": 3 - count / len(fates)}
            for own, x, y in drawn:
                ax.plot(x[own == fate].T * across, y[own == fate].T * up, **style, **self.style)
            ax.plot([], [], color=colour, label=literal(self.fates.names[fate]))
        if not len(fates):
            note(ax, "no trajectory was kept")
        elif fates.any():
            ax.legend(fontsize=8, loc="upper right")
        x_label, y_label = (f"{name} ({unit})" for (name, _), (_, unit) in zip(labels, scales, strict=True))
        again = f", and {len(fates) - len(self.tracks.fates)} rare ones" * (len(self.all_tracks) > 1)
        ax.set(xlabel=x_label, ylabel=y_label)
        ax.set_title(f"{title}: {len(self.tracks.fates)} of {self.result.atoms:,}{again or ' atoms'}")

    def trajectories(self, ax: Any) -> None:
        self.lines(ax, "Trajectories", lambda x: (x.t, self.along(x.states)[0]), ("t", "s"), (self.name, "m"))

    def phase_space(self, ax: Any) -> None:
        self.lines(ax, "Phase space", lambda x: self.along(x.states), (self.name, "m"), (self.speed_name, "m/s"))

    def temperature(self, ax: Any) -> None:
        is_enough = self.result.count[:: self.every, None] >= _FEWEST_FOR_A_MEAN
        values = np.where(is_enough, self.result.temperature[:: self.every], np.nan)
        positive = values[values > 1e-12 * np.nanmax(values, initial=0)]
        factor, unit = scaled_temperatures(positive)
        lacks_heating = not self.result._info.is_noisy and bool(self.result._arrays["photons"][:MOST_LINES].any())
        whose = "without the photons' noise" if lacks_heating else "of the running atoms"
        ax.set(xlabel=self.t_label, ylabel=f"temperature ({unit})", title=f"Temperature {whose}")
        if not is_enough.any():
            note(ax, f"fewer than {_FEWEST_FOR_A_MEAN} atoms have none")
            return
        for name, colour, column in zip("xyz", COLOURS, values.T, strict=True):
            ax.plot(self.t, column * factor, color=colour, label=name, **self.style)
        if len(positive) and positive.max() > 30 * (cold := np.percentile(positive, 10)):
            ax.set_yscale("log", nonpositive="mask")
            ax.set_ylim(factor * max(positive.min(), cold / 30, 1e-9) / 1.5, factor * max(positive.max(), 1e-8) * 1.5)
            plain_ticks(ax.yaxis)
        else:
            ax.set_ylim(bottom=0)
        ax.legend(title="along", fontsize=8)

    def count(self, ax: Any) -> None:
        ax.plot(self.t, self.result.count[:: self.every], color="black", **self.style)
        ax.set(xlabel=self.t_label, ylabel="atoms", title="Running atoms", ylim=(0, 1.05 * max(self.result.atoms, 1)))

    @cached_property
    def chosen(self) -> tuple[np.ndarray, str]:
        """The last states of the atoms with a tag, and that tag."""
        wanted = self.fates.wanted
        tags = [self.tag] if self.tag else [x for x in (wanted, "running") if x and self.result._number(x)]
        tag = next(iter(tags), "stopped")
        states = self.last[to_host(self.result._flat_mask(tag))]
        return states[np.isfinite(states[:, 0] + states[:, 1] + states[:, 2])], tag

    def cloud(self, ax: Any, across: int = 0, up: int = 2) -> None:
        positions, tag = self.chosen
        ax.set_title(f"Last positions: {len(positions):,} {literal(tag)}")
        if not len(positions):
            note(ax, "no such atom")
            return
        # A few strays must not shrink the cloud to a dot.
        ends = np.percentile(positions[:: len(positions) // 50_000 + 1, [across, up]], [1, 99], axis=0).T
        spans, names = np.diff(ends), ["xyz"[across], "xyz"[up]]
        if spans.min() < 1e-4 * spans.max():
            _profile(ax, positions[:, (across, up)[spans.argmax()]], names[spans.argmax()])
            return
        spans = np.maximum(spans, spans.max() / 20 or 1e-4)
        same = spans.max() < 6 * spans.min()
        ends = ends.mean(axis=1, keepdims=True) + 0.75 * (spans.max() if same else spans) * np.array([-1, 1])
        factor, unit = scaled(ends, "m")
        ax.set(xlabel=f"{names[0]} ({unit})", ylabel=f"{names[1]} ({unit})")
        if len(positions) < _FEWEST_FOR_AN_IMAGE:
            ax.plot(*positions[:, [across, up]].T * factor, ".", color=self.fates.colours[self.fates.names.index(tag)])
            ax.set(xlim=ends[0] * factor, ylim=ends[1] * factor)
            return
        bins = int(np.clip(2.5 * len(positions) ** 0.35, 15, 150))
        counts = np.histogram2d(positions[:, across], positions[:, up], bins, ends)[0]
        density = counts.T / np.prod(np.diff(ends) * factor / bins)
        style = {"origin": "lower", "cmap": "magma", "norm": PowerNorm(0.7, 0), "aspect": "auto"}
        ax.figure.colorbar(ax.imshow(density, extent=ends.ravel() * factor, **style), ax=ax, label=f"atoms per {unit}²")

    def cloud_from_above(self, ax: Any) -> None:
        self.cloud(ax, 0, 1)

    def populations(self, ax: Any) -> None:
        is_enough = self.result.count >= min(_FEWEST_FOR_A_MEAN, self.result.atoms)
        *ground, (_, excited) = ((F, np.where(is_enough, x, np.nan)) for F, x in self.result.populations.items())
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
        places, speeds = self.along(self.tracks.states)
        (across, length), (up, speed), name = scaled(places, "m"), scaled(speeds, "m/s"), self.name
        for chosen, style in self._by_last_level(len(places)):
            lines = places[chosen].T * across, speeds[chosen].T * up
            rare_on_top = 2 - chosen.sum() / MOST_LINES
            ax.plot(*lines, color=style["color"], lw=0.8, alpha=0.6, zorder=rare_on_top, **self.style)
            ax.plot([], [], **style)
        if not len(places):
            note(ax, "no trajectory was kept")
        ax.set(xlabel=f"{name} ({length})", ylabel=f"{self.speed_name} ({speed})", title="Phase space, by last level")
        ax.legend(fontsize=8, loc="lower left")

    def speeds_by_level(self, ax: Any) -> None:
        _, speeds = self.along(self.last)
        shown = np.isfinite(speeds) & (True if self.tag is None else to_host(self.result._flat_mask(self.tag)))
        factor, unit = scaled(speeds[shown], "m/s")
        edges = np.histogram_bin_edges(speeds[shown], int(np.clip(shown.sum() ** 0.5, 10, 80)))
        for chosen, style in self._by_last_level(len(speeds)):
            ax.stairs(np.histogram(speeds[shown & chosen], edges)[0], edges * factor, lw=1.5, **style)
        title = f"Last velocities: {shown.sum():,} {literal(self.tag or 'atoms')}"
        ax.set(xlabel=f"{self.speed_name} ({unit})", ylabel="atoms", title=title)
        ax.locator_params("x", nbins=6)
        ax.legend(fontsize=8)


def _profile(ax: Any, places: np.ndarray, name: str) -> None:
    """Of atoms that lie on a line."""
    factor, unit = scaled(places, "m")
    ax.stairs(*np.histogram(places * factor, int(np.clip(len(places) ** 0.5, 10, 80))), fill=True)
    ax.set(xlabel=f"{name} ({unit})", ylabel="atoms")
