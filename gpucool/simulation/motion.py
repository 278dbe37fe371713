"""The step that every backend runs: forces, noise, the stepper and the stop tests, on a batch's rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from gpucool_backends.base import Array, Clock, Namespace, Step
from gpucool_backends.primitives import broadcast, number, opaque

from ..physics import recoil
from ..physics.philox import Purpose, uniforms
from ..physics.steppers import Change, Stepper, compensated_add, within_step
from ..physics.vectors import ZERO, Vector, add, scale, times, total
from ..utils.errors import InputError
from .model import Model

# The rows of `words`.
STATUS, ID_LOW, ID_HIGH, STEPS_DONE, OFF_MAP = range(5)
WORDS = 5
# Values of STATUS. An atom stopped by stop test i has FIRST_STOP + i.
RUNNING, NOT_FINITE, FIRST_STOP = range(3)
# The quantities that steps add to, after x, y, z, vx, vy, vz. An atom is dark once EXPOSURE reaches 0.
PHOTONS, EXPOSURE = 6, 7

# The ends of a step are taken this far inside it, so that a switch on the grid of times acts cleanly.
_INSIDE = 2.0**-24


class Method(NamedTuple):
    """An integrator."""

    name: str
    stepper: Stepper
    gaussian: bool = False  # whether the lines that give a mean force also give Gaussian kicks
    counted: tuple[str, ...] = ()  # the transitions that scatter photon by photon
    custom: Callable[[float, Any, float], Any] | None = None  # a user's NumPy step: (t, u, dt) -> du


@dataclass(frozen=True)
class Layout:
    """The rows of `reals`."""

    values: list[int]
    lost: list[int]  # in float32, what rounding has taken from each value
    changes: list[int]  # if atoms can stop, what the last step added to the first seven values
    recorded: int

    @staticmethod
    def of(model: Model, dtype: str) -> "Layout":
        extra = 1 + model.has_dark_loss
        rows = iter(range(100))

        def take(count: int) -> list[int]:
            return [next(rows) for _ in range(count)]

        single = dtype == "float32"
        state, state_lost, tallies, tallies_lost = (
            take(6),
            take(6 * single),
            take(extra),
            take(extra * single),
        )
        changes = take(7 * bool(model.stop_zones or model.stop_maps))
        return Layout(state + tallies, state_lost + tallies_lost, changes, len(state + state_lost))

    @property
    def rows(self) -> int:
        return len(self.values + self.lost + self.changes)


def first_failure(xp: Namespace, tests: list[Array], like: Array) -> Array:
    """The STATUS that the stop tests give."""
    status = broadcast(xp, RUNNING, like)
    for i, inside in reversed(list(enumerate(tests))):
        status = xp.where(inside, status, FIRST_STOP + i)
    return status


class Motion:
    def __init__(self, model: Model, method: Method, dtype: str) -> None:
        if method.custom and model.has_dark_loss:
            raise InputError(f"{method.name} takes its own steps, which know no dark state; remove the dark loss")
        self.model, self.method = model, method
        self.counted = [line for line in model.lines if line.tag in method.counted]
        self.smooth = [line for line in model.lines if line.tag not in method.counted]
        self.layout = Layout.of(model, dtype)
        self.step = Step(self._advance, self.layout.rows, WORDS, dtype, self.layout.recorded)

    def _advance(self, xp: Namespace, clock: Clock, reals: list[Array], words: list[Array]) -> tuple[Any, Any]:
        layout, model = self.layout, self.model
        values = [reals[row] for row in layout.values]
        dr, rest = self._change(xp, clock, values, words)
        changes = [broadcast(xp, x, values[0]) for x in (*dr, *rest)]
        for i, row in enumerate(layout.values):
            if layout.lost:
                reals[row], reals[layout.lost[i]] = compensated_add(values[i], reals[layout.lost[i]], changes[i])
            else:
                reals[row] = values[i] + changes[i]
        for row, change in zip(layout.changes, changes, strict=False):
            reals[row] = change
        r, v = reals[:3], reals[3:6]
        status = first_failure(xp, model.stop_tests(xp, r, v), words[STATUS])
        words[STATUS] = xp.where(xp.isfinite(total(reals[:6])), status, NOT_FINITE)
        words[STEPS_DONE] = broadcast(xp, clock.index + 1, status)
        if model.counted_maps:
            fine = model.on_maps(xp, r, clock.t + clock.dt) | (words[STATUS] != RUNNING)
            words[OFF_MAP] = xp.where(fine, words[OFF_MAP], 1)
        return reals, words

    def _change(self, xp: Namespace, clock: Clock, values: list[Array], words: list[Array]) -> Change:
        model, method, dt = self.model, self.method, clock.dt
        r, v = values[:3], values[3:6]
        bright = xp.astype(values[EXPOSURE] < 0, r[0].dtype) if model.has_dark_loss else 1.0

        def time(fraction: float) -> Array:
            return clock.t + min(max(fraction, _INSIDE), 1 - _INSIDE) * dt

        def draw(purpose: Purpose) -> list[Array]:
            return uniforms(xp, r[0].dtype, words[ID_LOW : ID_HIGH + 1], clock.index, purpose, clock.key)

        if custom := method.custom:
            why = f"{method.name} takes its own steps in NumPy"
            du = opaque(xp, why, lambda u: custom(clock.t, u, dt), values[:6])
            return du[:3], [*du[3:], times(dt, model.scattering(xp, r, v, time(0)).photons)]

        # Whatever is random is drawn at the first stage and held as a constant force through the others.
        first = model.scattering(xp, r, v, time(0), bright, method.gaussian, self.smooth)
        held: Vector = [0.0] * 5
        if self.counted:
            held = scale(1 / dt, self._photon(xp, r, v, time(0), times(dt, bright), draw(Purpose.PHOTON)))
        if method.gaussian and self.smooth:
            kick = recoil.correlate(xp, first.covariance, recoil.normals(xp, draw(Purpose.RECOIL)))
            held = add(held, [*scale(dt**-0.5, kick), 0.0, 0.0])

        def at(fraction: float, r: Vector, v: Vector) -> Vector:
            light = model.scattering(xp, r, v, time(fraction), bright, False, self.smooth) if fraction else first
            a = add(held[:3], model.conservative(xp, r, time(fraction)), light.acceleration)
            return [*a, *add(held[3:], (light.photons, light.dark_loss))][: len(values) - 3]

        return method.stepper.step(at, dt, r, v, at(0, r, v))

    def _photon(self, xp: Namespace, r: Vector, v: Vector, t: Array, dt: Array, u: list[Array]) -> Vector:
        """At most one photon: each beam owns a stretch of 0..1 as long as its chance, and u[0] picks."""
        chance: Array = 0.0
        outcome: Vector = [0.0] * 5
        emitted = recoil.isotropic(xp, u[1], u[2])
        for light in self.model.light(xp, r, v, t, self.counted):

            def pick(d: Vector, rate: Array, carry: list[Array], span: Array = light.half_gamma * dt) -> list[Array]:
                end = carry[0] + rate * span
                hit = xp.astype((u[0] > carry[0]) & (u[0] <= end), r[0].dtype)
                return [end, *add(carry[1:], [hit, *scale(hit, d)])]

            chance, hit, *absorbed = light.each_beam(pick, [chance, 0.0, *ZERO])
            survival = max(1 - light.line.dark_loss, 1e-30)
            exposure = number(xp, -math.log(survival), (id(light.line), "exposure"))
            kick = scale(light.recoil, add(absorbed, scale(hit, emitted)))
            outcome = add(outcome, [*kick, hit, hit * exposure])
        # Steps are cut so that this never happens; if a user's beam is brighter than it said, the atom is reported.
        return [xp.where(chance <= 1, outcome[0], math.nan), *outcome[1:]]


def crossing_step(model: Model) -> Step:
    """Bisection of an atom's last step. Rows: its end (6), its change (6), dt, and the fraction known inside.

    The clock's dt is the width of the bracket, which halves from one step to the next.
    """

    def halve(xp: Namespace, clock: Clock, reals: list[Array], words: list[Array]) -> tuple[Any, Any]:
        middle = reals[13] + clock.dt
        r, v = within_step(middle, reals[12], reals[:3], reals[3:6], reals[6:9], reals[9:12])
        inside = first_failure(xp, model.stop_tests(xp, r, v), words[0]) == RUNNING
        return [*reals[:13], xp.where(inside, middle, reals[13])], words

    return Step(halve, 14, 1, "float64")


def force_step(model: Model, dtype: str) -> Step:
    """Replaces the position by the mean acceleration, and marks in the second word what is off a map."""

    def evaluate(xp: Namespace, clock: Clock, reals: list[Array], words: list[Array]) -> tuple[Any, Any]:
        r, v = reals[:3], reals[3:]
        a = add(model.conservative(xp, r, clock.t), model.scattering(xp, r, v, clock.t).acceleration)
        off = xp.where(model.on_maps(xp, r, clock.t), words[1], 1) if model.counted_maps else words[1]
        return [*[broadcast(xp, x, r[0]) for x in a], *v], [words[0], off]

    return Step(evaluate, 6, 2, dtype)
