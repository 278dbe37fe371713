"""A configuration, frozen: the accelerations and the tests that a step is made of."""

import copy
import functools
import itertools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends import autodiff
from gpucool_backends.base import Array, Namespace, is_device_array, namespace_of
from gpucool_backends.primitives import number

from ...environment.envbase import over_points
from ...environment.fields.base import Field
from ...environment.fields.interpolated import InterpolatedField
from ...environment.fields.magnetic.magnetic import MagneticOffset
from ...environment.fields.magnetic.magpylib import MagpylibField
from ...environment.lasers.base import LaserBeam
from ...environment.params import is_builtin
from ...environment.waveforms import Waveform, value_at
from ...environment.zones import paths
from ...environment.zones.base import DARK, LEFT_MAP, NON_FINITE, everywhere
from ...physics import recoil, traps
from ...physics.constants import HBAR
from ...physics.rate_equations import ImplicitStep, Levels
from ...physics.scattering import quantization_axis
from ...physics.vectors import ZERO, Vector, add, dot, scale, times, total
from ...utils import checks
from ...utils.errors import InputError, warn
from ..collection import FIELD, FORCE, LASER, OPTIC, ZONE
from ..configurator import Configuration
from ..couplings import Comb
from ..tones import initial_populations
from .light.illumination import Illumination
from .light.light_shifts import LightShift
from .light.lines import Line
from .light.sublevel_light import SublevelLight
from .light.sublevels import SublevelLine, Sublevels
from .trap_checks import doubts_about_traps

_AT_ONCE = 2048


class Scattering(NamedTuple):
    """What the light does in a second."""

    acceleration: Vector
    photons: Array
    dark_loss: Array
    covariance: Vector  # of the velocity, in the order of recoil.TRIANGLE; zeros unless asked for


def _is_stop_map(field: Field) -> bool:
    if field.outside != "stop":
        return False
    if isinstance(field, MagpylibField):
        return field.bounds is not None
    if isinstance(getattr(field, "origin", None), tuple):
        raise InputError(f"the map {field.tag!r} moves, so outside must be 'clamp' or 'zero'; got 'stop'")
    return True


class Model:
    """A private copy of a configuration. With `tabulate`, magpylib's fields are replaced by tables."""

    def __init__(self, config: Configuration, tabulate: bool) -> None:
        config._require_atom()
        self.config = config = config.copy()
        self.mass: float = config.atom.mass
        self.legs, self._doubts = config._traced()  # by laser, the beams that it is
        self.optic_zones = [x._free_space() for x in config.objects[OPTIC].values() if x.action == "stop"]
        self.zones = [*config.objects[ZONE].values(), *self.optic_zones]
        self.stop_zones = [zone for zone in self.zones if zone.action == "stop"]
        self.walls = [list(paths.walls(zone)) for zone in self.stop_zones]
        self.magnetic_moment = traps.magnetic_moment(config._mF_gF)
        # Whether the gradient of |B| pulls on the atom.
        self.is_pulled = bool(self.magnetic_moment) or bool(
            config.atom._multilevel() and any(type(x) is not MagneticOffset for x in config.objects[FIELD].values())
        )
        self.table_errors: dict[str, float] = {}
        self.fields = [self._tabulated(x) if tabulate else x for x in config.objects[FIELD].values()]
        self.forces = list(config.objects[FORCE].values())
        for obj in (*itertools.chain(*self.legs.values()), *self.fields, *self.forces, *self.zones):
            obj._freeze()
        self.stop_maps = [x for x in self.fields if _is_stop_map(x)]
        self.counted_maps = [x for x in self.fields if x._counts_leavers and x not in self.stop_maps]
        self.plain_lines: list[Line] = []
        for tag in dict.fromkeys(config.atom._line(line) for _, line in config._couplings):
            beams = [
                (leg, x) for (laser, line), x in config._couplings.items() if line == tag for leg in self.legs[laser]
            ]
            loss = config._dark_loss.get(tag, 0.0)
            self.plain_lines.append(Line(tag, config.atom.trans[tag], beams, self.mass, config.saturation, loss))
            self.plain_lines[-1].light_shifts = self._light_shifts(tag)
        self.sublevels = self._sublevels(tabulate) if config.atom._multilevel() else None
        self.lines: list[Line] = [*self.plain_lines, *(self.sublevels.lines if self.sublevels else ())]
        self.has_dark_loss = bool(config._dark_loss)
        self.dipole_traps = [
            (leg, trap.shift(leg, config.atom.trans))
            for tag, trap in config._dipole_traps.items()
            for leg in self.legs[tag]
        ]
        self.trapping_fields = [
            x._smoothed() if isinstance(x, InterpolatedField) else x for x in self.fields if self.is_pulled
        ]
        zone_tags = [tag for zone in self.zones for tag in (zone.in_tag, zone.out_tag) if tag]
        own_tags = [NON_FINITE] + [LEFT_MAP] * bool(self.stop_maps + self.counted_maps) + [DARK] * self.has_dark_loss
        self.tags = list(dict.fromkeys(zone_tags + own_tags))

    def _light_shifts(self, line: str) -> list[LightShift]:
        shifts = []
        for tag, trap in self.config._dipole_traps.items():
            for leg in self.legs[tag] if line in trap.excited else ():
                scalar, tensor = map(traps.shift_from_polarizability, trap.excited[line])
                shifts.append(LightShift(leg, (scalar - trap.shift(leg, self.config.atom.trans)) / HBAR, tensor / HBAR))
        return shifts

    def _sublevels(self, tabulate: bool) -> Sublevels:
        config, atom = self.config, self.config.atom
        config._check_sublevels()
        lines = []
        for tag in dict.fromkeys(atom._line(tone.transition) for tone in config._tones.values()):
            tones = [(leg, x) for x in config._tones.values() if x.transition == tag for leg in self.legs[x.laser]]
            lines.append(SublevelLine(tag, atom, tones, config._dark_loss.get(tag, 0.0)))
            lines[-1].light_shifts = self._light_shifts(tag)
        return Sublevels(atom, lines, initial_populations(atom, config.initial_level), self.is_pulled, tabulate)

    def as_trap(self) -> "Model":
        """For estimates: with the magnetic trap of the most strongly held ground sublevel, if it has sublevels."""
        trap = copy.copy(self)
        if self.sublevels and self.is_pulled:
            trap.magnetic_moment = self.sublevels.largest_moment
        return trap

    def is_dark(self, t: float) -> bool:
        return not any(value_at(beam.power, t) for line in self.lines for beam, _ in line.couplings)

    def enclosure(self) -> np.ndarray:
        """A box (3, 2) that no running atom is outside; it may be infinite."""
        boxes = np.array([everywhere(), *[zone._enclosure() for zone in self.stop_zones]])
        return np.stack([boxes[..., 0].max(axis=0), boxes[..., 1].min(axis=0)], axis=-1)

    def within_walls(self, places: np.ndarray, t: float) -> np.ndarray:
        """Which places (n, 3) are inside the stop maps, and the stop zones in position."""
        r = list(places.T)
        tests = [zone._contains(np, r, r) for zone in self.stop_zones if zone.target == "position"]
        tests += [x._covers(np, r, t) for x in self.stop_maps]
        return np.all([np.ones(len(places), bool), *tests], axis=0)

    def _tabulated(self, field: Field) -> Field:
        if not isinstance(field, MagpylibField) or not is_builtin(type(field)):
            return field
        box = self.enclosure()
        encloses = np.isfinite(box).all() and (np.diff(box) > 0).all()
        made = field._tabulated(box if encloses else None, traps=self.is_pulled)
        if made is None:
            return field
        table, self.table_errors[field.tag] = made
        return table

    def warn_of_mistakes(self) -> None:
        config = self.config
        used = {laser for laser, *_ in config._all_couplings()} | set(config._dipole_traps)
        if idle := [tag for tag in config.objects[LASER] if tag not in used]:
            warn(f"laser {', '.join(map(repr, idle))} has no coupling, so it does nothing; use add_atomlight_coupling")
        for doubt in (*self._doubts, *doubts_about_traps(config, self.lines)):
            warn(doubt)

    def beams(self) -> list[LaserBeam]:
        """Those that act on the atom."""
        return [beam for line in self.lines for beam, _ in line.couplings] + [beam for beam, _ in self.dipole_traps]

    def waveforms(self) -> Iterator[Waveform]:
        for held in self.config.objects.values():
            for obj in held.values():
                yield from obj._waveforms()
        tones = self.config._tones.values()
        for detuning in (*self.config._couplings.values(), *[x for tone in tones for x in (tone.detuning, tone.share)]):
            parts = (detuning.offset, detuning.scale) if isinstance(detuning, Comb) else (detuning,)
            yield from (x for x in parts if isinstance(x, Waveform))

    def fields_vary(self) -> bool:
        return any(next(x._waveforms(), None) or x._holds_users_code() for x in self.fields)

    def fields_along(self, places: np.ndarray, times: np.ndarray) -> np.ndarray:
        """B at places (times, n, 3), on the host; 0 where it is not a number."""

        def at(r: np.ndarray, t: float) -> np.ndarray:
            return np.nan_to_num(over_points(functools.partial(self.field, t=t), r))

        return np.array(list(map(at, places, times.tolist()))) if self.fields_vary() else at(places, float(times[0]))

    def over_states(self, formula: Callable[[Namespace, list[Array]], Vector], states: Any) -> Array:
        """`over_points` for states (..., 6). Sublevels need much memory for each, so many are taken in parts."""
        states = states if is_device_array(states) else checks.points("position and speed", states, 6)
        if not self.sublevels or states.size <= 6 * _AT_ONCE or states.shape[-1] != 6:
            return over_points(formula, states, 6)
        flat = states.reshape(-1, 6)
        parts = [over_points(formula, flat[start : start + _AT_ONCE], 6) for start in range(0, len(flat), _AT_ONCE)]
        return namespace_of(states).concat(parts).reshape(*states.shape[:-1], -1)

    # The formulas

    def field(self, xp: Namespace, r: Vector, t: Array) -> Vector:
        return add(ZERO, *[x._value(xp, r, t) for x in self.fields])

    def force(self, xp: Namespace, r: Vector, t: Array) -> Vector:
        """That of the configuration's forces, N."""
        return add(ZERO, *[x._value(xp, r, t) for x in self.forces])

    def conservative(self, xp: Namespace, r: Vector, t: Array) -> Vector:
        """The acceleration from all but scattering."""
        per_mass = number(xp, 1 / self.mass, "1/mass")
        parts = [scale(per_mass, self.force(xp, r, t))]
        duals, variable = autodiff.variables(xp, r)
        for i, (beam, shift) in enumerate(self.dipole_traps):
            p = beam._bind(xp, t)
            pull = number(xp, -shift, ("dipole", i)) * per_mass * beam._strength(p)
            parts.append(scale(pull, autodiff.gradient_of(beam._profile(duals, p, variable, t))))
        return add(ZERO, *parts, self.magnetic_pull(xp, r, t))

    def _trapping_field(self, xp: Namespace, r: Vector, t: Array) -> Vector:
        """`field`, with splines through the maps."""
        return add(ZERO, *[x._value(xp, r, t) for x in self.trapping_fields])

    def magnetic_pull(self, xp: Namespace, r: Vector, t: Array) -> Vector:
        """The magnetic trap's acceleration."""
        if not (self.magnetic_moment and self.fields):
            return ZERO
        pull = number(xp, -self.magnetic_moment, "moment") * number(xp, 1 / self.mass, "1/mass")
        return scale(pull, self._field_slopes(xp, r, t))

    def pull_on(self, xp: Namespace, moment: Array, r: Vector, t: Array) -> Vector:
        """The acceleration of an atom whose energy grows with |B| by `moment`, in rad/s per tesla."""
        return scale(number(xp, -HBAR / self.mass, "hbar/mass") * moment, self._field_slopes(xp, r, t))

    def _field_slopes(self, xp: Namespace, r: Vector, t: Array) -> Vector:
        """The gradient of |B|."""
        duals, variable = autodiff.variables(xp, r)
        B = self._trapping_field(duals, variable, t)
        b = quantization_axis(xp, [autodiff.value_of(x) for x in B])
        slopes = [dot(b.b, column) for column in zip(*map(autodiff.gradient_of, B), strict=True)]
        if not isinstance(b.null, bool):  # |B| has no gradient at its zero
            slopes = [xp.where(b.null, 0.0, x + xp.zeros_like(r[0])) for x in slopes]
        return slopes

    def trap_potential(self, xp: Namespace, r: Vector, t: Array) -> Array:
        """That of the dipole and magnetic traps, J."""
        parts = []
        for beam, shift in self.dipole_traps:
            p = beam._bind(xp, t)
            parts.append(shift * beam._strength(p) * beam._profile(xp, p, r, t))
        if self.magnetic_moment:
            parts.append(self.magnetic_moment * quantization_axis(xp, self._trapping_field(xp, r, t)).size)
        return total(parts)

    def light(
        self, xp: Namespace, r: Vector, v: Vector, t: Array, lines: list[Line] | None = None
    ) -> list[Illumination]:
        lines = self.plain_lines if lines is None else lines
        if not lines:
            return []
        axis = quantization_axis(xp, self.field(xp, r, t))
        profiles: dict[Hashable, Array] = {}  # shared by beams of one shape
        return [Illumination(xp, line, r, v, t, axis, profiles) for line in lines]

    def scattering(
        self,
        xp: Namespace,
        r: Vector,
        v: Vector,
        t: Array,
        bright: Array = 1.0,
        noise: bool = False,
        lines: list[Line] | None = None,
    ) -> Scattering:
        """`bright` is 0 for atoms in the dark state. By default all lines act, sublevels in their steady state."""
        found = [self._scattering_on(xp, light, bright, noise) for light in self.light(xp, r, v, t, lines)]
        if self.sublevels and lines is None:
            light = self.sublevel_light(xp, r, t, bright)
            found.append(self.sublevel_scattering(light, *light.steady(v)))
        return Scattering(
            acceleration=add(ZERO, *[x.acceleration for x in found]),
            photons=total(x.photons for x in found),
            dark_loss=total(x.dark_loss for x in found),
            covariance=add(recoil.NO_COVARIANCE, *[x.covariance for x in found]),
        )

    def _scattering_on(self, xp: Namespace, light: Illumination, bright: Array, noise: bool) -> Scattering:
        def add_beam(direction: Vector, rate: Array, sums: list[Array]) -> list[Array]:
            # Rounding can leave a rate just below 0, and a covariance must not be.
            spread = scale(xp.maximum(rate, 0.0), recoil.photon_covariance(direction)) if noise else []
            return add(sums, [rate, *scale(rate, direction), *spread])

        nothing = [0.0, *ZERO, *(recoil.NO_COVARIANCE if noise else ())]
        rate, push_x, push_y, push_z, *spread = light.each_beam(add_beam, nothing)
        if noise:
            spread = add(spread, light.exchange())
        photons = times(times(light.half_gamma, bright), rate)
        loss = number(xp, light.line.dark_loss, (id(light.line), "loss")) if self.has_dark_loss else 0.0
        return Scattering(
            acceleration=add(
                scale(times(light.half_gamma * light.recoil, bright), (push_x, push_y, push_z)),
                light.pull_while_excited(photons),
            ),
            photons=photons,
            dark_loss=times(loss, photons),
            covariance=scale(times(light.half_gamma * light.recoil**2, bright), spread or recoil.NO_COVARIANCE),
        )

    def sublevel_light(self, xp: Namespace, r: Vector, t: Array, bright: Array = 1.0) -> SublevelLight:
        assert self.sublevels
        return SublevelLight(xp, self.sublevels, self.field(xp, r, t), r, t, bright)

    def sublevel_scattering(self, light: SublevelLight, step: ImplicitStep, N: Levels, push: Vector = ()) -> Scattering:
        """On atoms with the populations N. To the light's `push`, which may be known, the field's pull is added."""
        xp, lines = light.xp, light.lines_of(step)
        photons = [x.Gamma * light.excited_share(*own) for x, *own in zip(step.light, lines, N.excited, strict=True)]
        losses = [number(xp, x.dark_loss, (id(x), "loss")) if self.has_dark_loss else 0.0 for x in lines]
        pull = self.pull_on(xp, light.moment(lines, N), light.r, light.t) if self.is_pulled else ZERO
        pull = add(pull, *map(light.trap_pull, lines, N.excited))
        return Scattering(
            add(push or step.acceleration(N), pull), total(photons), dot(losses, photons), recoil.NO_COVARIANCE
        )

    def mean_acceleration(self, xp: Namespace, r: Vector, v: Vector, t: Array) -> Vector:
        return add(self.conservative(xp, r, t), self.scattering(xp, r, v, t).acceleration)

    def stop_tests(self, xp: Namespace, r: Vector, v: Vector) -> list[Array]:
        """For each stop zone, then each map that stops atoms: whether they are still inside."""
        return [x._contains(xp, r, v) for x in self.stop_zones] + [x._covers(xp, r, 0.0) for x in self.stop_maps]

    def path_tests(self, xp: Namespace, start: paths.State, end: paths.State, rounding: float) -> list[Array]:
        """`stop_tests` at the end, which an atom also fails if its line from the start goes through a wall."""
        tests = self.stop_tests(xp, *end)
        for i, walls in enumerate(self.walls):
            for wall in walls:
                tests[i] = tests[i] & paths.is_clear(xp, wall, start, end, rounding)
        return tests

    def on_maps(self, xp: Namespace, r: Vector, t: Array) -> Array:
        """Whether atoms are within every map whose leavers are counted; True if there is none."""
        inside = True
        for field in self.counted_maps:
            inside = field._covers(xp, r, t) & inside
        return inside
