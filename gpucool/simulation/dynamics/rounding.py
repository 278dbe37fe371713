"""Whether float32 is enough for a setup. Its sums are compensated, but its forces see seven digits."""

from collections.abc import Iterator

import numpy as np

from ...environment.fields.interpolated import InterpolatedField
from ...environment.fields.magnetic.magpylib import MagpylibField
from ...environment.params import is_builtin
from ...environment.waveforms import largest
from ...environment.zones.generic import simple_zones
from ...physics.constants import HBAR, MU_B
from ..couplings import farthest
from .method import Method
from .model import Model

_ROUNDING = 2.0**-24
_ALLOWED = 1e-4  # of a beam's waist, a zone's width, or a line's


def _users_code(model: Model, method: Method) -> Iterator[str]:
    if method.custom:
        yield method.name
    yield from (type(line.transition).__name__ for line in model.lines if not is_builtin(type(line.transition)))
    zones = [x for zone in model.stop_zones for x in simple_zones(zone)]
    yield from (repr(x.tag) for x in (*model.beams(), *model.fields, *model.forces, *zones) if x._holds_users_code())


def _features(model: Model, states: np.ndarray) -> Iterator[tuple[float, float, str]]:
    """For each: a quantity that is rounded, the width against which that counts, and what it is."""
    positions, velocities = states[:, :3], states[:, 3:]
    reach, speed = np.abs(positions).max(initial=0), np.linalg.norm(velocities, axis=1).max(initial=0)
    for beam in model.beams():
        centre = max(map(largest, beam.waist_position))
        yield max(centre, reach), beam._finest(), f"beam {beam.tag!r} is narrow for its distance from the origin"
    for zone in (x for whole in model.stop_zones if whole not in model.optic_zones for x in simple_zones(whole)):
        for low, high in zone._extent():
            if np.isfinite(high - low) and high > low:
                shift = np.abs(zone._pose.shift).max() if zone._pose else 0.0
                reason = f"zone {zone.tag!r} is thin for its distance from the origin"
                yield max(abs(low), abs(high)) + shift, high - low, reason
    # A field's own rounding, and that of the place at which it is taken.
    field = np.nan_to_num(model.config.getB(positions))
    shifted = np.nan_to_num(model.config.getB(positions * (1 + 1e-6)))
    tesla = max(np.abs(field).max(initial=0), 1e6 * np.abs(shifted - field).max(initial=0))
    for line in model.lines:
        transition = line.transition
        shifts = transition.k * speed, line.lande_factor * MU_B / HBAR * tesla
        widest = max(*shifts, *[farthest(detuning) for _, detuning in line.couplings])
        yield widest, transition.Gamma, f"transition {transition.tag!r} is narrow for its detunings and shifts"


def obstacle_to_float32(model: Model, method: Method, states: np.ndarray) -> str | None:
    """Why a run from a sample (n, 6) of its atoms needs float64; None if it does not."""
    if whose := next(_users_code(model, method), None):
        return f"{whose} is your own code, whose range of numbers is not known"
    maps = [x.tag for x in model.trapping_fields if isinstance(x, InterpolatedField | MagpylibField)]
    if maps and (model.magnetic_moment or not model.lines):  # beside the light's force, its last digits do not count
        return f"the magnetic trap's force is a small difference between the nodes of {maps[0]!r}"
    return next((why for size, width, why in _features(model, states) if _ROUNDING * size > _ALLOWED * width), None)
