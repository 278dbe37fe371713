"""Atoms with sublevels, and their rate equations written out plainly, with none of gpucool's formulas."""

import functools

import numpy as np
import pytest
from scipy import constants

import gpucool as gc

MU = constants.physical_constants["Bohr magneton"][0] / constants.hbar
GAUSS = 1e-4


@pytest.fixture
def looped(monkeypatch):
    """Kernels keep their loops over stacks, and so compile several times sooner."""
    monkeypatch.setattr("gpucool_backends.cpu.backend.WRITTEN_OUT", 0)


@pytest.fixture
def even_steps(monkeypatch):
    """No short steps after the start, which would be most of a test's."""
    monkeypatch.setattr("gpucool.simulation.dynamics.time_grid.STEPS_IN_A_TRANSIENT", 1)


def small_atom(mass=1e-25, Gamma=2e7, A=3):
    """Like an alkali, with I = 1/2: F = 0 and 1, and two lines. Its levels cross at some tens of gauss."""
    atom, ground = gc.Atom(mass, "small", I=0.5, gI=-1e-3), gc.Level(0.5, 2.0, A=40 * Gamma)
    atom.add_transition(gc.MultilevelTransition(7e-7, Gamma, ground, gc.Level(1.5, 4 / 3, A=A * Gamma), "D2"))
    atom.add_transition(gc.MultilevelTransition(7.1e-7, 0.9 * Gamma, ground, gc.Level(0.5, 2 / 3, A=8 * Gamma), "D1"))
    return atom


def lit(atom, beams, B=(0, 0, 0), **options):
    """Plane waves, each as (direction, polarization, s, transition, line, detuning in widths)."""
    config = gc.Configuration([gc.MagneticOffset(B)] if any(B) else [], atom, **options)
    for i, (direction, polarization, s, tag, line, detuning) in enumerate(beams):
        transition = atom.trans[tag]
        beam = gc.PlaneWaveLaserBeam(transition.wavelength, direction=direction, polarization=polarization, tag=f"b{i}")
        beam.set_power_from_I(s * transition.Isat)
        config += beam
        config.add_atomlight_coupling(beam, tag, detuning * transition.Gamma, line=line)
    return config


def spin(j):
    """x, y and z, with m rising."""
    m = np.arange(-j, j + 1)
    up = np.diag(np.sqrt(j * (j + 1) - m[:-1] * (m[:-1] + 1)), -1)
    return np.array([(up + up.T) / 2, (up - up.T) / 2j, np.diag(m)])


@functools.cache
def dipole(J, upper):
    """(3, upper, J): the vector operator between them, as the one solution of its commutation rules."""
    lower, higher, size = spin(J), spin(upper), (round(2 * upper + 1), round(2 * J + 1))
    turns = np.array([-1j * np.cross(np.eye(3)[a], np.eye(3)) for a in range(3)])

    def rules(d):
        return np.array([higher[a] @ d - d @ lower[a] + np.tensordot(turns[a], d, 1) for a in range(3)]).ravel()

    equations = np.array([rules(x) for x in np.eye(3 * np.prod(size)).reshape(-1, 3, *size)])
    d = np.linalg.eigh(equations.conj() @ equations.T).eigenvectors[:, 0].reshape(3, *size)
    return d * np.sqrt(size[0])


def hamiltonian(atom, level, B):
    """In the basis |mJ, mI>, for a field (3,) in any direction."""
    J, nucleus = spin(level.J), spin(atom.I)
    J, nucleus = [np.kron(x, np.eye(len(nucleus[0]))) for x in J], [np.kron(np.eye(len(J[0])), x) for x in nucleus]
    product, i, j = sum(a @ b for a, b in zip(J, nucleus, strict=True)), atom.I, level.J
    H = level.A * product + MU * np.tensordot(B, level.gJ * np.array(J) + atom.gI * np.array(nucleus), 1)
    if level.B:
        quadrupole = 3 * product @ product + 1.5 * product - i * (i + 1) * j * (j + 1) * np.eye(len(H))
        H = H + level.B * quadrupole / (2 * i * (2 * i - 1) * j * (2 * j - 1))
    return H


def zero_field_energy(atom, level, F):
    energies, states = np.linalg.eigh(hamiltonian(atom, level, np.zeros(3)))
    whole = [
        np.kron(a, np.eye(round(2 * atom.I + 1))) + np.kron(np.eye(len(a)), b)
        for a, b in zip(spin(level.J), spin(atom.I), strict=True)
    ]
    squares = np.diag(states.conj().T @ sum(x @ x for x in whole) @ states).real
    return energies[np.abs(squares - F * (F + 1)).argmin()]


def jones(beam):
    real, imaginary = beam.polarization._ellipse()
    return (real + 1j * imaginary) @ beam._frame[:2]


class Jumps:
    """Every way for an atom to jump in a field B, not 0. Ground levels come first, each term's in order of energy."""

    def __init__(self, config, B):
        atom, self.ways = config.atom, []
        tones = list(config._tones.values())
        lower, below = np.linalg.eigh(hamiltonian(atom, atom.trans[tones[0].transition].ground, B))
        self.ground = self.size = len(lower)
        self.energies = list(lower)
        for tag in dict.fromkeys(tone.transition for tone in tones):
            line = atom.trans[tag]
            upper, above = np.linalg.eigh(hamiltonian(atom, line.excited, B))
            d = [np.kron(x, np.eye(round(2 * atom.I + 1))) for x in dipole(line.ground.J, line.excited.J)]
            d = above.conj().T @ np.array(d) @ below
            first, self.size = self.size, self.size + len(upper)
            self.energies += list(upper)
            self.ways.append((line, first, None, line.Gamma * (np.abs(d) ** 2).sum(axis=0), None))
            for tone in (x for x in tones if x.transition == tag):
                beam, (F, F_upper) = config.objects["laser"][tone.laser], tone.line
                reference = zero_field_energy(atom, line.excited, F_upper) - zero_field_energy(atom, line.ground, F)
                s = (tone.share or 1) * beam.get_value(np.zeros(3)) / line.Isat
                peak = line.Gamma / 2 * s * np.abs(np.tensordot(jones(beam), d, 1)) ** 2
                self.ways.append(
                    (line, first, beam.unit_vector, peak, reference + tone.detuning - upper[:, None] + lower)
                )
        self.mass = atom.mass

    def at(self, v):
        """For velocities (..., 3): rates (..., to, from), each with its kick's mean and its mean square."""
        for line, first, direction, rates, detunings in self.ways:
            recoil, excited = constants.hbar * line.k / self.mass, slice(first, first + len(rates))
            down = np.zeros((*np.shape(v)[:-1], self.size, self.size))
            if direction is None:
                down[..., : self.ground, excited] = rates.T
                yield down, np.zeros(3), recoil**2 * np.eye(3) / 3
                continue
            seen = detunings - line.k * (np.asarray(v) @ direction)[..., None, None]
            down[..., : self.ground, excited] = (rates / (1 + 4 * seen**2 / line.Gamma**2)).mT
            yield down, -recoil * direction, recoil**2 * np.outer(direction, direction)
            yield down.mT, recoil * direction, recoil**2 * np.outer(direction, direction)

    def matrix(self, v):
        rates = sum(rates for rates, _, _ in self.at(v))
        return rates - np.diag(rates.sum(axis=0))

    def steady(self, v):
        """The populations, the acceleration, and the growth of the velocity's covariance in a second."""
        A = self.matrix(v)
        N = np.linalg.solve(np.vstack([A[1:], np.ones(self.size)]), np.eye(self.size)[-1])
        J = sum(rates * kick[:, None, None] for rates, kick, _ in self.at(v))
        mean = (J @ N).sum(axis=1)
        M = -np.linalg.solve(
            np.vstack([A[1:], np.ones(self.size)]), np.vstack([(J @ N - np.outer(mean, N)).T[1:], [0] * 3])
        )
        correlated = J.sum(axis=1) @ M
        return N, mean, sum((rates @ N).sum() * square for rates, _, square in self.at(v)) + correlated + correlated.T

    def follow(self, levels, v, times, rng):
        """Gillespie's method, for atoms that keep their velocity: their levels (times, atoms)."""
        rates = sum(rates for rates, _, _ in self.at(v))
        levels, clock, found = np.array(levels), np.zeros(len(levels)), []
        for end in times:
            while True:
                clock += rng.exponential(1 / rates.sum(axis=0)[levels])
                if not (jumping := clock < end).any():
                    break
                bounds = rates[:, levels[jumping]].cumsum(axis=0)
                levels[jumping] = (bounds < rng.random(jumping.sum()) * bounds[-1]).sum(axis=0)
            clock[:] = end
            found.append(levels.copy())
        return np.array(found)
