"""The light photon by photon: at most one in a step."""

import math
from collections.abc import Sequence

from gpucool_backends.base import Array
from gpucool_backends.primitives import number

from ....physics import recoil
from ....physics.philox import Purpose
from ....physics.vectors import ZERO, Vector, add, scale, times, total
from ..state import PHOTONS
from .illumination import Illumination
from .treatment import EXPOSURE, Effect, Moment, Rates, Treatment


def _absorb(now: Moment, light: Illumination, lot: Array, chance: Array) -> tuple[Array, Array, Vector]:
    """Each beam owns a stretch of 0..1 as long as its chance of a photon, from `chance` on; `lot` picks one.

    Returns where the last stretch ends, 1 or 0 for whether a photon was absorbed, and its direction.
    """
    span = light.half_gamma * times(now.dt, now.bright)

    def try_beam(direction: Vector, rate: Array, found: list[Array]) -> list[Array]:
        start, *outcome = found
        end = start + rate * span
        hit = now.xp.astype((lot > start) & (lot <= end), now.dtype)
        return [end, *add(outcome, [hit, *scale(hit, direction)])]

    chance, hit, *direction = light.each_beam(try_beam, [chance, 0.0, *ZERO])
    return chance, hit, direction


class SinglePhotons(Treatment):
    def effect(self, now: Moment) -> Effect:
        xp = now.xp
        lot, polar, azimuth, _ = now.draw(Purpose.PHOTON)
        emitted = recoil.isotropic(xp, polar, azimuth)
        chance: Array = 0.0
        kicks: list[Sequence[Array]] = []
        exchanged: list[Sequence[Array]] = [recoil.NO_COVARIANCE]
        hits, exposures = [], []
        for light in self.model.light(xp, now.r, now.v, now.time(0), self.lines):
            chance, hit, absorbed = _absorb(now, light, lot, chance)
            kicks.append(scale(light.recoil, add(absorbed, scale(hit, emitted))))
            kicks.append(light.pull_while_excited(hit))
            exchanged.append(scale(times(light.half_gamma * light.recoil**2 * now.dt, now.bright), light.exchange()))
            hits.append(hit)
            exposures.append(hit * number(xp, light.line.dose, (id(light.line), "exposure")))
        if any(line.exchanges for line in self.lines):
            # Photons that only pass from beam to beam are not counted. In bright light they are many in a step.
            kicks.append(recoil.correlate(xp, add(*exchanged), recoil.normals(xp, now.draw(Purpose.EXCHANGE))))
        kick_x, kick_y, kick_z = add(*kicks)
        # Steps are cut so that this never happens; if a user's beam is brighter than it said, the atom is reported.
        kick_x = xp.where(chance <= 1, kick_x, math.nan)
        per_second = 1 / now.dt
        held = Rates(
            scale(per_second, (kick_x, kick_y, kick_z)),
            {PHOTONS: per_second * total(hits), EXPOSURE: per_second * total(exposures)},
        )
        return Effect(lambda fraction, r, v: held)
