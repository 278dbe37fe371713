"""The picture of a loading curve."""

from typing import Any

import numpy as np

from .common import axes, scaled


def plot_loading(curve: Any, ax: Any) -> Any:
    t, ax, (steady, error) = curve._times(), axes(ax), curve.steady
    (factor, unit), number = scaled(t, "s"), curve.number(t)
    ax.plot(t * factor, number, label="atoms")
    if error and steady:
        ax.fill_between(t * factor, *np.outer([1 - error / steady, 1 + error / steady], number), alpha=0.25, lw=0)
    if curve.two_body:
        alone = -curve.flux.value * curve.lifetime * np.expm1(-t / curve.lifetime)
        ax.plot(t * factor, alone, "--", color="gray", label="without two-body loss")
        ax.legend(loc="lower right")
    title = f"{steady:.3g} atoms, in {curve.loading_time * factor:.3g} {unit}"
    ax.set(xlabel=f"t ({unit})", ylabel="atoms", xlim=(0, t[-1] * factor), ylim=(0, 1.3 * steady or 1))
    ax.set_title(title + "\ntoo dense for independent atoms" * curve._is_crowded())
    ax.grid(True, alpha=0.3)
    return ax.figure
