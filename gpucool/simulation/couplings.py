"""How a beam acts on the atom: near resonance with one or many detunings, or far from it as a trap."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..atoms.generic import Atom
from ..atoms.levels import MultilevelTransition
from ..atoms.transitions import AtomicTransition, J0J1Transition
from ..environment.lasers.base import LaserBeam
from ..environment.params import overridden, scalar_or_waveform
from ..environment.waveforms import Waveform, extremes, largest
from ..physics import traps
from ..physics.constants import C
from ..utils import checks, limits
from ..utils.errors import InputError, warn


@dataclass(frozen=True, eq=False)
class Comb:
    """Many detunings on one beam: line i is at `offset + scale * detunings[i]`, in rad/s.

    The lines share the beam's power in proportion to `weights` (n,), by default equally, and each
    acts as a beam of its own. `offset` and `scale` may be waveforms.
    """

    detunings: Any
    weights: Any = None
    offset: float | Waveform = 0.0
    scale: float | Waveform = 1.0

    def __post_init__(self) -> None:
        lines = checks.finite("the detunings of a comb", self.detunings, "rad/s")
        if lines.ndim != 1 or not len(lines):
            raise InputError(f"the detunings of a comb must be a 1D array that is not empty; got shape {lines.shape}")
        limits.enforce("comb lines", len(lines), limits.COMB_LINES)
        weights = np.ones(len(lines)) if self.weights is None else checks.finite("weights", self.weights)
        if weights.shape != lines.shape or weights.min() < 0 or not weights.any():
            got = checks.show(weights)
            raise InputError(f"weights must be {len(lines)} numbers, none negative and not all 0; got {got}")
        vars(self).update(
            detunings=checks.frozen(lines),
            weights=checks.frozen(weights),
            offset=scalar_or_waveform("offset", self.offset, "rad/s"),
            scale=scalar_or_waveform("scale", self.scale, ""),
        )

    def __deepcopy__(self, memo: object) -> "Comb":
        return self

    def __repr__(self) -> str:
        span = f"{self.detunings.min():.6g} to {self.detunings.max():.6g} rad/s"
        return f"<Comb of {len(self.detunings)} lines, {span}, offset={self.offset!r}, scale={self.scale!r}>"


Detuning = float | Waveform | Comb


def check_detuning(value: Any) -> Detuning:
    if isinstance(value, Comb):
        return value
    if isinstance(value, list | tuple) or np.ndim(value):
        return Comb(value)
    return scalar_or_waveform("detuning", value, "rad/s")


def farthest(detuning: Detuning) -> float:
    """A bound on its size, at any time and for any line of a comb."""
    if isinstance(detuning, Comb):
        return largest(detuning.offset) + largest(detuning.scale) * largest(detuning.detunings)
    return largest(detuning)


def spanned(detuning: Detuning) -> np.ndarray:
    """Some of its values (n,): those of each line of a comb, at the extremes of what varies."""
    if not isinstance(detuning, Comb):
        return np.array(extremes(detuning))
    return np.add.outer(extremes(detuning.offset), np.outer(extremes(detuning.scale), detuning.detunings)).ravel()


def check_unit(laser: str, detuning: Detuning, line: AtomicTransition) -> None:
    """Below 0.01 it is the round-off of an intended 0."""
    if 0.01 <= (size := farthest(detuning)) < min(1e4, 1e-3 * line.Gamma):
        warn(
            f"the detuning of laser {laser!r} is in rad/s, so {size:g} is only {size / line.Gamma:.1e} of the width of "
            f"transition {line.tag!r}. If you meant MHz, multiply by 2e6 * pi; if linewidths, by the "
            "transition's Gamma. In a setup file, check the unit"
        )


def check_colour(beam: LaserBeam, line: AtomicTransition) -> None:
    if abs(beam.wavelength / line.wavelength - 1) > 0.02:
        warn(
            f"laser {beam.tag!r} has a wavelength of {beam.wavelength * 1e9:.5g} nm, but is coupled to transition "
            f"{line.tag!r} at {line.wavelength * 1e9:.5g} nm. The transition's is used for the force and the "
            "laser's for its divergence; check the transition, or set the laser's wavelength"
        )


def check_polarizability(name: str, value: Any) -> float:
    alpha = checks.number(name, value, "C m^2/V")
    if abs(alpha) > 1e-27:
        raise InputError(f"{name} must be in C m^2/V (1 atomic unit is 1.6488e-41); got {alpha:g}")
    return alpha


def check_excited(atom: Callable[[], Atom], given: Any) -> dict[str, tuple[float, float]]:
    found = {}
    for line, value in checks.instance("excited", {} if given is None else given, dict, "a dict by transition").items():
        tag, parts = atom()._line(line), value if isinstance(value, list | tuple) else (value, 0.0)
        if len(parts) != 2:
            raise InputError(f"excited[{tag!r}] must be a number, or a scalar and a tensor; got {checks.show(value)}")
        scalar, tensor = (check_polarizability(f"excited[{tag!r}]", x) for x in parts)
        found[tag] = scalar, tensor
        transition = atom().trans[tag]
        plain = isinstance(transition, J0J1Transition) and not overridden(transition, "get_scattering_rate")
        if tensor and not (transition.excited.J >= 1 if isinstance(transition, MultilevelTransition) else plain):
            raise InputError(
                f"a tensor polarizability needs an excited level with J of 1 or more, which transition {tag!r} has "
                f"not; got {tensor:g}. Give only the scalar one"
            )
    return found


@dataclass(frozen=True)
class DipoleTrap:
    """Either the tag of the transition that gives the light shift, or a polarizability in C m^2/V."""

    transition: str | None
    polarizability: float | None
    excited: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by transition: scalar and tensor

    def shift(self, beam: LaserBeam, lines: dict[str, AtomicTransition]) -> float:
        """U / I, in J/(W/m^2)."""
        if self.polarizability is not None:
            return traps.shift_from_polarizability(self.polarizability)
        line = lines[checks.choice("transition", self.transition, lines)]
        widths = abs(2 * np.pi * C * (1 / beam.wavelength - 1 / line.wavelength)) / line.Gamma
        if widths < 1000:
            raise InputError(
                f"dipole trap {beam.tag!r} is near resonance: it must be at least 1000 Gamma from transition "
                f"{line.tag!r}; got {widths:.3g} Gamma. Set its wavelength, or use add_atomlight_coupling"
            )
        return traps.shift_from_line(beam.wavelength, line.wavelength, line.Gamma)

    def scattering_rate(self, beam: LaserBeam, lines: dict[str, AtomicTransition]) -> float:
        """Photons per second at the focus, which the model leaves out; 0 if it cannot be known."""
        if self.transition is None:
            return 0.0
        line = lines[self.transition]
        detuning = 2 * np.pi * C * (1 / beam.wavelength - 1 / line.wavelength)
        return float(line.Gamma / 2 * line.get_saturation_parameter(beam._brightest(), detuning))
