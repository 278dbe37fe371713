"""The arrays of a result: the one place that gives their shapes, types and units."""

import math
from typing import NamedTuple

import numpy as np

_STATE = "m, m, m, m/s, m/s, m/s"
PER_ATOM = ("y_last", "t_stop", "photons", "flags")
STATISTICS = ("count", "mean", "cov")


class Form(NamedTuple):
    shape: tuple[int, ...]
    dtype: str
    units: str

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


def per_atom(atoms: int, tags: int) -> dict[str, Form]:
    return {
        "y_last": Form((atoms, 6), "float64", _STATE),
        "t_stop": Form((atoms,), "float64", "s"),
        "photons": Form((atoms,), "float64", "1"),
        "flags": Form((atoms, tags), "bool", "1"),
    }


def per_atom_bytes(atoms: int, tags: int) -> int:
    return sum(form.nbytes for form in per_atom(atoms, tags).values())


def trajectories(kept: int, times: int) -> Form:
    return Form((kept, 6, times), "float64", _STATE)


def statistics(times: int) -> dict[str, Form]:
    return {
        "count": Form((times,), "int64", "1"),
        "mean": Form((times, 6), "float64", _STATE),
        "cov": Form((times, 6, 6), "float64", f"products of {_STATE}"),
    }
