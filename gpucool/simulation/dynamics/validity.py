"""Warnings that a model is used outside its range."""

import functools

import numpy as np

from ...environment.envbase import over_points
from ...utils.errors import warn
from .method import Method
from .model import Model
from .step_limits import moments_to_probe

# The saturation by all beams but the strongest. From here on the models' temperatures differ by over a fifth.
_BRIGHT = 0.5
_DARK = 1e-4
_MOST_ATOMS = 64
_MATTERS = 0.02  # of a force, and of the distances between atoms


def check_recoil(model: Model, method: Method) -> None:
    for line in model.lines if method.gaussian and not method.refine else ():
        ratio = line.recoil * line.transition.k / 2 / line.transition.Gamma
        if ratio > 0.1 and line.tag not in method.counted:
            warn(
                f"the recoil shift of transition {line.transition.tag!r} is {ratio:.2g} of its width, so the "
                f"Gaussian kicks of {method.name} are not valid; use PhotonByPhoton"
            )


def shared_saturations(model: Model, states: np.ndarray, t: float) -> dict[str, float]:
    """For each transition: the median, over states (n, 6), of the saturation by all beams but the strongest."""
    lines = [line for line in model.plain_lines if len(line.couplings) > 1 and not line.foreign]
    if not lines or not len(states):
        return {}

    def shared(xp: object, u: list[np.ndarray]) -> list[np.ndarray]:
        return [x.saturation_by_others() for x in model.light(xp, u[:3], u[3:], t, lines)]

    found = np.median(np.nan_to_num(over_points(shared, states[:_MOST_ATOMS], 6)), axis=0)
    return {line.transition.tag: float(x) for line, x in zip(lines, found, strict=True)}


def check_brightness(model: Model, states: np.ndarray, start: float, end: float) -> None:
    """Of the last light that atoms (n, 6) were cooled by; a time of flight may follow it."""
    for t in sorted(moments_to_probe(model, start, end), reverse=True):
        found = shared_saturations(model, states, t)
        if max(found.values(), default=0) > _DARK:
            break
    for tag, saturation in found.items():
        if saturation > _BRIGHT:
            warn(
                f"the atoms were last cooled in bright light: besides the strongest, the beams saturate transition "
                f"{tag!r} to {saturation:.2g}. Temperatures then depend on the model, here "
                f"{model.config.saturation!r}, by a fifth or more. Compare the saturation models, or end with less "
                "intensity or more detuning"
            )


def check_trap_tables(model: Model, states: np.ndarray, t: float, duration: float) -> bool:
    """Warn if tables give atoms (n, 6) another magnetic force than the exact fields do; say whether they passed."""
    positions = states[:_MOST_ATOMS, :3]
    if not (model.magnetic_moment and model.table_errors and len(positions)):
        return True
    positions = positions[np.broadcast_to(model.on_maps(np, list(positions.T), t), len(positions))]
    if not len(positions):
        return True
    used, exact = (
        over_points(functools.partial(x.magnetic_pull, t=t), positions)
        for x in (model, Model(model.config, tabulate=False).as_trap())
    )
    error, pull, spread = (
        np.median(np.linalg.norm(x, axis=1)) for x in (used - exact, exact, positions - positions.mean(axis=0))
    )
    if error <= _MATTERS * pull or error * duration**2 / 2 <= _MATTERS * max(spread, 1e-6):
        return True
    warn(
        f"where the atoms are, the magnetic trap's acceleration of {pull:.3g} m/s^2 is off by {error:.2g} in the table "
        f"of {', '.join(map(repr, model.table_errors))}. Give it smaller bounds= or a smaller tolerance=, or use "
        "backend='numpy' for the exact field"
    )
    return False
