"""The picture of a search: its trials in order, and against each key."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..io import scan_file
from ..lab.searches.log import SEARCH
from .common import literal, plain_ticks
from .scan import column_scale


def plot_search(optimum: Any) -> Any:
    trials, keys = optimum._log.trials, [x for x, *_ in optimum._space.groups]
    factor, label = column_scale(optimum.column, optimum._found()[:, 0])
    values, errors = factor * optimum._found().T
    numbers, searched = np.array([x.number for x in trials]), np.array([x.stage == SEARCH for x in trials])
    columns = min(len(keys) + 1, 3 if len(keys) < 9 else 4)
    rows = math.ceil((len(keys) + 1) / columns)
    figure = plt.figure(figsize=(4.3 * columns, 3.3 * rows + 0.3), layout="constrained")
    history = figure.add_subplot(rows, columns, 1)
    for chosen, colour, name in ((searched, "C0", "search"), (~searched, "C3", "confirmation")):
        history.errorbar(numbers[chosen], values[chosen], errors[chosen], fmt=".", color=colour, lw=0.6, label=name)
    history.set(xlabel="trial", ylabel=label)
    if optimum._goal.sign < 0 and 0 < 20 * np.nanmin(values) < np.nanmax(values):
        history.set_yscale("log")
        plain_ticks(history.yaxis)
    history.legend(fontsize=8)
    for i, key in enumerate(keys):
        ax = figure.add_subplot(rows, columns, i + 2, sharey=history)
        places = np.array([x.values[key.key] for x in trials])
        ax.scatter(places[searched], values[searched], 12, numbers[searched], cmap="Blues", vmin=-len(trials) / 2)
        ax.errorbar(
            optimum.best[key.key], factor * optimum.value.value, factor * optimum.value.error, fmt="o", color="C3"
        )
        ax.set_xlabel(literal(scan_file.label(key.key, key.unit)))
        if key.is_logarithmic and key.first > 0:
            ax.set_xscale("log")
            plain_ticks(ax.xaxis)
    figure.suptitle("Later trials are darker; red is the best point, as confirmed")
    return figure
