"""A picture of a whole configuration: beams, optics, field and zones in three planes."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

from ..environment.fields.interpolated import InterpolatedField3D3D
from ..simulation.collection import FIELD, LASER, OPTIC, ZONE
from ..simulation.configurator import Configuration
from .common import Plane, box, grid_axes, literal, scaled
from .light import draw_beams, draw_optic, legend_of, optic_box
from .objects import field_lines
from .zones import landmarks, outline

_ZONE_COLOURS = ("black", "tab:green", "tab:purple", "tab:brown", "tab:olive")
_MOST_NAMED = 12


def _view(config: Configuration, t: float) -> np.ndarray:
    """A box that holds the zones, the maps, the optics and the beams' waists."""
    marks = landmarks(list(config.objects[ZONE].values()), "position")
    boxes = [getattr(x, "bounds", None) for x in config.objects[FIELD].values()]
    for field in config.objects[FIELD].values():
        if isinstance(field, InterpolatedField3D3D):
            boxes.append(np.array([x[[0, -1]] for x in field.data_position]) + np.c_[field._bind(np, t).origin])
        elif hasattr(field, "radius"):
            boxes.append(np.c_[field.origin] + 1.2 * field.radius * np.array([-1, 1]))
    boxes += map(optic_box, config.objects[OPTIC].values())
    for beam in config.objects[LASER].values():
        if math.isfinite(beam._finest()):
            radius = min(2 * max(beam.waist, getattr(beam, "waist_y", 0)), beam.aperture or math.inf)
            boxes.append(np.c_[beam._centre(t)] + radius * np.array([-1, 1]))
    for ends in (x for x in boxes if x is not None):
        marks = [old + new for old, new in zip(marks, ends.tolist(), strict=True)]
    ends = np.array([[min(x), max(x)] if x else [0, 0] for x in marks], float)
    spans = np.diff(ends)
    return ends + np.where(spans > 0, 0.06 * spans, spans.max() / 2 or 0.01) * [-1, 1]


def show_configuration(config: Configuration, limits: Any, name: str | None, t: float, ax: Any) -> Any:
    view = _view(config, t) if limits is None else box(limits, 3)
    planes = [Plane.named(x) for x in ([name or "ZX"] if name or ax is not None else ("XY", "ZX", "ZY"))]
    if ax is None:
        _, (panels,) = plt.subplots(
            1, len(planes), figsize=(4.2 * len(planes) + 1, 4.8), layout="constrained", squeeze=False
        )
    else:
        panels = [ax]
    figure, (factor, unit) = panels[0].figure, scaled(view, "m")
    cuts = [0.0 if low < 0 < high else (low + high) / 2 for low, high in view]
    beams, optics = config.get_all_beams(), list(config.objects[OPTIC].values())
    zones = [x for x in config.objects[ZONE].values() if x.target != "speed"][:_MOST_NAMED]
    styles: list[Any] = [
        (_ZONE_COLOURS[i % 5], "solid" if x.action == "stop" else "dashed") for i, x in enumerate(zones)
    ]
    grids = [grid_axes(view[[x.across, x.up]], 90) for x in planes]
    fields = [
        config.getB(x.points(across, up, cuts[x.out]), t=t) for x, (across, up) in zip(planes, grids, strict=True)
    ]
    gauss = 1e4 * np.nan_to_num(np.linalg.norm(fields, axis=-1))
    norm = Normalize(0, np.percentile(gauss, 97) or gauss.max())  # a magnet's inside would take the whole scale
    shades = ListedColormap(plt.get_cmap("Greys")(np.linspace(0, 0.35, 128)))  # colour is for the light
    for panel, plane, grid, field, size in zip(panels, planes, grids, fields, gauss, strict=True):
        ends, cut, drawn = view[[plane.across, plane.up]], cuts[plane.out], [x * factor for x in grid]
        if gauss.any():
            mesh = panel.pcolormesh(*drawn, size, cmap=shades, norm=norm, shading="gouraud", rasterized=True)
            field_lines(panel, drawn, field, plane, color="darkgray", density=0.6)
        draw_beams(panel, beams, plane, ends, cut, factor, t)
        for optic in optics:
            draw_optic(panel, optic, plane, ends, cut, factor)
        for zone, (colour, dashes) in zip(zones, styles, strict=True):
            outline(panel, zone, plane, ends, cut, factor, colors=colour, linestyles=dashes, linewidths=1.3)
        plane.label(panel, unit)
        panel.set(
            xlim=ends[0] * factor,
            ylim=ends[1] * factor,
            title=f"{'xyz'[plane.out]} = {cut * factor:.3g} {unit}",
        )
    if gauss.any():
        figure.colorbar(mesh, ax=panels, label="|B| (G)", extend="max")
    handles: list[Any] = legend_of(beams, optics)
    for zone, (colour, dashes) in zip(zones, styles, strict=True):
        label = f"{literal(zone.tag)} ({'stops' if zone.action == 'stop' else 'tags'})"
        handles.append(Line2D([], [], color=colour, linestyle=dashes, label=label))
    if handles and ax is None:
        figure.legend(
            handles=handles,
            loc="outside lower center",
            ncols=min(len(handles), 2 * len(planes)),
            frameon=False,
        )
    elif handles:
        ax.legend(handles=handles, fontsize=8)
    return figure
