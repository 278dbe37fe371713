"""Molasses for QuantumJumps, and the optical Bloch equations written out plainly, with none of gpucool's formulas."""

import numpy as np
import pytest
from scipy import constants, linalg

import gpucool as gc
from support.sublevels import dipole, hamiltonian, jones, lit, zero_field_energy

WAVELENGTH, GAMMA = 780e-9, 3.8e7
K = 2 * np.pi / WAVELENGTH
ALONG_Z = (0, 0, 1), (0, 0, -1)
LIGHT = {"sigma": [(0, 0, 1), (0, 0, 1)], "lin-perp-lin": [(1, 0, 0), (0, 1, 0)], "standing": [(1, 0, 0), (1, 0, 0)]}


@pytest.fixture
def two_substeps(monkeypatch):
    """For array code, where each takes long."""
    monkeypatch.setattr("gpucool.simulation.dynamics.light.substeps.SUBSTEPS", 2)


def one_line(F, upper, width_over_recoil=6432.0):
    atom = gc.Atom(constants.hbar * K * K * width_over_recoil / (2 * GAMMA), "one line")
    atom.add_transition(gc.MultilevelTransition(WAVELENGTH, GAMMA, gc.Level(F, 1), gc.Level(upper, 1), "x"))
    return atom


def molasses(atom, polarizations, s, detuning, B=(0, 0, 0), directions=ALONG_Z):
    polarizations = LIGHT[polarizations] if isinstance(polarizations, str) else polarizations
    beams = [(d, gc.Vector(x), s, "x", None, detuning) for d, x in zip(directions, polarizations, strict=True)]
    return lit(atom, beams, B)


def recoil(atom):
    return constants.hbar * next(iter(atom.transitions)).k / atom.mass


def bloch_force(config, B, velocity, duration, places=6):
    """The force along z over the last three quarters, on atoms that move along z from places all over a wavelength.

    Every frequency acts on every level. The beams' phases must be given.
    """
    atom, tones = config.atom, list(config._tones.values())
    line = atom.trans[tones[0].transition]
    lower, upper = (hamiltonian(atom, x, B) for x in (line.ground, line.excited))
    n, size = len(lower), len(lower) + len(upper)
    up = np.zeros((3, size, size), complex)
    up[:, n:, :n] = [np.kron(x, np.eye(round(2 * atom.I + 1))) for x in dipole(line.ground.J, line.excited.J)]
    frequencies = np.array(
        [
            zero_field_energy(atom, line.excited, x.line[1])
            - zero_field_energy(atom, line.ground, x.line[0])
            + x.detuning
            for x in tones
        ]
    )
    beams = [config.objects["laser"][x.laser] for x in tones]
    intensities = np.array([(x.share or 1) * beam.get_value(np.zeros(3)) for x, beam in zip(tones, beams, strict=True)])
    couplings = np.array([np.tensordot(jones(beam) * np.exp(1j * beam.phase), up, 1) for beam in beams])
    couplings *= line.Gamma / 2 * np.sqrt(intensities / (2 * line.Isat))[:, None, None]
    k = line.k * np.array([beam.unit_vector[2] for beam in beams])
    still = linalg.block_diag(lower, upper - (frequencies[0] + 0.5j * line.Gamma) * np.eye(len(upper)))

    # A symmetric splitting, in steps far shorter than any period.
    count = round(duration * (np.ptp(frequencies) + 4 * line.Gamma) * 2.5)
    dt, z = duration / count, np.arange(places) * line.wavelength / places
    half, forces = linalg.expm(-0.5j * dt * still), []
    rho = np.tile(np.diag(np.arange(size) < n) / n + 0j, (places, 1, 1))
    for t in (np.arange(count) + 0.5) * dt:
        waves = np.exp(1j * (k * (z + velocity * t)[:, None] - (frequencies - frequencies[0]) * t))
        V = np.tensordot(waves, couplings, 1)
        V = -0.5j * dt * (V + V.conj().mT)
        turn = np.eye(size) + V + V @ V / 2 + V @ V @ V / 6
        rho = turn @ half @ rho @ half.conj().T @ turn.conj().mT
        forces.append(2 * np.einsum("pl,lij,pji->", waves * k, couplings, rho).imag / places)
        rho = rho + line.Gamma * dt * (up.conj().mT[:, None] @ rho @ up[:, None]).sum(axis=0)
        rho = half @ turn @ rho @ turn.conj().mT @ half.conj().T
        rho /= np.trace(rho, axis1=1, axis2=2)[:, None, None]
    return constants.hbar * np.mean(forces[count // 4 :])
