"""Scans: one setup run over a grid of values, with the same noise at every point."""

import dataclasses
import itertools
import math
import re
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..simulation.dynamics.kernels import Dynamics
from ..simulation.dynamics.model import Model
from ..simulation.running.cluster import Cluster
from ..simulation.running.progress import reporter
from ..simulation.running.request import Ensemble
from ..utils import checks, limits
from ..utils.errors import InputError
from . import files, scan_file
from .fingerprint import Fingerprint, bytecode_of
from .scan_file import Rows, ScanFile
from .setups.document import Document
from .setups.setup import Setup, from_document, read_document, to_document

Measure: TypeAlias = Callable[[Any], Mapping[str, float]]
_OF_A_TAG = ("fraction", "fraction_error", "flux_per_s", "flux_error_per_s")
_HEAT = ("temperature_K", "temperature_error_K", "bulk_temperature_K")


def _by_axis(name: str, values: list[float | None], suffix: str = "") -> dict[str, float | None]:
    quantity, unit = re.fullmatch(r"(.*?)_(K|m|m_per_s)", name).groups()  # type: ignore[union-attr]
    return {f"{quantity}_{axis}_{unit}{suffix}": x for axis, x in zip("xyz", values, strict=True)}


def _level_columns(figures: dict[str, Any], suffix: str = "") -> dict[str, float | None]:
    return {f"ground_share_F{F}{suffix}": x for F, x in figures.get("ground_shares", {}).items()}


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
    if "excited_share" in summary:
        row |= {"excited_share": summary["excited_share"]} | _level_columns(summary)
        for tag, figures in tags.items():
            row |= _level_columns(figures, f":{tag}")
    return {name: math.nan if x is None else x for name, x in row.items()}


class Scan:
    """The table of a scan. `scan[name]` is a column, with one axis for each key.

    Attributes:
        axes: for each key, its values; `units` has the unit in which they were given.
        columns: the names: "atoms", "stopped", "fraction:TAG", "fraction_error:TAG", "flux_per_s:TAG",
            "flux_error_per_s:TAG", "temperature_x_K", "size_x_m", "position_x_m", "velocity_x_m_per_s"
            (and y, z), and those of `measure`. Also "temperature_error_x_K", and "bulk_temperature_x_K", which
            is NaN unless a few outliers set the temperature; those three with ":TAG"; and "flux_is_lower_bound:TAG".
            With sublevels, "excited_share", and for each ground F such as 2, "ground_share_F2", also with ":TAG".
        seed: the one that all points share.
    """

    def __init__(self, vary: Mapping[str, list[Any]], rows: list[dict[str, float]], seed: int) -> None:
        parsed = {key: scan_file.axis(values) for key, values in vary.items()}
        self.axes = {key: np.array(values) for key, (values, _) in parsed.items()}
        self.units = {key: unit for key, (_, unit) in parsed.items()}
        self.columns = scan_file.columns_of(rows)
        self.seed, self._rows, self._vary = seed, rows, vary

    def __getitem__(self, name: str) -> np.ndarray:
        checks.choice("column", name, self.columns)
        values = [scan_file.value(row, name) for row in self._rows]
        return np.reshape(values, [len(x) for x in self.axes.values()])

    def label(self, key: str) -> str:
        """A key with its unit."""
        return scan_file.label(key, self.units[key])

    def _csv(self) -> str:
        rows = Rows()
        rows.begin(self._vary, self.seed, [])
        rows.done = dict(enumerate(self._rows))
        return rows.csv()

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


def _identity(setup: Setup) -> str:
    """Equal for setups that give the same run."""
    code: list[str] = []
    document, simulator = to_document(setup, code), setup.simulator()
    document.data.pop("description", None)
    document.data["run"].pop("seed", None)  # the scan's own takes its place
    dynamics = Dynamics(Model(setup.config, tabulate=False), simulator._method(), "float64")
    source = None if setup.source is None else Ensemble.of(setup.source, setup.config)
    found = source and Fingerprint.of(
        dynamics, source.source, lambda: source.sample(0, dynamics.model.mass), setup.t, bool(code)
    )
    return document.digest(ignored=("tag",)) + (found.digest() if found else "")


class _Survey(NamedTuple):
    """Of all the points."""

    step: float  # the shortest automatic one
    atoms: int  # the most
    identities: list[str]
    last: Setup


def _survey(setups: Iterable[Setup], identify: bool) -> _Survey:
    """Any mistake shows here, before the first run."""
    step, atoms, identities = math.inf, 1, []
    for built in setups:
        t = built.t
        if built.step == "auto" and built.times is None:
            step = min(step, t[1] - t[0])
            built = dataclasses.replace(built, step=t[1] - t[0])
        atoms = max(atoms, getattr(built.source, "atoms", None) or np.size(built.source) // 6)
        identities += [_identity(built)] if identify else []
    return _Survey(step, atoms, identities, built)


def run_scan(
    setup: Any,
    vary: Mapping[str, Any],
    rows: Rows,
    measure: Measure | None,
    executor: Any,
    progress: Any,
    options: dict[str, Any],
) -> Scan:
    grid, build = _check_grid(vary), _builder(setup)
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    cluster = None if executor is None else Cluster.of(executor)
    cancelled, lock = threading.Event(), threading.Lock()

    with rows.opened(), reporter(progress) as report:
        survey = _survey(map(build, points), rows.needs_identities)
        if options.get("seed") is None:
            was_drawn = survey.last.seed is None and rows.stored_seed is not None
            options["seed"] = rows.stored_seed if was_drawn else survey.last.simulator().seed
        if measure is None:
            options.setdefault("save", "last")
        settings = [options.get(name) for name in ("seed", "backend", "dtype", "save", "keep")]
        shared = repr([float(survey.step), *settings, measure and bytecode_of([measure])])
        rows.begin(grid, options["seed"], [x + shared for x in survey.identities])
        left = [i for i in range(len(points)) if i not in rows.done]
        done = np.ones(len(points))
        done[left] = 0

        def run(i: int) -> None:
            def advance(fraction: float) -> None:
                if cancelled.is_set():
                    raise InterruptedError
                with lock:
                    done[i] = fraction
                    report(float(done.mean()))

            with lock:
                built = build(points[i])
            if built.step == "auto" and built.times is None:
                built = dataclasses.replace(built, step=survey.step)
            own = options | ({"seed": built.seed} if "run.seed" in grid else {})
            result = built.run(executor=cluster, progress=advance, **own)
            row = _columns(result.summary()) | dict(measure(result) if measure else {})
            with lock:
                rows.add(i, row)

        if cluster is None or not left:
            list(map(run, left))
        else:
            at_once = cluster.runs_at_once(survey.atoms, options.get("backend", survey.last.backend))
            with ThreadPoolExecutor(at_once) as pool:
                try:
                    list(pool.map(run, left))
                finally:
                    cancelled.set()
                    pool.shutdown(cancel_futures=True)
    return Scan(grid, [rows.done[i] for i in range(len(points))], options["seed"])


def scan(
    setup: Any,
    vary: Mapping[str, Any],
    *,
    measure: Measure | None = None,
    executor: Any = None,
    progress: Any = None,
    **options: Any,
) -> Scan:
    """Run a setup at every combination of values, as in {"beam.slower.detuning": ["-14 Gamma", "-13 Gamma"]}.

    `setup` is a Setup, a file, an example's name, or a function that takes the keys as arguments
    and returns a Setup. `measure(result)` may give more columns. `executor` and `progress` are as
    in `integrate`, and `options` as in `Setup.run`. All points share one seed and, if it is
    "auto", one step, so that they have the same noise.

    With `out="NAME.csv"` each row is stored as it finishes, and `resume=True` goes on with an interrupted scan.
    """
    rows = Rows()
    if options.get("out") is not None and files.as_path(options["out"]).suffix.lower() == ".csv":
        rows = ScanFile(options.pop("out"), options.pop("force", False), options.pop("resume", False))
    return run_scan(setup, vary, rows, measure, executor, progress, options)
