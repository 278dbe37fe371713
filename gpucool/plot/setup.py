"""A picture of a whole configuration: beams, field and zones in three planes."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..environment.fields.interpolated import InterpolatedField3D3D
from ..simulation.collection import FIELD, LASER, ZONE
from ..simulation.configurator import Configuration
from .common import Plane, box, grid_axes, literal, scaled
from .objects import field_lines
from .zones import landmarks, outline

_LIGHT = "tab:red"
_ZONE_COLOURS = ("black", "tab:green", "tab:purple", "tab:brown", "tab:olive")
_MOST_NAMED = 12


def _view(config: Configuration, t: float) -> np.ndarray:
    """A box that holds the zones, the maps, and the beams' waists."""
    marks = landmarks(list(config.objects[ZONE].values()), "position")
    boxes = [getattr(x, "bounds", None) for x in config.objects[FIELD].values()]
    for field in config.objects[FIELD].values():
        if isinstance(field, InterpolatedField3D3D):
            boxes.append(np.array([x[[0, -1]] for x in field.data_position]) + np.c_[field._bind(np, t).origin])
        elif hasattr(field, "radius"):
            boxes.append(np.c_[field.origin] + 1.2 * field.radius * np.array([-1, 1]))
    for beam in config.objects[LASER].values():
        if math.isfinite(beam._finest()):
            boxes.append(np.c_[beam._centre(t)] + 2 * max(beam.waist, getattr(beam, "waist_y", 0)) * np.array([-1, 1]))
    for ends in (x for x in boxes if x is not None):
        marks = [old + new for old, new in zip(marks, ends.tolist(), strict=True)]
    ends = np.array([[min(x), max(x)] if x else [0, 0] for x in marks], float)
    spans = np.diff(ends)
    return ends + np.where(spans > 0, 0.06 * spans, spans.max() / 2 or 0.01) * [-1, 1]


def _draw_beams(ax: Any, beams: list[Any], plane: Plane, ends: np.ndarray, cut: float, factor: float, t: float) -> None:
    across, up = grid_axes(ends, 240)
    points, light = plane.points(across, up, cut), np.zeros((240, 240))
    for beam in {beam._profile_key(): beam for beam in beams}.values():
        p = beam._bind(np, t)
        flat = beam._profile(np, p, list(points.reshape(-1, 3).T), t) + np.zeros(light.size)
        light += flat.reshape(light.shape) / (flat.max() if beam._is_foreign() and flat.any() else 1)
    image = np.tile(to_rgba(_LIGHT), (*light.shape, 1))
    image[..., 3] = 0.5 * np.nan_to_num(light) / max(np.nanmax(light), 1)
    ax.imshow(image, extent=ends.ravel() * factor, origin="lower", aspect="auto", zorder=1.5)
    named: dict[tuple[float, ...], list[str]] = {}
    for beam in beams[:_MOST_NAMED]:
        spans = np.diff(ends)[:, 0]
        heading = beam.unit_vector[[plane.across, plane.up]] / spans
        centre = (beam._centre(t)[[plane.across, plane.up]] - ends[:, 0]) / spans
        if abs(beam.unit_vector[plane.out]) < 0.8 and (centre > 0).all() and (centre < 1).all():
            heading /= np.linalg.norm(heading)
            room = min((c if h > 0 else 1 - c) / abs(h) for c, h in zip(centre, heading, strict=True) if h)
            tail = centre - 0.86 * room * heading
            named.setdefault(tuple(np.round([*tail, *(tail + 0.13 * heading)], 3)), []).append(literal(beam.tag[:14]))
    for ends_, tags in named.items():
        arrow = {"arrowstyle": "-|>", "color": "darkred", "lw": 1.5}
        patch = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8}
        style = {"color": "darkred", "fontsize": 8, "ha": "center", "va": "center", "bbox": patch}
        ax.annotate("\n".join(tags), ends_[2:], ends_[:2], "axes fraction", arrowprops=arrow, **style)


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
    beams = list(config.objects[LASER].values())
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
    shades = ListedColormap(plt.get_cmap("Blues")(np.linspace(0, 0.65, 128)))
    for panel, plane, grid, field, size in zip(panels, planes, grids, fields, gauss, strict=True):
        ends, cut, drawn = view[[plane.across, plane.up]], cuts[plane.out], [x * factor for x in grid]
        if gauss.any():
            mesh = panel.pcolormesh(*drawn, size, cmap=shades, norm=norm, shading="gouraud", rasterized=True)
            field_lines(panel, drawn, field, plane, color="steelblue", density=0.6)
        _draw_beams(panel, beams, plane, ends, cut, factor, t)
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
    handles: list[Any] = [Patch(color=_LIGHT, alpha=0.4, label="beams, each scaled to its peak")] * bool(beams)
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
