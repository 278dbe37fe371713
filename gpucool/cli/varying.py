"""`gpucool scan` and `gpucool optimize`."""

import functools
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..io import scan_file, scans
from ..io.columns import Column, check_column
from ..io.scan_grid import Grid
from ..io.setups.document import Document
from ..io.setups.setup import from_document
from ..lab.searches.goal import Goal
from ..lab.searches.log import CONFIRM, Log, Trial
from ..lab.searches.search import Search
from ..simulation.result import Estimate
from ..utils.errors import InputError
from . import ranges
from .running import cluster, picture_to_draw, save_picture, saying_how_to_go_on
from .terminal import amounts, say, table


def _say_csv(text: str) -> None:
    say(*text.split("\n")[:-1])


def scan(
    document: Document,
    texts: list[str],
    threads: int | None,
    out: Path | None,
    picture: Path | None,
    column: str | None,
    force: bool,
    scheduler: str | None,
    resume: bool,
) -> None:
    vary = ranges.to_scan(texts)
    if resume and out is None:
        raise InputError("--resume needs the --out FILE.csv of the interrupted scan; got none")
    picture = picture_to_draw(out, picture, force, resume)
    if column is not None and picture is not None:
        grid = Grid(vary)
        if not any(key.endswith("_tag") for key in grid.values):  # else each point has its own columns
            check_column(column, from_document(document.changed(grid.points()[0])))
    rows = scan_file.ScanFile(out, force, resume) if out else scan_file.ShownIfInterrupted(_say_csv)
    with saying_how_to_go_on(out and Path(f"{out}.partial")), cluster(scheduler) as client:
        found = scans.run_scan(document, vary, rows, None, client, True, {"threads": threads})
    for name in (x for x in found.columns if x.startswith("bulk_temperature_")):
        if points := np.isfinite(found[name]).sum():
            say(
                f"note: at {points} of the points a few outliers set {name.removeprefix('bulk_')}; see {name}",
                error=True,
            )
    if out is None:
        _say_csv(found._csv())
    else:
        say(f"the table is in {out}", error=True)
    if picture is not None:
        save_picture(found.plot(column), picture, force)


def _figure(column: str, found: Estimate) -> str:
    unit, (value, error) = Column.named(column).unit, found
    if not math.isfinite(value):
        return "none"
    if unit in ("K", "m"):
        return amounts([value], unit, [error] if math.isfinite(error) else [])
    return f"{found if math.isfinite(error) else format(value, '.4g')} {unit}".strip()


def search_of(
    document: Document, texts: list[str], maximize: str | None, minimize: str | None, threads: int | None
) -> Callable[..., Search]:
    """It still takes the executor."""
    goal = Goal.of(maximize, minimize)
    return functools.partial(Search, document, ranges.to_search(texts), goal, None, options={"threads": threads})


def optimize(
    make: Callable[..., Search],
    trials: int | None,
    confirm: int,
    out: Path | None,
    picture: Path | None,
    force: bool,
    scheduler: str | None,
    resume: bool,
    as_json: bool,
) -> None:
    if resume and out is None:
        raise InputError("--resume needs the --out FILE.csv of the interrupted search; got none")
    picture = picture_to_draw(out, picture, force, resume)

    def tell(trial: Trial) -> None:
        values = ", ".join(map(str, search.space.written(trial.values).values()))
        found = _figure(search.goal.column, search.goal.of_run(trial.row)) if trial.row else "refused by the setup"
        say(f"{'confirming' if trial.stage == CONFIRM else 'trial'} {trial.number}: {found} at {values}", error=True)

    with saying_how_to_go_on(out), cluster(scheduler) as client:
        search = make(client)
        search.on_trial = tell
        found = search.run(trials, confirm, Log(search.space, out, force, resume), progress=None)
    if as_json:
        print(json.dumps(found.summary(), allow_nan=False))
    else:
        rows: list[tuple[str, Any]] = [(key, str(x)) for key, x in found.values.items()]
        rows.append((found.column, f"{_figure(found.column, found.value)}, with fresh noise"))
        table([*rows, ("runs", f"{found.summary()['runs']:,}"), ("seed", str(found.seed))])
    if picture is not None:
        save_picture(found.plot(), picture, force)
