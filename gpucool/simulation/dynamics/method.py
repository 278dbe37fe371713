"""An integrator: a stepper, and the way in which each line's light is treated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...physics.steppers import Stepper
from .light.gaussian_kicks import GaussianKicks
from .light.mean_force import MeanForce
from .light.one_level import OneLevel
from .light.populations import Populations
from .light.single_photons import SinglePhotons
from .light.treatment import Treatment
from .light.wave_function import WaveFunction
from .model import Model


class Method(NamedTuple):
    name: str
    stepper: Stepper
    gaussian: bool = False  # whether the lines that give a mean force also give Gaussian kicks
    counted: tuple[str, ...] = ()  # the transitions that scatter photon by photon
    custom: Callable[[float, np.ndarray, float], np.ndarray] | None = None  # a user's NumPy step: (t, u, dt) -> du
    refine: int = 0  # if each atom has a wave function: how many times more finely than it needs that is stepped

    @property
    def is_noisy(self) -> bool:
        return self.gaussian or bool(self.counted)

    def treatments(self, model: Model) -> list[Treatment]:
        if self.refine and model.lines:
            return [WaveFunction(model)]
        counted = [line for line in model.plain_lines if line.tag in self.counted]
        smooth = [line for line in model.plain_lines if line.tag not in self.counted]
        treatments: list[Treatment] = [(GaussianKicks if self.gaussian and smooth else MeanForce)(model, smooth)]
        if counted:
            treatments.append(SinglePhotons(model, counted))
        if model.sublevels:
            treatments.append(OneLevel(model, self.counted) if self.is_noisy else Populations(model))
        return treatments
