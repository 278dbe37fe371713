"""The result of a run."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.base import Array, namespace_of, to_host

from ..environment.zones.base import DARK, NON_FINITE, RESERVED_TAGS
from ..physics.constants import K_B
from ..utils import checks, memory
from ..utils.errors import InputError, warn
from ..utils.prefixes import with_prefix
from . import flux_bias, noise_history
from .inner_states import InnerStates
from .moments import Moments
from .result_arrays import PER_ATOM, STATISTICS, Inner
from .run_info import Origin, RunInfo, Totals
from .sources import Source, Survivors
from .summary import summary_of
from .temperatures import Powers, Temperature, temperature_of

COORDINATES = ("x", "y", "z", "vx", "vy", "vz")
_CHUNK = 1 << 16


@dataclass
class SimRes:
    """atomSmltr's result, for simulators that users write: `y` (..., 6, times) at times `t`."""

    y: Any
    t: Any
    y_last: Any = None
    tags: Any = None
    t_events: Any = None
    y_events: Any = None
    success: bool = True


class Estimate(NamedTuple):
    """A value and its standard error."""

    value: float
    error: float

    def __str__(self) -> str:
        return f"{self.value:.4g} +- {self.error:.2g}"


class CloudStats(NamedTuple):
    """Of some atoms' last states: each array has shape (3,), in m, m/s or K."""

    atoms: int
    position: np.ndarray
    size: np.ndarray  # rms
    velocity: np.ndarray
    temperature: np.ndarray


def temperature(cov: np.ndarray, mass: float) -> np.ndarray:
    return mass / K_B * np.diagonal(cov, axis1=-2, axis2=-1)[..., 3:]


def _moments(parts: Iterable[tuple[int, Array, Array]], times: int) -> Moments:
    """From chunks (first time, states (times, 6, atoms), which count); NaN never counts."""
    total = Moments.empty(times)
    for first, y, chosen in parts:
        xp, x, vx = namespace_of(y), y[:, COORDINATES.index("x"), :], y[:, COORDINATES.index("vx"), :]
        total.during(first, y.shape[0]).absorb(Moments.of(xp, y, ~xp.isnan(x + vx) & chosen))
    return total


class Result(SimRes):
    """What `integrate` returns. `...` is the shape of the ensemble.

    Attributes:
        t: the saved times (times,), s.
        y: the states (..., 6, times), in m and m/s; NaN after an atom stops. With `keep`, (keep, 6, times).
        y_last: the last states (..., 6); for a stopped atom, where it crossed the boundary.
        t_stop: when each atom stopped (...), s; NaN if it did not.
        photons: how many each scattered (...).
        count, mean, cov, temperature: of the running atoms at each saved time, with shapes (times,),
            (times, 6), (times, 6, 6) and (times, 3). The covariance divides by the count.
        populations, populations_last, level_last: of atoms with sublevels; see each.
        seed, backend: what the run used.
        table_errors: for each tabulated magpylib field, its measured error over its peak.
    """

    def __init__(
        self,
        t: np.ndarray,
        arrays: Mapping[str, Array],
        info: RunInfo,
        origin: Origin | None = None,
        *,
        _totals: Totals | None = None,
    ) -> None:
        self.t, self._arrays, self._info, self._origin, self._totals = t, arrays, info, origin, _totals
        self.seed, self.backend, self.table_errors = info.seed, info.backend, info.table_errors
        self.y_last = self._shaped(arrays["y_last"])
        self.t_stop, self.photons = self._shaped(arrays["t_stop"]), self._shaped(arrays["photons"])
        self._biases: dict[str, list[str]] = {}
        self._warned: set[str] = set()
        if info.method in ("EulerSt", "RK4St", "PhotonByPhoton", "QuantumJumps"):
            noise_history.remember(info.noise_history, arrays["y_last"], arrays["photons"])

    __eq__, __hash__ = object.__eq__, object.__hash__

    def _shaped(self, flat: Array) -> Any:
        shaped = flat.reshape(self._info.shape + flat.shape[1:])
        return shaped[()] if isinstance(shaped, np.ndarray) else shaped

    @property
    def atoms(self) -> int:
        """How many were simulated."""
        return math.prod(self._info.shape)

    @property
    def atom_steps_per_s(self) -> float:
        """The speed of the run, not counting compilation or stopped atoms."""
        return self._info.atom_steps / self._info.seconds if self._info.seconds else 0.0

    @property
    def _kept(self) -> int:
        return self.atoms if self._info.keep is None else min(self._info.keep, self.atoms)

    def _trajectories(self, stop: int | None = None, start: int = 0) -> Array:
        """(kept atoms, 6, times), or those from `start` to before `stop`."""
        stored, stop = self._arrays["y"], self._kept if stop is None else min(stop, self._kept)
        count = stop - start
        if stop > stored.shape[0]:  # only the last time was saved, and y_last holds it
            last = self._arrays["y_last"][start:stop]
            xp = namespace_of(last)
            return xp.where(xp.isnan(self._arrays["t_stop"][start:stop, None]), last, np.nan)[..., None]
        if not hasattr(stored, "T"):
            what = f"reading {count:,} trajectories"
            memory.require(48 * count * len(self.t), what, 'Read a slice of the file\'s "y" with h5py')
        return stored[start:stop]

    @functools.cached_property
    def y(self) -> Any:  # type: ignore[override]
        return self._shaped(self._trajectories()) if self._info.keep is None else self._trajectories()

    @functools.cached_property
    def _statistics(self) -> Mapping[str, np.ndarray]:
        if "count" in self._arrays:
            return self._arrays
        y = self._trajectories().transpose(2, 1, 0)  # all were kept, so the run left this for later
        atoms = min(max(self.atoms, 1), _CHUNK)
        times = max(_CHUNK // atoms, 1)
        corners = ((i, j) for i in range(0, len(self.t), times) for j in range(0, self.atoms, atoms))
        found = _moments(((i, y[i : i + times, :, j : j + atoms], True) for i, j in corners), len(self.t)).statistics()
        for name, last in self._totals.last.items() if self._totals else ():
            found[name][-1] = last  # to the last bit, as the summary has it
        return found

    count = property(lambda self: self._statistics["count"])
    mean = property(lambda self: self._statistics["mean"])
    cov = property(lambda self: self._statistics["cov"])

    @property
    def temperature(self) -> np.ndarray:
        return temperature(self.cov, self._info.mass)

    @property
    def size(self) -> np.ndarray:
        """The rms size of the running atoms (times, 3), m."""
        return np.sqrt(np.diagonal(self.cov, axis1=1, axis2=2)[:, :3])

    # Sublevels

    def _require_sublevels(self) -> Inner:
        if not self._info.inner.levels:
            raise InputError(
                "this result's atoms have no sublevels; run it with an atom that has, as in sublevels=True"
            )
        return self._info.inner

    @property
    def populations(self) -> dict[Any, np.ndarray]:
        """The share (times,) of the running atoms in each ground F, by that F, and under "excited" the rest."""
        return dict(zip([*self._require_sublevels().totals, "excited"], self._arrays["shares"].T, strict=True))

    @property
    def sublevels(self) -> np.ndarray:
        """F and mF (n, 2) of the ground sublevels, about the field where an atom is."""
        return np.array(self._require_sublevels().levels)

    @property
    def level_last(self) -> Any:
        """F and mF (..., 2) of each atom at its end, once it has decayed; without noise, drawn from its populations."""
        levels, numbers = self.sublevels, self._arrays["level"]
        return self._shaped(namespace_of(numbers).asarray(levels)[numbers])

    @property
    def populations_last(self) -> Any:
        """Each atom's share (..., n) in each of `sublevels` at its end, once it has decayed; with noise, 0 or 1."""
        inner, numbers = self._require_sublevels(), self._arrays["level"]
        if inner.mixed:
            return self._shaped(self._arrays["populations"])
        memory.require(8 * self.atoms * len(inner.levels), f"the populations of {self.atoms:,} atoms", "Use level_last")
        return self._shaped(namespace_of(numbers).eye(len(inner.levels))[numbers])

    def _inner_states(self, atoms: Array) -> InnerStates:
        inner = self._info.inner
        values = self._arrays["populations"][atoms] if inner.mixed else self._arrays["level"][atoms][:, None]
        return InnerStates(inner.levels, values)

    def _ground_shares(self, tag: str) -> np.ndarray:
        """Of each ground sublevel, among the atoms with a tag, at their end."""
        inner, chosen = self._info.inner, to_host(self._flat_mask(tag))
        if inner.mixed:
            sums = to_host(self._arrays["populations"]).sum(axis=0, where=chosen[:, None])
        else:
            sums = np.bincount(to_host(self._arrays["level"])[chosen], minlength=len(inner.levels))
        return sums / (chosen.sum() or np.nan)

    # Tags

    @property
    def stopped(self) -> Any:
        """Which atoms stopped (...)."""
        return ~namespace_of(self.t_stop).isnan(self.t_stop)

    @functools.cached_property
    def tags(self) -> Any:  # type: ignore[override]
        """A set of tags for each atom (...). For many atoms `mask` is far cheaper."""
        memory.require(240 * self.atoms, f"a set of tags for each of {self.atoms:,} atoms", "Use mask(tag)")
        sets = np.empty(self.atoms, object)
        names = self._info.tags
        for i, row in enumerate(to_host(self._arrays["flags"]).tolist()):
            sets[i] = {name for name, given in zip(names, row, strict=True) if given}
        return self._shaped(sets)

    def _flat_mask(self, tag: str) -> Array:
        names, t_stop = self._info.tags, self._arrays["t_stop"]
        checks.choice("tag", tag, dict.fromkeys([*names, "running", "stopped", *RESERVED_TAGS]))
        if tag in names:
            return self._arrays["flags"][:, names.index(tag)].copy()
        running = namespace_of(t_stop).isnan(t_stop)
        return running if tag == "running" else ~running if tag == "stopped" else running & False

    def mask(self, tag: str) -> Any:
        """Which atoms (...) have a zone's tag, or are "running", "stopped", "dark", "left-map" or "non-finite"."""
        return self._shaped(self._flat_mask(tag))

    def _number(self, tag: str) -> int:
        if self._totals and isinstance(tag, str):
            stopped = self._totals.stopped
            numbers = {"running": self.atoms - stopped, "stopped": stopped} | dict.fromkeys(RESERVED_TAGS, 0)
            if tag in (numbers := numbers | self._totals.numbers):
                return numbers[tag]
        mask = self._flat_mask(tag)
        return int(namespace_of(mask).count_nonzero(mask))

    def fraction(self, tag: str) -> float:
        """The share of the atoms that have a tag; NaN if there are no atoms."""
        number = self._number(tag)
        return number / self.atoms if self.atoms else math.nan

    def _share(self, tag: str, of: int) -> Estimate:
        number = self._number(tag)
        if not of:
            return Estimate(math.nan, math.nan)
        # None or all would give an error of 0; take that of one atom more or fewer.
        p = min(max(number, 1), max(of - 1, 0.5)) / of
        return Estimate(number / of, math.sqrt(p * (1 - p) / of))

    def _some_with(self, tag: str, most: int) -> np.ndarray:
        """The numbers of the first atoms with a tag, which are as good as any."""
        return np.flatnonzero(to_host(self._flat_mask(tag)))[:most]

    def _flux_biases(self, tag: str) -> list[str]:
        """Why the flux of a tag may be too low."""
        if tag not in self._biases:
            info = self._info
            found = ["an earlier stage was warned of for that"] * info.flux_was_low
            has_moved = info.started_outside < self.atoms
            if self._origin and has_moved and isinstance(source := self._origin.source(), Source):
                found += flux_bias.at_the_cuts(
                    source, info.seed, info.mass, self._some_with(tag, flux_bias.MOST_LOOKED_AT)
                )
            if info.earlier_numbers and tag in info.tags and tag not in RESERVED_TAGS:
                earlier = info.earlier_numbers[info.tags.index(tag)]
                found += flux_bias.still_arriving(self._number(tag), earlier, self.fraction("running"))
            self._biases[tag] = found
        return self._biases[tag]

    def _warn_of_flux(self, tag: str) -> None:
        if self._info.flux and tag not in self._warned:
            self._warned.add(tag)
            for cause in self._flux_biases(tag):
                warn(f"the flux of the atoms tagged {tag!r} may be too low, by more than its error: {cause}")

    def _flux(self, tag: str) -> Estimate:
        if self._info.flux is None:
            raise InputError(
                "a flux needs an Oven, a Vapour or a ThermalCloud with a pressure or a flux; this run had none"
            )
        share = self._share(tag, self._info.launched)
        return Estimate(share.value * self._info.flux, share.error * self._info.flux)

    def flux(self, tag: str) -> Estimate:
        """The atoms per second that end with a tag, and the binomial error of that.

        It warns if those atoms crowd a cut of the source, or were still arriving when the run ended.
        """
        found = self._flux(tag)
        self._warn_of_flux(tag)
        return found

    # Analysis of the last states

    def _last_statistics(self, tag: str) -> Mapping[str, np.ndarray]:
        """The count, mean and cov of the last states of the atoms with a tag."""
        if tag == "running" and tag not in self._info.tags and (self._totals or "count" in self._arrays):
            last = (
                self._totals.last
                if self._totals
                else {name: self._arrays[name][-1] for name in ("count", "mean", "cov")}
            )
            if last["count"] == self._number(tag):  # at the start, atoms outside a zone count too
                return last
        y, mask = self._arrays["y_last"], self._flat_mask(tag)
        parts = ((0, y[i : i + _CHUNK].T[None], mask[i : i + _CHUNK]) for i in range(0, self.atoms, _CHUNK))
        return {name: x[-1] for name, x in _moments(parts, 1).statistics().items()}

    def _temperature(self, tag: str) -> Temperature:
        info, totals = self._info, self._totals
        groups = [*info.tags, "running"]
        if totals and tag in groups:
            powers = totals.powers.group(groups.index(tag))
        else:
            powers = Powers.of(self._arrays["y_last"][:, 3:], self._flat_mask(tag))
        return temperature_of(
            powers, info.mass, lambda: to_host(self._arrays["y_last"][self._some_with(tag, _CHUNK), 3:])
        )

    def stats(self, tag: str = "running") -> CloudStats:
        """The number, centre, size, mean velocity and temperature of the atoms with a tag.

        It warns if a few outliers set the temperature. `summary` has that of the others, and error bars.
        """
        found, heat = self._stats(tag), self._temperature(tag)
        if not np.isnan(heat.bulk).all():
            axis = int(np.nanargmin(heat.bulk / heat.value))
            warn(
                f"a few of the {tag!r} atoms set their temperature: along {'xyz'[axis]} it is "
                f"{with_prefix(heat.value[axis], 'K')}, but most are at {with_prefix(heat.bulk[axis], 'K')}. "
                "Tag those with a zone, or stop the others"
            )
        return found

    def _stats(self, tag: str) -> CloudStats:
        found = self._last_statistics(tag)
        position, velocity = np.split(found["mean"].copy(), 2)
        size, _ = np.split(np.sqrt(np.diagonal(found["cov"])), 2)
        return CloudStats(int(found["count"]), position, size, velocity, temperature(found["cov"], self._info.mass))

    def histogram(
        self, quantity: str, tag: str | None = None, *, bins: Any = 50, range: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Counts (bins,) and edges (bins + 1,) of the last "x" to "vz", "speed", "photons" or "t_stop"."""
        checks.choice("quantity", quantity, (*COORDINATES, "speed", "photons", "t_stop"))
        y = self._arrays["y_last"]
        if quantity == "speed":
            values = (y[:, 3] ** 2 + y[:, 4] ** 2 + y[:, 5] ** 2) ** 0.5
        else:
            values = y[:, COORDINATES.index(quantity)] if quantity in COORDINATES else self._arrays[quantity]
        values = to_host(values if tag is None else values[self._flat_mask(tag)])
        return np.histogram(values[np.isfinite(values)], bins, range)

    def survivors(self, tag: str = "running", *, levels: bool = True) -> Survivors:
        """The atoms with a tag, as `u0` for a next stage. Dark atoms are left behind.

        It holds their last `states` (atoms, 6), the flux, the noise that they have had and, with `levels`, their
        ground sublevels. An array made of it holds the states alone.
        """
        mask = self._flat_mask(tag) & ~self._flat_mask(NON_FINITE)
        if tag != DARK:
            mask = mask & ~self._flat_mask(DARK)
        self._warn_of_flux(tag)
        info = self._info
        return Survivors(
            self._arrays["y_last"][mask],
            info.launched,
            info.flux,
            _history=info.noise_history,
            _is_low=bool(info.flux and self._flux_biases(tag)),
            _inner=self._inner_states(mask) if levels and info.inner.levels else None,
        )

    def summary(self) -> dict[str, Any]:
        """The run's figures as plain values, in SI units; what is undefined is None."""
        return summary_of(self)

    def _part(self, start: int, shape: tuple[int, ...]) -> "Result":
        """Some of the atoms of a run that kept all trajectories."""
        atoms = slice(start, start + math.prod(shape))
        arrays = {name: self._arrays[name][atoms] for name in ("y", *PER_ATOM) if name in self._arrays}
        return Result(self.t, arrays, replace(self._info, shape=shape, launched=math.prod(shape), started_outside=0))

    def _moved_to(self, like: Array) -> "Result":
        """With its per-atom arrays on the device of another array."""
        xp = namespace_of(like)
        arrays = {k: x if k in STATISTICS else xp.asarray(x, device=like.device) for k, x in self._arrays.items()}
        return Result(self.t, arrays, self._info, self._origin, _totals=self._totals)

    def save(self, path: Any, *, force: bool = False) -> None:
        """Write an HDF5 file, atomically. One that exists is replaced only with `force`."""
        from ..io.results import save_result

        save_result(self, path, force)

    def to_dataframe(self, per: str = "atom", *, tag: str | None = None) -> Any:
        """A pandas DataFrame, in SI units, with a row `per` "atom", saved "time", or "point" of a kept trajectory.

        `tag` picks the atoms.
        """
        from ..io.tables import data_frame

        return data_frame(self, per, tag)

    def to_csv(
        self, path: Any, per: str = "atom", *, tag: str | None = None, force: bool = False, progress: Any = None
    ) -> None:
        """Write the table of `to_dataframe`, in parts. A file that exists is replaced only with `force`."""
        from ..io.tables import write_csv

        write_csv(self, path, per, tag, force, progress)

    def plot(
        self, *, ax: Any = None, panel: str | None = None, tag: str | None = None, sheet: str | None = None
    ) -> Any:
        """Draw the `sheet` of a "cloud" or of a "source", by default the one that suits; or one `panel` on `ax`.

        `tag` picks the atoms of interest. A cloud's panels are "trajectories", "phase-space", "temperature", "count",
        "cloud" and "cloud-from-above"; a source's also "paths", "fates", "speeds", "divergence" and "losses"; and with
        sublevels there are "populations", "paths-by-level" and "speeds-by-level". Returns the figure.
        """
        from ..plot.result import plot_result

        return plot_result(self, ax, panel, tag, sheet)

    def animate(self, path: Any = None, *, plane: str | None = None, force: bool = False, progress: Any = None) -> Any:
        """Animate up to 5,000 kept atoms in a `plane` such as "XZ", into a .gif or, with ffmpeg, an .mp4.

        A file that exists is replaced only with `force`. Without a `path` it returns matplotlib's animation.
        """
        from ..plot.animation import animate

        return animate(self, path, plane, force, progress)

    def __repr__(self) -> str:
        info = self._info
        return (
            f"<Result: {self.atoms:,} atoms, {self._number('stopped'):,} stopped, {len(self.t):,} saved times to "
            f"{self.t[-1]:g} s, {info.method} on {info.backend} in {info.dtype}, seed {info.seed}>"
        )
