"""Runs PyLCP 1.0.2, in whichever Python has it: python -m bench.speed.under_pylcp NAME ARGUMENTS. Prints JSON.

It needs NumPy below 1.24, and for the Bloch equations an older SciPy, such as 1.10.
PyLCP counts frequencies in Gamma, lengths in 1 / k, and here fields in gauss.
"""

import json
import sys
import time

import numpy as np
import pylcp
from scipy.constants import c, hbar, physical_constants

from .workloads import MOLASSES, RB87, RB87_MOT, starts

K = 2 * np.pi / RB87.wavelength
ZEEMAN = physical_constants["Bohr magneton"][0] * 1e-4 / (hbar * RB87.Gamma)


def _mot():
    """rb87-mot's rate equations. gI is 0, as PyLCP's nuclear Zeeman term departs from Breit and Rabi's formula."""
    terms, energies = [], []
    for J, gJ, A, B in (RB87.ground, RB87.excited):
        H, mu, (F, _) = pylcp.hamiltonians.hyperfine_coupled(
            J, RB87.spin, gJ, 0, A / RB87.Gamma, B / RB87.Gamma, muB=ZEEMAN, return_basis=True
        )
        terms.append((H, mu))
        energies.append(dict(zip(F, np.diag(H), strict=True)))
    (H_g, mu_g), (H_e, mu_e) = terms
    dipole = pylcp.hamiltonians.dqij_two_hyperfine_manifolds(RB87.ground[0], RB87.excited[0], RB87.spin)
    I_sat = hbar * c * K**3 * RB87.Gamma / (12 * np.pi)
    s, beams = 2 * RB87_MOT.power / (np.pi * RB87_MOT.waist**2) / I_sat, pylcp.laserBeams()
    for F, F_excited, detuning, share in RB87_MOT.frequencies:
        delta = energies[1][F_excited] - energies[0][F] + detuning
        beams += pylcp.conventional3DMOTBeams(
            pol=-1, s=s * share, delta=delta, wb=RB87_MOT.waist * K, beam_type=pylcp.gaussianBeam
        )
    field = pylcp.quadrupoleMagneticField(-2e4 * RB87_MOT.slope / K, eps=0.1)
    return pylcp.rateeq(beams, field, pylcp.hamiltonian(H_g, H_e, mu_g, mu_e, dipole))


def _magnetic_force(equations, position, populations):
    """From each sublevel's own moment. PyLCP's adds the elements between sublevels, which no energy depends on."""
    hamiltonian, gradient = equations.hamiltonian, equations.magField.gradFieldMag(position)
    blocks = zip(hamiltonian.U, np.diag(hamiltonian.blocks), strict=True)
    return np.concatenate([np.diag(U.T @ mu.matrix[1] @ U).real for U, (_, mu) in blocks]) @ populations * gradient


def forces(count):
    """The steady forces (N) on `starts("mot", count)`, and how many were found in a second."""
    equations, found, seconds = _mot(), [], []
    for state in starts("mot", count):
        began = time.perf_counter()
        equations.set_initial_position_and_velocity(state[:3] * K, state[3:] * K / RB87.Gamma)
        _, light, populations, *_ = equations.find_equilibrium_force(return_details=True)
        seconds.append(time.perf_counter() - began)
        force = light["g->e"].sum(axis=1) + _magnetic_force(equations, state[:3] * K, populations)
        found.append(force * hbar * K * RB87.Gamma)
    return np.array(found).tolist(), 1 / np.median(seconds)


def molasses(microseconds):
    """Simulated atom-ms per second of the Bloch equations, with random recoils, in three crossed linear pairs."""
    recoil, delta = hbar * K**2 / (2 * RB87.mass * RB87.Gamma), MOLASSES.detuning
    s = 2 * MOLASSES.light_shift * recoil * (4 * delta**2 + 1) / abs(delta)  # of U = |delta| Omega^2 / (4 delta^2 + 1)
    (H_g, mu_g), (H_e, mu_e) = (pylcp.hamiltonians.singleF(F, muB=1) for F in MOLASSES.line)
    dipole = pylcp.hamiltonians.dqij_two_bare_hyperfine(*MOLASSES.line)
    # With the detuning in the Hamiltonian the light does not turn in time, which is PyLCP's faster way.
    hamiltonian = pylcp.hamiltonian(H_g, H_e - delta * np.eye(len(H_e)), mu_g, mu_e, dipole, mass=1 / (2 * recoil))
    axes, rng = np.eye(3), np.random.default_rng(0)
    beams = [
        {"kvec": sign * axes[i], "pol": axes[(i + sign) % 3], "pol_coord": "cartesian", "s": s, "delta": 0.0}
        for i in range(3)
        for sign in (1, -1)
    ]
    equations = pylcp.obe(pylcp.laserBeams(beams), np.zeros(3), hamiltonian, include_mag_forces=False)
    speeds = rng.normal(size=3) * MOLASSES.speed * K / RB87.Gamma
    equations.set_initial_position_and_velocity(rng.uniform(0, 2 * np.pi, 3), speeds)
    equations.set_initial_rho_from_populations(np.concatenate([np.full(len(H_g), 1 / len(H_g)), np.zeros(len(H_e))]))

    def seconds(duration):
        began = time.perf_counter()
        equations.evolve_motion([0, duration * RB87.Gamma], random_recoil=True, rng=rng)
        return time.perf_counter() - began

    seconds(1e-8)  # compiles
    return microseconds / 1e3 / seconds(microseconds / 1e6)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
