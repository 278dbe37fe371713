"""Follows each laser from optic to optic, and finds the legs that carry light."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...physics.vectors import Vector, dot, subtract
from ...utils import checks, limits
from ...utils.errors import InputError
from ..lasers.base import LaserBeam
from ..lasers.beams import PlaneWaveLaserBeam
from ..waveforms import Waveform, probe_times
from .base import Facet, Optic
from .flat import Grating
from .hollow import Cone
from .legs import ConeLeg, Leg
from .traced import TracedBeam

FAINTEST = 1e-4  # of the laser's peak intensity at that distance; fainter light is not followed, and casts no shadow
_MISSED = 1e-2
_ONE_COLOUR = 1e-4
_MOST_REFLECTIONS = 24
_NEARLY_AXIAL = math.cos(0.3)
_ACROSS = np.stack(np.meshgrid(*[np.linspace(-2.4, 2.5, 36)] * 2), axis=-1).reshape(-1, 2)  # in waists
_DISTANCES = np.sinh(np.linspace(-17, 17, 137)) * 1e-5  # from a laser's waist, m
_TURNS = np.exp(2j * np.pi * (np.arange(7) + 0.1) / 7)
_RINGS = np.concatenate([[0], np.outer(np.geomspace(0.1, 3e3, 26), _TURNS).ravel()])  # x + i y, in waists


class Traced(NamedTuple):
    beams: dict[str, list[LaserBeam]]  # by laser: itself, as far as it comes, and what optics make of it
    doubts: list[str]


class _Way:
    """One laser's."""

    def __init__(self, laser: LaserBeam, optics: Sequence[Optic], wavelengths: Sequence[float] = ()) -> None:
        self.laser, self.optics, self.wavelengths = laser, optics, wavelengths or [laser.wavelength]
        self.facets = {optic: optic._facets() or optic._screens() for optic in optics}
        self.screens = [screen for optic in optics for screen in optic._screens()]
        self.brightest = dict.fromkeys(optics, 0.0)  # on each one's face, over the laser's peak
        self.from_behind: dict[Optic, float] = {}
        moves = [x for x in laser.waist_position if isinstance(x, Waveform)]
        times = probe_times(moves)
        self.times = times[:: len(times) // 6 + 1].tolist() if moves else [0.0]
        self._bare = TracedBeam(self._first())._bare
        self._bare.power = 1.0
        self._bare._freeze()
        self._moves, self._peaks = bool(moves), self._peaks_along()
        self.legs: list[Leg] = []
        pending = [self._first()]
        while pending:
            self.legs.append(leg := pending.pop(0))
            pending += self._follow(leg)
            limits.enforce(f"beams that optics make of laser {laser.tag!r}", len(self.legs + pending), limits.LEGS)

    def _first(self) -> Leg:
        return Leg(self.laser, self.laser.tag, self.laser.unit_vector, np.eye(3))

    def _peaks_along(self) -> np.ndarray:
        """The profile's highest value at each of the distances. Far from a focus that is faint, and still counts."""
        laser, t = self.laser, self.times[0]
        across = laser.waist * np.stack([_RINGS.real, _RINGS.imag], axis=-1) @ laser._profile_axes()
        points = (laser._centre(t) + _DISTANCES[:, None, None] * laser.unit_vector + across).reshape(-1, 3)
        with np.errstate(all="ignore"):
            found = self._bare._profile(np, self._bare._bind(np, t), list(points.T), t) + 0 * points[:, 0]
        peaks = np.nan_to_num(found).reshape(len(_DISTANCES), -1).max(axis=1)
        return np.maximum(peaks, 1e-12 * peaks.max() + 1e-300)

    def _peak_at(self, alike: Vector, t: float) -> np.ndarray:
        distance = dot(subtract(alike, self.laser._centre(t).tolist()), self.laser.unit_vector.tolist())
        return np.interp(distance, _DISTANCES, self._peaks)

    def _light(self, leg: Leg, points: np.ndarray) -> np.ndarray:
        """At points (n, 3), over the laser's peak at that distance, before its own shadows.

        A laser that moves may come anywhere.
        """
        found = np.zeros(len(points))
        with np.errstate(all="ignore"):
            for t in self.times:
                lit, alike, _ = leg.light(np, list(points.T), t, ())
                own = self._bare._profile(np, self._bare._bind(np, t), alike, t) / self._peak_at(alike, t)
                found = np.maximum(found, lit * (1.0 if self._moves else own))
        return leg.strength * np.nan_to_num(found)

    def _spots(self, leg: Leg, facet: Any) -> np.ndarray:
        """Points of a facet: all over it, and where the leg's own rays fall, however narrow it is."""
        laser, t = self.laser, self.times[0]
        with np.errstate(all="ignore"):
            _, alike, _ = leg.light(np, list(leg.onto(facet, laser._centre(t)[None]).T), t, ())
        widened = float(np.nan_to_num(np.sqrt(self._peaks.max() / self._peak_at(alike, t)).max(), nan=1.0))
        across = (_ACROSS * [laser.waist, getattr(laser, "waist_y", laser.waist)]) @ laser._profile_axes()
        across = np.concatenate([across, widened * across]) if widened > 1.5 else across
        own = [leg.onto(facet, laser._centre(t) + across) for t in self.times]
        with np.errstate(all="ignore"):
            _, points, there = facet.crossing(np, list(np.concatenate([facet.grid, *own]).T), leg.direction)
        points = np.transpose(points)
        return points[np.broadcast_to(there, len(points))]

    def _follow(self, leg: Leg) -> list[Leg]:
        for cone in (x for x in self.optics if isinstance(x, Cone) and leg.parent is None):
            facing = -leg.direction @ cone._frame()[2]
            if not cone._screens()[0].meets(leg.direction) and (cone.beams or facing > _NEARLY_AXIAL):
                raise InputError(
                    f"laser {self.laser.tag!r} must run along the axis of cone {cone.tag!r}, into it; got an angle of "
                    f"{math.acos(np.clip(facing, -1, 1)):.3g} rad. For a tilt, use a Pyramid with many sides"
                )
        if isinstance(leg, ConeLeg):
            return []
        ahead = [x for x in self.screens if x.meets(leg.direction) and not _coplanar(x, leg.facet)]
        leg.screens = [x for x in ahead if self._light(leg, self._spots(leg, x)).max(initial=0) > FAINTEST]
        made = []
        for optic in dict.fromkeys(x.optic for x in leg.screens):
            for facet in self.facets[optic]:
                if facet.meets(leg.direction) and not _coplanar(facet, leg.facet):
                    made += self._meet(leg, facet)
        return made

    def _meet(self, leg: Leg, facet: Any) -> list[Leg]:
        optic, spots = facet.optic, self._spots(leg, facet)
        light = self._light(leg, spots)
        spots, light = spots[light > FAINTEST], light[light > FAINTEST]
        others = [x for x in leg.screens if len(spots) and not _coplanar(x, facet)]
        shadows = {x: leg.shaded(np, x, list(spots.T), self.times[0]) for x in others}
        light = light * ~np.any([light < 0, *shadows.values()], axis=0)
        if (most := light.max(initial=0)) <= FAINTEST:
            return []
        if isinstance(facet, Facet) and facet.normal @ leg.direction > 0:
            self.from_behind[optic] = max(self.from_behind.get(optic, 0.0), most * (leg.parent is None))
            return []
        if len(leg.chain) >= _MOST_REFLECTIONS:
            names = ", ".join(dict.fromkeys(repr(x.facet.optic.tag) for x in leg.chain))
            raise InputError(
                f"laser {self.laser.tag!r} would be reflected for ever between {names}: after {_MOST_REFLECTIONS} "
                f"times {most:.2g} of it is left. Tilt a mirror, lower its reflectivity, or name each optic's beams="
            )
        self.brightest[optic] = max(self.brightest[optic], most)
        before = [x for x, shadow in shadows.items() if shadow.any()]
        common = {"parent": leg, "facet": facet, "before": before, "centre": light @ spots / light.sum()}
        if isinstance(optic, Cone):
            return _in_a_cone(leg, optic, common)
        made = []
        if isinstance(optic, Grating) and np.ptp(self.wavelengths) > _ONE_COLOUR * self.wavelengths[0]:
            raise InputError(
                f"laser {self.laser.tag!r} must have one wavelength, as grating {optic.tag!r} parts them; got "
                f"transitions at {', '.join(f'{1e9 * x:.5g}' for x in self.wavelengths)} nm. Use a laser for each"
            )
        for order in optic._orders(facet, leg.direction, self.wavelengths[0]):
            squeeze = abs(leg.direction @ facet.normal / (order.direction @ facet.normal))
            strength, path = leg.strength * order.share * squeeze, (leg.direction - order.direction) @ optic.position
            if most * order.share * squeeze > FAINTEST:
                name = f"{leg.name} > {optic.tag} {order.name}".strip()
                field = order.field @ leg.field
                made.append(Leg(self.laser, name, order.direction, field, strength, leg.path + float(path), **common))
        return made


def _coplanar(first: Any, second: Any) -> bool:
    same_optic = second is not None and first.optic is second.optic
    return same_optic and (not isinstance(first, Facet) or np.array_equal(first.normal, second.normal))


def _in_a_cone(leg: Leg, cone: Cone, common: dict[str, Any]) -> list[Leg]:
    section = cone._section()
    section._freeze()
    way = _Way(PlaneWaveLaserBeam(waist=cone.radius / 2.4, direction=(0, 0, -1), tag=leg.name), [section])
    made: list[Leg] = []
    frame = cone._frame()
    common = common | {"centre": cone.position + cone.radius / 2 / math.tan(cone.half_angle) * frame[2]}
    for own in (x for x in way.legs if x.parent and x.chain[0].facet.sector == 0):
        starts_on = 1.0 if own.facet.sector == 0 else -1.0
        crosses = own.direction[0] * starts_on < -1e-9
        for side in (starts_on, -starts_on) if crosses else (starts_on,):
            name = f"{leg.name} > {cone.tag} {len(own.chain)}{' across' * (side != starts_on)}"
            direction, field = own.direction @ frame, frame.T @ own.field @ frame @ leg.field
            path = leg.path + float(leg.direction @ cone.position)
            strength = leg.strength * own.strength
            made.append(ConeLeg(leg.laser, name, direction, field, strength, path, **common, section=own, side=side))
    return made


def trace(lasers: dict[str, LaserBeam], optics: Sequence[Optic], wavelengths: Mapping[str, Sequence[float]]) -> Traced:
    """`wavelengths` are those of the transitions that a laser drives, if any."""
    for optic in optics:
        optic._freeze()
        for tag in optic.beams or ():
            checks.choice(f"laser tag in the beams of optic {optic.tag!r}", tag, lasers)
    beams: dict[str, list[LaserBeam]] = {}
    ways: dict[str, _Way] = {}
    for tag, laser in lasers.items():
        beams[tag] = [laser]
        if own := [optic for optic in optics if optic.beams is None or tag in optic.beams]:
            ways[tag] = way = _Way(laser, own, wavelengths.get(tag, ()))
            beams[tag] = [TracedBeam(leg) if leg.parent or leg.screens else laser for leg in way.legs]
    return Traced(beams, [doubt for optic in optics for doubt in _doubts(optic, ways)])


def _doubts(optic: Optic, ways: dict[str, _Way]) -> list[str]:
    own = {tag: way for tag, way in ways.items() if optic in way.brightest}
    doubts = [
        f"laser {tag!r} falls on the back of optic {optic.tag!r}, and is dark beyond it. Reverse the optic's normal, "
        "give the laser a start=, or leave it out of the optic's beams="
        for tag, way in own.items()
        if way.from_behind.get(optic, 0) > 0.5
    ]
    missing = [tag for tag, way in own.items() if way.brightest[optic] < _MISSED]
    if own and not doubts and (missing if optic.beams else len(missing) == len(own)):
        who = f"laser {', '.join(map(repr, missing))} misses" if optic.beams else "every laser misses"
        doubts.append(
            f"{who} optic {optic.tag!r}, at {checks.show(optic.position.round(6))} m. Check its position, its size and "
            "its hole, and where the laser ends"
        )
    return doubts
