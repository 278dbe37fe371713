"""Warnings about dipole traps."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...environment.lasers.base import LaserBeam
from ...environment.waveforms import probe_times, value_at
from ...physics.constants import HBAR, MU_B
from ..collection import LASER
from ..configurator import Configuration
from .light.lines import Line, own_axis

_DISTANCES = np.sinh(np.linspace(-8, 8, 16001)) * 1e-3  # m


def _kilohertz(rate: float) -> str:
    return f"{rate / 2e3 / np.pi:,.3g} kHz" if rate < 2e6 * np.pi else f"{rate / 2e6 / np.pi:,.3g} MHz"


def doubts_about_traps(config: Configuration, lines: Sequence[Line]) -> Iterator[str]:
    lasers = config.objects[LASER]
    t = probe_times([x for beam in lasers.values() for x in beam._waveforms()])
    for tag, trap in config._dipole_traps.items():
        beam = lasers[tag]
        if beam.aperture or beam.dark_spot or getattr(beam, "order", 1) is None:
            yield f"dipole trap {tag!r} has a sharp edge, which exerts no force; use a soft profile"
        if (rate := trap.scattering_rate(beam, config.atom.trans)) > 1000:
            yield f"dipole trap {tag!r} is near resonance: it would scatter {rate:.2g} photons/s, which is left out"
    for line in lines:
        driven = t[sum(value_at(x.power, t) for x, _ in line.couplings) > 0 * t]
        if driven.size:
            yield from _unshifted(config, line, driven)
            powers = sum(value_at(x.beam.power, driven) for x in line.light_shifts) + 0 * driven
            if powers.any():
                yield from _beyond_first_order(config, line, float(driven[powers.argmax()]))


def _unshifted(config: Configuration, line: Line, t: np.ndarray) -> Iterator[str]:
    """Of the traps that count as magic, at the times `t`. Their shifts add up wherever they cross."""
    traps = {tag: trap for tag, trap in config._dipole_traps.items() if line.tag not in trap.excited}
    beams = [config.objects[LASER][tag] for tag in traps]
    peaks = [
        abs(trap.shift(beam, config.atom.trans)) * beam._peak_intensity() / HBAR * (value_at(beam.power, t) + 0 * t)
        for trap, beam in zip(traps.values(), beams, strict=True)
    ]
    groups = dict.fromkeys(tuple(i for i, other in enumerate(beams) if _meet(beam, other)) for beam in beams)
    for group in groups:
        if (ground := np.sum([peaks[i] for i in group], axis=0).max()) > line.transition.Gamma:
            yield (
                f"dipole trap {' with '.join(repr(beams[i].tag) for i in group)} shifts the ground level by "
                f"{_kilohertz(ground)} while transition {line.tag!r}, {_kilohertz(line.transition.Gamma)} wide, is "
                "driven. The line's shift is left out, as if the trap were magic. Give the excited level's "
                f"polarizability, as in excited={{{line.tag!r}: ...}}"
            )


def _meet(a: LaserBeam, b: LaserBeam) -> bool:
    """Whether their axes pass within their widths."""
    apart, directions = b._centre(0.0) - a._centre(0.0), np.stack([a.unit_vector, b.unit_vector], axis=-1)
    across = apart - directions @ np.linalg.lstsq(directions, apart, 1e-6)[0]
    return bool(np.linalg.norm(across) <= a._finest() + b._finest())


def _about_the_focus(beam: LaserBeam, t: float) -> np.ndarray:
    """Places (n, 3). An optic may have moved the focus anywhere along the beam."""
    along = beam._centre(t) + np.outer(_DISTANCES, beam.unit_vector)
    focus = along[np.argmax(beam.get_value(along, t=t))]
    return focus + min(beam._finest(), 1e-3) / 4 * np.concatenate([np.zeros((1, 3)), np.eye(3), -np.eye(3)])


def _mixing(config: Configuration, line: Line, r: np.ndarray, t: float) -> float:
    """How far the levels of a J = 1 are from those of first order in the tensor shift, rad/s."""
    tensor, field = np.zeros((3, 3)), config.getB(r, t=t)
    for shift in line.light_shifts:
        p = shift.beam._bind(np, t)
        projector = np.outer(p.e_real, p.e_real) + np.outer(p.e_imag, p.e_imag)
        tensor += shift.tensor * shift.beam.get_value(r, t=t) * (np.eye(3) - 3 * projector)
    size = np.linalg.norm(field)
    b, zeeman = field / size if size else own_axis(line.aligning_beams), line.lande_factor * MU_B / HBAR * size
    exact = np.linalg.eigvalsh(tensor + 1j * zeeman * np.cross(b, np.eye(3)))
    pi = b @ tensor @ b
    return float(np.abs(exact - np.sort([pi, -pi / 2 - zeeman, -pi / 2 + zeeman])).max())


def _beyond_first_order(config: Configuration, line: Line, t: float) -> Iterator[str]:
    for tag in dict.fromkeys(x.beam._laser.tag for x in line.light_shifts if abs(x.beam.polarization.vector[2]) > 0.1):
        yield f"dipole trap {tag!r} is not linearly polarized, and the vector part of its shift of the line is left out"
    errors = [
        (_mixing(config, line, r, t), beam._laser.tag)
        for beam in line.aligning_beams
        for r in _about_the_focus(beam, t)
    ]
    error, tag = max(errors, default=(0.0, ""))
    if error > line.transition.Gamma:
        yield (
            f"near the focus of dipole trap {tag!r} the tensor shift mixes the Zeeman levels of transition "
            f"{line.tag!r}, which moves them by about {_kilohertz(error)} more than rate equations take into "
            "account. Polarize the trap along the magnetic field"
        )
