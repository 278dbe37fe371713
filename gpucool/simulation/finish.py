"""Turns a finished block into per-atom results: where and when each atom stopped, and its tags."""

from typing import Any

import numpy as np

from gpucool_backends.base import Array, Namespace

from ..environment.zones.base import DARK, LEFT_MAP, NON_FINITE
from ..physics.steppers import within_step
from .engine import BISECTIONS
from .job import Block, Job
from .model import Model
from .motion import EXPOSURE, FIRST_STOP, ID_LOW, NOT_FINITE, OFF_MAP, PHOTONS, RUNNING, STATUS, STEPS_DONE


def precise(xp: Namespace, value: Array, lost: Array) -> Array:
    """A compensated value in float64. `lost` is empty if there is no compensation."""
    if not lost.size:
        return value
    with np.errstate(all="ignore"):  # what a halted atom leaves in a record is undefined
        return xp.astype(value, xp.float64) + lost


def _in_order(xp: Namespace, block: Block) -> tuple[Array, Array]:
    if len(block.batches) == 1:
        return block.batches[0]
    reals, words = (xp.concat(parts, axis=1) for parts in zip(*block.batches, strict=True))
    order = xp.argsort(words[ID_LOW, :] - (block.start & 0xFFFF_FFFF))
    return xp.take(reals, order, axis=1), xp.take(words, order, axis=1)


def _back_to_crossing(job: Job, values: list[Array], reals: Array, words: Array, t_end: Array) -> Array:
    """Move the atoms that a step took out of a zone back to the boundary. Returns their times."""
    xp = job.engine.backend.xp
    crossed = (words[STATUS, :] >= FIRST_STOP) & (words[STEPS_DONE, :] > 0)
    if not bool(xp.any(crossed)):
        return t_end
    changes = [xp.astype(reals[row, :], xp.float64) for row in job.engine.layout.changes]
    dt = t_end - xp.take(job.device_t, xp.maximum(xp.astype(words[STEPS_DONE, :], xp.int64) - 1, 0))
    kernel, schedule = job.engine.crossing()
    batch = (
        xp.stack([*values[:6], *changes[:6], dt, xp.zeros_like(dt)]),
        xp.astype(~crossed, xp.uint32)[None, :],
    )
    inside = kernel.launch(schedule, 0, BISECTIONS, job.key, *batch)[0][13, :]
    fraction = xp.minimum(inside + 2 * 0.5**BISECTIONS, 1.0)  # just outside
    r, v = within_step(fraction, dt, values[:3], values[3:6], changes[:3], changes[3:6])
    for i, value in enumerate([*r, *v, values[PHOTONS] - (1 - fraction) * changes[PHOTONS]]):
        values[i] = xp.where(crossed, value, values[i])
    return xp.where(crossed, t_end - (1 - fraction) * dt, t_end)


def tag_flags(xp: Namespace, model: Model, u: list[Array], status: Array, extra: dict[str, Array]) -> Array:
    """(atoms, tags): the tags of the last states `u`. `extra` holds those that the run itself gave."""
    r, v, finite = u[:3], u[3:6], status != NOT_FINITE
    tests = model.stop_tests(xp, r, v)
    # Within rounding of a boundary this test may differ from the kernel's, whose verdict then stands.
    unexplained = status >= FIRST_STOP
    for inside in tests:
        unexplained = unexplained & inside
    tests = [(x | (status == RUNNING)) & ~(unexplained & (status == FIRST_STOP + i)) for i, x in enumerate(tests)]
    given: list[tuple[Any, Array]] = [(NON_FINITE, ~finite), *extra.items()]
    given += [(LEFT_MAP, ~inside & finite) for inside in tests[len(model.stop_zones) :]]
    for zone in model.zones:
        if zone.in_tag or zone.out_tag:
            inside = tests[model.stop_zones.index(zone)] if zone.action == "stop" else zone._contains(xp, r, v)
            given += [(zone.in_tag, inside & finite), (zone.out_tag, ~inside & finite)]
    flags = dict.fromkeys(model.tags, xp.zeros_like(finite))
    for tag, mask in given:
        if tag in flags:
            flags[tag] = flags[tag] | mask
    return xp.stack(list(flags.values()), axis=-1)


def finish(job: Job, block: Block) -> tuple[dict[str, Array], int]:
    """The block's results by name, and the atom-steps that it took."""
    xp, layout = job.engine.backend.xp, job.engine.layout
    reals, words = _in_order(xp, block)
    status, steps = words[STATUS, :], xp.astype(words[STEPS_DONE, :], xp.int64)
    lost = [reals[row, :] for row in layout.lost] or [reals[:0, 0]] * len(layout.values)
    values = [precise(xp, reals[row, :], x) for row, x in zip(layout.values, lost, strict=True)]
    extra = {LEFT_MAP: words[OFF_MAP, :] != 0}
    if len(values) > EXPOSURE:
        extra[DARK] = values[EXPOSURE] >= 0
    with np.errstate(all="ignore"):
        t_end = _back_to_crossing(job, values, reals, words, xp.take(job.device_t, steps))
        flags = tag_flags(xp, job.engine.model, values, status, extra)
    final = {
        "y_last": xp.stack(values[:6], axis=-1),
        "t_stop": xp.where(status == RUNNING, np.nan, t_end),
        "photons": values[PHOTONS],
        "flags": flags,
    }
    return final, int(xp.sum(steps))
