"""What a search is after."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...io import scan_file
from ...io.columns import Column
from ...io.scan_file import Row
from ...simulation.result import Estimate
from ...utils import checks
from ...utils.errors import InputError

FEWEST_ATOMS = 10  # or the coldest and smallest cloud would be that of one atom


class Goal(NamedTuple):
    column: str
    sign: int  # 1 for the highest
    atoms_repeat: bool = False  # whether every run has the same ones, whose own error then never averages out

    @staticmethod
    def of(maximize: Any, minimize: Any) -> "Goal":
        if (maximize is None) == (minimize is None):
            got = "neither" if maximize is None else "both"
            raise InputError(f"a search needs a column either to maximize or to minimize; got {got}")
        column, sign = (minimize, -1) if maximize is None else (maximize, 1)
        return Goal(checks.instance("the column", column, str, "a name"), sign)

    def of_run(self, row: Row) -> Estimate:
        """NaN where it is not defined."""
        kind = Column.named(self.column)
        if not row or (kind.is_of_a_cloud and _atoms(row, kind.tag) < FEWEST_ATOMS):
            return Estimate(math.nan, math.nan)
        value = checks.array(f"column {self.column!r}", 1 * scan_file.value(row, self.column))
        if value.ndim:
            raise InputError(
                f"column {self.column!r} must be one number, or a value and its error; got {checks.show(value)}"
            )
        return Estimate(float(value), row.get(kind.error, math.nan))

    def noise(self, rows: Sequence[Row]) -> np.ndarray:
        """Each run's value, and what is known of its scatter from run to run (2, runs)."""
        values, errors = np.array([self.of_run(row) for row in rows]).T
        return np.array([values, np.full(len(rows), math.nan) if self.atoms_repeat else errors])

    def of_runs(self, rows: Sequence[Row]) -> Estimate:
        """Their mean. Its error is from the runs' own or, if they have none, from their scatter."""
        values, errors = np.array([self.of_run(row) for row in rows]).T
        scatter = values.std(ddof=1) if len(rows) > 1 else math.nan
        each = math.sqrt(np.mean(errors**2)) if np.isfinite(errors).all() else scatter
        if self.atoms_repeat and np.isfinite(errors).all():
            return Estimate(float(values.mean()), each)
        return Estimate(float(values.mean()), float(each / math.sqrt(len(rows))))


def _atoms(row: Row, tag: str) -> float:
    return (
        round(row["atoms"] * np.nan_to_num(row.get(f"fraction:{tag}", 0)), 3) if tag else row["atoms"] - row["stopped"]
    )
