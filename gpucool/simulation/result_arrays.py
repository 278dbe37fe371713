"""The arrays of a result: the one place that gives their shapes, types and units."""

import math
from typing import NamedTuple

import numpy as np

_STATE = "m, m, m, m/s, m/s, m/s"
# The last two, and the last one, are those of atoms with sublevels.
PER_ATOM = ("y_last", "t_stop", "photons", "flags", "level", "populations")
STATISTICS = ("count", "mean", "cov", "shares")


class Form(NamedTuple):
    shape: tuple[int, ...]
    dtype: str
    units: str

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


class Inner(NamedTuple):
    """What a result holds of its atoms' inner state; nothing if they have no sublevels."""

    levels: tuple[tuple[float, float], ...] = ()  # F and mF of each ground sublevel
    mixed: bool = False  # whether each atom is in all of them at once, as it is without noise

    @property
    def totals(self) -> list[float]:
        """Each F."""
        return list(dict.fromkeys(F for F, _ in self.levels))

    @property
    def shares(self) -> int:
        """How many are recorded: that of each ground F, and the excited one."""
        return len(self.totals) + 1 if self.levels else 0

    def per_atom(self, atoms: int) -> dict[str, Form]:
        forms = {"level": Form((atoms,), "uint32", "1")} if self.levels else {}
        return forms | ({"populations": Form((atoms, len(self.levels)), "float64", "1")} if self.mixed else {})


NO_INNER = Inner()


def per_atom(atoms: int, tags: int, inner: Inner = NO_INNER) -> dict[str, Form]:
    return {
        "y_last": Form((atoms, 6), "float64", _STATE),
        "t_stop": Form((atoms,), "float64", "s"),
        "photons": Form((atoms,), "float64", "1"),
        "flags": Form((atoms, tags), "bool", "1"),
    } | inner.per_atom(atoms)


def per_atom_bytes(atoms: int, tags: int, inner: Inner = NO_INNER) -> int:
    return sum(form.nbytes for form in per_atom(atoms, tags, inner).values())


def trajectories(kept: int, times: int) -> Form:
    return Form((kept, 6, times), "float64", _STATE)


def statistics(times: int, inner: Inner = NO_INNER) -> dict[str, Form]:
    return {
        "count": Form((times,), "int64", "1"),
        "mean": Form((times, 6), "float64", _STATE),
        "cov": Form((times, 6, 6), "float64", f"products of {_STATE}"),
    } | ({"shares": Form((times, inner.shares), "float64", "1")} if inner.levels else {})
