"""A field map's own data on one sheet: each component, in the map's own coordinates."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..environment.fields.interpolated import InterpolatedField
from ..io.maps.saved import axis_names, known_values
from .common import COLOURS, literal, scaled

_MOST_MARKED = 100  # nodes of a line
_NO_DATA = "0.6"


def _profile(ax: Any, nodes: np.ndarray, values: np.ndarray, labels: list[str], name: str) -> None:
    """`values` is (nodes, components), in G."""
    factor, unit = scaled(nodes, "m")
    for part, label, colour in zip(values.T, labels, COLOURS, strict=False):
        ax.plot(factor * nodes, part, ".-" if len(nodes) <= _MOST_MARKED else "-", color=colour, label=label)
    ax.set(xlabel=f"{name} ({unit})", ylabel="field (G)")
    ax.grid(alpha=0.3)
    ax.legend()


def _cut(row: Any, axes: list[np.ndarray], values: np.ndarray, labels: list[str], names: str, where: str) -> None:
    """A picture of each component of `values` (n, m, components), in G, and a profile along the second axis."""
    factor, unit = scaled(np.concatenate(axes), "m")
    across, up = axes
    for ax, part, label in zip(row, np.moveaxis(values, -1, 0), labels, strict=False):
        # Never finer than the field's rounding, or a component that vanishes would show noise.
        reach = max(np.nan_to_num(np.abs(part)).max(), 1e-6 * np.nan_to_num(np.abs(values)).max()) or 1.0
        colours = ax.pcolormesh(factor * across, factor * up, part.T, cmap="RdBu_r", vmin=-reach, vmax=reach)
        colours.set_rasterized(True)
        ax.set(xlabel=f"{names[0]} ({unit})", ylabel=f"{names[1]} ({unit})", title=label + where, facecolor=_NO_DATA)
        ax.set(xlim=factor * across[[0, -1]], ylim=factor * up[[0, -1]])
        ax.figure.colorbar(colours, ax=ax, label="G")
    index = _central(across)
    _profile(row[-1], up, values[index], labels, names[1])
    row[-1].set_title(f"at {names[0]} = {factor * across[index]:.3g} {unit}")


def _central(nodes: np.ndarray) -> int:
    """The node nearest to 0, if the map reaches it, and else the middle one."""
    return int(np.abs(nodes).argmin()) if nodes[0] <= 0 <= nodes[-1] else len(nodes) // 2


def _line(ax: Any, field: Any) -> None:
    values = field.data_field if field.data_field.ndim == 2 else np.outer(field.data_field, field.field_direction)
    along = field.position_direction
    name = "xyz"[along.argmax()] if along.max() == 1 else f"distance along ({', '.join(f'{x:.3g}' for x in along)})"
    _profile(ax, field.data_position, 1e4 * values, ["Bx", "By", "Bz"], name)


def sheet(field: InterpolatedField, title: str) -> Any:
    """The figure: a line's profile, a plane or an (r, z) map, or three cuts of a volume. Grey is without data."""
    names, values = axis_names(field), known_values(field)
    labels = ["Bx", "By", "Bz"] if names != "rz" else ["Br", "Bphi", "Bz"] if values.shape[-1] == 3 else ["Br", "Bz"]
    rows, columns = 3 if names == "xyz" else 1, 1 if names == "s" else len(labels) + 1
    size = (8, 4.5) if names == "s" else (3.9 * columns, 3.2 * rows + 0.3)
    figure, panels = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    figure.suptitle(literal(title))
    if names == "s":
        _line(panels[0, 0], field)
    elif names != "xyz":
        _cut(panels[0], list(field.data_position), 1e4 * values, labels, names, "")
    else:
        for row, kept in zip(panels, ((1, 0), (2, 1), (0, 2)), strict=True):  # the profiles run along x, y and z
            out = 3 - sum(kept)
            nodes = field.data_position[out]
            index, (factor, unit) = _central(nodes), scaled(nodes, "m")
            cut = 1e4 * values.transpose(out, *kept, 3)[index]
            where = f" at {names[out]} = {factor * nodes[index]:.3g} {unit}"
            _cut(row, [field.data_position[i] for i in kept], cut, labels, "".join(names[i] for i in kept), where)
    return figure
