"""The error of a time step, from the same atoms followed with it and with half of it, without noise."""

from typing import NamedTuple

import numpy as np

from ...environment.envbase import over_points
from ...environment.fields.force import ConstantForce, Gravity
from .method import Method
from .model import Model

TOLERANCE = 0.01
# Atoms on the brink of capture or loss go either way at any step, so this share of a sample is not judged.
_ON_THE_BRINK = 0.02


class Followed(NamedTuple):
    """Some atoms' run."""

    path: np.ndarray  # (atoms, times, 6), which stays at the last state once an atom has stopped
    photons: np.ndarray
    fate: np.ndarray  # (atoms, tags + 1): its tags, and whether it stopped
    populations: np.ndarray | None = None  # (atoms, ground sublevels), at the end


class StepError(NamedTuple):
    error: float  # relative, which all but those on the brink are within
    quantity: str  # that is off most
    atoms: int


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1)


def _relative(gap: np.ndarray, size: np.ndarray, least: float = 0.0) -> np.ndarray:
    """Against an atom's own size, but not one that is tiny beside the others'."""
    return np.nan_to_num(np.abs(gap) / (size + 0.01 * np.nanmean(size) + least + 1e-300), nan=1.0)


def _is_trap(model: Model) -> bool:
    shaped = any(not isinstance(force, ConstantForce | Gravity) for force in model.forces)
    return bool(model.dipole_traps or model.magnetic_moment or shaped)


def _energy_gap(model: Model, first: np.ndarray, second: np.ndarray, t: float) -> np.ndarray:
    """Per unit mass, between states (atoms, 6). A force's work is that at the midpoint: exact for a spring."""
    (r1, v1), (r2, v2) = np.split(first, 2, axis=1), np.split(second, 2, axis=1)
    potential = over_points(lambda xp, r: [model.trap_potential(xp, r, t)], np.stack([r1, r2]))[..., 0]
    force = over_points(lambda xp, r: model.force(xp, r, t), (r1 + r2) / 2)
    work = (force * (r1 - r2)).sum(axis=1)
    return (v1**2 - v2**2).sum(axis=1) / 2 + (potential[0] - potential[1] - work) / model.mass


def step_error(model: Model, method: Method, coarse: Followed, fine: Followed, t_end: float) -> StepError:
    with np.errstate(all="ignore"):
        positions, velocities = np.split(fine.path, 2, axis=-1)
        dr, dv = np.split(coarse.path[:, -1] - fine.path[:, -1], 2, axis=-1)
        speeds = _lengths(velocities)
        errors = {
            "last position": _relative(_lengths(dr), _lengths(positions - positions[:, :1]).max(axis=1)),
            "last velocity": _relative(_lengths(dv), speeds[:, -1] + 0.1 * speeds.max(axis=1)),
            "fate": (coarse.fate != fine.fate).any(axis=1) * 1.0,
        }
        if _is_trap(model):
            # In a trap, orbits may be chaotic and part at any step. It is then enough that the energy agrees.
            gap = _energy_gap(model, coarse.path[:, -1], fine.path[:, -1], t_end)
            errors = {"energy": np.minimum(_relative(gap, (speeds**2).mean(axis=1) / 2), np.max([*errors.values()], 0))}
        errors["number of photons"] = _relative(coarse.photons - fine.photons, fine.photons, least=0.01)
        if coarse.populations is not None:
            errors["population of a sublevel"] = np.nan_to_num(
                np.abs(coarse.populations - fine.populations).max(axis=1)
            )
    table = np.array(list(errors.values()))
    worst = table.max(axis=0)
    judged = np.argsort(worst)[-1 - round(_ON_THE_BRINK * len(worst))]
    # Half the step still has 2^-order of the error.
    error = float(worst[judged]) / (1 - 0.5**method.stepper.order)
    return StepError(error, list(errors)[table[:, judged].argmax()], len(worst))
