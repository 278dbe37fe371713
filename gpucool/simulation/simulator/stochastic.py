"""Integrators with the recoil of absorption and spontaneous emission. Their arguments are Simulation's."""

import math
from typing import Any

import numpy as np

from ...environment.envbase import over_points
from ...physics import recoil, steppers
from ...physics.vectors import ZERO, Vector, scale
from ...utils import checks
from ...utils.errors import InputError
from ..configurator import Configuration
from ..dynamics.method import Method
from .stepped import CustomSimulationBase


def random_unit_vector(shape: tuple[int, ...] = (1,)) -> np.ndarray:
    """Directions (*shape, 3), uniform on the sphere, from NumPy's global generator."""
    with np.errstate(divide="ignore"):
        return np.stack(recoil.isotropic(np, np.random.random(shape), np.random.random(shape)), axis=-1)


class _Gaussian(CustomSimulationBase):
    _gaussian = True

    def du_fluct(self, t: float, u: Any, dt: float) -> np.ndarray:
        """One random change (..., 6) of states (..., 6) over `dt` (s), at time `t` (s); for subclasses' steps."""
        model = self._compiled("model", lambda backend, model: model)
        if model.sublevels:
            raise InputError("du_fluct needs an atom without sublevels: with them, the kick depends on the atom's own")
        generator = self.rng

        def change(xp: Any, u: Vector) -> Vector:
            covariance = model.scattering(xp, u[:3], u[3:], t, noise=True).covariance
            kick = recoil.correlate(xp, covariance, list(generator.standard_normal((3, len(u[0])))))
            return [*ZERO, *scale(math.sqrt(dt), kick)]

        return over_points(change, checks.points("u", u, 6), 6)

    def _kick(self, t: float, u: np.ndarray, dt: float) -> Any:
        return self.du_fluct(t, u, dt)[..., 3:] if self._gaussian else 0.0


class EulerSt(_Gaussian):
    """Euler with one Gaussian kick in each step; with `enable_fluct` false, without."""

    _stepper = steppers.EULER

    def __init__(self, config: Configuration | None = None, enable_fluct: bool = True, **kwargs: Any) -> None:
        super().__init__(config, **kwargs)
        self.enable_fluct = enable_fluct

    def _method(self) -> Method:
        method = super()._method()
        plain = type(self) is EulerSt and not self.enable_fluct
        return method._replace(name="Euler") if plain else method  # as a results file must name it

    @property
    def _gaussian(self) -> bool:  # type: ignore[override]
        return bool(self.enable_fluct)


class RK4St(_Gaussian):
    """RK4 with one Gaussian kick in each step, held as a constant force through the stages."""

    _stepper = steppers.RK4


class PhotonByPhoton(CustomSimulationBase):
    """Single photons, for narrow lines; between them atoms move as in VelocityVerlet.

    The steps of `t` are subdivided until the chance of a photon in one is at most 0.1. An atom with
    sublevels is in one of them at a time, and makes every jump between them. The transitions whose
    tags are in `gaussian`, such as a broad line used earlier in a sequence, give a mean force and
    Gaussian kicks instead.
    """

    _stepper = steppers.VELOCITY_VERLET
    _gaussian = True

    def __init__(self, config: Configuration | None = None, *, gaussian: Any = (), **kwargs: Any) -> None:
        super().__init__(config, **kwargs)
        self.gaussian = gaussian

    def _method(self) -> Method:
        method, atom = super()._method(), self._require_config().atom
        if method.custom:
            raise InputError(f"{method.name} draws its photons in the kernel; its force and step cannot be replaced")
        broad = [atom._line(x) for x in (self.gaussian if isinstance(self.gaussian, list | tuple) else [self.gaussian])]
        return method._replace(counted=tuple(tag for tag in atom.trans if tag not in broad))
