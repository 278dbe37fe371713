"""Pictures of one beam or one field."""

import math
from typing import Any

import numpy as np

from ..utils import checks
from .common import Plane, axes, box, finish, grid_axes, label_3d, length_unit, line, literal, scaled

_INTENSITY = "intensity (mW/cm²)"


def _in_plane(ax: Any, limits: Any, counts: Any, cut: float, name: str, scale: float) -> tuple[Any, Plane, Any, Any]:
    """The labelled axes, the plane, its points, and the coordinates as they are drawn."""
    plane, (across, up) = Plane.named(name), grid_axes(box(limits, 2), counts)
    points, unit, ax = plane.points(across, up, cut), length_unit(scale), axes(ax)
    plane.label(ax, unit)
    return ax, plane, points, (across * scale, up * scale)


def _image(ax: Any, obj: Any, drawn: Any, values: np.ndarray, cmap: Any, label: str) -> None:
    ax.figure.colorbar(ax.pcolormesh(*drawn, values, cmap=cmap, vmin=0, rasterized=True), ax=ax, label=label)
    ax.set(title=literal(obj._title()), xlim=drawn[0][[0, -1]], ylim=drawn[1][[0, -1]])


def beam_1d(beam: Any, start: Any, stop: Any, count: int, ax: Any, show: bool) -> Any:
    reach = 2 * beam.waist * beam._profile_axes()[0]
    ends = (beam._centre(0.0) + side * reach if x is None else x for side, x in ((-1, start), (1, stop)))
    points, place, name = line(*ends, count)  # type: ignore[call-arg]
    (factor, unit), ax = scaled(place, "m"), axes(ax)
    ax.plot(place * factor, beam.get_value(points) / 10)
    ax.set(xlabel=f"{name} ({unit})", ylabel=_INTENSITY, title=literal(beam._title()))
    return finish(ax, show)


def beam_2d(
    beam: Any, limits: Any, counts: Any, cut: float, ax: Any, plane: str, cmap: Any, show: bool, scale: float
) -> Any:
    ax, _, points, drawn = _in_plane(ax, limits, counts, cut, plane, scale)
    _image(ax, beam, drawn, beam.get_value(points) / 10, cmap or "magma", _INTENSITY)
    return finish(ax, show)


def beam_3d(beam: Any, ax: Any, color: Any, name: str | None, length: Any, show: bool) -> Any:
    ax = axes(ax, "3d")
    length = 5 * beam.waist if length is None else checks.number("vscale", length, "m", "positive")
    centre, direction = beam._centre(0.0), beam.unit_vector
    color = color or f"C{len(ax.lines) % 10}"
    tail = centre - length * direction
    ax.quiver(*tail, *(length * direction), color=color, arrow_length_ratio=0.15)
    # The path of the electric field over most of a period; the dot is its end.
    real, imaginary = (e @ beam._frame[:2] for e in beam.polarization._ellipse())
    phase = np.linspace(0, 1.8 * math.pi, 60)[:, None]
    path = tail + 0.4 * length * direction + 0.25 * length * (real * np.cos(phase) + imaginary * np.sin(phase))
    ax.plot(*path.T, color=color, marker="o", markevery=[-1], markersize=4)
    ax.text(*tail, literal(beam.tag if name is None else name), color=color)
    ax.auto_scale_xyz(*[(x - length, x + length) for x in centre], had_data=True)
    label_3d(ax, "m")
    return finish(ax, show)


def _symbol(field: Any) -> str:
    return "F" if field.unit == "N" else "B"


def field_1d(field: Any, start: Any, stop: Any, count: int, component: str, ax: Any, show: bool, scale: float) -> Any:
    axis = checks.choice("component", component, [s + x for s in "BF" for x in ("x", "y", "z", "")])[1:]
    points, place, name = line(start, stop, count)
    values = field.get_value(points)[:, "xyz".index(axis)] if axis else field.get_norm(points)
    (factor, unit), ax = scaled(values, field.unit), axes(ax)
    ax.plot(place * scale, values * factor)
    quantity = _symbol(field) + axis if axis else f"|{_symbol(field)}|"
    ax.set(xlabel=f"{name} ({length_unit(scale)})", ylabel=f"{quantity} ({unit})", title=literal(field._title()))
    ax.grid(True, alpha=0.3)
    return finish(ax, show)


def field_lines(ax: Any, drawn: Any, values: np.ndarray, plane: Plane, **style: Any) -> None:
    in_plane = np.nan_to_num(values[..., [plane.across, plane.up]])
    size = np.abs(in_plane).max()
    if size > 1e-9 * np.nanmax(np.abs(values), initial=0):
        ax.streamplot(*drawn, *np.moveaxis(in_plane / size, -1, 0), linewidth=0.6, arrowsize=0.8, **style)


def field_2d(
    field: Any, limits: Any, counts: Any, cut: float, ax: Any, name: str, cmap: Any, show: bool, scale: float
) -> Any:
    ax, plane, points, drawn = _in_plane(ax, limits, counts, cut, name, scale)
    values = field.get_value(points)
    factor, unit = scaled(values, field.unit)
    field_lines(ax, drawn, values, plane, color="white", density=0.9)
    _image(ax, field, drawn, factor * np.linalg.norm(values, axis=-1), cmap, f"|{_symbol(field)}| ({unit})")
    return finish(ax, show)


def field_3d(
    field: Any,
    limits: Any,
    counts: Any,
    ax: Any,
    color: Any,
    name: str | None,
    show: bool,
    scale: float,
    normalize: bool,
) -> Any:
    nodes = grid_axes(box(limits, 3), counts)
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, 3)
    values = np.nan_to_num(field.get_value(points))
    sizes = np.linalg.norm(values, axis=1, keepdims=True)
    relative = values / np.maximum(sizes if normalize else sizes.max(), 1e-300)
    arrows = relative * 0.9 * min(x[1] - x[0] for x in nodes) * checks.number("scale", scale)
    (factor, unit), ax = scaled(sizes, field.unit), axes(ax, "3d")
    ax.quiver(*points.T, *arrows.T, color=color or "C0", pivot="middle", linewidth=0.9, label=name and literal(name))
    longest = "directions only" if normalize else f"longest arrow {sizes.max() * factor:.3g} {unit}"
    ax.set_title(f"{literal(name or field._title())}\n{longest}")
    label_3d(ax, "m")
    return finish(ax, show)
