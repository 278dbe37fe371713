"""An atom before its first step."""

import functools
from collections.abc import Sequence

from gpucool_backends.base import Array, Namespace
from gpucool_backends.primitives import in_float32

from ...physics.philox import uniforms
from .state import MOTION, NOT_FINITE, POSITION, VELOCITY, Words, lost, pick
from .step import Motion, note_leavers, status_from


def first_state(
    xp: Namespace, motion: Motion, u0: Sequence[Array], atom_id: Sequence[Array], key: Sequence[Array], t: float
) -> tuple[list[Array], Words]:
    """Its real rows, in float64, and its words."""
    model, layout = motion.model, motion.layout
    rows = dict(zip(MOTION, u0, strict=True))
    draw = functools.partial(uniforms, xp, xp.float64, atom_id, 0, key=key)
    for treatment in motion.treatments:
        rows |= treatment.first_rows(xp, draw)
    if layout.compensated:
        rows |= {lost(name): x - in_float32(xp, x) for name, x in rows.items() if name in layout.sums}
    r, v, (id_low, id_high) = pick(rows, POSITION), pick(rows, VELOCITY), atom_id
    status, zero = status_from(xp, model.stop_tests(xp, r, v), id_low), xp.zeros_like(id_low)
    status = xp.where(xp.isnan(rows["x"]), NOT_FINITE, status)  # an atom that an earlier run had stopped
    words = Words(status, id_low, id_high, steps_done=zero, off_map=zero)
    return [rows.get(name, 0.0) for name in layout.names], note_leavers(xp, model, r, t, words)
