"""An atom after its last step: where and when it stopped, and its tags."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import fold

from ...environment.zones.base import LEFT_MAP, NON_FINITE
from ...physics.steppers import within_step
from ...physics.vectors import Vector
from .model import Model
from .state import FIRST_STOP, MOTION, NOT_FINITE, PHOTONS, POSITION, RUNNING, VELOCITY, Rows, Words, last_change, pick
from .step import Motion, status_from

_BISECTIONS = 36


class Ending(NamedTuple):
    state: list[Array]  # x to vz
    t_stop: Array  # NaN if it did not stop
    photons: Array
    flags: list[Array]  # one for each of the model's tags


def _at_crossing(xp: Namespace, model: Model, rows: Rows, words: Words, dt: Array) -> tuple[Array, Rows]:
    """The share of its last step that an atom made beyond a boundary, and its sums just outside that."""
    r, v = pick(rows, POSITION), pick(rows, VELOCITY)
    dr, dv = ([rows[last_change(name)] for name in names] for names in (POSITION, VELOCITY))

    def halve(row: Sequence[Array], known: list[Array]) -> list[Array]:
        (width,), (inside,) = row, known
        tests = model.stop_tests(xp, *within_step(inside + width, dt, r, v, dr, dv))
        return [xp.where(status_from(xp, tests, words.status) == RUNNING, inside + width, inside)]

    (inside,) = fold(xp, halve, 0.5 ** np.arange(1.0, _BISECTIONS + 1)[:, None], [xp.zeros_like(dt)])
    outside = xp.minimum(inside + 2 * 0.5**_BISECTIONS, 1.0)
    position, velocity = within_step(outside, dt, r, v, dr, dv)
    photons = rows[PHOTONS] - (1 - outside) * rows[last_change(PHOTONS)]
    return 1 - outside, dict(zip(MOTION, [*position, *velocity], strict=True)) | {PHOTONS: photons}


def tag_flags(
    xp: Namespace, model: Model, r: Vector, v: Vector, status: Array, extra: Mapping[str, Array]
) -> list[Array]:
    """Whether a last state has each of the model's tags. `extra` holds those that the run itself gave."""
    finite = status != NOT_FINITE
    tests = model.stop_tests(xp, r, v)
    # Within rounding of a boundary this test may differ from the step's, whose verdict then stands.
    unexplained = status >= FIRST_STOP
    for inside in tests:
        unexplained = unexplained & inside
    tests = [(x | (status == RUNNING)) & ~(unexplained & (status == FIRST_STOP + i)) for i, x in enumerate(tests)]
    given: list[tuple[str | None, Array]] = [(NON_FINITE, ~finite), *extra.items()]
    given += [(LEFT_MAP, ~inside & finite) for inside in tests[len(model.stop_zones) :]]
    for zone in model.zones:
        if zone.in_tag or zone.out_tag:
            inside = tests[model.stop_zones.index(zone)] if zone.action == "stop" else zone._contains(xp, r, v)
            given += [(zone.in_tag, inside & finite), (zone.out_tag, ~inside & finite)]
    flags = dict.fromkeys(model.tags, xp.zeros_like(finite))
    for tag, mask in given:
        if tag in flags:
            flags[tag] = flags[tag] | mask
    return list(flags.values())


def ending(xp: Namespace, motion: Motion, rows: Rows, words: Words, time_after: Callable[[Array], Array]) -> Ending:
    """In float64. `time_after` gives the time after a number of steps."""
    model, layout, steps = motion.model, motion.layout, words.steps_done
    rows = rows | {name: layout.precise(rows, name) for name in layout.sums}
    t = time_after(steps)
    if layout.can_stop:
        crossed = (words.status >= FIRST_STOP) & (steps > 0)
        dt = t - time_after(xp.where(steps > 0, steps - 1, steps))
        beyond, there = _at_crossing(xp, model, rows, words, dt)
        rows |= {name: xp.where(crossed, x, rows[name]) for name, x in there.items()}
        t = xp.where(crossed, t - beyond * dt, t)
    extra = {LEFT_MAP: words.off_map != 0}
    for treatment in motion.treatments:
        extra |= treatment.tags(rows)
    flags = tag_flags(xp, model, pick(rows, POSITION), pick(rows, VELOCITY), words.status, extra)
    return Ending(pick(rows, MOTION), xp.where(words.status == RUNNING, math.nan, t), rows[PHOTONS], flags)
