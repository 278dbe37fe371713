"""How closely a backend follows numpy, noise included. `doctor` and `bench` both ask."""

import functools
import warnings

import numpy as np

from ..io.setups.setup import Setup, example_path, load_setup
from ..simulation.dynamics.model import Model
from ..utils.errors import GpucoolWarning

TOLERANCES = {"float64": 1e-10, "float32": 1e-3}
_SHORT = {"source.atoms": 200, "run.duration": "0.3 ms"}


@functools.cache
def _short(example: str) -> Setup:
    """With its magnets' table in their place, or numpy would take their exact field."""
    setup = load_setup(example_path(example), _SHORT)
    setup.config %= Model(setup.config, tabulate=True).fields
    return setup


@functools.cache
def _reference(example: str) -> np.ndarray:
    return _last_states(example, "numpy", "float64")


def _last_states(example: str, backend: str, dtype: str) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=GpucoolWarning):  # of a run that is cut short, or wrong
        return _short(example).run(backend=backend, dtype=dtype, seed=1, save="last", progress=False).y_last


def gap(example: str, backend: str, dtype: str) -> float:
    """The largest difference from numpy after a short run, relative to each coordinate's largest value."""
    wanted = _reference(example)
    return float((np.abs(_last_states(example, backend, dtype) - wanted) / np.abs(wanted).max(axis=0)).max())
