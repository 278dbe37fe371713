"""`gpucool loading`, `image`, `animate`, `export`, `forces` and `capture`."""

import json
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..io import files
from ..io.origins import atom_and_gravity
from ..io.result_file import is_hdf5
from ..io.result_reading import load_result
from ..io.setups.setup import Setup, from_document
from ..lab import imaging
from ..lab.capture import OFFSETS, SPEEDS, capture_map
from ..lab.flight import name_of
from ..lab.forces import POINTS, plot_force
from ..lab.loading import check_losses, loading_curve
from ..simulation.result import Result
from ..utils import checks
from ..utils.errors import InputError
from . import ranges
from .running import document, picture_to_draw, save_picture, saying_how_to_go_on
from .terminal import amounts, say, table

_DOTS = 2000  # the atoms of an animation


class Given(NamedTuple):
    """A file or an example's name, and the options for a setup."""

    name: str
    values: list[str] | None = None
    atoms: float | None = None
    backend: str | None = None
    seed: int | None = None

    def setup(self) -> Setup:
        return from_document(document(self.name, self.values, self.atoms, backend=self.backend, seed=self.seed))

    def result(self, **options: Any) -> Result:
        """`options` are for the run, if there is to be one."""
        if Path(self.name).suffix.lower() in (".h5", ".hdf5") or (
            os.path.isfile(self.name) and is_hdf5(Path(self.name))
        ):
            flags = {"--set": self.values or None, "--atoms": self.atoms, "--seed": self.seed}
            if stray := [flag for flag, value in flags.items() if value is not None]:
                raise InputError(f"{stray[0]} is for a setup; {self.name} holds a finished run")
            return load_result(self.name)
        with saying_how_to_go_on(None):
            return self.setup().run(progress=True, **options)

    def beside(self, ending: str) -> Path:
        """A name for what is made of it; in the present folder, unless it is a results file."""
        path = Path(self.name)
        return (path.parent if path.suffix.lower() in (".h5", ".hdf5") else Path()) / f"{path.stem}{ending}"


def _picture(path: Path, force: bool) -> Path:
    """Checked before the work."""
    picture_to_draw(None, path, force, resume=False)
    return path


def _wrote(figure: Any, path: Path, force: bool, as_json: bool = False) -> None:
    save_picture(figure, path, force)
    say(f"wrote {path}", error=as_json)


def _print(summary: dict[str, Any], rows: list[tuple[str, str]], as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, allow_nan=False))
    else:
        table(rows)


def loading(
    given: Given,
    lifetime: str,
    two_body: str,
    tag: str | None,
    volume: str | None,
    out: Path | None,
    picture: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    time, beta = ranges.quantity("--lifetime", lifetime, "s"), ranges.quantity("--two-body", two_body, "m^3/s")
    size = (
        None
        if volume is None
        else checks.number("--volume", ranges.quantity("--volume", volume, "m^3"), "m^3", "positive")
    )
    check_losses(time, beta)
    picture = picture_to_draw(out, picture, force, False)
    if out is not None:
        files.check_csv_name(files.check_writable(out, force))
    result, options = given.result(save="last"), {"backend": given.backend} if given.backend else {}
    with saying_how_to_go_on(None):
        curve = loading_curve(result, lifetime=time, two_body=beta, tag=tag, volume=size, **options)
    thickness = f", and an optical density of {curve.optical_density:.2g} on resonance" * math.isfinite(
        curve.optical_density
    )
    rows = [
        ("steady number", f"{curve.steady} atoms"),
        ("loading time", f"{amounts([curve.loading_time], 's')}, to 63 % of that"),
        ("flux", f"{curve.flux} atoms/s"),
        (
            "cloud's volume",
            f"{1e9 * curve.volume.value:.3g}{f' +- {1e9 * curve.volume.error:.2g}' * (volume is None)} mm^3",
        ),
        ("peak density", f"{1e-6 * curve.density:.3g} per cm^3 if it is Gaussian{thickness}"),
    ]
    _print(curve.summary(), rows, as_json)
    if out is not None:
        curve.to_csv(out, force=force)
    if picture is not None:
        save_picture(curve.plot(), picture, force)


class Camera(NamedTuple):
    view: str
    tag: str
    number: float | None
    transition: str | None
    detuning: str
    pixel: str | None


def image(given: Given, tof: str, camera: Camera, out: Path | None, force: bool, as_json: bool) -> None:
    times = imaging.checked_times(ranges.quantities("--tof", tof, "s"))
    view = checks.choice("--view", camera.view.lower(), ("x", "y", "z"))
    pixel = None if camera.pixel is None else ranges.quantity("--pixel", camera.pixel, "m")
    # Figures for a program must not depend on whether an earlier call has left its picture.
    is_drawn = out is not None or force or not (as_json and given.beside("-image.png").exists())
    picture = _picture(out or given.beside("-image.png"), force) if is_drawn else None
    result = given.result(save="last")
    line = imaging.probe_line(atom_and_gravity(result), camera.transition)
    detuning = ranges.quantity("--detuning", camera.detuning, "rad/s", line)
    found = imaging.time_of_flight(
        result,
        times,
        view=view,
        tag=camera.tag,
        number=camera.number,
        transition=camera.transition,
        detuning=detuning,
        pixel=pixel,
    )
    figures, axes = found.summary(), ", ".join(found.axes)
    rows = [
        ("fitted temperature", f"{amounts(figures['temperature_K'], 'K', figures['temperature_error_K'])} ({axes})"),
        ("of their velocities", amounts(figures["atoms_temperature_K"], "K")),
        ("atoms", f"{found.number:,.6g}, from {found.atoms:,} simulated"),
    ]
    for t, widths, peak in zip(times, figures["widths_m"], figures["peak_optical_density"], strict=True):
        rows.append(
            (f"at {amounts([t], 's')}", f"{amounts(widths, 'm')} (rms); peak optical density {peak or math.inf:.3g}")
        )
    _print(figures, rows, as_json)
    if picture is not None:
        _wrote(found.plot(), picture, force, as_json)
    else:
        say(f"note: {given.beside('-image.png')} exists, and is left as it is", error=True)


def animate(given: Given, plane: str | None, out: Path | None, force: bool) -> None:
    from ..plot.animation import film_format
    from ..plot.common import Plane

    film_format(out := files.check_writable(out or given.beside(".gif"), force))
    if plane is not None:
        Plane.named(plane)
    result = given.result(keep=_DOTS)
    with saying_how_to_go_on(None):
        result.animate(out, plane=plane, force=force)
    say(f"wrote {out}")


def export(results: Path, per: str, tag: str | None, out: Path | None, force: bool) -> None:
    per = checks.choice("--per", per.lower().removesuffix("s"), ("atom", "time", "point"))
    out = files.check_writable(out or results.with_name(f"{results.stem}-{per}s.csv"), force)
    with saying_how_to_go_on(None):
        load_result(results).to_csv(out, per, tag=tag, force=force)
    say(f"wrote {out}")


def _series(option: str, text: str | None, unit: str, count: int | None = None) -> np.ndarray | None:
    return None if text is None else ranges.quantities(option, text, unit, count)


def forces(
    given: Given,
    along: str | None,
    through: str | None,
    positions: str | None,
    speeds: str | None,
    time: str | None,
    out: Path | None,
    force: bool,
) -> None:
    out = _picture(out or given.beside("-forces.png"), force)
    setup = given.setup()
    figure = plot_force(
        setup,
        ranges.direction("--along", along),
        through=_series("--through", through, "m"),
        positions=_series("--positions", positions, "m", POINTS),
        speeds=_series("--speeds", speeds, "m/s", POINTS),
        t=None if time is None else ranges.quantity("--time", time, "s"),
        backend=setup.backend,
    )
    _wrote(figure, out, force)


class Aim(NamedTuple):
    along: str | None
    through: str | None
    distance: str | None
    across: str | None
    speeds: str | None
    offsets: str | None


def capture(
    given: Given, aim: Aim, tag: str | None, duration: str | None, out: Path | None, force: bool, as_json: bool
) -> None:
    out = _picture(out or given.beside("-capture.png"), force)
    with saying_how_to_go_on(None):
        found = capture_map(
            given.setup(),
            ranges.direction("--along", aim.along),
            across=ranges.direction("--across", aim.across),
            through=_series("--through", aim.through, "m"),
            distance=None if aim.distance is None else ranges.quantity("--distance", aim.distance, "m"),
            speeds=_series("--speeds", aim.speeds, "m/s", SPEEDS),
            offsets=_series("--offsets", aim.offsets, "m", OFFSETS),
            tag=tag,
            duration=None if duration is None else ranges.quantity("--duration", duration, "s"),
        )
    figures, best = found.summary(), found.highest.argmax()
    step = amounts([figures["speed_step_m_per_s"]], "m/s")
    rows = [
        (
            "atoms fly along",
            f"{name_of(found.direction)}, from {amounts([found.distance], 'm')} before the place of the offsets",
        ),
        ("highest speed captured", f"{amounts([found.highest[best]], 'm/s')}, in steps of {step}"),
        ("undecided", f"{100 * figures['undecided_share']:.2g} % of the map"),
    ]
    _print(figures, rows, as_json)
    _wrote(found.plot(), out, force, as_json)
