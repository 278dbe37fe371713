"""A run as one row of named figures, for scans and searches."""

import dataclasses
import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..environment.zones.base import RESERVED_TAGS
from ..simulation.result import Estimate
from ..simulation.running.request import Ensemble
from ..simulation.sources import ThermalCloud
from ..utils import checks
from ..utils.errors import GpucoolWarning, InputTypeError
from .setups.setup import Setup

Measure: TypeAlias = Callable[[Any], Mapping[str, Any]]
_OF_A_TAG = ("fraction", "fraction_error", "flux_per_s", "flux_error_per_s")
_HEAT = ("temperature_K", "temperature_error_K", "bulk_temperature_K")


def _by_axis(name: str, values: list[float | None], suffix: str = "") -> dict[str, float | None]:
    quantity, unit = re.fullmatch(r"(.*?)_(K|m|m_per_s)", name).groups()  # type: ignore[union-attr]
    return {f"{quantity}_{axis}_{unit}{suffix}": x for axis, x in zip("xyz", values, strict=True)}


def _level_columns(figures: dict[str, Any], suffix: str = "") -> dict[str, float | None]:
    return {f"ground_share_F{F}{suffix}": x for F, x in figures.get("ground_shares", {}).items()}


def row_of(summary: dict[str, Any]) -> dict[str, float]:
    row, tags = {"atoms": summary["atoms"], "stopped": summary["stopped"]}, summary["tags"]
    for tag, figures in tags.items():
        row |= {f"{name}:{tag}": figures[name] for name in _OF_A_TAG if name in figures}
    for name in ("temperature_K", "size_m", "position_m", "velocity_m_per_s", *_HEAT):
        row |= _by_axis(name, summary[name])
    for tag, figures in tags.items():
        for name in _HEAT:
            row |= _by_axis(name, figures[name], f":{tag}")
        if "flux_is_lower_bound" in figures:
            row[f"flux_is_lower_bound:{tag}"] = int(figures["flux_is_lower_bound"])
    if "excited_share" in summary:
        row |= {"excited_share": summary["excited_share"]} | _level_columns(summary)
        for tag, figures in tags.items():
            row |= _level_columns(figures, f":{tag}")
    return {name: math.nan if x is None else x for name, x in row.items()}


def measured(figures: Mapping[str, Any]) -> dict[str, float]:
    """A value and its error, as `flux` gives them, make two columns."""
    row: dict[str, float] = {}
    if not isinstance(figures, Iterable) or isinstance(figures, Estimate | np.ndarray):
        raise InputTypeError(f'measure must return a dict, as in {{"name": 1.0}}; got {checks.show(figures)}')
    for name, x in dict(figures).items():
        row |= {name: x.value, f"{name}_error": x.error} if isinstance(x, Estimate) else {name: x}
    return row


class Column(NamedTuple):
    """What a column's name says."""

    title: str
    unit: str
    error: str  # the column of its standard error, if there is one
    tag: str  # or "", for the running atoms
    is_of_a_cloud: bool = False  # a statistic, which means little for a few atoms

    @staticmethod
    def named(name: str) -> "Column":
        kind, _, tag = name.partition(":")
        if kind == "flux_per_s":
            return Column(f"flux of {tag!r}", "atoms/s", f"flux_error_per_s:{tag}", tag)
        if kind == "fraction":
            return Column(f"fraction of {tag!r}", "", f"fraction_error:{tag}", tag)
        if parts := re.fullmatch(r"(temperature|size|position|velocity)_([xyz])_(K|m|m_per_s)", kind):
            quantity, axis, unit = parts.groups()
            error = name.replace("temperature", "temperature_error", 1) if quantity == "temperature" else ""
            title = f"{quantity}{f' of {tag!r}' * bool(tag)} along {axis}"
            return Column(title, unit.replace("_per_", "/"), error, tag, is_of_a_cloud=True)
        return Column(name, "", f"{name}_error", tag)


def check_column(name: Any, setup: Setup) -> None:
    """Whether the setup's runs will have it, from a run of no atoms and no steps."""
    flux = Ensemble.of(setup._require("a [source]", setup.source), setup.config).flux
    nothing = ThermalCloud(0, size=0, temperature=0, flux=flux)
    method = "RK4" if setup.method == "QuantumJumps" else setup.method
    with warnings.catch_warnings(action="ignore", category=GpucoolWarning):
        result = dataclasses.replace(setup, source=nothing, times=[0.0], method=method).run(backend="numpy", seed=0)
    rare = [
        f"{kind}:{tag}" for tag in RESERVED_TAGS if tag in result._info.tags for kind in _OF_A_TAG[: 2 + 2 * bool(flux)]
    ]
    names = list(row_of(result.summary()))
    checks.choice("column", name, [*names, *[x for x in rare if x == name]])
