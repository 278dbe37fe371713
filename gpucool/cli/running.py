"""`gpucool run`, and what the other commands that run a setup share with it."""

import contextlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._signals import Terminated
from ..io import files
from ..io.setups.document import Document
from ..io.setups.setup import from_document, read_document
from ..utils import checks, limits
from ..utils.errors import InputError
from . import ranges
from .terminal import amounts, level_shares, say, table


def document(setup: str, values: list[str] | None, atoms: float | None = None, **run: Any) -> Document:
    pairs = [ranges.pair("--set", text, "KEY=VALUE") for text in values or []]
    changes = {key: ranges.value(text) for key, text in pairs} | {
        f"run.{k}": x for k, x in run.items() if x is not None
    }
    if atoms is not None:
        changes["source.atoms"] = checks.integer("--atoms", atoms, 0, limits.ATOMS)
    return read_document(setup).changed(changes)


def cluster(scheduler: str | None) -> Any:
    if scheduler is None:
        return contextlib.nullcontext()
    from ..simulation.running.cluster import connect

    return connect(scheduler)


def picture_to_draw(out: Path | None, picture: Path | None, force: bool, resume: bool) -> Path | None:
    """None if a finished command is being repeated, and has drawn it already."""
    if picture is None:
        return None
    from ..plot.common import picture_format

    if out is not None and out.resolve() == picture.resolve():
        raise InputError(f"--out and --plot must be different files; got {str(out)!r} for both")
    is_repeated = resume and out is not None and out.exists() and not Path(f"{out}.partial").exists()
    if is_repeated and picture.is_file() and not force:
        say(f"note: {picture} exists, and is left as it is", error=True)
        return None
    picture_format(files.check_writable(picture, force))
    return picture


@contextlib.contextmanager
def saying_how_to_go_on(kept: Path | None) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, Terminated) as stop:
        advice = "; to go on, repeat the command with --resume" if kept and kept.exists() else ""
        say(f"interrupted{advice}", error=True)
        sys.exit(stop.code if isinstance(stop, Terminated) else 130)


def save_picture(figure: Any, picture: Path, force: bool) -> None:
    from ..plot.common import save_figure

    save_figure(figure, picture, force)


def _temperature_rows(name: str, figures: dict[str, Any], whose: str) -> list[tuple[str, str]]:
    value, error, bulk = (figures[key] for key in ("temperature_K", "temperature_error_K", "bulk_temperature_K"))
    rows = [(name, f"{amounts(value, 'K', error)} (x, y, z{whose})")]
    if most := [f"{amounts([x], 'K')} along {axis}" for axis, x in zip("xyz", bulk, strict=True) if x is not None]:
        rows.append(("", f"a few outliers set that: most of these atoms are at {', '.join(most)}"))
    return rows


def _level_rows(name: str, figures: dict[str, Any]) -> list[tuple[str, str]]:
    shares, excited = figures.get("ground_shares"), figures.get("excited_share")
    if not shares or None in shares.values():
        return []
    before = "" if excited is None else f", once the {100 * excited:.3g} % that are excited have decayed"
    return [(name, level_shares(shares) + before)]


def _print_summary(summary: dict[str, Any]) -> None:
    outside = f", {summary['started_outside']:,} of them at the start" * bool(summary["started_outside"])
    rows = [
        ("atoms", f"{summary['atoms']:,} ({summary['stopped']:,} stopped{outside})"),
        *_temperature_rows("temperature", summary, ", of the running atoms"),
        ("cloud size", f"{amounts(summary['size_m'], 'm')} (rms)"),
        ("cloud centre", amounts(summary["position_m"], "m")),
        *_level_rows("ground levels", summary),
    ]
    for tag, found in summary["tags"].items() if summary["atoms"] else ():
        text = f"{found['atoms']:,} atoms, {100 * found['fraction']:.3g} +- {100 * found['fraction_error']:.2g} %"
        if "flux_per_s" in found:
            text += f"; flux {found['flux_per_s']:.3g} +- {found['flux_error_per_s']:.2g} atoms/s"
            text += ", or more: the source's cuts or the run's end leave some out" * found["flux_is_lower_bound"]
        rows.append((tag, text))
        if found["atoms"] > 1 and None not in found["temperature_K"]:
            rows += _temperature_rows("  their temperature", found, "")
        rows += _level_rows("  their levels", found)
    rows += [("field table", f"{tag}: within {x:.1e} of its peak") for tag, x in summary["table_errors"].items()]
    rows += [
        ("backend", f"{summary['backend']} ({summary['method']}, {summary['dtype']})"),
        ("seed", str(summary["seed"])),
        (
            "speed",
            f"{summary['atom_steps_per_s'] / 1e6:.3g} million atom-steps/s, for {summary['seconds']:.3g} s",
        ),
    ]
    table(rows)


def run(
    document: Document,
    threads: int | None,
    out: Path | None,
    picture: Path | None,
    resume: bool,
    checkpoint_every: float,
    force: bool,
    scheduler: str | None,
    as_json: bool,
) -> None:
    if resume and out is None:
        raise InputError("--resume needs the --out FILE.h5 of the interrupted run; got none")
    picture = picture_to_draw(out, picture, force, resume)
    setup = from_document(document)
    options: dict[str, Any] = {"out": out, "force": force, "resume": resume, "checkpoint_every": checkpoint_every}
    if out is None and picture is None and setup.save is None:
        options["save"] = "last"  # nobody would see the rest
    with saying_how_to_go_on(out and Path(f"{out}.checkpoint")), cluster(scheduler) as client:
        result = setup.run(threads=threads, executor=client, progress=True, **options)
    if as_json:
        print(json.dumps(result.summary(), allow_nan=False))
    else:
        _print_summary(result.summary())
    if picture is not None:
        save_picture(result.plot(), picture, force)
