"""`optimize` against grids of the same cost, on five keys of sr-oven."""

import warnings

import numpy as np

import gpucool as gc

from ..pages import markdown_table

COLUMN = "flux_per_s:captured"
RANGES = {
    "beam.ZS1.detuning": (-20, -6, "Gamma"),
    "beam.ZS2.detuning": (-36, -16, "Gamma"),
    "beam.ZS1.waist": (3, 15, "mm"),
    "beam.d1.detuning": (-4, -0.5, "Gamma"),
    "beam.d2.detuning": (-4, -0.5, "Gamma"),
}
ATOMS, ATOMS_TO_JUDGE, CONFIRM = 3000, 50_000, 4


def _setup(atoms=ATOMS):
    return gc.load_setup("sr-oven", {"source.atoms": atoms})


def _judged(values):
    """With more atoms, and a seed that no search has had."""
    value, error = _setup(ATOMS_TO_JUDGE).with_values(values).run(seed=1000, save="last").flux("captured")
    return f"{value / 1e11:.1f} ± {error / 1e11:.1f}"


def _best_of_a_grid(fractions):
    vary = {key: [f"{low + (high - low) * x} {unit}" for x in fractions] for key, (low, high, unit) in RANGES.items()}
    found = gc.scan(_setup(), vary, seed=1)[COLUMN]
    return {
        key: values[i]
        for (key, values), i in zip(vary.items(), np.unravel_index(found.argmax(), found.shape), strict=True)
    }


def _best_of_a_search(runs, seed):
    vary = {key: (f"{low} {unit}", f"{high} {unit}") for key, (low, high, unit) in RANGES.items()}
    return gc.optimize(_setup(), vary, maximize=COLUMN, trials=runs - CONFIRM, confirm=CONFIRM, seed=seed).values


def _rows():
    yield "the example as it is", "1", _judged({})
    yield "a grid of 2 values a key, at the quarters", "32", _judged(_best_of_a_grid([1 / 4, 3 / 4]))
    yield "a grid of 3, at the sixths and the middle", "243", _judged(_best_of_a_grid([1 / 6, 1 / 2, 5 / 6]))
    for name, runs in (("`optimize`, with three seeds", 32), ("the same with its default number of trials", 84)):
        yield name, str(runs), ", ".join(_judged(_best_of_a_search(runs, seed)) for seed in (1, 2, 3))


def table():
    with warnings.catch_warnings(action="ignore", category=gc.GpucoolWarning):  # of the poor points of a grid
        return markdown_table(["", "runs", "flux at its best point (10¹¹/s)"], _rows())
