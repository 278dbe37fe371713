"""The beams on one transition, and bounds on what they can do."""

import math
from collections.abc import Hashable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpucool_backends.base import Array

from ....atoms.transitions import AtomicTransition
from ....environment.lasers.base import LaserBeam
from ....environment.params import is_builtin, overridden
from ....environment.waveforms import Waveform, extremes
from ....physics import scattering
from ....physics.constants import HBAR
from ....utils.errors import InputError
from ...couplings import Comb, Detuning
from .light_shifts import LightShift

_MOST_UNROLLED = 16


class BeamTable:
    """Steady beams of one class as rows of numbers, so that a kernel can loop over them."""

    def __init__(self, couplings: Sequence[tuple[LaserBeam, Any]]) -> None:
        self.beam, _ = couplings[0]
        self._first = vars(self.beam._bind(np, 0.0))
        self._sizes = {k: np.size(x) for k, x in self._first.items() if isinstance(x, float | list)}
        self.rows = np.array(
            [np.hstack([detuning, *[getattr(x._bind(np, 0.0), k) for k in self._sizes]]) for x, detuning in couplings]
        )

    @staticmethod
    def key(beam: LaserBeam, detuning: Detuning) -> Hashable:
        """Equal for beams that can share a table; None for one that cannot be in any."""
        steady = isinstance(detuning, float) and not any(beam._waveforms())
        if (
            not steady
            or beam._is_cut()
            or not is_builtin(type(beam))
            or beam._is_foreign()
            or hasattr(beam, "function")
        ):
            return None
        return type(beam), *[(k, x) for k, x in beam._values().items() if x is None or isinstance(x, int)]

    def unpack(self, row: Sequence[Array]) -> tuple[SimpleNamespace, Array]:
        """A row's parameters and its detuning."""
        detuning, *row = row
        values, at = dict(self._first), 0
        for name, size in self._sizes.items():
            values[name] = row[at : at + size] if isinstance(values[name], list) else row[at]
            at += size
        return SimpleNamespace(**values), detuning


class Line:
    """A transition with the beams that drive it."""

    light_shifts: Sequence[LightShift] = ()  # by dipole traps

    def __init__(
        self,
        tag: str,
        transition: AtomicTransition,
        couplings: list[tuple[LaserBeam, Detuning]],
        mass: float,
        saturation: str,
        dark_loss: float,
    ) -> None:
        self.tag, self.transition, self.couplings, self.dark_loss = tag, transition, couplings, dark_loss
        self.mass, self.saturation = mass, scattering.SATURATION[saturation]
        self.recoil = HBAR * transition.k / mass
        self.dose = -math.log(max(1 - dark_loss, 1e-30))  # what a photon adds to the exposure
        self.lande_factor = abs(transition._lande_factor)
        self.foreign = overridden(transition, "get_scattering_rate")
        if self.foreign and self.saturation.share:
            raise InputError(
                f"transition {transition.tag!r} has its own get_scattering_rate, for one beam at a time, so "
                f"saturation must be 'per-beam' or 'per-component'; got {saturation!r}"
            )
        # Whether photons pass from beam to beam: only if they share the excited level, and have several directions.
        self.exchanges = bool(self.saturation.share) and len({tuple(beam.unit_vector) for beam, _ in couplings}) > 1
        groups: dict[Hashable, list[tuple[LaserBeam, Detuning]]] = {None: []}
        for coupling in couplings:
            key = BeamTable.key(*coupling) if len(couplings) > _MOST_UNROLLED else None
            groups.setdefault(key, []).append(coupling)
        self.beams_as_visited = [beam for group in groups.values() for beam, _ in group]
        self.unrolled = [(beam, detuning, beam._profile_key()) for beam, detuning in groups.pop(None)]
        self.tables = [BeamTable(group) for group in groups.values()]

    @property
    def aligning_beams(self) -> list[LaserBeam]:
        """The traps with a tensor shift. Where B = 0, they set the axis."""
        return [shift.beam for shift in self.light_shifts if shift.tensor]

    def largest_light_shift(self) -> float:
        """rad/s"""
        return sum((abs(x.scalar) + 2 * abs(x.tensor)) * x.beam._brightest() for x in self.light_shifts)

    def _peak_saturations(self) -> list[float]:
        return [beam._brightest() / self.transition.Isat for beam, _ in self.couplings]

    def spectra(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each direction of light: that direction, and its lines' peak s0 and detunings in half widths.

        Lines that move in time are put as close together as they ever come, or closer.
        """
        by_direction: dict[tuple[float, ...], list[tuple[LaserBeam, Detuning, float]]] = {}
        for (beam, detuning), peak in zip(self.couplings, self._peak_saturations(), strict=True):
            by_direction.setdefault(tuple(beam.unit_vector.round(3)), []).append((beam, detuning, peak))
        spectra = []
        for couplings in by_direction.values():
            combs = [x if isinstance(x, Comb) else SimpleNamespace(**_ONE_LINE, offset=x) for _, x, _ in couplings]
            moving = len(combs) > 1 and any(isinstance(x, Waveform) for c in combs for x in (c.offset, c.scale))
            s0, detunings = [], []
            for (*_, peak), comb in zip(couplings, combs, strict=True):
                s0.append(peak * comb.weights / comb.weights.sum())
                (offset, _), closest = extremes(comb.offset), np.clip(0.0, *extremes(comb.scale))
                detunings.append((not moving) * (offset + closest * comb.detunings))
            in_half_widths = np.concatenate(detunings) / (self.transition.Gamma / 2)
            first_beam, *_ = couplings[0]
            spectra.append((first_beam.unit_vector, np.concatenate(s0), in_half_widths))
        return spectra

    def highest_rate(self) -> float:
        """A bound on the photons per second, wherever the atom is and however it moves."""
        rate = 0.0
        for _, s0, detunings in self.spectra():
            # Split three ways, by the field or by the model, the same light saturates less.
            ways = 3 if len(s0) > 1 or self.saturation.own_axis or self.foreign else 1
            s = s0 / ways / (1 + (detunings - _some(detunings)[:, None]) ** 2)
            rate += ways * (s / (1 + s)).sum(axis=1).max()
        ceiling = math.inf if self.saturation.share is None else 1.0 if self.saturation.channels == 1 else 1.5
        return self.transition.Gamma / 2 * min(rate, ceiling)

    def steepest_damping(self) -> float:
        """The largest friction rate (1/s) that the beams can give, at any velocity."""
        friction = np.zeros((3, 3))
        for direction, s0, detunings in self.spectra():
            s = min((s0 * (np.abs(detunings - _some(detunings)[:, None]) < 2)).sum(axis=1).max(), 2.0)
            friction += 3**1.5 / 8 * s / (1 + s) ** 1.5 * np.outer(direction, direction)
        return self.recoil * self.transition.k * float(np.linalg.eigvalsh(friction)[-1])


_ONE_LINE = {"detunings": np.zeros(1), "weights": np.ones(1), "scale": 1.0}


def _some(values: np.ndarray) -> np.ndarray:
    return values[:: len(values) // 200 + 1]


def own_axis(beams: Sequence[LaserBeam]) -> np.ndarray:
    """Where B = 0: the axis about which the brightest beam is most nearly pure pi or sigma light."""
    if not beams:
        return np.array(scattering.NO_FIELD.b)
    brightest = max(beam._brightest() for beam in beams)
    beam = next(x for x in beams if x._brightest() >= (1 - 1e-9) * brightest)
    major, _ = beam.polarization._ellipse()
    if abs(beam.polarization.vector[2]) > 0.5**0.5:
        return beam.unit_vector
    return major / np.linalg.norm(major) @ beam._frame[:2]
