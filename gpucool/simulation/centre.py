"""Where a slow atom comes to rest, and how it moves about that place."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..environment.envbase import over_points
from .configurator import Configuration
from .dynamics.model import Model

Function = Callable[[np.ndarray], np.ndarray]
_POSITION, _VELOCITY = slice(0, 3), slice(3, 6)
_MOST_MOVES = 400
_SETTLED = 1e-9  # m


class Centre(NamedTuple):
    """The linear motion of a slow atom."""

    position: np.ndarray
    what: str  # that place is
    in_balance: bool  # whether it is a place of rest, or the field's zero
    field: np.ndarray
    gradient: np.ndarray  # dB_i/dx_j
    damping: np.ndarray  # -da_i/dv_j
    stiffness: np.ndarray  # -da_i/dx_j
    light_stiffness: np.ndarray  # the part that scattering gives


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
    # Where nothing pulls back, the atom has only run out of the beams, or was never pushed.
    held = [np.trace(_jacobian(acceleration, x, 1e-7)) < -1e-3 for x in positions]
    settled = (strides < _SETTLED).all(axis=1) & (np.linalg.norm(positions - starts, axis=1) < reach) & held
    return positions[settled.argmax()] if settled.any() else None


def linearize(config: Configuration, t: float = 0.0, atoms_near: Sequence[np.ndarray] = ()) -> Centre:
    """At time `t`. The search starts at the field's zero, where the beams cross, and at `atoms_near` (3,)."""
    model = Model(config, tabulate=False)

    def field(r: np.ndarray) -> np.ndarray:
        return config.getB(r, t=t)

    def light(u: np.ndarray) -> np.ndarray:
        return over_points(lambda xp, u: model.scattering(xp, u[_POSITION], u[_VELOCITY], t).acceleration, u, 6)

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
    state = _at_rest(position)
    spring = -_jacobian(light, state, 1e-7)
    return Centre(
        position=position,
        what=what,
        in_balance=bool(at_zero) or rest is not None,
        field=field(position),
        gradient=_jacobian(field, position, 1e-7),
        damping=-_jacobian(light, state, 1e-5, _VELOCITY),
        stiffness=spring - _jacobian(traps, state, 1e-8),
        light_stiffness=spring,
    )
