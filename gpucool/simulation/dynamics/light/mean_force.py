"""The light as its mean force."""

from ....physics.vectors import Vector
from ..model import Scattering
from ..state import PHOTONS
from .treatment import EXPOSURE, Effect, Moment, Rates, Treatment


class MeanForce(Treatment):
    def effect(self, now: Moment) -> Effect:
        return self.mean_effect(now, self.at_start(now, noise=False))

    def at_start(self, now: Moment, noise: bool) -> Scattering:
        return self.model.scattering(now.xp, now.r, now.v, now.time(0), now.bright, noise, self.lines)

    def mean_effect(self, now: Moment, first: Scattering) -> Effect:
        def rates(fraction: float, r: Vector, v: Vector) -> Rates:
            light = first
            if fraction or r is not now.r or v is not now.v:
                light = self.model.scattering(now.xp, r, v, now.time(fraction), now.bright, False, self.lines)
            return Rates(light.acceleration, {PHOTONS: light.photons, EXPOSURE: light.dark_loss})

        return Effect(rates)
