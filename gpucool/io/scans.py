"""Scans: one setup run over a grid of values, with the same noise at every point."""

import csv
import dataclasses
import io
import itertools
import math
import re
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..simulation.running.cluster import Cluster
from ..simulation.running.progress import reporter
from ..utils import checks, limits
from ..utils.errors import InputError
from . import files, units
from .setups.document import Document
from .setups.setup import Setup, from_document, read_document

_OF_A_TAG = ("fraction", "fraction_error", "flux_per_s", "flux_error_per_s")
_HEAT = ("temperature_K", "temperature_error_K", "bulk_temperature_K")


def _by_axis(name: str, values: list[float | None], suffix: str = "") -> dict[str, float | None]:
    quantity, unit = re.fullmatch(r"(.*?)_(K|m|m_per_s)", name).groups()  # type: ignore[union-attr]
    return {f"{quantity}_{axis}_{unit}{suffix}": x for axis, x in zip("xyz", values, strict=True)}


def _columns(summary: dict[str, Any]) -> dict[str, float]:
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
    return {name: math.nan if x is None else x for name, x in row.items()}


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ")[:1] in "=+-@\t\r\n" else value


def _axis(values: list[Any]) -> tuple[list[Any], str]:
    """Numbers and their common unit, or else the values as text."""
    try:
        parts = [units.split(x) if isinstance(x, str) else (float(x), "") for x in values]
    except (InputError, TypeError):
        parts = []
    if len({unit for _, unit in parts}) == 1:
        return [float(number) for number, _ in parts], parts[0][1]
    return [str(x) for x in values], ""


class Scan:
    """The table of a scan. `scan[name]` is a column, with one axis for each key.

    Attributes:
        axes: for each key, its values; `units` has the unit in which they were given.
        columns: the names: "atoms", "stopped", "fraction:TAG", "fraction_error:TAG", "flux_per_s:TAG",
            "flux_error_per_s:TAG", "temperature_x_K", "size_x_m", "position_x_m", "velocity_x_m_per_s"
            (and y, z), and those of `measure`. Also "temperature_error_x_K", and "bulk_temperature_x_K", which
            is NaN unless a few outliers set the temperature; those three with ":TAG"; and "flux_is_lower_bound:TAG".
        seed: the one that all points share.
    """

    def __init__(self, vary: Mapping[str, list[Any]], rows: list[dict[str, float]], seed: int) -> None:
        parsed = {key: _axis(values) for key, values in vary.items()}
        self.axes = {key: np.array(values) for key, (values, _) in parsed.items()}
        self.units = {key: unit for key, (_, unit) in parsed.items()}
        self.columns = list(dict.fromkeys(name for row in rows for name in row))
        self.seed, self._rows = seed, rows

    def __getitem__(self, name: str) -> np.ndarray:
        checks.choice("column", name, self.columns)
        # A tag that the run itself gives is listed only where some atom has it.
        values = [row.get(name, 0.0 if name.startswith(("fraction", "flux")) else math.nan) for row in self._rows]
        return np.reshape(values, [len(x) for x in self.axes.values()])

    def label(self, key: str) -> str:
        """A key with its unit."""
        return f"{key} ({self.units[key]})" if self.units[key] else key

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_cell, [*map(self.label, self.axes), *self.columns, "seed"]))
        points = itertools.product(*[x.tolist() for x in self.axes.values()])
        rows = zip(*[self[name].ravel().tolist() for name in self.columns], strict=True)
        writer.writerows([*map(_cell, point), *row, self.seed] for point, row in zip(points, rows, strict=True))
        return text.getvalue()

    def to_csv(self, path: Any, *, force: bool = False) -> None:
        """Write one row for each point. A file that exists is replaced only with `force`."""
        with files.atomic(path, force) as scratch:
            scratch.write_text(self._csv(), encoding="utf-8")

    def plot(self, column: str | None = None, *, ax: Any = None) -> Any:
        """Draw a column against the keys: by default the first flux, fraction or temperature. Returns the figure."""
        from ..plot.scan import plot_scan

        return plot_scan(self, column, ax)

    def __repr__(self) -> str:
        grid = ", ".join(f"{key}: {len(x)} values" for key, x in self.axes.items())
        return f"<Scan over {grid}; columns {self.columns}>"


def _builder(setup: Any) -> Callable[[dict[str, Any]], Setup]:
    if callable(setup):
        return lambda point: checks.instance("what the scan's function returns", setup(**point), Setup)
    document = setup._editable() if isinstance(setup, Setup) else setup
    document = document if isinstance(document, Document) else read_document(document)
    return lambda point: from_document(document.changed(point))


def _check_grid(vary: Any) -> dict[str, list[Any]]:
    grid = {}
    for key, values in checks.instance("vary", vary, dict, "a dict of keys and their values").items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"the values of {key!r} must be a list that is not empty; got {checks.show(values)}")
        grid[key] = values
    if not grid:
        raise InputError("a scan needs at least one key to vary; got none")
    limits.enforce("points in a scan", math.prod(map(len, grid.values())), limits.SCAN_POINTS)
    return {key: list(values) for key, values in grid.items()}


def scan(
    setup: Any,
    vary: Mapping[str, Any],
    *,
    measure: Callable[[Any], Mapping[str, float]] | None = None,
    executor: Any = None,
    progress: Any = None,
    **options: Any,
) -> Scan:
    """Run a setup at every combination of values, as in {"beam.slower.detuning": ["-14 Gamma", "-13 Gamma"]}.

    `setup` is a Setup, a file, an example's name, or a function that takes the keys as arguments
    and returns a Setup. `measure(result)` may give more columns. `executor` and `progress` are as
    in `integrate`, and `options` as in `Setup.run`. All points share one seed and, if it is
    "auto", one step, so that they have the same noise.
    """
    grid, build = _check_grid(vary), _builder(setup)
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    step, atoms = math.inf, 1
    for point in points:  # any mistake shows before the first run
        built = build(point)
        t = built.t
        step = min(step, t[1] - t[0]) if built.step == "auto" and built.times is None else step
        atoms = max(atoms, getattr(built.source, "atoms", None) or np.size(built.source) // 6)
    if options.get("seed") is None:
        options["seed"] = built.simulator().seed
    if measure is None:
        options.setdefault("save", "last")
    cluster = None if executor is None else Cluster.of(executor)
    done, cancelled, lock = np.zeros(len(points)), threading.Event(), threading.Lock()

    with reporter(progress) as report:

        def run(i: int) -> dict[str, float]:
            def advance(fraction: float) -> None:
                if cancelled.is_set():
                    raise InterruptedError
                with lock:
                    done[i] = fraction
                    report(float(done.mean()))

            with lock:
                built = build(points[i])
            if built.step == "auto" and built.times is None:
                built = dataclasses.replace(built, step=step)
            own = options | ({"seed": built.seed} if "run.seed" in grid else {})
            result = built.run(executor=cluster, progress=advance, **own)
            return _columns(result.summary()) | dict(measure(result) if measure else {})

        if cluster is None:
            return Scan(grid, list(map(run, range(len(points)))), options["seed"])
        with ThreadPoolExecutor(cluster.runs_at_once(atoms, options.get("backend", built.backend))) as pool:
            try:
                return Scan(grid, list(pool.map(run, range(len(points)))), options["seed"])
            finally:
                cancelled.set()
                pool.shutdown(cancel_futures=True)
