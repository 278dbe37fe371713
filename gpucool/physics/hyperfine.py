"""The sublevels of a fine-structure level at any magnetic field, and the dipole matrix between two such levels.

    H = A I.J + B [3 (I.J)^2 + 1.5 I.J - I(I+1) J(J+1)] / (2I (2I-1) J (2J-1)) + mu_B |B| (gJ Jz + gI Iz)

This is NumPy code for the host. Matrices are in the basis |F, mF>, in order of F and then mF; energies are in rad/s.
"""

import functools
import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .constants import HBAR, MU_B


def projections(j: float) -> list[float]:
    return [m - j + 0.0 for m in range(round(2 * j) + 1)]


def _raising(j: float) -> np.ndarray:
    return np.diag([math.sqrt(j * (j + 1) - m * (m + 1)) for m in projections(j)[:-1]], -1)


@functools.cache
def clebsch_gordan(j1: float, m1: float, j2: float, m2: float, j: float) -> float:
    """<j1 m1; j2 m2 | j, m1 + m2>, by Racah's formula in exact fractions."""
    m = m1 + m2
    if abs(m) > j or not abs(j1 - j2) <= j <= j1 + j2:
        return 0.0

    def factorials(*values: float) -> int:
        return math.prod(math.factorial(round(x)) for x in values)

    falling, rising = (j1 + j2 - j, j1 - m1, j2 + m2), (0, j - j2 + m1, j - j1 - m2)
    series = sum(
        Fraction((-1) ** k, factorials(*[x - k for x in falling], *[x + k for x in rising]))
        for k in range(round(-min(rising)), round(min(falling)) + 1)
    )
    above = factorials(j + j1 - j2, j - j1 + j2, j1 + j2 - j, j + m, j - m, j1 + m1, j1 - m1, j2 + m2, j2 - m2)
    return math.copysign(math.sqrt(Fraction(round(2 * j + 1) * above, factorials(j1 + j2 + j + 1)) * series**2), series)


class InField(NamedTuple):
    """The sublevels at n fields."""

    shift: np.ndarray  # (n, levels): the energy less that at zero field, over |B|
    slope: np.ndarray  # (n, levels): dE / d|B|
    states: np.ndarray  # (n, levels, levels), each a column


class Term:
    """The sublevels of one level of angular momentum J, in an atom of nuclear spin `spin`."""

    def __init__(self, spin: float, gI: float, J: float, gJ: float, A: float, B: float) -> None:
        self.spin, self.J = spin, J
        self.totals = [abs(spin - J) + n for n in range(round(2 * min(spin, J)) + 1)]  # each F
        self.labels = [(F, m) for F in self.totals for m in projections(F)]
        self.size = len(self.labels)
        self.F, self.m = np.array(self.labels).T
        self._uncoupled = list(itertools.product(projections(J), projections(spin)))
        self._coupling = np.array(
            [
                [clebsch_gordan(J, mJ, spin, mI, F) if mJ + mI == m else 0.0 for F, m in self.labels]
                for mJ, mI in self._uncoupled
            ]
        )
        product = (self.F * (self.F + 1) - spin * (spin + 1) - J * (J + 1)) / 2  # I.J
        self.energies = A * product
        if min(spin, J) >= 1:
            quadrupole = 3 * product**2 + 1.5 * product - spin * (spin + 1) * J * (J + 1)
            self.energies = self.energies + B * quadrupole / (2 * spin * (2 * spin - 1) * J * (2 * J - 1))
        moments = MU_B / HBAR * (np.array(self._uncoupled) @ [gJ, gI])
        self.zeeman = self._coupling.T @ (moments[:, None] * self._coupling)  # per tesla along z
        # The entry of the moment's component q = mF' - mF, for a field in any direction.
        raised = (
            MU_B
            / HBAR
            * (
                gJ * np.kron(_raising(J), np.eye(round(2 * spin + 1)))
                + gI * np.kron(np.eye(round(2 * J + 1)), _raising(spin))
            )
        )
        self.moments = self.zeeman + self._coupling.T @ (raised.T - raised) @ self._coupling / math.sqrt(2)
        self._per_tesla = MU_B / HBAR * abs(gJ - gI)

    def energy_of(self, F: float) -> float:
        return float(self.energies[self.F == F][0])

    @property
    def mixing_field(self) -> float:
        """About where, in T, the field starts to mix one F with another."""
        gaps = np.abs(np.diff([self.energy_of(F) for F in self.totals]))
        return float(gaps.min()) / self._per_tesla if len(gaps) and self._per_tesla else math.inf

    def at(self, fields: np.ndarray) -> InField:
        """For |B| (n,) >= 0, in T. Levels of one mF never cross, so each keeps its rank, and its name."""
        states = np.zeros((len(fields), self.size, self.size))
        for m in np.unique(self.m):
            block = np.flatnonzero(self.m == m)
            block = block[np.argsort(self.energies[block], kind="stable")]
            hamiltonian = np.diag(self.energies[block]) + fields[:, None, None] * self.zeeman[np.ix_(block, block)]
            states[:, block[:, None], block] = np.linalg.eigh(hamiltonian).eigenvectors
        slope = (states * (self.zeeman @ states)).sum(axis=1)
        # From the states, as a difference of eigenvalues would lose a small shift's digits.
        mixed_in = (states**2 * (self.energies[:, None] - self.energies)).sum(axis=1)
        return InField(slope + mixed_in / np.where(fields > 0, fields, math.inf)[:, None], slope, states)

    def alignment(self, jones: np.ndarray) -> np.ndarray:
        """What multiplies the tensor polarizability, in light of this Jones vector: 1 for mJ = J along linear light."""
        J, up = self.J, _raising(self.J)
        along = np.tensordot(jones, [(up + up.T) / 2, (up - up.T) / 2j, np.diag(projections(J))], 1)
        both = 1.5 * (along @ along.conj().T + along.conj().T @ along) - J * (J + 1) * np.eye(len(up))
        whole = np.kron(both / (J * (2 * J - 1)) if J >= 1 else 0 * both, np.eye(round(2 * self.spin + 1)))
        return self._coupling.T @ whole @ self._coupling

    def dipole_to(self, excited: "Term") -> np.ndarray:
        """(excited, ground): the entry of d_q for q = mF' - mF. Each row's squares sum to 1."""
        uncoupled = np.array(
            [
                [
                    clebsch_gordan(self.J, mJ, 1, upper - mJ, excited.J) if mI == same and abs(upper - mJ) <= 1 else 0.0
                    for mJ, mI in self._uncoupled
                ]
                for upper, same in excited._uncoupled
            ]
        )
        dipole = excited._coupling.T @ uncoupled @ self._coupling
        return np.where(np.abs(dipole) > 1e-14, dipole, 0.0)


term = functools.lru_cache(maxsize=64)(Term)
