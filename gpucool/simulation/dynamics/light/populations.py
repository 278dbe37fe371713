"""The light as the mean force on an atom that is in all its sublevels at once, by the rate equations."""

from gpucool_backends.base import Namespace

from ....physics.vectors import Vector, scale, subtract, total
from ..state import PHOTONS, Rows, pick
from .inner_state import InnerState
from .treatment import EXPOSURE, Draw, Effect, Moment, Rates


class Populations(InnerState):
    """Each stage takes the populations through a whole implicit step, in its own light, and feels the force of where
    they end. The stepper then weighs those ends as it weighs the forces: they stay positive, and the momentum is
    that of the photons that pumped them.
    """

    mixed = True

    @property
    def _names(self) -> list[str]:
        return [f"population {i}" for i in range(self.levels.count)]

    @property
    def sums(self) -> tuple[str, ...]:
        return (*super().sums, *self._names)

    def starting_in(self, xp: Namespace, draw: Draw, ground: Vector, r: Vector, t: float) -> Rows:
        return dict(zip(self._names, ground, strict=False))

    def populations(self, xp: Namespace, rows: Rows) -> Vector:
        return pick(rows, self._names)

    def effect(self, now: Moment) -> Effect:
        before, per_step = self.populations(now.xp, now.rows), 1 / now.dt
        fed = scale(per_step / total(before), before)  # so that rounding does not pile up in their sum

        def rates(fraction: float, r: Vector, v: Vector) -> Rates:
            light = self.model.sublevel_light(now.xp, r, now.time(fraction), now.bright)
            step = light.step(self.lines, v, per_step)
            (N,) = step.solve([self.stacked(light.stacks, fed, self.lines)])
            found = self.model.sublevel_scattering(light, step, N)
            changes = scale(per_step, subtract(self.listed(N, self.lines), before))
            sums = {PHOTONS: found.photons, EXPOSURE: found.dark_loss}
            return Rates(found.acceleration, sums | dict(zip(self._names, changes, strict=True)))

        return Effect(rates)
