"""The panels of atoms that stream in from an oven, a vapour or an earlier stage."""

from functools import cached_property
from typing import Any

import numpy as np

from gpucool_backends.base import to_host

from ..io.origins import starts_of
from ..lab.flight import name_of
from ..simulation.sources import Effusive
from .common import literal, plain_ticks, scaled
from .fates import Tracks
from .sheet import Sheet, heading

_ENOUGH_KEPT, _RUN_AGAIN = 5, 24  # of the wanted atoms
_MOST_DOTS = 3000
_MOST_STARTS = 50_000
_FEWEST_FOR_A_BEAM = 5


class SourceSheet(Sheet):
    def suits(self) -> bool:
        """Whether the atoms came as a stream, and not as a cloud that may be moving."""
        origin = self.result._origin
        if origin and isinstance(origin.source(), Effusive):
            return True
        if self.first is None or (direction := heading(self.first[:, 3:])) is None:
            return False
        along, in_all = np.nanvar(self.first[:, 3:] @ direction), np.nanvar(self.first[:, 3:], axis=0).sum()
        return bool(self.result._info.flux or along > 0.9 * in_all > 0)

    def _heading(self) -> np.ndarray | None:
        found = None if self.first is None else heading(self.first[:, 3:])
        return self._leaving if found is None else found

    @cached_property
    def _leaving(self) -> np.ndarray | None:
        """The direction of the wanted atoms, if they are a beam."""
        states, _ = self.chosen
        return heading(states[:, 3:]) if len(states) >= _FEWEST_FOR_A_BEAM else None

    @cached_property
    def _all_fates(self) -> np.ndarray:
        return self.fates.of(self.result)

    @cached_property
    def _again(self) -> Tracks | None:
        """The atoms that matter are often too rare to be among those that were kept."""
        wanted = self.fates.wanted
        if not wanted or (self.tracks.fates == self.fates.names.index(wanted)).sum() >= _ENOUGH_KEPT:
            return None
        atoms = self.result._some_with(wanted, _RUN_AGAIN)
        atoms = atoms[atoms >= len(self.tracks.fates)]
        return Tracks.again(self.result, self.fates, atoms) if len(atoms) else None

    @property
    def all_tracks(self) -> list[Tracks]:
        return [self.tracks, *([self._again] if self._again else [])]

    @cached_property
    def across(self) -> np.ndarray | None:
        """At right angles to the direction, where the atoms spread most; None if they stay on a line."""
        axes = np.eye(3) - np.outer(self.direction, self.direction)
        axes = [x / length for x in axes if (length := np.linalg.norm(x)) > 0.5]
        places = np.nan_to_num(self.last[:_MOST_STARTS, :3])
        spreads = [np.std(places @ x) if len(places) else 0 for x in axes]
        return axes[np.argmax(np.array(spreads) >= 0.9 * max(spreads))] if max(spreads) > 1e-9 else None

    @property
    def _across_name(self) -> str:
        return (
            name if self.across is not None and len(name := name_of(self.across)) == 1 else "position across the beam"
        )

    def paths(self, ax: Any) -> None:
        if self.across is None:
            self.trajectories(ax)
            return

        def curves(x: Tracks) -> tuple[np.ndarray, np.ndarray]:
            return self.along(x.states)[0], self.along(x.states, self.across)[0]

        self.lines(ax, "Paths", curves, (self.name, "m"), (self._across_name, "m"))

    def numbers(self, ax: Any) -> None:
        info, counts = self.result._info, np.bincount(self._all_fates, minlength=len(self.fates.names))
        shown = [i for i, name in enumerate(self.fates.names) if counts[i] or name == self.fates.wanted]
        for row, i in enumerate(shown):
            flux = f"; {counts[i] * info.flux / info.launched:.3g} /s" if info.flux else ""
            ax.barh(row, counts[i], 0.45, color=self.fates.colours[i])
            text = f" {literal(self.fates.names[i])}: {counts[i]:,}{flux}"
            ax.text(0, row + 0.26, text, va="bottom", transform=ax.get_yaxis_transform())
        ax.set(
            xscale="log", xlim=(0.5, 1.5 * max(self.result.atoms, 1)), ylim=(-0.5, max(len(shown), 2) - 0.2), yticks=[]
        )
        ax.set(xlabel="atoms", ylabel="fate", title="Fates")
        plain_ticks(ax.xaxis)

    def speeds(self, ax: Any) -> None:
        states, tag = self.chosen
        groups = {
            "all, at the start": (starts_of(self.result, np.arange(min(self.result.atoms, _MOST_STARTS))), "darkgray"),
            f"{tag}, at the start": (starts_of(self.result, self.result._some_with(tag, _MOST_STARTS)), "black"),
            f"{tag}, at the end": (states, self.fates.colours[self.fates.names.index(tag)]),
        }
        known = {
            name: (np.linalg.norm(x[:, 3:], axis=1), colour)
            for name, (x, colour) in groups.items()
            if x is not None and len(x)
        }
        fastest = max((np.nanmax(x, initial=0) for x, _ in known.values()), default=0)
        factor, unit = scaled(fastest, "m/s")
        top = fastest * factor or 1
        for name, (speeds, colour) in known.items():
            speeds = speeds[np.isfinite(speeds)] * factor
            counts, edges = np.histogram(speeds, int(np.clip(2 * len(speeds) ** 0.5, 30, 80)), (0, top))
            middle = f": {round(np.median(speeds), 3):.3g} {unit}" if len(speeds) else ""
            ax.stairs(counts / max(counts.max(), 1), edges, color=colour, lw=1.5, label=literal(name + middle))
        ax.set(
            xlabel=f"speed ({unit})", ylabel="atoms, over the most", title="Speeds, and their medians", ylim=(0, 1.35)
        )
        if known:
            ax.legend(fontsize=8, loc="upper right")

    def divergence(self, ax: Any) -> None:
        """Atoms that end in a trap have none, and get their cloud."""
        states, tag = self.chosen
        if self._leaving is None or self.across is None:
            self.cloud(ax)
            return
        # About their own direction, on the two lab axes that lie most across it.
        first = np.eye(3)[np.sort(np.abs(self._leaving).argsort()[:2])[0]]
        first = first - (first @ self._leaving) * self._leaving
        first /= np.linalg.norm(first)
        sideways = first, np.cross(self._leaving, first)
        angles = [1e3 * np.arctan2(states[:, 3:] @ x, states[:, 3:] @ self._leaving) for x in sideways]
        widest = 1.3 * np.percentile(np.abs(angles), 98) or 1
        for axis, values in zip(sideways, angles, strict=True):
            label = f"towards {'xyz'[np.abs(axis).argmax()]}: {values.std():.3g} mrad rms"
            ax.stairs(
                *np.histogram(values, int(np.clip(len(values) ** 0.5, 10, 80)), (-widest, widest)), lw=1.5, label=label
            )
        ax.set(xlabel="angle (mrad)", ylabel="atoms", title=f"Divergence: {len(states):,} {literal(tag)}")
        ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
        ax.legend(fontsize=8, loc="upper right")

    def losses(self, ax: Any) -> None:
        """Where none was lost, the temperature takes the place."""
        wanted = self.fates.names.index(self.fates.wanted) if self.fates.wanted else -1
        lost = np.flatnonzero(to_host(self.result._flat_mask("stopped")) & (self._all_fates != wanted))
        if not len(lost):
            self.temperature(ax)
            return
        ax.set_title(f"Where {len(lost):,} atoms were lost")
        lost = lost if self.across is None else lost[:_MOST_DOTS]
        states, fates = self.last[lost], self._all_fates[lost]
        along, _ = self.along(states)
        aside = along if self.across is None else self.along(states, self.across)[0]
        factor, unit = scaled([along, aside], "m")
        edges = np.histogram_bin_edges(along[np.isfinite(along)] * factor, 60)
        for fate in np.unique(fates):
            own, style = fates == fate, {"color": self.fates.colours[fate], "label": literal(self.fates.names[fate])}
            if self.across is None:
                ax.stairs(np.histogram(along[own] * factor, edges)[0], edges, fill=True, **style)
            else:
                ax.plot(along[own] * factor, aside[own] * factor, ".", ms=2.5, alpha=0.5, rasterized=True, **style)
        ax.set(
            xlabel=f"{self.name} ({unit})", ylabel="atoms" if self.across is None else f"{self._across_name} ({unit})"
        )
        ax.legend(fontsize=8, loc="upper right", markerscale=3)
