"""How many atoms a trap holds:  dN/dt = R - N / lifetime - two_body N^2 / V."""

import math
from typing import Any

import numpy as np

from ..io import files
from ..io.origins import atom_and_gravity, setup_of
from ..io.scan_file import csv_text
from ..physics.scattering import resonant_cross_section
from ..simulation.result import Estimate, Result
from ..simulation.summary import plain
from ..utils import checks
from ..utils.errors import InputError, warn
from ..utils.prefixes import with_prefix
from .cloud_volume import Cloud, cloud_of
from .wanted import still_there, wanted_of

_THICK = 0.5  # an optical density on resonance, from which reabsorbed light swells a MOT
_DENSE = 1e17  # atoms/m^3, about the most that a MOT reaches
_PEAK_OVER_MEAN = 2**1.5  # the density, in a Gaussian
_LARGEST_TWO_BODY = 1e-14  # m^3/s; known ones are below 1e-15
_LARGEST_VOLUME = 1e-3  # m^3
_SHORTER = 1.5  # a lifetime, over that which the setup gives
_POINTS = 201


def _estimate(name: str, value: Any, unit: str, sign: str) -> Estimate:
    value, error = value if isinstance(value, tuple) and len(value) == 2 else (value, 0.0)
    return Estimate(
        checks.number(name, value, unit, sign), checks.number(f"{name}'s error", error, unit, "nonnegative")
    )


def check_losses(lifetime: Any, two_body: Any) -> tuple[float, float]:
    lifetime, two_body = (
        checks.number("lifetime", lifetime, "s", "positive"),
        checks.number("two_body", two_body, "m^3/s", "nonnegative"),
    )
    if two_body > _LARGEST_TWO_BODY:
        warn(
            f"two_body is in m^3/s, so {two_body:g} is {1e6 * two_body:g} cm^3/s, above any known. For cm^3/s, "
            "multiply by 1e-6"
        )
    return lifetime, two_body


class LoadingCurve:
    """The solution of dN/dt = flux - N / lifetime - two_body N^2 / volume, from an empty trap.

    `flux` is in atoms/s, `lifetime` in s and `two_body` in m^3/s. `volume` (m^3) is (∫n)²/∫n², which for a Gaussian of
    rms sizes x, y, z is (4π)^(3/2) x y z. The flux and the volume may be pairs of a value and its error.
    `loading_curve` takes those two from a result.

    Attributes:
        flux, volume, steady: each as (value, error); `steady` is the number of atoms in the end.
        loading_time: in s, to 1 - 1/e of that number.
        density: the steady one at the centre of a Gaussian of that volume, in atoms/m^3.
        optical_density: on resonance, through the centre of a round one; NaN unless it came from a result.
    """

    _flux_is_low = False

    def __init__(self, flux: Any, lifetime: float, two_body: float = 0.0, volume: Any = None) -> None:
        self.flux = _estimate("flux", flux, "atoms/s", "nonnegative")
        self.lifetime, self.two_body = check_losses(lifetime, two_body)
        if volume is None and self.two_body:
            raise InputError("a two-body loss needs the cloud's volume, in m^3; got none")
        self.volume = Estimate(math.nan, math.nan) if volume is None else _estimate("volume", volume, "m^3", "positive")
        if self.volume.value > _LARGEST_VOLUME:
            warn(f"volume is in m^3, so {self.volume.value:g} is over a litre. For mm^3, multiply by 1e-9")
        pair_loss, doubt = (
            (self.two_body / self.volume.value, self.volume.error / self.volume.value) if self.two_body else (0, 0)
        )
        self._rate = rate = math.sqrt(self.lifetime**-2 + 4 * pair_loss * self.flux.value)
        steady = 2 * self.flux.value / (1 / self.lifetime + rate)
        self.steady = Estimate(steady, math.hypot(self.flux.error, pair_loss * steady**2 * doubt) / rate)
        self._bend = (rate - 1 / self.lifetime) / (rate + 1 / self.lifetime)
        self.loading_time = math.log(math.e + self._bend * (math.e - 1)) / rate
        self.density, self.optical_density = _PEAK_OVER_MEAN * steady / self.volume.value, math.nan

    def number(self, t: Any) -> np.ndarray:
        """The atoms (...) at times `t` (...), in s."""
        t = checks.finite("t", t, "s")
        checks.number("t", t.min(initial=0), "s", "nonnegative")
        return self.steady.value * -np.expm1(-self._rate * t) / (1 + self._bend * np.exp(-self._rate * t))

    def _times(self) -> np.ndarray:
        return np.linspace(0, 5 * self.loading_time, _POINTS)

    def _is_crowded(self) -> bool:
        return self.optical_density > _THICK or self.density > _DENSE

    def summary(self) -> dict[str, Any]:
        """As plain values, in SI units; what is undefined is None."""
        figures = {
            "steady_atoms": self.steady.value,
            "steady_atoms_error": self.steady.error,
            "loading_time_s": self.loading_time,
            "flux_per_s": self.flux.value,
            "flux_error_per_s": self.flux.error,
            "volume_m3": self.volume.value,
            "volume_error_m3": self.volume.error,
            "peak_density_per_m3": self.density,
            "optical_density": self.optical_density,
            "atoms_without_two_body_loss": self.flux.value * self.lifetime,
        }
        doubts = {"flux_is_lower_bound": self._flux_is_low, "atoms_are_independent": not self._is_crowded()}
        return {name: plain(x) for name, x in figures.items()} | doubts

    def to_csv(self, path: Any, *, force: bool = False) -> None:
        """Write the curve, for five loading times. A file that exists is replaced only with `force`."""
        files.check_csv_name(path)
        rows = np.stack([self._times(), self.number(self._times())], axis=-1).tolist()
        with files.atomic(path, force) as scratch:
            scratch.write_text(csv_text([["t_s", "atoms"], *rows]), encoding="utf-8", newline="")

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the curve. Returns the figure."""
        from ..plot.loading import plot_loading

        return plot_loading(self, ax)

    def __repr__(self) -> str:
        return f"<LoadingCurve: {self.steady} atoms, in {self.loading_time:.3g} s>"


def _cross_section(result: Result) -> float:
    """The largest among the lines that are driven."""
    setup = setup_of(result)
    lines = (
        [line for line, *_ in setup.config.get_atomlight_couples()]
        if setup
        else atom_and_gravity(result).atom.trans.values()
    )
    return max((resonant_cross_section(line.wavelength) for line in lines), default=0.0)


def _own_volume(cloud: Cloud, result: Result, tag: str) -> Estimate:
    if not math.isfinite(cloud.volume.value):
        there = len(still_there(result, tag))
        got = f"{there:,} that are not" if there else "none, as all of them have stopped"
        raise InputError(
            f"the cloud's volume needs atoms tagged {tag!r} that are held, and spread in three dimensions; got {got}. "
            "Give the volume"
        )
    if cloud.unsettled:
        warn(f"{cloud.unsettled}. Lengthen the run, or give the volume")
    return cloud.volume


def _warn_if_crowded(curve: LoadingCurve) -> None:
    if not curve._is_crowded():
        return
    thick = f", with an optical density of {curve.optical_density:.2g} on resonance" * (curve.optical_density > _THICK)
    bounds = (
        f"lies between this one and {curve.flux.value * curve.lifetime:.2g}"
        if curve.two_body
        else "may be lower, by two-body loss"
    )
    warn(
        f"{curve.steady.value:.2g} atoms in this cloud would reach {1e-6 * curve.density:.2g} per cm^3{thick}. Such "
        "atoms are not independent: they reabsorb each other's light or collide, so the real cloud is larger and "
        f"hotter. Its number {bounds}"
    )


def loading_curve(
    result: Result,
    *,
    lifetime: float,
    two_body: float = 0.0,
    tag: str | None = None,
    volume: float | None = None,
    progress: Any = None,
    **options: Any,
) -> LoadingCurve:
    """How a trap fills, from the flux of a result's atoms with `tag`: by default "captured", or the first `in_tag`.

    `lifetime` (s) and `two_body` (m^3/s) are as in LoadingCurve. 600 copies of the tagged atoms run on, with noise,
    until their volume has settled, which `volume` (m^3) replaces; `progress` and `options` are as in `Setup.run`. It
    warns if they are not held for the lifetime, and if the atoms would be too dense to be independent.
    """
    checks.instance("result", result, Result)
    check_losses(lifetime, two_body)
    tag = tag or wanted_of(result)
    if tag is None:
        raise InputError("a loading curve needs the tag of the captured atoms; got none, and no zone has an in_tag")
    flux = result.flux(tag)
    if not flux.value:
        raise InputError(
            f"a loading curve needs some atoms tagged {tag!r}; got none of {result.atoms:,}. Use more atoms"
        )
    size = None if volume is None else _estimate("volume", volume, "m^3", "positive")
    cloud = cloud_of(result, tag, progress, options)
    curve = LoadingCurve(flux, lifetime, two_body, size or _own_volume(cloud, result, tag))
    curve._flux_is_low = bool(result._flux_biases(tag))
    if cloud.loss_rate * lifetime > _SHORTER:
        own = LoadingCurve(flux, 1 / cloud.loss_rate, two_body, curve.volume)
        warn(
            f"the setup itself loses these atoms in about {with_prefix(own.lifetime, 's')}, which is less than the "
            f"lifetime of {with_prefix(lifetime, 's')}. That alone would leave {own.steady.value:.2g} atoms; give a "
            "lifetime that includes it"
        )
    # A round Gaussian has the column density N / (2 pi size^2), and the volume (4 pi)^(3/2) size^3.
    column = 2 * curve.steady.value / curve.volume.value ** (2 / 3)
    curve.optical_density = _cross_section(result) * column if cloud.scatters else math.nan
    _warn_if_crowded(curve)
    return curve
