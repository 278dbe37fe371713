"""An atom's sublevels against the magnetic field."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..atoms.generic import Atom
from ..atoms.levels import fraction
from ..physics.hyperfine import Term
from ..utils import checks
from ..utils.errors import InputError, warn
from .common import colour_of_total, literal

_POINTS = 300
_WITHOUT_HYPERFINE = 0.01  # T; such levels are straight lines, so any range shows them


def _crossover(levels: Term) -> float:
    """A field (T) by which the Zeeman effect has overcome the hyperfine structure."""
    if math.isinf(levels.mixing_field):
        return _WITHOUT_HYPERFINE
    return float(4 * np.ptp(levels.energies) / np.ptp(np.linalg.eigvalsh(levels.zeeman)))


def _draw(ax: Any, atom: Atom, tag: str | None, max_field: float | None) -> None:
    levels = atom._term_at(tag)
    fields = np.linspace(0, max_field or _crossover(levels), _POINTS)
    energies = atom.energies(fields, tag) / (2e6 * math.pi)
    prime = "" if tag is None else "'"
    for i, F in sorted(enumerate(levels.totals), key=lambda x: -levels.energy_of(x[1])):  # the legend's order
        lines = ax.plot(1e4 * fields, energies[:, levels.F == F], color=colour_of_total(i), lw=1)
        lines[0].set_label(f"F{prime} = {fraction(F)}")
    name = "ground level" if tag is None else f"excited level of {tag}"
    ax.set(xlabel="|B| (G)", ylabel="energy / h (MHz)", xlim=(0, 1e4 * fields[-1]))
    ax.set_title(literal(f"{atom.name}: {name}, J{prime} = {fraction(levels.J)}"), fontsize=11)
    ax.legend(fontsize=8, loc="upper left")
    ax.grid(True, alpha=0.3)


def plot_levels(atom: Atom, transition: Any, max_field: float | None, ax: Any) -> Any:
    atom._term_at(transition)  # bad input is refused before a figure is made
    if max_field is not None and (max_field := checks.number("max_field", max_field, "T", "positive")) > 10:
        warn(f"max_field is in T, so {max_field:g} is {1e4 * max_field:g} G. For gauss, multiply by 1e-4")
    tags: list[str | None] = [None, *(atom._multilevel() if transition is None else [atom._line(transition)])]
    if ax is None:
        _, ax = plt.subplots(1, len(tags), figsize=(4.6 * len(tags), 4.8), layout="constrained")
    elif not np.ndim(ax):
        tags = tags[:1] if transition is None else tags[1:]
    elif np.size(ax) != len(tags):
        raise InputError(f"ax must be one axes, or {len(tags)} for the ground and excited levels; got {np.size(ax)}")
    for each, tag in zip(np.ravel(ax), tags, strict=True):
        _draw(each, atom, tag, max_field)
    return np.ravel(ax)[0].figure
