"""Atomic transitions."""

import math
from typing import Any

import numpy as np

from ..physics import scattering
from ..physics.constants import HBAR, MU_B
from ..utils import checks
from ..utils.infostring import InfoString, Printable

_Q = {"pi": 0, "sigma+": 1, "sigma-": -1}


class AtomicTransition(Printable):
    """A line with a vacuum `wavelength` (m) and a natural linewidth `Gamma` (rad/s).

    A subclass that gives its own `get_scattering_rate` is simulated with it, on the array backends.
    """

    _lande_factor = 0.0

    def __init__(self, wavelength: float, Gamma: float, tag: str) -> None:
        self._wavelength = checks.wavelength("wavelength", wavelength)
        self._Gamma = checks.number("Gamma", Gamma, "rad/s", "positive")
        self._tag = checks.text("tag", tag)

    @property
    def tag(self) -> str:
        """The line's name."""
        return self._tag

    @property
    def wavelength(self) -> float:
        """In vacuum, m."""
        return self._wavelength

    @property
    def Gamma(self) -> float:
        """The natural linewidth, rad/s."""
        return self._Gamma

    @property
    def k(self) -> float:
        """The wavenumber, rad/m."""
        return 2 * math.pi / self.wavelength

    @property
    def Isat(self) -> float:
        """The saturation intensity, W/m^2."""
        return scattering.saturation_intensity(self.wavelength, self.Gamma)

    @property
    def Isat_mW_per_cm2(self) -> float:
        """The saturation intensity, mW/cm^2."""
        return self.Isat / 10

    @property
    def Doppler_temperature(self) -> float:
        """The Doppler limit hbar Gamma / (2 k_B), K."""
        return self.get_Doppler_temperature(-self.Gamma / 2)

    def get_Doppler_temperature(self, detuning: Any) -> Any:
        """The temperature (K) of a weak molasses at a detuning (rad/s, any shape)."""
        with np.errstate(divide="ignore"):
            return scattering.doppler_temperature(checks.array("detuning", detuning, "rad/s"), self.Gamma)

    def get_saturation_parameter(self, intensity: Any, detuning: Any) -> Any:
        """s for an intensity (W/m^2) and a detuning (rad/s); shapes broadcast."""
        s0 = checks.array("intensity", intensity, "W/m^2") / self.Isat
        return s0 / (1 + (2 * checks.array("detuning", detuning, "rad/s") / self.Gamma) ** 2)

    def get_scattering_rate(
        self,
        intensity: Any,
        mag_field: Any,
        polarization: Any,
        detuning: Any,
        *,
        saturation: str = "per-beam",
    ) -> Any:
        """Photons per second from one beam alone.

        `intensity` (W/m^2), `mag_field` (|B|, T) and `detuning` (rad/s) have shape (...), and
        `polarization` (..., 3) holds the shares of pi, sigma+ and sigma-.
        """
        model = scattering.SATURATION[checks.choice("saturation model", saturation, scattering.SATURATION)]
        per_frequency, _, per_tesla, per_intensity = self._scales()
        w = list(np.moveaxis(checks.points("polarization", polarization), -1, 0))
        zeeman = per_tesla * checks.array("mag_field", mag_field, "T")
        D = scattering.denominators(per_frequency * checks.array("detuning", detuning, "rad/s"), zeeman)
        drive = model.drive(np, per_intensity * checks.array("intensity", intensity, "W/m^2"), w, D)
        share = model.share(np, drive) if model.share else [1.0]
        return self.Gamma / 2 * sum(s * part for s, part in zip(drive, share, strict=True))

    def get_resonant_speed(self, mag_field: Any, polarization: str, detuning: Any) -> Any:
        """The speed along the beam (m/s) at which "pi", "sigma+" or "sigma-" light is resonant.

        `mag_field` is |B| in T and `detuning` is in rad/s; shapes broadcast.
        """
        q = _Q[checks.choice("polarization", polarization, _Q)]
        zeeman = self._lande_factor * MU_B / HBAR * checks.array("mag_field", mag_field, "T")
        return (checks.array("detuning", detuning, "rad/s") - q * zeeman) / self.k

    def _scales(self) -> tuple[float, float, float, float]:
        """What turns rad/s, m/s, T and W/m^2 into the units of physics.scattering."""
        unit = scattering.HALF_WIDTH / (self.Gamma / 2)
        per_tesla = unit * self._lande_factor * MU_B / HBAR
        return unit, unit * self.k, per_tesla, scattering.HALF_WIDTH**2 / self.Isat

    def gen_infostring_obj(self) -> InfoString:
        info = InfoString(f"Transition {self.tag!r}")
        info.add_section("Parameters")
        info.add_element("wavelength", f"{self.wavelength * 1e9:.7g} nm")
        info.add_element("Gamma", f"2 pi x {self.Gamma / 2e6 / math.pi:.5g} MHz")
        self._describe_levels(info)
        info.add_element("Isat", f"{self.Isat_mW_per_cm2:.4g} mW/cm^2")
        info.add_element("Doppler temperature", f"{self.Doppler_temperature * 1e6:.4g} uK")
        return info

    def _describe_levels(self, info: InfoString) -> None:
        info.add_element("Lande factor", self._lande_factor)

    def __repr__(self) -> str:
        width = self.Gamma / 2e6 / math.pi
        return f"<{type(self).__name__} {self.tag!r}: {self.wavelength * 1e9:.7g} nm, 2 pi x {width:.5g} MHz>"


class DummyTransition(AtomicTransition):
    """A two-level line that ignores the magnetic field. `wavelength` in m, `Gamma` in rad/s."""


class J0J1Transition(AtomicTransition):
    """A J = 0 to 1 line. `wavelength` in m, `Gamma` in rad/s, and the upper level's `lande_factor`."""

    def __init__(self, wavelength: float, Gamma: float, lande_factor: float, tag: str) -> None:
        super().__init__(wavelength, Gamma, tag)
        self._lande_factor = checks.number("lande_factor", lande_factor)

    @property
    def lande_factor(self) -> float:
        """The upper level's g."""
        return self._lande_factor
