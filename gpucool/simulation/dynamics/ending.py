"""An atom after its last step: where and when it stopped, and its tags."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import fold

from ...environment.zones.base import LEFT_MAP, NON_FINITE
from ...environment.zones.paths import State
from ...physics.steppers import within_step
from ...physics.vectors import Vector, subtract
from .model import Model
from .state import FIRST_STOP, MOTION, NOT_FINITE, PHOTONS, POSITION, RUNNING, VELOCITY, Rows, Words, last_change, pick
from .step import Motion, status_from

_BISECTIONS = 36


class Ending(NamedTuple):
    state: list[Array]  # x to vz
    t_stop: Array  # NaN if it did not stop
    photons: Array
    flags: list[Array]  # one for each of the model's tags
    ground: Vector  # the chance of each ground sublevel, if it has any


def _last_step(rows: Rows) -> tuple[State, State]:
    """Where it began, and what it added."""
    r, v = pick(rows, POSITION), pick(rows, VELOCITY)
    dr, dv = ([rows[last_change(name)] for name in names] for names in (POSITION, VELOCITY))
    return State(subtract(r, dr), subtract(v, dv)), State(dr, dv)


def _at_crossing(xp: Namespace, motion: Motion, rows: Rows, words: Words, dt: Array) -> tuple[Array, Rows]:
    """The share of its last step that an atom made beyond a boundary, and its sums just outside that."""
    start, change = _last_step(rows)

    def after(share: Array) -> State:
        return State(*within_step(share, dt, pick(rows, POSITION), pick(rows, VELOCITY), *change))

    def halve(row: Sequence[Array], known: list[Array]) -> list[Array]:
        (width,), (inside,) = row, known
        tests = motion.path_tests(xp, start, after(inside + width))
        return [xp.where(status_from(xp, tests, words.status) == RUNNING, inside + width, inside)]

    (inside,) = fold(xp, halve, 0.5 ** np.arange(1.0, _BISECTIONS + 1)[:, None], [xp.zeros_like(dt)])
    outside = xp.minimum(inside + 2 * 0.5**_BISECTIONS, 1.0)
    r, v = after(outside)
    photons = rows[PHOTONS] - (1 - outside) * rows[last_change(PHOTONS)]
    return 1 - outside, dict(zip(MOTION, [*r, *v], strict=True)) | {PHOTONS: photons}


def tag_flags(
    xp: Namespace, model: Model, last: State, tests: list[Array], status: Array, extra: Mapping[str, Array]
) -> list[Array]:
    """Whether a last state has each of the model's tags, given its stop tests and the tags that the run gave."""
    finite = status != NOT_FINITE
    # Within rounding of a boundary this test may differ from the step's, whose verdict then stands.
    unexplained = status >= FIRST_STOP
    for inside in tests:
        unexplained = unexplained & inside
    tests = [(x | (status == RUNNING)) & ~(unexplained & (status == FIRST_STOP + i)) for i, x in enumerate(tests)]
    given: list[tuple[str | None, Array]] = [(NON_FINITE, ~finite), *extra.items()]
    given += [(LEFT_MAP, ~inside & finite) for inside in tests[len(model.stop_zones) :]]
    for zone in model.zones:
        if zone.in_tag or zone.out_tag:
            inside = tests[model.stop_zones.index(zone)] if zone.action == "stop" else zone._contains(xp, *last)
            given += [(zone.in_tag, inside & finite), (zone.out_tag, ~inside & finite)]
    flags = dict.fromkeys(model.tags, xp.zeros_like(finite))
    for tag, mask in given:
        if tag in flags:
            flags[tag] = flags[tag] | mask
    return list(flags.values())


def ending(
    xp: Namespace, motion: Motion, rows: Rows, words: Words, time_after: Callable[[Array], Array], end: float
) -> Ending:
    """In float64. `time_after` gives the time after a number of steps. Atoms decay in the field at the run's `end`."""
    model, layout, steps = motion.model, motion.layout, words.steps_done
    rows = rows | {name: layout.precise(rows, name) for name in layout.sums}
    t, tests = time_after(steps), []
    if layout.can_stop:
        crossed, (start, _) = (words.status >= FIRST_STOP) & (steps > 0), _last_step(rows)
        dt = t - time_after(xp.where(steps > 0, steps - 1, steps))
        beyond, there = _at_crossing(xp, motion, rows, words, dt)
        rows |= {name: xp.where(crossed, x, rows[name]) for name, x in there.items()}
        t = xp.where(crossed, t - beyond * dt, t)
        tests = motion.path_tests(xp, start, State(pick(rows, POSITION), pick(rows, VELOCITY)))
    extra = {LEFT_MAP: words.off_map != 0}
    for treatment in motion.treatments:
        extra |= treatment.tags(rows)
    flags = tag_flags(xp, model, State(pick(rows, POSITION), pick(rows, VELOCITY)), tests, words.status, extra)
    ground = (
        motion.inner.ground_at_the_end(xp, rows, pick(rows, POSITION), end) if motion.inner and model.sublevels else ()
    )
    return Ending(pick(rows, MOTION), xp.where(words.status == RUNNING, math.nan, t), rows[PHOTONS], flags, ground)
