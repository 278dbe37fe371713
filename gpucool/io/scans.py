"""Scans: one setup run over a grid of values, with the same noise at every point."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..simulation.running.progress import reporter
from ..utils import checks
from . import files, scan_file
from .columns import Measure
from .fingerprint import bytecode_of
from .many_runs import Runs, count_atoms
from .scan_file import Rows, ScanFile
from .scan_grid import Grid
from .setups.setup import Setup
from .varied import Builder, identity


class Scan:
    """The table of a scan. `scan[name]` is a column, with one axis for each key, or for keys that move together.

    Attributes:
        axes: for each key, its values; `units` has the unit in which they were given.
        columns: the names: "atoms", "stopped", "fraction:TAG", "fraction_error:TAG", "flux_per_s:TAG",
            "flux_error_per_s:TAG", "temperature_x_K", "size_x_m", "position_x_m", "velocity_x_m_per_s"
            (and y, z), and those of `measure`. Also "temperature_error_x_K", and "bulk_temperature_x_K", which
            is NaN unless a few outliers set the temperature; those three with ":TAG"; and "flux_is_lower_bound:TAG".
            With sublevels, "excited_share", and for each ground F such as 2, "ground_share_F2", also with ":TAG".
        seed: the one that all points share.
    """

    def __init__(self, vary: Mapping[Any, list[Any]], rows: list[dict[str, float]], seed: int) -> None:
        self._grid = Grid(dict(vary))
        parsed = {key: scan_file.axis(values) for key, values in self._grid.values.items()}
        self.axes = {key: np.array(values) for key, (values, _) in parsed.items()}
        self.units = {key: unit for key, (_, unit) in parsed.items()}
        self.columns = scan_file.columns_of(rows)
        self.seed, self._rows = seed, rows

    def __getitem__(self, name: str) -> np.ndarray:
        checks.choice("column", name, self.columns)
        values = [scan_file.value(row, name) for row in self._rows]
        return np.reshape(values, self._grid.shape + np.shape(values[0]))

    def label(self, key: str) -> str:
        """A key with its unit."""
        return scan_file.label(key, self.units[key])

    def _csv(self) -> str:
        rows = Rows()
        rows.begin(self._grid, self.seed, [])
        rows.done = dict(enumerate(self._rows))
        return rows.csv()

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each point: the keys, in their units, and then the columns."""
        import pandas

        points = self._grid.points({key: x.tolist() for key, x in self.axes.items()})
        keys = {self.label(key): [point[key] for point in points] for key in self.axes}
        return pandas.DataFrame(
            keys | {name: [scan_file.value(row, name) for row in self._rows] for name in self.columns}
        )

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
        atoms = max(atoms, count_atoms(built))
        identities += [identity(built)] if identify else []
    return _Survey(step, atoms, identities, built)


def run_scan(
    setup: Any,
    vary: Mapping[Any, Any],
    rows: Rows,
    measure: Measure | None,
    executor: Any,
    progress: Any,
    options: dict[str, Any],
) -> Scan:
    grid, build, runs = Grid(vary), Builder(setup), Runs(executor, measure)
    build.check_overlap(list(grid.values))
    points = grid.points()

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

        def prepare(i: int) -> tuple[Setup, dict[str, Any]]:
            built = build(points[i])
            if built.step == "auto" and built.times is None:
                built = dataclasses.replace(built, step=survey.step)
            return built, options | ({"seed": built.seed} if "run.seed" in grid.values else {})

        def advance(i: int, fraction: float) -> None:
            done[i] = fraction
            report(float(done.mean()))

        if left:
            at_once = runs.at_once(survey.atoms, options.get("backend", survey.last.backend))
            runs.each(left, prepare, advance, rows.add, at_once)
    return Scan(vary, [rows.done[i] for i in range(len(points))], options["seed"])


def scan(
    setup: Any,
    vary: Mapping[Any, Any],
    *,
    measure: Measure | None = None,
    executor: Any = None,
    progress: Any = None,
    **options: Any,
) -> Scan:
    """Run a setup at every combination of values, as in {"beam.slower.detuning": ["-14 Gamma", "-13 Gamma"]}.

    Keys that move together are a tuple, with a tuple of values for each point: {("a", "b"): [(1, 10), (2, 20)]}.

    `setup` is a Setup, a file, an example's name, or a function that takes the keys as arguments and returns a Setup.
    `measure(result)` may give a dict of more columns; an `Estimate`, as from `flux`, also gives NAME_error. `executor`
    and `progress` are as in `integrate`, and `options` as in `Setup.run`. All points share one seed and, if it is
    "auto", one step, so that they have the same noise.

    With `out="NAME.csv"` each row is stored as it finishes, and `resume=True` goes on with an interrupted scan.
    """
    rows = Rows()
    if options.get("out") is not None and files.as_path(options["out"]).suffix.lower() == ".csv":
        rows = ScanFile(options.pop("out"), options.pop("force", False), options.pop("resume", False))
    return run_scan(setup, vary, rows, measure, executor, progress, options)
