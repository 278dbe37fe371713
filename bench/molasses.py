"""Molasses of plane waves, for timing and validating QuantumJumps."""

from collections.abc import Sequence

from scipy.constants import hbar

import gpucool as gc

REPUMPER = 0.03  # of the power

Beams = Sequence[tuple[Sequence[float], gc.Polarization]]
_V, _H = gc.Vertical(), gc.Horizontal()
DIRECTIONS = (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)
# Along x the pair is polarized along y and z, and so on in turn.
CROSSED = list(zip(DIRECTIONS, (_H, _V, _V, _H, _V, _H), strict=True))
CIRCULAR = list(zip(DIRECTIONS, [gc.CircularRight()] * 4 + [gc.CircularLeft()] * 2, strict=True))


def one_line(F: float, upper: float, mass: float, wavelength: float, Gamma: float) -> gc.Atom:
    """Its line is called D2, and both levels have g = 1."""
    atom = gc.Atom(mass, f"F = {F:g} to {upper:g}")
    atom.add_transition(gc.MultilevelTransition(wavelength, Gamma, gc.Level(F, 1), gc.Level(upper, 1), "D2"))
    return atom


def recoil_rate(atom: gc.Atom) -> float:
    """E_R / hbar"""
    return hbar * atom.trans["D2"].k ** 2 / (2 * atom.mass)


def saturation(atom: gc.Atom, detuning: float, light_shift: float) -> float:
    """I / I_sat at which a beam has a light shift |delta| Omega^2 / (4 delta^2 + Gamma^2) of so many E_R."""
    return 2 * light_shift * recoil_rate(atom) / atom.trans["D2"].Gamma * (4 * detuning**2 + 1) / abs(detuning)


def molasses(
    atom: gc.Atom, beams: Beams, s: float, detuning: float, B: Sequence[float] = (0, 0, 0)
) -> gc.Configuration:
    """The detuning is in widths. An alkali is cooled on its cycling line, and has a repumper on top of `s`."""
    line, F = atom.trans["D2"], atom.sublevels()[:, 0].max()
    config = gc.Configuration([gc.MagneticOffset(B)] if any(B) else [], atom, initial_level=F)
    for i, (direction, polarization) in enumerate(beams):
        beam = gc.PlaneWaveLaserBeam(line.wavelength, direction=direction, polarization=polarization, tag=str(i))
        beam.set_power_from_I(s * line.Isat / (1 - REPUMPER * bool(atom.I)))
        config += beam
        if atom.I:
            config.add_atomlight_coupling(beam, line, detuning * line.Gamma, line=(F, F + 1), share=1 - REPUMPER)
            config.add_atomlight_coupling(beam, line, 0, line=(F - 1, F), share=REPUMPER)
        else:
            config.add_atomlight_coupling(beam, line, detuning * line.Gamma)
    return config


def cloud(atoms: int, temperature: float) -> gc.ThermalCloud:
    """Spread over many wavelengths."""
    return gc.ThermalCloud(atoms, size=1e-4, temperature=temperature)
