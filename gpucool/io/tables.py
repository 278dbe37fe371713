"""A result as tables, for pandas and spreadsheets. A column's name ends in its SI unit."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from gpucool_backends.base import to_host

from ..simulation.result import COORDINATES, Result
from ..simulation.running.progress import reporter
from ..utils import checks, memory
from ..utils.errors import InputError
from . import files
from .origins import starts_of

Columns: TypeAlias = dict[str, np.ndarray]
_UNITS = ("m",) * 3 + ("m_per_s",) * 3
_ROWS_AT_ONCE = 1 << 16
_BYTES_IN_A_ROW = 400  # with the copy that joins the parts


def _states(states: np.ndarray, prefix: str = "") -> Columns:
    return {f"{prefix}{name}_{unit}": x for name, unit, x in zip(COORDINATES, _UNITS, states.T, strict=True)}


def _per_atom(result: Result, atoms: np.ndarray) -> Columns:
    def own(name: str) -> np.ndarray:
        return to_host(result._arrays[name][atoms])

    columns = {"atom": atoms, **_states(own("y_last")), "t_stop_s": own("t_stop"), "photons": own("photons")}
    columns["stopped"] = ~np.isnan(columns["t_stop_s"])
    columns |= {f"tag:{tag}": x for tag, x in zip(result._info.tags, own("flags").T, strict=True)}
    if result._info.inner.levels:
        columns["F"], columns["mF"] = result.sublevels[own("level")].T
    starts = starts_of(result, atoms)
    return columns | ({} if starts is None else _states(starts, "start_"))


def _per_time(result: Result) -> Columns:
    columns = {"t_s": result.t, "running": result.count, **_states(result.mean, "mean_")}
    for name, values in (("size_{}_m", result.size), ("temperature_{}_K", result.temperature)):
        columns |= {name.format(axis): x for axis, x in zip("xyz", values.T, strict=True)}
    if result._info.inner.levels:
        *ground, (_, excited) = result.populations.items()
        columns |= {f"share_F{F:g}": x for F, x in ground} | {"share_excited": excited}
    return columns


def _per_point(result: Result, atoms: np.ndarray) -> Columns:
    """Of the trajectories, for as long as each atom ran."""
    first = int(atoms[0]) if len(atoms) else 0
    states = to_host(result._trajectories(first + len(atoms), first)).transpose(0, 2, 1)
    atom, time = np.nonzero(~np.isnan(states[..., 0]))
    return {"atom": atoms[atom], "t_s": result.t[time], **_states(states[atom, time])}


def _parts(result: Result, per: str, tag: str | None, report: Callable[[float], object]) -> Iterator[Any]:
    """DataFrames; at least one, which may be empty."""
    import pandas

    if per == "time":
        yield pandas.DataFrame(_per_time(result))
        return
    chosen = None if tag is None else to_host(result._flat_mask(tag))
    count = result.atoms if per == "atom" else result._kept
    stride = _ROWS_AT_ONCE if per == "atom" else _ROWS_AT_ONCE // len(result.t) + 1
    for start in range(0, max(count, 1), stride):
        atoms = np.arange(start, min(start + stride, count))
        if per == "atom":
            part = pandas.DataFrame(_per_atom(result, atoms if chosen is None else atoms[chosen[atoms]]))
        else:
            part = pandas.DataFrame(_per_point(result, atoms))
            part = part if chosen is None else part[chosen[part["atom"]]]
        yield part
        report(min(start + stride, count) / max(count, 1))


def _rows(result: Result, per: str, tag: str | None) -> int:
    """At most so many. Bad input shows here."""
    checks.choice("per", per, ("atom", "time", "point"))
    if per == "time" and tag is not None:
        raise InputError(f"a table per time is of all running atoms, so it takes no tag; got {checks.show(tag)}")
    if per == "point" and result.atoms and not result._kept:
        raise InputError("a table per point needs trajectories; got a run that kept none. Run it with keep above 0")
    atoms = result.atoms if tag is None else result._number(tag)
    return {"atom": atoms, "time": len(result.t), "point": min(atoms, result._kept) * len(result.t)}[per]


def data_frame(result: Result, per: str, tag: str | None) -> Any:
    import pandas

    rows = _rows(result, per, tag)
    memory.require(_BYTES_IN_A_ROW * rows, f"a DataFrame of {rows:,} rows", "Give a tag, or use to_csv")
    return pandas.concat(_parts(result, per, tag, lambda _: None), ignore_index=True)


def write_csv(result: Result, path: Any, per: str, tag: str | None, force: bool, progress: Any) -> None:
    _rows(result, per, tag)
    files.check_csv_name(path)
    with (
        files.atomic(path, force) as scratch,
        open(scratch, "w", encoding="utf-8", newline="") as file,
        reporter(progress, "Writing") as report,
    ):
        for i, part in enumerate(_parts(result, per, tag, report)):
            part.to_csv(file, header=not i, index=False, lineterminator="\n")
