"""The light on an atom that is in one sublevel at the end of each step, so that a leak darkens whole atoms."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gpucool_backends.base import Array, Namespace
from gpucool_backends.stacks import Stacks

from ....physics import recoil
from ....physics.philox import Purpose
from ....physics.rate_equations import ImplicitStep, Levels, kick_given_the_end, velocity_flow
from ....physics.vectors import ZERO, Vector, add, scale, times, total
from ..model import Model, Scattering
from ..state import PHOTONS, Rows
from .inner_state import InnerState, drawn, one_of
from .level_jumps import Jumps, jump_through_step
from .sublevel_light import SublevelLight
from .sublevels import SublevelLine
from .treatment import EXPOSURE, Draw, Effect, Moment, Rates

LEVEL = "level"


class _Smooth(NamedTuple):
    """A step of the lines that give a mean force and a Gaussian kick."""

    mean: Callable[[float, Vector, Vector], Scattering]
    kick: Vector
    level: Array


class OneLevel(InnerState):
    """The `counted` lines scatter photon by photon, and act after the others. While an atom is in an excited level of
    one of those two groups, the other leaves it alone.
    """

    carried = (LEVEL,)

    def __init__(self, model: Model, counted: Sequence[str]) -> None:
        super().__init__(model)
        self.smooth = [line for line in self.lines if line.tag not in counted]
        self.counted = [Jumps(line, self.levels) for line in self.lines if line.tag in counted]

    def starting_in(self, xp: Namespace, draw: Draw, ground: Vector, r: Vector, t: float) -> Rows:
        uniform, *_ = draw(Purpose.FIRST_LEVEL)
        return {LEVEL: drawn(xp, ground, uniform)}

    def populations(self, xp: Namespace, rows: Rows) -> Vector:
        return one_of(xp, rows[LEVEL], self.levels.count)

    def shares(self, xp: Namespace, rows: Rows) -> list[Array]:
        level, ground = rows[LEVEL], self.levels.ground
        below = [xp.astype(level < float(sum(ground.F <= F)), level.dtype) for F in ground.totals]
        return [high - low for low, high in zip([0.0, *below], [*below, 1.0], strict=True)]

    def _only(self, stacks: Stacks, level: Array, value: Array, lines: Sequence[SublevelLine]) -> Levels:
        """`value` in this level, and 0 in all others."""

        def there(number: Array) -> Array:
            return times(value, stacks.xp.astype(level == number, level.dtype))

        excited = [stacks.each(line.branch.excited, lambda e: there(e.number)) for line in lines]
        return Levels([there(float(g)) for g in range(self.levels.ground.size)], excited)

    def _smooth_step(self, now: Moment) -> _Smooth:
        xp, lines, level, per_step = now.xp, self.smooth, now.rows[LEVEL], 1 / now.dt

        def stage(fraction: float, r: Vector, v: Vector, noise: bool) -> tuple[SublevelLight, ImplicitStep, Levels]:
            light = self.model.sublevel_light(xp, r, now.time(fraction), now.bright)
            step = light.step(lines, v, per_step, noise)
            return light, step, step.solve([self._only(light.stacks, level, per_step, lines)])[0]

        light, step, N = stage(0, now.r, now.v, noise=True)
        flow = velocity_flow(step, N)
        first = self.model.sublevel_scattering(light, step, N, flow.mean)

        def mean(fraction: float, r: Vector, v: Vector) -> Scattering:
            at_start = not fraction and r is now.r and v is now.v
            return first if at_start else self.model.sublevel_scattering(*stage(fraction, r, v, noise=False))

        chances = self.listed(N, lines)
        end = drawn(xp, chances, now.draw(Purpose.LEVEL)[0])
        given = kick_given_the_end(step, N, flow, self._only(step.stacks, end, 1.0, lines))
        spread = recoil.correlate(xp, given.covariance, recoil.normals(xp, now.draw(Purpose.LEVEL_RECOIL)))
        kick = add(given.mean, spread)
        if self.counted:
            takes_part = total(chances) > 0
            kick, end = [xp.where(takes_part, x, 0.0) for x in kick], xp.where(takes_part, end, level)
        return _Smooth(mean, kick, end)

    def _pulled_only(self, now: Moment) -> _Smooth:
        def mean(fraction: float, r: Vector, v: Vector) -> Scattering:
            if not self.levels.gradient:
                return Scattering(ZERO, 0.0, 0.0, recoil.NO_COVARIANCE)
            light = self.model.sublevel_light(now.xp, r, now.time(fraction))
            moment = light.columns.pick(now.rows[LEVEL] + float(self.levels.table.first_slope))
            return Scattering(self.model.pull_on(now.xp, moment, r, light.t), 0.0, 0.0, recoil.NO_COVARIANCE)

        return _Smooth(mean, ZERO, now.rows[LEVEL])

    def effect(self, now: Moment) -> Effect:
        mean, kick, level = self._smooth_step(now) if self.smooth else self._pulled_only(now)
        photons = exposure = 0.0
        if self.counted:
            level, recoils, photons, exposure = jump_through_step(self.model, self.counted, now, level)
            kick = add(kick, recoils)
        per_step = 1 / now.dt

        def rates(fraction: float, r: Vector, v: Vector) -> Rates:
            light = mean(fraction, r, v)
            sums = add([light.photons, light.dark_loss], scale(per_step, [photons, exposure]))
            return Rates(
                add(scale(per_step, kick), light.acceleration), dict(zip((PHOTONS, EXPOSURE), sums, strict=True))
            )

        return Effect(rates, {LEVEL: level})
