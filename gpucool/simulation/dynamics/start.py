"""An atom before its first step."""

from collections.abc import Sequence

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import in_float32, number

from ...physics.philox import Purpose, uniforms
from ...physics.vectors import Vector
from .light.inner_state import one_of
from .light.sublevels import Sublevels
from .state import MOTION, NOT_FINITE, POSITION, VELOCITY, Words, lost, pick
from .step import Motion, note_leavers, status_from


def _ground_populations(xp: Namespace, levels: Sublevels, given: Sequence[Array]) -> Vector:
    """From what an earlier run left: nothing, the number of a sublevel, or the chance of each."""
    if not given:
        return [number(xp, x, ("first", i)) for i, x in enumerate(levels.start.tolist())]
    return one_of(xp, given[0], levels.ground.size) if len(given) < levels.ground.size else given


def first_state(
    xp: Namespace, motion: Motion, u0: Sequence[Array], atom_id: Sequence[Array], key: Sequence[Array], t: float
) -> tuple[list[Array], Words]:
    """Its real rows, in float64, and its words. In `u0` its inner state may follow its position and velocity."""
    model, layout = motion.model, motion.layout
    rows = dict.fromkeys(layout.names, 0.0) | dict(zip(MOTION, u0, strict=False))

    def draw(purpose: Purpose, use: int = 0) -> list[Array]:
        return uniforms(xp, xp.float64, atom_id, use, purpose, key)

    for treatment in motion.treatments:
        rows |= treatment.first_rows(xp, draw)
    if inner := motion.inner:
        ground = _ground_populations(xp, model.sublevels, u0[len(MOTION) :]) if model.sublevels else [1.0]
        rows = motion.with_shares(xp, rows | inner.starting_in(xp, draw, ground, pick(rows, POSITION), t))
    if layout.compensated:
        rows |= {lost(name): x - in_float32(xp, x) for name in layout.sums if not isinstance(x := rows[name], float)}
    r, v, (id_low, id_high) = pick(rows, POSITION), pick(rows, VELOCITY), atom_id
    status, zero = status_from(xp, model.stop_tests(xp, r, v), id_low), xp.zeros_like(id_low)
    status = xp.where(xp.isnan(rows["x"]), NOT_FINITE, status)  # an atom that an earlier run had stopped
    words = Words(status, id_low, id_high, steps_done=zero, off_map=zero)
    return pick(rows, layout.names), note_leavers(xp, model, r, t, words)
