"""Warnings about dipole traps."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...environment.waveforms import probe_times, value_at
from ...physics.constants import HBAR, MU_B
from ..collection import LASER
from ..configurator import Configuration
from .light.lines import Line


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
            cooling = sum(value_at(x.power, t) for x, _ in line.couplings) > 0 * t
            together = (cooling * value_at(beam.power, t)).max() * beam._peak_intensity()
            ground = abs(trap.shift(beam, config.atom.trans)) * together / HBAR
            if line.tag not in trap.excited and ground > line.transition.Gamma:
                yield (
                    f"dipole trap {tag!r} shifts the ground level by {_kilohertz(ground)} while transition "
                    f"{line.tag!r}, {_kilohertz(line.transition.Gamma)} wide, is driven. The line's shift is left out, "
                    f"as if the trap were magic. Give the excited level's polarizability, as in "
                    f"excited={{{line.tag!r}: ...}}"
                )
            if line.tag in trap.excited and together:
                yield from _beyond_first_order(config, line, tag, together)


def _beyond_first_order(config: Configuration, line: Line, tag: str, intensity: float) -> Iterator[str]:
    beam = config.objects[LASER][tag]
    if abs(beam.polarization.vector[2]) > 0.1:
        yield f"dipole trap {tag!r} is not linearly polarized, and the vector part of its shift of the line is left out"
    field = config.getB(beam._centre(0.0))
    tensor = next(x.tensor for x in line.light_shifts if x.beam._laser is beam)
    if tensor and field.any():
        across = 1 - beam.get_polarization_quant(field)[0]
        mixing, zeeman = (
            1.5 * abs(tensor) * intensity * across**0.5,
            line.lande_factor * MU_B / HBAR * np.linalg.norm(field),
        )
        if (error := mixing**2 / max(mixing, zeeman, 1e-300)) > line.transition.Gamma:
            yield (
                f"at the focus of dipole trap {tag!r} the tensor shift mixes the Zeeman levels of transition "
                f"{line.tag!r}, which moves them by about {_kilohertz(error)} more than rate equations take into "
                "account. Polarize the trap along the magnetic field"
            )
