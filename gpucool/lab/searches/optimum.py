"""What a search has found."""

import math
from typing import Any

import numpy as np

from ...io.setups.setup import Setup
from ...simulation.result import Estimate
from ...simulation.summary import plain
from .goal import Goal
from .log import Log
from .space import Space


class Optimum:
    """What `optimize` returns.

    Attributes:
        best: for each key, a number in the unit in which its range was given; `units` has those.
        values: the same as a setup file has them, for `with_values`.
        setup: the Setup at those values.
        value: the column there, as (value, error), from the confirming runs alone.
        column, seed: what was searched for, and the search's seed.
    """

    def __init__(
        self, space: Space, goal: Goal, log: Log, best: dict[str, float], setup: Setup, value: Estimate, seed: int
    ) -> None:
        self.best, self.units, self.values = best, {x.key: x.unit for x in space.ranges}, space.written(best)
        self.setup, self.value, self.column, self.seed = setup, value, goal.column, seed
        self._space, self._goal, self._log = space, goal, log

    def _found(self) -> np.ndarray:
        """The value and error (trials, 2) of each trial."""
        return np.array([self._goal.of_run(x.row) for x in self._log.trials])

    def summary(self) -> dict[str, Any]:
        """As plain values; what is undefined is None."""
        return {
            "best": self.best,
            "units": self.units,
            "column": self.column,
            "goal": "maximize" if self._goal.sign > 0 else "minimize",
            "value": plain(self.value.value),
            "error": plain(self.value.error),
            "runs": len(self._log.trials),
            "seed": self.seed,
        }

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each run: its stage, the keys, and all the columns of a Scan."""
        import pandas

        names, lines = self._log.table(missing=math.nan)
        return pandas.DataFrame(lines, columns=names)

    def plot(self) -> Any:
        """Draw the trials in their order, and against each key. Returns the figure."""
        from ...plot.search import plot_search

        return plot_search(self)

    def __repr__(self) -> str:
        return f"<Optimum: {self.column} is {self.value} at {self.values}>"
