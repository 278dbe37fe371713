"""Sources of atoms. An atom's start depends only on the seed and its id, so any block can be drawn alone."""

import functools
import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import cospi, number, sinpi

from ..atoms.generic import Atom
from ..environment import params
from ..environment.params import Count, Described, Direction, Scalar, bind_direction
from ..environment.pose import frame_along
from ..physics import effusion, recoil
from ..physics.constants import K_B
from ..physics.interpolation import Grid
from ..physics.philox import Purpose, seed_key, split_id, uniforms
from ..physics.vectors import Vector, add, combine, scale, times
from ..utils import checks, limits, memory
from ..utils.errors import InputError
from .survivors import Survivors as Survivors

Draw = Callable[[int], list[Array]]  # the n-th four uniform numbers of each atom
_FOR_THE_VELOCITY = 1  # the n of an oven's or a vapour's


def _drawing(xp: Namespace, ids: Sequence[Array], key: Sequence[Array]) -> Draw:
    seed_low, seed_high, _ = key  # every call starts its atoms in the same places
    return lambda n: uniforms(xp, xp.float64, ids, n, Purpose.SOURCE, (seed_low, seed_high, 0))


class PerAxis(params.Vector):
    """One size for all three axes, or one for each."""

    def check(self, value: Any, unit: str) -> Any:
        given = checks.array(self.name, value, unit)
        sizes = checks.vector(self.name, np.repeat(given, 3) if given.ndim == 0 else given, unit)
        checks.number(self.name, sizes.min(), unit, self.sign)
        return sizes


class Source(Described):
    """The base of the sources, which stand in for `u0`: `atoms` states about `position` (3,), in m."""

    _family = "source"
    atoms = Count(0, limits.ATOMS)
    position = params.Vector("m")

    def __init__(self, atoms: int, *, position: Any = (0, 0, 0)) -> None:
        self.atoms, self.position = atoms, position

    def _draw(self, xp: Namespace, p: SimpleNamespace, draw: Draw, mass: float) -> tuple[Vector, Vector]:
        """Positions about `position`, and velocities."""
        raise NotImplementedError

    def _states(self, xp: Namespace, ids: list[Array], key: Sequence[Array], mass: float) -> list[Array]:
        p = self._bind(xp, 0.0)
        r, v = self._draw(xp, p, _drawing(xp, ids, key), mass)
        zero = xp.zeros_like(ids[0], dtype=xp.float64)
        return [zero + x for x in (*add(r, p.position), *v)]

    def _first(self, count: int, seed: int, mass: float) -> np.ndarray:
        return self._chosen(range(count), seed, mass)

    def _chosen(self, atoms: range | np.ndarray, seed: int, mass: float) -> np.ndarray:
        """The states (n, 6) of the atoms with these ids."""
        states = np.empty((len(atoms), 6))
        with np.errstate(all="ignore"):
            for start in range(0, len(atoms), 8192):
                ids = split_id(np, np.asarray(atoms[start : start + 8192], dtype=np.uint64))
                states[start : start + 8192] = np.stack(self._states(np, ids, seed_key(seed), mass), axis=-1)
        return states

    def sample(self, atom: Atom, seed: int) -> np.ndarray:
        """The states (atoms, 6), in m and m/s, that a run with this seed starts from."""
        memory.require(48 * self.atoms, f"sampling {self.atoms:,} atoms", "Pass the source itself as u0")
        return self._first(self.atoms, checks.integer("seed", seed, 0, 2**64 - 1), _mass(atom))

    def kept_flux(self, atom: Atom) -> float | None:
        """The atoms per second that the simulated ones stand for; None if that is unknown."""
        return None


def _mass(atom: Atom) -> float:
    return checks.instance("atom", atom, Atom, "an Atom such as Strontium()").mass


class ThermalCloud(Source):
    """A Gaussian cloud of rms `size` (m) at `temperature` (K), moving at `velocity` (3,), in m/s.

    `size` and `temperature` are one number, or one for each axis. `flux` (atoms/s) is what it stands for, if it is
    supplied again and again: a cycle's atoms over its time, say.
    """

    _kind = "cloud"
    size = PerAxis("m", "nonnegative")
    temperature = PerAxis("K", "nonnegative")
    velocity = params.Vector("m/s")
    flux = Scalar("1/s", "positive", optional=True)

    def __init__(
        self,
        atoms: int,
        *,
        size: Any,
        temperature: Any,
        velocity: Any = (0, 0, 0),
        flux: float | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(atoms, **kwargs)
        self.size, self.temperature, self.velocity, self.flux = size, temperature, velocity, flux

    def kept_flux(self, atom: Atom) -> float | None:
        return self.flux

    def _draw(self, xp: Namespace, p: SimpleNamespace, draw: Draw, mass: float) -> tuple[Vector, Vector]:
        spread = [(K_B * temperature / mass) ** 0.5 for temperature in p.temperature]
        thermal = list(map(times, spread, recoil.normals(xp, draw(1))))
        return list(map(times, p.size, recoil.normals(xp, draw(0)))), add(thermal, p.velocity)


class UniformBox(Source):
    """Uniform within +-`half_size` (m) of `position` and +-`half_velocity` (m/s) of `velocity` (3,).

    Each half width is one number, or one for each axis.
    """

    _kind = "box"
    half_size = PerAxis("m", "nonnegative")
    half_velocity = PerAxis("m/s", "nonnegative")
    velocity = params.Vector("m/s")

    def __init__(
        self,
        atoms: int,
        *,
        half_size: Any = 0.0,
        half_velocity: Any = 0.0,
        velocity: Any = (0, 0, 0),
        **kwargs: Any,
    ) -> None:
        super().__init__(atoms, **kwargs)
        self.half_size, self.half_velocity, self.velocity = half_size, half_velocity, velocity

    def _draw(self, xp: Namespace, p: SimpleNamespace, draw: Draw, mass: float) -> tuple[Vector, Vector]:
        r, v = ([2 * u - 1 for u in draw(n)[:3]] for n in range(2))
        return list(map(times, p.half_size, r)), add(list(map(times, p.half_velocity, v)), p.velocity)


class Effusive(Source):
    """The base of the sources of a thermal flux through a surface, at `temperature` (K).

    Only atoms from `min_speed` to `max_speed` (m/s), and within `max_angle` (rad) of the surface's
    normal, are drawn. With the vapour's `pressure` (Pa) or the whole uncut `flux` (atoms/s),
    results can be had in atoms per second.
    """

    temperature = Scalar("K", "positive")
    min_speed = Scalar("m/s", "nonnegative")
    max_speed = Scalar("m/s", "positive", optional=True)
    max_angle = Scalar("rad", "positive", optional=True)
    pressure = Scalar("Pa", "positive", optional=True)
    flux = Scalar("1/s", "positive", optional=True)

    def __init__(
        self,
        atoms: int,
        *,
        temperature: float,
        min_speed: float = 0.0,
        max_speed: float | None = None,
        max_angle: float | None = None,
        pressure: float | None = None,
        flux: float | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(atoms, **kwargs)
        self.temperature, self.min_speed, self.max_speed = temperature, min_speed, max_speed
        self.max_angle, self.pressure, self.flux = max_angle, pressure, flux

    def _check_together(self, values: dict[str, Any]) -> None:
        if values.get("min_speed", 0) >= (values.get("max_speed") or math.inf):
            raise InputError(f"min_speed must be below max_speed; got {values['min_speed']} and {values['max_speed']}")
        if (values.get("max_angle") or 0) > math.pi / 2 + 1e-12:
            raise InputError(f"max_angle must be in rad, at most pi/2; got {values['max_angle']}")
        if values.get("pressure") and values.get("flux"):
            raise InputError("a source takes either a pressure or a flux; got both")

    def _area(self) -> float:
        raise NotImplementedError

    def _transmitted(self, angle: float) -> float:
        """The flux within this angle of the normal, relative to all of a thin hole's."""
        return math.sin(angle) ** 2

    def _cuts(self, mass: float) -> tuple[float, float]:
        """In units of the energy k_B T."""
        low, high = (mass * v * v / (2 * K_B * self.temperature) for v in (self.min_speed, self.max_speed or math.inf))
        if not effusion.flux_between(low, high) > 1e-200:
            raise InputError(f"the cut in speed must keep some flux; got none at {self.temperature:g} K")
        return low, high

    def kept_fraction(self, atom: Atom) -> float:
        """The share of the whole flux that the cuts in speed and angle keep."""
        within = self._transmitted(self.max_angle or math.pi / 2) / self._transmitted(math.pi / 2)
        return within * effusion.flux_between(*self._cuts(_mass(atom)))

    def total_flux(self, atom: Atom) -> float | None:
        """Atoms per second before any cut; None without a pressure or a flux."""
        if self.pressure is None:
            return self.flux
        per_area = self.pressure / math.sqrt(2 * math.pi * _mass(atom) * K_B * self.temperature)
        return per_area * self._area() * self._transmitted(math.pi / 2)

    def kept_flux(self, atom: Atom) -> float | None:
        """The atoms per second that the simulated ones stand for; None without a pressure or a flux."""
        total = self.total_flux(atom)
        return total and total * self.kept_fraction(atom)

    def _tilt(self, xp: Namespace, u: Array) -> tuple[Array, Array]:
        """The sine and cosine of the angle to the normal, by Lambert's law."""
        square = u * number(xp, math.sin(self.max_angle or math.pi / 2) ** 2, "widest")
        return xp.sqrt(square), xp.sqrt(1 - square)

    def _velocity(self, xp: Namespace, u: list[Array], mass: float) -> Vector:
        """In a frame whose z is the normal."""
        for_speed, for_tilt, for_turn, _ = u
        energy = effusion.draw_flux_energy(xp, for_speed, *self._cuts(mass))
        speed = xp.sqrt(number(xp, 2 * K_B * self.temperature / mass, "thermal speed squared") * energy)
        sine, cosine = self._tilt(xp, for_tilt)
        return scale(speed, [*scale(sine, _on_circle(xp, for_turn)), cosine])

    def _speeds_and_angles(self, atoms: np.ndarray, seed: int, mass: float) -> tuple[np.ndarray, np.ndarray]:
        """Those, to the normal, with which the atoms of these ids start."""
        draw = _drawing(np, split_id(np, atoms.astype(np.uint64)), seed_key(seed))
        with np.errstate(all="ignore"):
            first, second, normal = self._velocity(np, draw(_FOR_THE_VELOCITY), mass)
        across = np.hypot(first, second)
        return np.hypot(across, normal), np.arctan2(across, normal)


def _on_circle(xp: Namespace, u: Array) -> list[Array]:
    return [cospi(xp, 2 * u), sinpi(xp, 2 * u)]


@functools.lru_cache(maxsize=16)
def _channel(beta: float, angle: float) -> tuple[float, Grid]:
    """A channel's flux within an angle, and 1 - cos(theta) against the share of that flux."""
    theta = angle * np.sinh(np.linspace(0, 1, 4001) * math.asinh(angle / beta)) / (angle / beta)
    solid = 2 * np.sin(theta / 2) ** 2
    middle = effusion.channel_intensity((theta[1:] + theta[:-1]) / 2, beta)
    flux = np.concatenate([[0], np.cumsum(2 * middle * np.diff(solid))])
    return float(flux[-1]), Grid([flux / flux[-1]], solid[:, None])


class Oven(Effusive):
    """An effusive oven with an aperture of `radius` (m) at `position`, facing `direction` (3,).

    It is a thin hole, or is filled with channels of `channel_radius` and `channel_length` (m) whose
    mouths make up `open_fraction` of its area. The other arguments are Effusive's.
    """

    _kind = "oven"
    radius = Scalar("m", "positive")
    direction = Direction()
    channel_radius = Scalar("m", "positive", optional=True)
    channel_length = Scalar("m", "positive", optional=True)
    open_fraction = Scalar("", "probability")

    def __init__(
        self,
        atoms: int,
        *,
        radius: float,
        direction: Any = (0, 0, 1),
        channel_radius: float | None = None,
        channel_length: float | None = None,
        open_fraction: float = 1.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(atoms, **kwargs)
        self.radius, self.direction, self.open_fraction = radius, direction, open_fraction
        self.channel_radius, self.channel_length = channel_radius, channel_length
        self._beta()

    def _beta(self) -> float | None:
        if (self.channel_radius is None) != (self.channel_length is None):
            raise InputError("channels need both channel_radius and channel_length; got only one")
        beta = self.channel_radius and 2 * self.channel_radius / self.channel_length
        if beta is not None and not 1e-6 <= beta <= 1e6:
            raise InputError(f"a channel's diameter over its length must be from 1e-6 to 1e6; got {beta:g}")
        return beta

    def _area(self) -> float:
        return math.pi * self.radius**2 * self.open_fraction

    def _transmitted(self, angle: float) -> float:
        beta = self._beta()
        return _channel(beta, angle)[0] if beta else super()._transmitted(angle)

    def _tilt(self, xp: Namespace, u: Array) -> tuple[Array, Array]:
        if not (beta := self._beta()):
            return super()._tilt(xp, u)
        (drop,) = _channel(beta, self.max_angle or math.pi / 2)[1].interpolate(xp, [u])
        return xp.sqrt(drop * (2 - drop)), 1 - drop

    def _draw(self, xp: Namespace, p: SimpleNamespace, draw: Draw, mass: float) -> tuple[Vector, Vector]:
        frame, u = [bind_direction(xp, axis) for axis in frame_along(self.direction)], draw(0)
        r = scale(p.radius * xp.sqrt(u[0]), _on_circle(xp, u[1]))
        return combine(frame, [*r, 0.0]), combine(frame, self._velocity(xp, draw(_FOR_THE_VELOCITY), mass))


class Vapour(Effusive):
    """A vapour that enters a sphere of `radius` (m), or a box of +-`half_size` (m), about `position`.

    The other arguments are Effusive's.
    """

    _kind = "vapour"
    radius = Scalar("m", "positive", optional=True)
    half_size = PerAxis("m", "positive", optional=True)

    def __init__(self, atoms: int, *, radius: float | None = None, half_size: Any = None, **kwargs: Any) -> None:
        super().__init__(atoms, **kwargs)
        self.radius, self.half_size = radius, half_size
        self._area()

    def _faces(self) -> np.ndarray:
        return 8 * self.half_size.prod() / self.half_size

    def _area(self) -> float:
        if (self.radius is None) == (self.half_size is None):
            got = "neither" if self.radius is None else "both"
            raise InputError(f"a vapour needs either a radius or a half_size; got {got}")
        return 4 * math.pi * self.radius**2 if self.radius else float(self._faces().sum())

    def _draw(self, xp: Namespace, p: SimpleNamespace, draw: Draw, mass: float) -> tuple[Vector, Vector]:
        u, (a, b, inward), area = draw(0), self._velocity(xp, draw(_FOR_THE_VELOCITY), mass), self._area()
        # A hair inside, so that a stop zone on the same surface does not stop atoms as they start.
        within = 1 - 1e-6
        if self.radius:
            cosine, sine, (c, s) = 1 - 2 * u[0], 2 * xp.sqrt(u[0] * (1 - u[0])), _on_circle(xp, u[1])
            frame = [cosine * c, cosine * s, -sine], [-s, c, 0.0], [sine * c, sine * s, cosine]
            return scale(within * p.radius, frame[2]), combine(frame, [a, b, -inward])
        side = xp.sign(u[1] - 0.5)
        ends = [number(xp, x, ("faces", i)) for i, x in enumerate((np.cumsum(self._faces()) / area).tolist())]

        def by_face(normal: Array, first: Array, second: Array) -> list[Array]:
            turn = [normal, first, second]
            return [
                xp.where(u[0] < ends[0], turn[i], xp.where(u[0] < ends[1], turn[i - 1], turn[i - 2])) for i in range(3)
            ]

        r = map(times, scale(within, p.half_size), by_face(side, 2 * u[2] - 1, 2 * u[3] - 1))
        return list(r), by_face(-side * inward, a, b)
