"""Where a slow atom comes to rest, and how it moves about that place."""

import copy
import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..environment.envbase import over_points
from ..environment.optics.hollow import Cone
from .collection import OPTIC
from .configurator import Configuration
from .dynamics.model import Model

Function = Callable[[np.ndarray], np.ndarray]
_POSITION, _VELOCITY = slice(0, 3), slice(3, 6)
_MOST_MOVES = 400
_SETTLED = 1e-9  # m
_BESIDE = 1e-6  # m from a zero of B


class Centre(NamedTuple):
    """The linear motion of a slow atom."""

    position: np.ndarray
    what: str  # that place is
    in_balance: bool  # whether it is a place of rest, or the field's zero
    has_opposed_beams: bool  # as a trap has, and a slower has not
    push: np.ndarray  # the acceleration there, if no place of rest was found; else 0
    field: np.ndarray
    gradient: np.ndarray  # dB_i/dx_j
    damping: np.ndarray  # -da_i/dv_j
    stiffness: np.ndarray  # -da_i/dx_j
    light_stiffness: np.ndarray  # the part that scattering gives
    probes: np.ndarray  # (n, 3): the position, or with sublevels at a zero of B, places just beside it
    level: tuple[float, float] | None  # the (F, mF) that all this is for, if no light mixes the sublevels
    cusp: np.ndarray | None  # then at a zero of B: the acceleration back to it, on the field's axes (3,)


def _jacobian(function: Function, point: np.ndarray, step: float, along: slice = _POSITION) -> np.ndarray:
    shifts = step * np.eye(len(point))[along]
    return ((function(point + shifts) - function(point - shifts)) / (2 * step)).T


def _at_rest(positions: np.ndarray) -> np.ndarray:
    return np.concatenate([positions, np.zeros_like(positions)], axis=-1)


def _crossing(model: Model, t: float) -> np.ndarray:
    """The place nearest to the axes of all beams that have one; of those, the nearest to their waists."""
    beams = [beam for beam in model.beams() if np.isfinite(beam._finest())]
    if not beams:
        return np.zeros(3)
    across = np.array([np.eye(3) - np.outer(beam.unit_vector, beam.unit_vector) for beam in beams])
    waists = np.array([beam._centre(t) for beam in beams])
    offsets = np.einsum("lij,lj->i", across, waists - waists.mean(axis=0))
    return waists.mean(axis=0) + np.linalg.lstsq(across.sum(axis=0), offsets, 1e-6)[0]


def _zero_of(field: Function, start: np.ndarray, reach: float) -> np.ndarray | None:
    position = start
    for _ in range(20):  # Newton's method; a 2D MOT's zero is a line, hence least squares
        gradient = np.nan_to_num(_jacobian(field, position, 1e-7))
        position = position - np.clip(np.linalg.lstsq(gradient, np.nan_to_num(field(position)), 1e-3)[0], -1, 1)
    found = np.linalg.norm(field(position)) < 1e-6 * np.abs(gradient).max()
    return position if found and np.linalg.norm(position - start) < reach else None


def _balance_near(acceleration: Function, start: np.ndarray, reach: float) -> np.ndarray | None:
    """By Newton's method."""
    position = start
    for _ in range(20):
        force, slopes = (np.nan_to_num(x) for x in (acceleration(position), _jacobian(acceleration, position, 1e-7)))
        move = np.linalg.lstsq(slopes, force, 1e-9)[0]
        position = position - move
        if np.linalg.norm(position - start) > reach:
            break
        if np.linalg.norm(move) < _SETTLED:
            return position if np.linalg.norm(force) < _SETTLED * np.abs(slopes).max() else None
    return None


def _settle(acceleration: Function, starts: np.ndarray, reach: float, finest: float) -> np.ndarray | None:
    """Creep along the force, as a strongly damped atom does. Returns the first place of rest that a start leads to."""
    positions, strides = starts.copy(), np.full(starts.shape, finest / 100)
    before = np.zeros(starts.shape)
    for _ in range(_MOST_MOVES):
        # Each axis has its own stride, which grows until the force turns: a trap may be far stiffer across than along.
        force = np.nan_to_num(acceleration(positions))
        signs = np.sign(force) * (np.abs(force) > 1e-9)
        strides = np.minimum(strides * np.where(signs * before > 0, 1.3, 0.5), reach / 100)
        positions, before = positions + signs * strides, signs
        if (strides < _SETTLED).all():
            break
    for i in np.flatnonzero((strides >= _SETTLED).any(axis=1) & (strides < finest / 100).all(axis=1)):
        # It zigzags along a slanting valley, such as the ring that the rate equations give a grating MOT.
        if (found := _balance_near(acceleration, positions[i], finest / 10)) is not None:
            positions[i], strides[i] = found, 0.0
    # Where nothing pulls back, the atom has only run out of the beams, or was never pushed.
    held = [np.trace(_jacobian(acceleration, x, 1e-7)) < -1e-3 for x in positions]
    settled = (strides < _SETTLED).all(axis=1) & (np.linalg.norm(positions - starts, axis=1) < reach) & held
    return positions[settled.argmax()] if settled.any() else None


def _beside(zero: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A field's principal axes (3, 3), and on each a place to either side of its zero (3, 2, 3)."""
    slopes, columns = np.linalg.eigh(np.nan_to_num(gradient + gradient.T).round(6))
    axes, sizes = columns.T, np.abs(slopes)
    away = np.where((sizes > 1e-3 * sizes.max())[:, None], axes, axes[sizes.argmax()])  # a 2D MOT's zero is a line
    return axes, zero + _BESIDE * np.stack([away, -away], axis=1)


def _jacobian_beside(function: Function, axes: np.ndarray, places: np.ndarray, step: float, along: slice) -> np.ndarray:
    """Each axis's column is taken on that axis, where the field points as it does for an atom that moves along it."""
    shifts = np.zeros((3, 1, 6))
    shifts[:, 0, along] = step * axes
    ahead, behind = function(_at_rest(places) + np.stack([shifts, -shifts]))
    return (ahead - behind).mean(axis=1).T / (2 * step) @ axes


def _most_trapped(model: Model, t: float) -> tuple[float, float] | None:
    """Of the sublevels that atoms start in, if they stay there and a gradient parts them."""
    levels = model.sublevels
    if not (levels and model.is_pulled and model.is_dark(t)):
        return None
    return levels.ground.labels[np.where(levels.start > 0, np.diag(levels.ground.zeeman), -np.inf).argmax()]


def _around_a_focus(config: Configuration, position: np.ndarray) -> np.ndarray:
    """The position (1, 3); or four places around it, on a cone's axis, where the light has no one direction."""
    for cone in (x for x in config.objects[OPTIC].values() if isinstance(x, Cone)):
        across = cone._frame()[:2]
        if np.linalg.norm(across @ (position - cone.position)) < _BESIDE:
            return position + _BESIDE * np.concatenate([across, -across])
    return position[None]


def _without_pulls(model: Model) -> Model:
    """In which only photons push: neither the field pulls, nor a dipole trap on the excited level."""
    if any(line.light_shifts for line in model.lines):
        config = model.config.copy()
        config._dipole_traps = {tag: dataclasses.replace(x, excited={}) for tag, x in config._dipole_traps.items()}
        model = Model(config, tabulate=False)
    unpulled = copy.copy(model)
    unpulled.is_pulled = False
    return unpulled


def linearize(config: Configuration, t: float = 0.0, atoms_near: Sequence[np.ndarray] = ()) -> Centre:
    """At time `t`. The search starts at the field's zero, where the beams cross, and at `atoms_near` (3,)."""
    model, cusp = Model(config, tabulate=False), None
    if level := _most_trapped(model, t):
        config = config.copy()
        config.initial_level = level
        model = Model(config, tabulate=False)

    def field(r: np.ndarray) -> np.ndarray:
        return config.getB(r, t=t)

    unpulled = _without_pulls(model)

    def light(u: np.ndarray, of: Model = model) -> np.ndarray:
        """With the field's pull on the sublevels, which depends on how the light fills them."""
        return over_points(lambda xp, u: of.scattering(xp, u[_POSITION], u[_VELOCITY], t).acceleration, u, 6)

    def light_alone(u: np.ndarray) -> np.ndarray:
        return light(u, unpulled)

    def traps(u: np.ndarray) -> np.ndarray:
        return over_points(lambda xp, u: model.conservative(xp, u[_POSITION], t), u, 6)

    sizes = [beam._finest() for beam in model.beams() if np.isfinite(beam._finest())]
    crossing = _crossing(model, t)
    reach = max(3 * max(sizes), 0.02) if sizes else 1.0
    zero = _zero_of(field, crossing, reach)
    starts = np.array([*([] if zero is None else [zero]), crossing, *atoms_near], float)
    rest = _settle(lambda r: light(_at_rest(r)) + traps(_at_rest(r)), starts, reach, min(sizes, default=1e-2))
    at_zero = zero is not None and (rest is None or np.linalg.norm(rest - zero) < 100 * _SETTLED)
    if at_zero and zero is not None:
        position, what = zero, "the zero of B"
        model.magnetic_moment = 0.0  # a cusp has no frequency
    elif rest is not None:
        position, what = rest, "where an atom comes to rest"
    else:
        position, what = crossing, "where the beams cross" if sizes else "the origin"
    state, gradient, probes = _at_rest(position), _jacobian(field, position, 1e-7), position
    if at_zero and model.sublevels:
        # Optical pumping depends on the field's direction, which the zero itself lacks. Slopes beside it omit a cusp.
        axes, probes = _beside(position, gradient)
        damping = -_jacobian_beside(light, axes, probes, 1e-5, _VELOCITY)
        spring, with_pull = (-_jacobian_beside(x, axes, probes, 1e-7, _POSITION) for x in (light_alone, light))
        with_pull = with_pull.round(4)  # beside a bare cusp there is only rounding
        if level:
            cusp = -(light(_at_rest(probes)) * (probes - position) / _BESIDE).sum(axis=-1).mean(axis=1)
    else:
        states = _at_rest(_around_a_focus(config, position))
        damping = -np.mean([_jacobian(light, x, 1e-5, _VELOCITY) for x in states], axis=0)
        spring, with_pull = (-_jacobian(x, state, 1e-7) for x in (light_alone, light))
    return Centre(
        position=position,
        what=what,
        in_balance=bool(at_zero) or rest is not None,
        has_opposed_beams=any(a.unit_vector @ b.unit_vector < 0 for a, b in itertools.combinations(model.beams(), 2)),
        push=(light(_at_rest(probes)) + traps(_at_rest(probes))).reshape(-1, 3).mean(axis=0) * (rest is None),
        field=field(position),
        gradient=gradient,
        damping=damping,
        stiffness=with_pull - _jacobian(traps, state, 1e-8),
        light_stiffness=spring,
        probes=probes.reshape(-1, 3),
        level=level,
        cusp=cusp,
    )
