"""One step of one atom, as every backend runs it.

Read it as code for a single atom. Each number is really an array of many atoms, or is being written
into a kernel; that is why `xp.where` stands in place of an `if` on the atom's own values.
"""

from collections.abc import Sequence

import numpy as np

from gpucool_backends.base import Array, Clock, Namespace
from gpucool_backends.primitives import broadcast, opaque

from ...environment.zones.paths import State
from ...physics.steppers import compensated_add
from ...physics.vectors import Vector, add, times, total
from ...utils.errors import InputError
from .light.inner_state import InnerState
from .light.treatment import Moment
from .method import Method
from .model import Model
from .state import (
    FIRST_STOP,
    INTERPOLATED,
    MOTION,
    NOT_FINITE,
    PHOTONS,
    POSITION,
    RUNNING,
    VELOCITY,
    Layout,
    Rows,
    Words,
    last_change,
    lost,
    pick,
)


def status_from(xp: Namespace, stop_tests: Sequence[Array], like: Array) -> Array:
    """RUNNING, or the number of the first test that fails."""
    status = broadcast(xp, RUNNING, like)
    for i, inside in reversed(list(enumerate(stop_tests))):
        status = xp.where(inside, status, FIRST_STOP + i)
    return status


def note_leavers(xp: Namespace, model: Model, r: Vector, t: Array, words: Words) -> Words:
    """Mark an atom that runs outside a field map."""
    if not model.counted_maps:
        return words
    fine = model.on_maps(xp, r, t) | (words.status != RUNNING)
    return words._replace(off_map=xp.where(fine, words.off_map, 1))


class Motion:
    """A model, moved by a method."""

    def __init__(self, model: Model, method: Method, dtype: str) -> None:
        if method.custom and model.has_dark_loss:
            raise InputError(f"{method.name} takes its own steps, which know no dark state; remove the dark loss")
        if method.custom and model.sublevels:
            raise InputError(
                f"{method.name} takes its own steps, which carry no populations; use a built-in integrator, or an "
                "atom without sublevels"
            )
        self.model, self.method, self.dtype = model, method, dtype
        self.treatments = method.treatments(model)
        self.inner = next((x for x in self.treatments if isinstance(x, InnerState)), None)
        totals = model.sublevels.ground.totals if model.sublevels else None
        self.layout = Layout(
            light_sums=tuple(dict.fromkeys(name for x in self.treatments for name in x.sums)),
            carried=tuple(name for x in self.treatments for name in x.carried),
            compensated=dtype == "float32",
            can_stop=bool(model.stop_zones or model.stop_maps),
            shares=tuple(f"share {i}" for i in range(len(totals) + 1)) if totals else (),
        )

    def with_shares(self, xp: Namespace, rows: Rows) -> Rows:
        if not (self.inner and self.layout.shares):
            return rows
        return rows | dict(zip(self.layout.shares, self.inner.shares(xp, rows), strict=True))

    def step(
        self, xp: Namespace, clock: Clock, reals: list[Array], words: list[Array]
    ) -> tuple[list[Array], list[Array]]:
        now = Moment(xp, clock, self.layout.named(reals), Words(*words))
        changes, carried = self._users_changes(now) if self.method.custom else self._changes(now)
        rows = self.with_shares(xp, self._added(now, changes) | carried)
        return [broadcast(xp, x, rows["x"]) for x in pick(rows, self.layout.names)], list(self._tested(now, rows))

    def _changes(self, now: Moment) -> tuple[Rows, Rows]:
        """What the step adds to each sum, and the new values of the carried rows."""
        effects = [treatment.effect(now) for treatment in self.treatments]

        def slopes(fraction: float, r: Vector, v: Vector) -> Vector:
            """The acceleration, and after it the rate of each of the light's sums."""
            light = [effect.rates(fraction, r, v) for effect in effects]
            acceleration = add(self.model.conservative(now.xp, r, now.time(fraction)), *[x.acceleration for x in light])
            return [*acceleration, *[total(x.sums.get(name, 0.0) for x in light) for name in self.layout.light_sums]]

        moved, gained = self.method.stepper.step(slopes, now.dt, now.r, now.v, slopes(0, now.r, now.v))
        changes = dict(zip(self.layout.sums, [*moved, *gained], strict=True))
        return changes, {name: value for effect in effects for name, value in effect.carried.items()}

    def _users_changes(self, now: Moment) -> tuple[Rows, Rows]:
        custom, why = self.method.custom, f"{self.method.name} takes its own steps in NumPy"
        assert custom
        change = opaque(now.xp, why, lambda u: custom(now.clock.t, u, now.dt), [*now.r, *now.v])
        photons = times(now.dt, self.model.scattering(now.xp, now.r, now.v, now.time(0)).photons)
        return dict(zip(MOTION, change, strict=True)) | {PHOTONS: photons}, {}

    def _added(self, now: Moment, changes: Rows) -> Rows:
        rows = dict(now.rows)
        for name in self.layout.sums:
            change = broadcast(now.xp, changes[name], rows[name])
            if self.layout.compensated:
                rows[name], rows[lost(name)] = compensated_add(rows[name], rows[lost(name)], change)
            else:
                rows[name] = rows[name] + change
            if self.layout.can_stop and name in INTERPOLATED:
                rows[last_change(name)] = change
        return rows

    def path_tests(self, xp: Namespace, start: State, end: State) -> list[Array]:
        return self.model.path_tests(xp, start, end, rounding=float(np.finfo(self.dtype).eps))

    def _tested(self, now: Moment, rows: Rows) -> Words:
        """The atom's words at the end of the step: whether it runs on."""
        xp, r, v = now.xp, pick(rows, POSITION), pick(rows, VELOCITY)
        status = status_from(xp, self.path_tests(xp, State(now.r, now.v), State(r, v)), now.words.status)
        words = now.words._replace(
            status=xp.where(xp.isfinite(total([*r, *v])), status, NOT_FINITE),
            steps_done=broadcast(xp, now.clock.index + 1, status),
        )
        return note_leavers(xp, self.model, r, now.clock.t + now.dt, words)
