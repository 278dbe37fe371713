"""The light as its mean force, and one Gaussian kick in a step for the recoils of all its photons."""

from ....physics import recoil
from ....physics.philox import Purpose
from ....physics.vectors import Vector, add, scale
from .mean_force import MeanForce
from .treatment import Effect, Moment, Rates


class GaussianKicks(MeanForce):
    def effect(self, now: Moment) -> Effect:
        first = self.at_start(now, noise=True)
        mean = self.mean_effect(now, first)
        normal = recoil.normals(now.xp, now.draw(Purpose.RECOIL))
        # The covariance is that of a second, so the kick is sqrt(dt) times this, and its force 1 / sqrt(dt).
        held = scale(now.dt**-0.5, recoil.correlate(now.xp, first.covariance, normal))

        def rates(fraction: float, r: Vector, v: Vector) -> Rates:
            acceleration, sums = mean.rates(fraction, r, v)
            return Rates(add(held, acceleration), sums)

        return Effect(rates)
