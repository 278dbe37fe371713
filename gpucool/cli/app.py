"""The commands and their options. Each imports its work late, so that --help is quick."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from .._signals import unwinding_on_sigterm
from .._version import __version__
from . import questions
from .options import (
    Atoms,
    Axis,
    AxisOrder,
    Backend,
    Columns,
    Decimal,
    Dtype,
    FieldDirection,
    FieldUnit,
    Force,
    Json,
    LengthUnit,
    Picture,
    PictureOut,
    Resample,
    Results,
    Scheduler,
    Seed,
    Set,
    SetupOrMap,
    Sheet,
    Source,
    Threads,
    option,
)
from .terminal import say

app = typer.Typer(
    help="Simulate laser cooling. Start with: gpucool run yb-mot",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


_MAP_FLAGS = (
    *("length_unit", "field_unit", "columns", "decimal", "sheet", "axis_order"),
    *("resample", "axis", "field_direction"),
)


def _map_flags(name: str, arguments: dict[str, Any], **for_setups: Any) -> dict[str, str] | None:
    """The flags that say how to read a field map; None if the file is a setup."""
    from ..utils.errors import InputError
    from .maps import is_map

    flags = {key: arguments[key] for key in _MAP_FLAGS if arguments[key] is not None}
    as_map = is_map(name) or (bool(flags) and not Path(name).exists() and Path(name).suffix not in ("", ".toml"))
    if stray := [key for key, value in (for_setups if as_map else flags).items() if value is not None]:
        wanted, got = ("a setup", "a field map") if as_map else ("a field map", "a setup")
        raise InputError(f"--{stray[0].replace('_', '-')} is for {wanted}; {name} is {got}")
    return flags if as_map else None


def _version(wanted: bool) -> None:
    if wanted:
        say(f"gpucool {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    setup: Source,
    atoms: Atoms = None,
    backend: Backend = None,
    dtype: Dtype = None,
    seed: Seed = None,
    threads: Threads = None,
    values: Set = None,
    out: Annotated[Path | None, option("Stream the results here, with checkpoints.", metavar="FILE.h5")] = None,
    plot: Picture = None,
    resume: Annotated[bool, option("Go on with the interrupted run of --out.", "--resume")] = False,
    checkpoint_every: Annotated[float, option("Seconds between checkpoints (60).", metavar="S")] = 60.0,
    force: Force = False,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run a setup and print the result."""
    from . import running

    document = running.document(setup, values, atoms=atoms, backend=backend, dtype=dtype, seed=seed)
    running.run(document, threads, out, plot, resume, checkpoint_every, force, scheduler, as_json)


@app.command()
def scan(
    setup: Source,
    vary: Annotated[
        list[str],
        option(
            'As in "beam.x.detuning=-2:-0.5 Gamma:7"; add ":log" for even ratios, or give a list, as in "KEY=1,2,5 mW" '
            'or "KEY=R,L". Several make a grid. Keys joined by ";" in one move together.',
            metavar="KEY=START:STOP:N",
        ),
    ],
    atoms: Atoms = None,
    backend: Backend = None,
    dtype: Dtype = None,
    seed: Seed = None,
    threads: Threads = None,
    values: Set = None,
    out: Annotated[Path | None, option("Write the table here, not to the screen.", metavar="FILE.csv")] = None,
    plot: Picture = None,
    column: Annotated[str | None, option("The column to draw.")] = None,
    force: Force = False,
    scheduler: Scheduler = None,
    resume: Annotated[bool, option("Go on with the interrupted scan of --out.", "--resume")] = False,
) -> None:
    """Run a setup over a grid of values, with the same noise at each."""
    from . import running, varying

    document = running.document(setup, values, atoms=atoms, backend=backend, dtype=dtype, seed=seed)
    varying.scan(document, vary, threads, out, plot, column, force, scheduler, resume)


@app.command()
def optimize(
    setup: Source,
    vary: Annotated[
        list[str],
        option(
            'As in "beam.x.detuning=-3:-0.5 Gamma", up to ten times; add ":log" to search by ratios. '
            'Keys joined by ";" in one move together.',
            metavar="KEY=LOW:HIGH",
        ),
    ],
    maximize: Annotated[str | None, option("A scan's column, as in flux_per_s:captured.", metavar="COLUMN")] = None,
    minimize: Annotated[str | None, option("Likewise, as in temperature_z_K.", metavar="COLUMN")] = None,
    trials: Annotated[int | None, option("How many runs search (10, and 14 a key).", metavar="N")] = None,
    confirm: Annotated[int, option("How many more measure the best point (4).", metavar="N")] = 4,
    atoms: Atoms = None,
    backend: Backend = None,
    dtype: Dtype = None,
    seed: Seed = None,
    threads: Threads = None,
    values: Set = None,
    out: Annotated[Path | None, option("Log every trial here, so that it can resume.", metavar="FILE.csv")] = None,
    plot: Picture = None,
    resume: Annotated[bool, option("Go on with the search of --out, also to more trials.", "--resume")] = False,
    force: Force = False,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Find the values at which a column is highest or lowest."""
    from . import running, varying

    document = running.document(setup, values, atoms=atoms, backend=backend, dtype=dtype, seed=seed)
    search = varying.search_of(document, vary, maximize, minimize, threads)
    varying.optimize(search, trials, confirm, out, plot, force, scheduler, resume, as_json)


@app.command()
def check(
    setup: SetupOrMap,
    atoms: Atoms = None,
    backend: Backend = None,
    dtype: Dtype = None,
    values: Set = None,
    time: Annotated[str | None, option('When, as in "5 ms". By default, at the start.')] = None,
    length_unit: LengthUnit = None,
    field_unit: FieldUnit = None,
    columns: Columns = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    axis_order: AxisOrder = None,
    resample: Resample = None,
    axis: Axis = None,
    field_direction: FieldDirection = None,
) -> None:
    """Print a setup's saturations, field, frequencies, safe step and cost; or how a field map is read."""
    flags = _map_flags(setup, locals(), atoms=atoms, backend=backend, dtype=dtype, set=values or None, time=time)
    from . import checking, maps, running

    if flags is not None:
        maps.report(setup, flags)
    else:
        checking.report(running.document(setup, values, atoms=atoms, backend=backend, dtype=dtype), time)


@app.command()
def show(
    setup: SetupOrMap,
    out: PictureOut = None,
    time: Annotated[str, option('When, as in "5 ms".')] = "0 s",
    values: Set = None,
    force: Force = False,
    length_unit: LengthUnit = None,
    field_unit: FieldUnit = None,
    columns: Columns = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    axis_order: AxisOrder = None,
    resample: Resample = None,
    axis: Axis = None,
    field_direction: FieldDirection = None,
    levels: Annotated[bool, option("Draw the atom's sublevels against the field.", "--levels")] = False,
    max_field: Annotated[str | None, option('Draw them up to this field, as in "500 G".', metavar="B")] = None,
) -> None:
    """Draw a setup's beams, field and zones, or its atom's levels; or a field map."""
    for_setups = {"set": values or None, "time": None if time == "0 s" else time}
    flags = _map_flags(setup, locals(), **for_setups, levels=levels or None, max_field=max_field)
    from . import files, maps, running

    if flags is not None:
        maps.show(setup, flags, out or Path(f"{Path(setup).stem}-map.png"), force)
    elif levels or max_field is not None:
        out = out or Path(f"{Path(setup).stem}-levels.png")
        files.show_levels(running.document(setup, values), out, max_field, force)
    else:
        files.show(running.document(setup, values), out or Path(f"{Path(setup).stem}-setup.png"), time, force)


@app.command()
def plot(
    results: Results,
    out: PictureOut = None,
    tag: Annotated[str | None, option("The atoms of interest; by default the captured ones.")] = None,
    force: Force = False,
    panel: Annotated[str | None, option("Draw only this panel, such as populations or cloud.", metavar="NAME")] = None,
    sheet: Annotated[str | None, option("Which sheet; by default the one that suits.", metavar="cloud|source")] = None,
) -> None:
    """Draw a results file on one sheet."""
    from . import files

    files.plot(results, out, tag, panel, sheet, force)


for command in questions.COMMANDS:
    app.command()(command)


@app.command()
def new(
    example: Annotated[str, typer.Argument(help="See gpucool examples.")],
    path: Annotated[Path | None, typer.Argument(metavar="[FILE.toml]", help="By default, EXAMPLE.toml.")] = None,
    force: Force = False,
) -> None:
    """Write a commented setup file to start from."""
    from . import files

    files.new(example, path, force)


@app.command()
def examples() -> None:
    """List the built-in setups."""
    from . import files

    files.examples()


@app.command()
def doctor() -> None:
    """Show what is installed, and test each backend against numpy."""
    from .doctor import examine

    raise typer.Exit(0 if examine() else 1)


@app.command()
def bench(seconds: Annotated[float, option("About how long to take (60).", metavar="S")] = 60.0) -> None:
    """Measure each backend's speed and its agreement with numpy, for a report."""
    from .bench import measure

    raise typer.Exit(0 if measure(seconds) else 1)


def _show_warning(message: Any, *args: Any, **kwargs: Any) -> None:
    say(f"warning: {message}", error=True)


def main(args: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with 2, and a failure of the system with 1."""
    with warnings.catch_warnings(), unwinding_on_sigterm():
        warnings.showwarning = _show_warning
        try:
            app(args, prog_name="gpucool")
        except Exception as error:
            from gpucool_backends.base import BackendError

            from ..utils.errors import InputError

            if not isinstance(error, InputError | BackendError | OSError | MemoryError):
                raise
            say(f"error: {error or 'out of memory'}", error=True)
            sys.exit(2 if isinstance(error, InputError | BackendError) else 1)
