"""The sweeps that read a block: its statistics and trajectories at saved times, and its totals at the end.

The first three take `records` (times, rows, atoms), the batch's `words` after the launch that made
them, and `saved` (times, 1, 1), the number of the step at each time.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.sweep import SHARED, Operand, Stored, Sweep

from .. import moments, temperatures
from ..dynamics.kernels import IDENTITY, MARKS, NUMBERS, STATES, WORDS, Dynamics, Identity
from ..dynamics.state import MOTION, RUNNING, VELOCITY, Words, pick

Rows = Sequence[Array]


def _inputs(dynamics: Dynamics) -> dict[str, Operand]:
    records = Operand(dynamics.dtype, dynamics.step.recorded)
    return {"records": records, "words": WORDS, "saved": Operand("float64", 1, SHARED)}


def _read(xp: Namespace, dynamics: Dynamics, records: Rows, words: Rows, saved: Rows) -> tuple[list[Array], Array]:
    """An atom's state at a saved time, followed by any shares, and whether it still ran then."""
    layout, atom, (step,) = dynamics.layout, Words(*words), saved
    rows = layout.named(records)
    ran = (atom.status == RUNNING) | (step < xp.astype(atom.steps_done, xp.float64))
    valid = ran & ~xp.isnan(rows["x"])  # u0 may hold atoms that an earlier run stopped
    return [layout.precise(rows, name) for name in MOTION] + pick(rows, layout.shares), valid


def plain_sums(dynamics: Dynamics) -> Sweep:
    def terms(xp: Namespace, element: Array, **inputs: Rows) -> list[Array]:
        return moments.plain_terms(xp, *_read(xp, dynamics, **inputs))

    return Sweep("plain_sums", terms, _inputs(dynamics))


def product_sums(dynamics: Dynamics) -> Sweep:
    def terms(xp: Namespace, element: Array, mean: Rows, **inputs: Rows) -> list[Array]:
        return moments.product_terms(xp, *_read(xp, dynamics, **inputs), mean)

    return Sweep("product_sums", terms, _inputs(dynamics) | {"mean": Operand("float64", len(MOTION), SHARED)})


def keeping(dynamics: Dynamics, packed: bool) -> Sweep:
    """Stores `states` (times, 6, kept atoms). In a packed batch, atoms are no longer at their own places."""

    def keep(xp: Namespace, element: Array, identity: Rows, **inputs: Rows) -> Stored:
        state, valid = _read(xp, dynamics, **inputs)
        place = Identity(*identity).place(Words(*inputs["words"])) if packed else None
        return Stored({"states": [xp.where(valid, x, math.nan) for x in state[: len(MOTION)]]}, place)

    return Sweep("keep", keep, _inputs(dynamics) | {"identity": IDENTITY}, {"states": Operand("float64", len(MOTION))})


def tally(dynamics: Dynamics) -> Sweep:
    """Of finished atoms, with a layer for each group: `Tally`."""

    def terms(
        xp: Namespace, element: Array, y_last: Rows, group: Rows, centre: Rows, steps: Rows, outside: Rows
    ) -> list[Array]:
        (chosen,), velocity = group, pick(dict(zip(MOTION, y_last, strict=True)), VELOCITY)
        return [*steps, *outside, chosen, *temperatures.power_terms(xp, velocity, chosen, centre)]

    centre = Operand("float64", len(VELOCITY), SHARED)
    return Sweep(
        "tally", terms, {"y_last": STATES, "group": MARKS, "centre": centre, "steps": NUMBERS, "outside": MARKS}
    )


class Tally(NamedTuple):
    steps: int  # that all atoms took
    outside: int  # how many started there
    numbers: np.ndarray  # (groups,)
    powers: np.ndarray  # (groups, 13), of the velocities

    @staticmethod
    def of(sums: np.ndarray) -> "Tally":
        steps, outside, numbers = sums[:, :3].astype(np.int64).T
        return Tally(int(steps[0]), int(outside[0]), numbers, sums[:, 3:])
