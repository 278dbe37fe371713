"""Pictures of the mean force along a line, and of what it captures."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import CenteredNorm, ListedColormap
from matplotlib.patches import Patch

from ..lab.flight import name_of
from ..utils.errors import warn
from .common import axes, literal, scaled

_FINER = 10
_UNRESOLVED = 0.4  # a step between neighbours, over the largest force
_FATES = {"lost": "whitesmoke", "undecided": "darkgray", "captured": "tab:green"}


def _finer(values: np.ndarray) -> np.ndarray:
    """For a curve, which costs far less than the map."""
    return np.interp(np.arange((len(values) - 1) * _FINER + 1) / _FINER, np.arange(len(values)), values)


def plot_forces(grid: Any) -> Any:
    flight, places, speeds, backend = grid
    whole = flight.accelerations(places, speeds, backend)
    per, unit = (1e-3, "km/s²") if np.nanmax(np.abs(whole), initial=0) > 2000 else (1.0, "m/s²")
    name, origin = name_of(flight.direction), flight.through @ flight.direction
    (per_metre, length), (per_speed, speed) = scaled(origin + places, "m"), scaled(speeds, "m/s")
    across, up = (origin + places) * per_metre, speeds * per_speed
    position, velocity, force = f"position along {name} ({length})", f"velocity ({speed})", f"acceleration ({unit})"
    figure, (both, by_place, by_speed) = plt.subplots(
        1, 3, figsize=(14, 4.4), layout="constrained", width_ratios=(1.3, 1, 1)
    )
    mesh = both.pcolormesh(across, up, per * whole.T, cmap="RdBu_r", norm=CenteredNorm(), rasterized=True)
    figure.colorbar(mesh, ax=both, label=force)
    both.set(xlabel=position, ylabel=velocity, title="Against both")

    # An oven's atoms are fast; in a trap, what acts on slow ones near the centre matters most.
    some_speeds = np.quantile(speeds, [0.3, 0.5, 0.7]) if flight.oven else np.clip(0.0, *speeds[[0, -1]]) + np.zeros(1)
    some_places = (
        np.quantile(places, [0.15, 0.4, 0.65]) if flight.oven else np.clip(0.0, *places[[0, -1]]) + np.zeros(1)
    )
    places, speeds = _finer(places), _finer(speeds)
    along_places, along_speeds = (
        flight.accelerations(places, some_speeds, backend).T,
        flight.accelerations(some_places, speeds, backend),
    )
    for v, curve in zip(some_speeds, along_places, strict=True):
        by_place.plot((origin + places) * per_metre, per * curve, label=f"at {v * per_speed:.3g} {speed}")
    for s, curve in zip(some_places, along_speeds, strict=True):
        by_speed.plot(
            speeds * per_speed, per * curve, label=f"at {round((origin + s) * per_metre, 3) + 0:.3g} {length}"
        )
    steps = np.nan_to_num(np.abs(np.diff(along_speeds)))
    if steps.max() > _UNRESOLVED * np.nan_to_num(np.abs(along_speeds)).max():
        warn(
            "the resonances are narrower than this picture's steps in speed, so their heights are wrong. Narrow the "
            "range"
        )
    for ax, label, title in ((by_place, position, "Against position"), (by_speed, velocity, "Against velocity")):
        ax.set(xlabel=label, ylabel=force, title=title)
        ax.legend(fontsize=8)
        ax.grid(True, alpha=0.3)
    place = ", ".join(f"{round(1e3 * x, 3) + 0:.3g}" for x in flight.through)
    figure.suptitle(f"The mean force along {name}, through ({place}) mm, at {1e3 * flight.t:g} ms")
    return figure


def plot_capture(found: Any, ax: Any) -> Any:
    ax, (per_speed, speed), (per_metre, length) = axes(ax), scaled(found.speeds, "m/s"), scaled(found.offsets, "m")
    up, label = found.offsets * per_metre, f"offset along {name_of(found.across)} ({length})"
    if found._fans_out:
        up, label = (
            1e3 * np.arctan2(found.offsets, found.distance),
            f"angle towards {name_of(found.across)} (mrad)",
        )
    fates, colours = 2 * found.captured + found.undecided, ListedColormap(list(_FATES.values()))
    if len(up) == 1:
        up, fates = up + np.array([-0.25, 0.25]), np.repeat(fates, 2, axis=0)
    ax.pcolormesh(found.speeds * per_speed, up, fates, cmap=colours, vmin=0, vmax=2, rasterized=True)
    names = [*list(_FATES)[:-1], literal(found._tag or "captured")]
    ax.legend(
        handles=[Patch(fc=x, ec="gray", label=name) for name, x in zip(names, _FATES.values(), strict=True)], fontsize=8
    )
    title = f"Along {name_of(found.direction)}: up to {found.highest.max() * per_speed:.3g} {speed}"
    ax.set(xlabel=f"starting speed ({speed})", ylabel=label, title=title)
    return ax.figure
