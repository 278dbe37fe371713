"""The beams and optics in a cut through a configuration."""

import copy
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from ..environment.lasers.base import LaserBeam
from ..environment.optics.base import Optic
from ..environment.optics.flat import Flat
from ..environment.optics.hollow import Hollow
from ..environment.optics.legs import ConeLeg
from ..environment.optics.traced import TracedBeam
from .common import Plane, grid_axes, literal

# By nm, dark enough to be seen on white. Ultraviolet and infrared go on changing, so that two such lasers differ.
_SPECTRUM = {
    250: (0.85, 0.35, 0.85),
    400: (0.5, 0.1, 0.9),
    460: (0.05, 0.3, 1.0),
    495: (0.0, 0.7, 0.75),
    530: (0.0, 0.7, 0.15),
    560: (0.35, 0.75, 0.0),
    590: (1.0, 0.7, 0.0),
    630: (1.0, 0.3, 0.0),
    690: (0.95, 0.05, 0.05),
    800: (0.75, 0.05, 0.15),
    1064: (0.35, 0.08, 0.05),
    1600: (0.25, 0.25, 0.25),
}
_GLASS: dict[str, Any] = {"facecolor": "lightsteelblue", "edgecolor": "darkslategray"}
_PIXELS = 240
_MOST_ARROWS = 24
_THINNEST = 0.015  # of the picture


def colour_of(wavelength: float) -> Any:
    """Red, green and blue for a wavelength in m."""
    return tuple(float(np.interp(1e9 * wavelength, list(_SPECTRUM), x)) for x in zip(*_SPECTRUM.values(), strict=True))


def _nanometres(beam: LaserBeam) -> int:
    return round(1e9 * beam.wavelength)


def _relative_intensity(beam: LaserBeam, points: np.ndarray, t: float) -> np.ndarray:
    """Over its laser's peak, whatever the power is at the time."""
    with np.errstate(all="ignore"):
        flat = beam._profile(np, beam._bind(np, t), list(points.reshape(-1, 3).T), t)
    flat = np.nan_to_num(flat + np.zeros(points.size // 3)).reshape(points.shape[:-1])
    share = beam._leg.strength if isinstance(beam, TracedBeam) else 1.0
    return share * flat / (flat.max() if beam._is_foreign() and flat.any() else 1)


def _entry(laser: LaserBeam, plane: Plane, ends: np.ndarray, heading: np.ndarray, t: float) -> np.ndarray | None:
    """Where its axis is first lit, in fractions of the picture."""
    shown, spans = [plane.across, plane.up], np.diff(ends)[:, 0]
    centre = (laser._centre(t)[shown] - ends[:, 0]) / spans
    if not ((centre > 0) & (centre < 1)).all():
        return None
    room = min((c if h > 0 else 1 - c) / abs(h) for c, h in zip(centre, heading, strict=True) if h)
    steps = np.linspace(-0.86 * room, 1, 100)
    places = centre + np.outer(steps, heading)
    metres = steps / np.linalg.norm(laser.unit_vector[shown] / spans)
    axis = laser._centre(t) + np.outer(metres, laser.unit_vector)
    lit = laser._reaches(np, list(axis.T), t) & ((places > 0) & (places < 1)).all(axis=1)
    return places[lit.argmax()] if lit.any() else None


def _middle(light: np.ndarray) -> np.ndarray | None:
    """The bright pixel nearest to the light's centroid, in fractions of the picture."""
    if light.max() < 0.01:
        return None
    places = np.argwhere(light > light.max() / 2)[:, ::-1] / (_PIXELS - 1)
    return places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]


def _draw_arrows(ax: Any, lights: list[tuple[LaserBeam, np.ndarray]], plane: Plane, ends: np.ndarray, t: float) -> None:
    """A laser's bears its tag. A beam that an optic makes has a bare one, if it is in the cut."""
    arrows: dict[tuple[float, ...], list[LaserBeam]] = {}
    for beam, light in lights:
        leg = beam._leg if isinstance(beam, TracedBeam) else None
        if abs(beam.unit_vector[plane.out]) >= 0.8 or isinstance(leg, ConeLeg):  # a cone's has no one direction
            continue
        heading = beam.unit_vector[[plane.across, plane.up]] / np.diff(ends)[:, 0]
        heading /= np.linalg.norm(heading)
        tail = _middle(light) if leg and leg.parent else _entry(beam._laser, plane, ends, heading, t)
        if tail is not None:
            arrows.setdefault(tuple(np.round([*tail, *(tail + 0.13 * heading)], 3)), []).append(beam)
    for places, beams in list(arrows.items())[:_MOST_ARROWS]:
        colours = {colour_of(1e-9 * _nanometres(x)) for x in beams}
        colour = 0.6 * np.array(colours.pop()) if len(colours) == 1 else "black"
        tags = "\n".join(literal(x.tag[:14]) for x in beams[:4] if x.tag == x._laser.tag)
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.5 if tags else 0.8}
        patch = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8}
        style = {"color": colour, "fontsize": 8, "ha": "center", "va": "center", "bbox": patch if tags else None}
        ax.annotate(tags, places[2:], places[:2], "axes fraction", arrowprops=arrow, **style)


def draw_beams(
    ax: Any, beams: list[LaserBeam], plane: Plane, ends: np.ndarray, cut: float, factor: float, t: float
) -> None:
    """One image for each wavelength."""
    across, up = grid_axes(ends, _PIXELS)
    points = plane.points(across, up, cut)
    sums: dict[int, np.ndarray] = {}
    seen, lights = set(), list[tuple[LaserBeam, np.ndarray]]()
    for beam in beams:
        key, light = (beam._profile_key(), _nanometres(beam)), np.zeros(points.shape[:-1])
        if key not in seen:
            seen.add(key)
            light = _relative_intensity(beam, points, t)
            sums[key[1]] = sums.get(key[1], 0) + light
        if len(lights) < 2 * _MOST_ARROWS:
            lights.append((beam, light))
    for nanometres, light in sorted(sums.items(), key=lambda x: -x[1].sum()):  # narrow beams lie on top
        image = np.tile([*colour_of(1e-9 * nanometres), 0.0], (*light.shape, 1))
        image[..., 3] = 0.75 * -np.expm1(-0.6 * light.clip(0))  # it levels off, so that a focus does not hide the rest
        ax.imshow(image, extent=ends.ravel() * factor, origin="lower", aspect="auto", zorder=1.5)
    _draw_arrows(ax, lights, plane, ends, t)


def optic_box(optic: Optic) -> np.ndarray:
    """One (3, 2) that holds it, in m; of an endless one, its centre."""
    x = y = optic._reach()
    height = 0.0
    if isinstance(optic, Hollow):
        height = optic.radius / np.tan(optic.half_angle)
        x = y = optic.radius if getattr(optic, "sides", 4) == 4 else x
    elif isinstance(optic, Flat) and not optic.radius:
        x, y = ((side or 0) / 2 for side in (optic.width, optic.height))
    frame = optic._frame()
    half = np.array([x, y, height / 2]) @ np.abs(frame)
    return np.c_[optic.position + height / 2 * frame[2]] + np.outer(half, [-1, 1])


def draw_optic(ax: Any, optic: Optic, plane: Plane, ends: np.ndarray, cut: float, factor: float) -> None:
    """Its body. A thin one is thickened behind its face."""
    if isinstance(optic, Flat):
        optic, seen = copy.deepcopy(optic), optic._frame()[2, [plane.across, plane.up]] * np.diff(ends)[:, 0]
        optic.thickness = max(optic.thickness, _THINNEST * float(np.linalg.norm(seen)))
    across, up = grid_axes(ends, 400)
    if (body := optic.get_value(plane.points(across, up, cut)).astype(float)).any():
        drawn = across * factor, up * factor, body
        ax.contourf(*drawn, [0.5, 1.5], colors=_GLASS["facecolor"], alpha=0.8, zorder=1.4)
        if not body.all():
            ax.contour(*drawn, [0.5], colors=_GLASS["edgecolor"], linewidths=1.0, zorder=2.5)


def legend_of(beams: list[LaserBeam], optics: list[Optic]) -> list[Patch]:
    colours = [Patch(color=colour_of(1e-9 * x), alpha=0.5, label=f"{x} nm") for x in sorted({*map(_nanometres, beams)})]
    names = ", ".join(literal(x.tag[:14]) for x in optics) if len(optics) < 4 else "optics"
    return colours[:12] + [Patch(**_GLASS, label=names)] * bool(optics)
