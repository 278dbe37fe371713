"""The sheet of a result: that of a cloud, or that of a source."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..simulation.result import Result
from ..utils import checks
from .common import axes, literal
from .sheet import Sheet
from .source_sheet import SourceSheet

# Each panel's name, and the method that draws it.
_CLOUD = {
    "trajectories": "trajectories",
    "phase-space": "phase_space",
    "cloud": "cloud",
    "temperature": "temperature",
    "count": "count",
    "cloud-from-above": "cloud_from_above",
}
_SOURCE = {
    "paths": "paths",
    "phase-space": "phase_space",
    "fates": "numbers",
    "speeds": "speeds",
    "divergence": "divergence",
    "losses": "losses",
}
_LEVELS = {"populations": "populations", "paths-by-level": "paths_by_level", "speeds-by-level": "speeds_by_level"}


def sheet_of(result: Result, tag: str | None, kind: str | None = None) -> Sheet:
    if tag is not None:
        result._flat_mask(tag)  # an unknown tag is refused before a figure is made
    of_a_source = SourceSheet(result, tag)
    is_source = of_a_source.suits() if kind is None else checks.choice("sheet", kind, ("cloud", "source")) == "source"
    return of_a_source if is_source else Sheet(result, tag)


def plot_result(result: Result, ax: Any, panel: str | None, tag: str | None, kind: str | None) -> Any:
    if panel is not None or (ax is not None and not np.ndim(ax)):
        panel = checks.choice("panel", panel or "cloud", _CLOUD | _SOURCE | _LEVELS)
        if panel in _LEVELS:
            result._require_sublevels()
        sheet = sheet_of(result, tag, "source" if panel in _SOURCE.keys() - _CLOUD else kind)
        getattr(sheet, (_CLOUD | _SOURCE | _LEVELS)[panel])(ax := axes(ax))
        return ax.figure
    sheet = sheet_of(result, tag, kind)
    panels = (_SOURCE if isinstance(sheet, SourceSheet) else _CLOUD) | (_LEVELS if result._info.inner.levels else {})
    if ax is None:
        rows = len(panels) // 3
        figure, ax = plt.subplots(rows, 3, figsize=(13.5, 3.75 * rows))
        figure.subplots_adjust(0.06, 0.14 / rows, 0.95, 1 - 0.2 / rows, wspace=0.3, hspace=0.32)
        info = result._info
        figure.suptitle(
            literal(f"{result.atoms:,} atoms, {info.method} on {info.backend}, {info.dtype}, seed {info.seed}")
        )
    for each, method in zip(np.ravel(ax), panels.values(), strict=False):
        getattr(sheet, method)(each)
    return np.ravel(ax)[0].figure
