"""Pictures of a zone. They come from its own test, so they hold for any shape or combination."""

from typing import Any

import numpy as np

from ..environment.envbase import over_points
from ..environment.pose import moved_box
from ..environment.zones.generic import simple_zones
from .common import Plane, axes, box, grid_axes, label_3d, line, literal


def landmarks(zones: list[Any], target: str) -> list[list[float]]:
    """For each axis, the finite places at which some zone ends."""
    parts = [x for zone in zones for x in simple_zones(zone) if x.target == target]
    boxes = [moved_box(x._pose.rotation, x._pose.shift, x._extent()) if x._pose else x._extent() for x in parts]
    return [[end for ends in boxes for end in ends[axis].tolist() if np.isfinite(end)] for axis in range(3)]


def _view(zone: Any) -> np.ndarray:
    marks = landmarks([zone], zone.target or "position")
    usual = max([np.ptp(x) or abs(x[0]) for x in marks if x], default=0) or 1.0
    ends = np.array([[min(x), max(x)] if x else [0, 0] for x in marks], float)
    spans = np.diff(ends)
    return ends + np.where(spans > 0, 0.25 * spans, 0.75 * usual) * [-1, 1]


def inside(zone: Any, points: np.ndarray) -> np.ndarray:
    """A zone of both kinds is shown for atoms at rest."""

    def test(xp: Any, x: Any) -> list[Any]:
        rest = [np.zeros_like(x[0])] * 3
        return [zone._contains(xp, *((rest, x) if zone.target == "speed" else (x, rest)))]

    return over_points(test, points)[..., 0]


def _prefix(zone: Any) -> str:
    return "v" if zone.target == "speed" else ""


def zone_1d(zone: Any, ax: Any, start: Any, stop: Any) -> Any:
    view, axis = _view(zone), getattr(zone, "axis", 0)
    ends = np.where(np.arange(3)[:, None] == axis, view, view.mean(axis=1, keepdims=True)).T
    points, place, name = line(ends[0] if start is None else start, ends[1] if stop is None else stop, 2001)
    new, ax = ax is None or not ax.has_data(), axes(ax)
    ax.fill_between(place, 0, 1, inside(zone, points), transform=ax.get_xaxis_transform(), color="C1", alpha=0.3)
    if new:
        label = f"{_prefix(zone) if len(name) == 1 else ''}{name} ({zone.unit})"
        ax.set(
            xlim=(place.min(), place.max()),
            yticks=[],
            xlabel=label,
            title=f"{literal(zone._title())}: inside is shaded",
        )
    return ax


def outline(ax: Any, zone: Any, plane: Plane, ends: np.ndarray, cut: float, factor: float, **style: Any) -> Any:
    """Draw the boundary. Returns the coordinates as drawn and the mask."""
    across, up = grid_axes(ends, 500)
    mask = inside(zone, plane.points(across, up, cut)).astype(float)
    if np.ptp(mask):
        ax.contour(across * factor, up * factor, mask, [0.5], **style)
    return across * factor, up * factor, mask


def zone_2d(zone: Any, ax: Any, name: str, limits: Any, cut: float | None) -> Any:
    plane, view = Plane.named(name), _view(zone)
    drawn_on = ax is not None and ax.has_data()
    ends = np.sort([ax.get_xlim(), ax.get_ylim()]) if drawn_on else view[[plane.across, plane.up]]
    ends, ax = ends if limits is None else box(limits, 2), axes(ax)
    cut = float(view[plane.out].mean()) if cut is None else cut
    ax.contourf(*outline(ax, zone, plane, ends, cut, 1.0, colors="C1"), [0.5, 1.5], colors="C1", alpha=0.25)
    if not drawn_on:
        plane.label(ax, zone.unit, _prefix(zone))
        ax.set_title(f"{literal(zone._title())} at {_prefix(zone)}{'xyz'[plane.out]} = {cut:.3g} {zone.unit}")
    return ax


def zone_3d(zone: Any, ax: Any, limits: Any) -> Any:
    ends, ax = _view(zone) if limits is None else box(limits, 3), axes(ax, "3d")
    spans = np.diff(ends)
    # One scale for all axes keeps a circle round, unless the zone is too slender for that.
    shown = ends + (spans.max() - spans) / 2 * [-1, 1] if spans.max() < 6 * spans.min() else ends
    # The boundary's cross-sections, in two families of planes.
    for plane in (Plane(0, 1, 2), Plane(1, 2, 0)):
        across, up = grid_axes(ends[[plane.across, plane.up]], 200)
        for cut in np.linspace(ends[plane.out, 0], ends[plane.out, 1], 25):
            mask = inside(zone, points := plane.points(across, up, cut)).astype(float)
            if np.ptp(mask):
                coordinates = [mask if i == plane.out else points[..., i] for i in range(3)]
                ax.contour(*coordinates, [0.5], zdir="xyz"[plane.out], offset=cut, colors="C1", linewidths=0.7)
    ax.set(title=literal(zone._title()), xlim=shown[0], ylim=shown[1], zlim=shown[2])
    label_3d(ax, zone.unit, _prefix(zone))
    return ax
