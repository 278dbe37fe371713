"""The commands that ask something of a result or a setup, and their options. Each imports its work late."""

from pathlib import Path
from typing import Annotated

from .options import (
    Along,
    Atoms,
    Backend,
    Force,
    Json,
    Picture,
    PictureOut,
    Results,
    ResultsOrSetup,
    Seed,
    Set,
    Source,
    Speeds,
    Through,
    option,
)


def loading(
    results: ResultsOrSetup,
    lifetime: Annotated[str, option('That of one atom in the trap, as in "2 s".', metavar="TIME")],
    two_body: Annotated[str, option('The loss coefficient, as in "1e-11 cm^3/s".', metavar="BETA")] = "0",
    tag: Annotated[str | None, option("That of the captured atoms.")] = None,
    volume: Annotated[str | None, option('As in "0.5 mm^3"; by default the simulated cloud\'s.', metavar="V")] = None,
    atoms: Atoms = None,
    backend: Backend = None,
    seed: Seed = None,
    values: Set = None,
    out: Annotated[Path | None, option("Write the curve here.", metavar="FILE.csv")] = None,
    plot: Picture = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Give a trap's loading curve and its steady number of atoms."""
    from . import answers

    given = answers.Given(results, values, atoms, backend, seed)
    answers.loading(given, lifetime, two_body, tag, volume, out, plot, force, as_json)


def image(
    results: ResultsOrSetup,
    tof: Annotated[str, option('The times of flight, as in "1:5 ms:5" or "2,10 ms".', metavar="START:STOP:N")],
    view: Annotated[str, option("The axis along which the camera looks (y).", metavar="x|y|z")] = "y",
    tag: Annotated[str, option("Image only the atoms with this tag.")] = "running",
    number: Annotated[float | None, option("How many real atoms the cloud has.", metavar="N")] = None,
    transition: Annotated[str | None, option("The probe's; by default D2, or the broadest.", metavar="NAME")] = None,
    detuning: Annotated[str, option('The probe\'s, as in "2 Gamma" (0).')] = "0",
    pixel: Annotated[str | None, option('Its size in the cloud, as in "10 um".', metavar="SIZE")] = None,
    atoms: Atoms = None,
    backend: Backend = None,
    seed: Seed = None,
    values: Set = None,
    out: Annotated[Path | None, option("By default, the input's name with -image.png.", metavar="FILE.png")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Draw absorption images in time of flight, and fit a temperature."""
    from . import answers

    camera = answers.Camera(view, tag, number, transition, detuning, pixel)
    answers.image(answers.Given(results, values, atoms, backend, seed), tof, camera, out, force, as_json)


def animate(
    results: ResultsOrSetup,
    plane: Annotated[str | None, option("As in xz; by default where atoms move most.", metavar="PLANE")] = None,
    atoms: Atoms = None,
    backend: Backend = None,
    seed: Seed = None,
    values: Set = None,
    out: Annotated[Path | None, option("By default, the input's name with .gif.", metavar="FILE.gif")] = None,
    force: Force = False,
) -> None:
    """Write an animation of the atoms."""
    from . import answers

    answers.animate(answers.Given(results, values, atoms, backend, seed), plane, out, force)


def export(
    results: Results,
    per: Annotated[
        str, option("A row for each atom, time, or trajectory's point.", metavar="atom|time|point")
    ] = "atom",
    tag: Annotated[str | None, option("Only the atoms with this tag.")] = None,
    out: Annotated[Path | None, option("By default, as in FILE-atoms.csv.", metavar="FILE.csv")] = None,
    force: Force = False,
) -> None:
    """Write a results file as a CSV table."""
    from . import answers

    answers.export(results, per, tag, out, force)


def forces(
    setup: Source,
    along: Along = None,
    through: Through = None,
    positions: Annotated[str | None, option('As in "-10:10 mm".', metavar="LOW:HIGH[:N]")] = None,
    speeds: Speeds = None,
    time: Annotated[str | None, option('When, as in "5 ms". By default, at the start.')] = None,
    backend: Backend = None,
    values: Set = None,
    out: PictureOut = None,
    force: Force = False,
) -> None:
    """Draw the mean force against position and speed."""
    from . import answers

    answers.forces(answers.Given(setup, values, backend=backend), along, through, positions, speeds, time, out, force)


def capture(
    setup: Source,
    along: Along = None,
    through: Through = None,
    distance: Annotated[str | None, option("From where atoms come; by default the wall.", metavar="LENGTH")] = None,
    across: Annotated[str | None, option("The direction of the offsets.", metavar="DIRECTION")] = None,
    speeds: Speeds = None,
    offsets: Annotated[str | None, option('As in "-10:10 mm".', metavar="LOW:HIGH[:N]")] = None,
    tag: Annotated[str | None, option("That of the captured atoms.")] = None,
    duration: Annotated[str | None, option('For how long atoms are followed, as in "30 ms".', metavar="TIME")] = None,
    backend: Backend = None,
    values: Set = None,
    out: PictureOut = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Draw which atoms are captured, by their speed and their aim."""
    from . import answers

    aim = answers.Aim(along, through, distance, across, speeds, offsets)
    answers.capture(answers.Given(setup, values, backend=backend), aim, tag, duration, out, force, as_json)


COMMANDS = loading, image, animate, export, forces, capture
