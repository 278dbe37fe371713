"""Absorption images after a time of flight."""

import math
from typing import Any

import numpy as np

from gpucool_backends.base import to_host

from ..environment.fields.force import Gravity
from ..io.origins import atom_and_gravity
from ..physics.constants import K_B
from ..physics.scattering import resonant_cross_section
from ..simulation.configurator import Configuration
from ..simulation.result import Result
from ..simulation.running.progress import reporter
from ..simulation.summary import plain
from ..utils import checks, limits, memory
from ..utils.errors import InputError, warn
from ..utils.prefixes import with_prefix
from .expansion import Expansion, centre_and_width, expansion_of
from .wanted import still_there

_FEWEST = 50
_MOST = 2_000_000  # more would only take longer
_HALF_FRAME = 4  # widths
_MOST_PIXELS = 2048  # along a side
_LONGEST = 10.0  # s
_ROUGH = 0.2  # an error, or a difference between temperatures


class TimeOfFlight:
    """What `time_of_flight` returns. Pairs are for the image's two `axes`: across, and up.

    Attributes:
        times: (times,), s.
        optical_density: (times, up, across), with the first row lowest.
        extent: (times, 4): the left, right, bottom and top of each frame, in m. It follows the cloud's place and size.
        peak_optical_density: (times,), that of the fitted Gaussian, which is free of the pixels' noise and size.
        widths: (times, 2), the rms widths of Gaussians fitted to the images' profiles, in m.
        temperature, temperature_error: (2,), in K, from those widths; NaN with a single time.
        atoms_temperature: (2,), in K, from the variance of the atoms' velocities.
        head_start: (2,), in s: for how long the cloud had already expanded. The fit counts time from then.
        atoms, number: how many atoms were simulated, and how many they stand for.
    """

    times: np.ndarray
    optical_density: np.ndarray
    extent: np.ndarray
    peak_optical_density: np.ndarray
    atoms: int
    number: float

    def __init__(self, axes: tuple[str, str], fits: list[Expansion], velocities: np.ndarray, mass: float) -> None:
        self.axes, self._fits, self._kelvin = axes, fits, mass / K_B
        self.widths, self.head_start = np.stack([x.widths for x in fits], -1), np.array([x.head_start for x in fits])
        self.temperature, self.temperature_error = self._kelvin * np.array([(x.variance, x.error) for x in fits]).T
        self.atoms_temperature = self._kelvin * velocities.var(axis=0)

    def summary(self) -> dict[str, Any]:
        """As plain values, in SI units; what is undefined is None."""
        return {
            "axes": list(self.axes),
            "temperature_K": plain(self.temperature),
            "temperature_error_K": plain(self.temperature_error),
            "atoms_temperature_K": plain(self.atoms_temperature),
            "head_start_s": plain(self.head_start),
            "times_s": plain(self.times),
            "widths_m": plain(self.widths),
            "peak_optical_density": plain(self.peak_optical_density),
            "atoms": self.atoms,
            "number": self.number,
        }

    def plot(self) -> Any:
        """Draw the images and the fit. Returns the figure."""
        from ..plot.images import plot_images

        return plot_images(self)

    def __repr__(self) -> str:
        found = ", ".join(
            f"{with_prefix(x, 'K')} along {axis}" for axis, x in zip(self.axes, self.temperature, strict=True)
        )
        return f"<TimeOfFlight: {len(self.times)} images; {found}>"


def _judge(found: TimeOfFlight) -> None:
    """Of the first axis that has a doubt."""
    for axis, fit, own in zip(found.axes, found._fits, found.atoms_temperature, strict=True):
        value, error, uncorrected = (found._kelvin * x for x in (fit.variance, fit.error, fit.uncorrected))
        if len(found.times) < 2 or not own:
            continue
        if not error < _ROUGH * value:
            return warn(
                f"along {axis} the fit gives {with_prefix(value, 'K')} +- {with_prefix(error, 'K')}, as the cloud "
                "hardly grows or has few atoms. Use longer times of flight, or more atoms"
            )
        if abs(value - own) > max(_ROUGH * own, 3 * error):
            return warn(
                f"along {axis} the images give {with_prefix(value, 'K')}, but the atoms' velocities "
                f"{with_prefix(own, 'K')}. The cloud is not a thermal Gaussian, or the probe sees only some of it, so "
                "its temperature depends on the method"
            )
        if abs(uncorrected - value) > max(_ROUGH / 2 * value, 3 * error):
            return warn(
                f"along {axis} the cloud was already {'expanding' if fit.head_start > 0 else 'shrinking'}, so the fit "
                f"adds {with_prefix(fit.head_start, 's')} to each time. One that does not would give "
                f"{with_prefix(uncorrected, 'K')}"
            )
    return None


def checked_times(times: Any) -> np.ndarray:
    times = checks.increasing(
        "the times of flight", np.atleast_1d(checks.array("the times of flight", times, "s")), "s", 1
    )
    limits.enforce("images", len(times), limits.IMAGES)
    if times[0] < 0 or times[-1] > _LONGEST:
        raise InputError(f"the times of flight must be in s, from 0 to {_LONGEST:g}; got {checks.show(times)}")
    return times


def _cloud(result: Result, tag: str) -> tuple[np.ndarray, int]:
    """The states of the atoms that are still there, or of the first; and how many there are."""
    chosen = still_there(result, tag)
    if len(chosen) < _FEWEST:
        whose = "" if tag == "running" else f" tagged {tag!r}"
        raise InputError(
            f"an image needs {_FEWEST} atoms{whose} that were running at the end, and not dark; got {len(chosen)}"
        )
    return to_host(result._arrays["y_last"][chosen[:_MOST]]), len(chosen)


def probe_line(config: Configuration, transition: str | None) -> Any:
    lines = config.atom.trans
    if not lines:
        raise InputError("an image needs a transition; got an atom that has none")
    if transition is not None:
        return lines[config.atom._line(transition)]
    return lines["D2"] if "D2" in lines else max(lines.values(), key=lambda x: x.Gamma)


def _frames(widths: np.ndarray, atoms: int, pixel: float | None) -> tuple[int, np.ndarray]:
    """How many pixels lie along a side, and their size (times, 2). A camera's are the same in every image."""
    sides = 2 * _HALF_FRAME * np.where(widths > 0, widths, widths.max() or 1e-5)
    if pixel is None:
        count = int(np.clip(2 * atoms ** (1 / 3), 24, 256))
        return count, sides / count
    count = math.ceil(sides.max() / checks.number("pixel", pixel, "m", "positive"))
    if not 4 <= count <= _MOST_PIXELS:
        frame = with_prefix(sides.max(), "m")
        raise InputError(f"pixel must divide the frame of {frame} into 4 to {_MOST_PIXELS:,} parts; got {pixel:g} m")
    memory.require(
        16 * len(widths) * count**2, f"{len(widths)} images of {count} x {count} pixels", "Use larger pixels"
    )
    return count, np.full(widths.shape, pixel)


def time_of_flight(
    result: Result,
    times: Any,
    *,
    view: str = "y",
    tag: str = "running",
    number: float | None = None,
    transition: str | None = None,
    detuning: float = 0.0,
    pixel: float | None = None,
    progress: Any = None,
) -> TimeOfFlight:
    """Absorption images of a result's last atoms after each of the flight `times` (n,), in s, and a fit to them.

    The atoms are those with `tag` that were still running. They fly freely, under the setup's gravity if it has one,
    and stand for `number` real ones, by default their own. A weak probe runs up the axis `view`, on `transition` (by
    default D2, or the broadest) at `detuning` (rad/s). It has the full cross-section, 3 λ² / 2π, but for each atom's
    Doppler shift. `pixel` (m) is chosen for each image if None; the fit does not depend on it.
    """
    checks.instance("result", result, Result)
    times, along = checked_times(times), "xyz".index(checks.choice("view", view, ("x", "y", "z")))
    config, (states, atoms) = atom_and_gravity(result), _cloud(result, tag)
    number = atoms if number is None else checks.number("number", number, sign="positive")
    line, plane = probe_line(config, transition), [i for i in range(3) if i != along]
    positions, velocities = np.split(states, 2, axis=1)
    detuning = checks.number("detuning", detuning, "rad/s")
    each = number / len(states) * resonant_cross_section(line.wavelength)
    gravity = sum((x.g * x.direction for x in config.get_all_forces() if isinstance(x, Gravity)), np.zeros(3))

    def shadows(t: float) -> np.ndarray:
        """Each atom's cross-section, m^2."""
        doppler = line.k * (velocities[:, along] + t * gravity[along])
        return each / (1 + (2 * (detuning - doppler) / line.Gamma) ** 2)

    def at(t: float) -> np.ndarray:
        return (positions + t * velocities + t**2 / 2 * gravity).T[plane]

    bulks = np.array([list(map(centre_and_width, at(t))) for t in times])
    centres, widths = bulks[..., 0], bulks[..., 1]
    count, pixels = _frames(widths, len(states), pixel)
    frames = centres[..., None] + count * pixels[..., None] / 2 * np.array([-1, 1])
    images, fits = [], []
    with reporter(progress, "Imaging") as report:
        for t, frame, area in zip(times, frames, pixels.prod(axis=1), strict=True):
            across, up = at(t)
            images.append(np.histogram2d(across, up, count, frame, weights=shadows(t))[0].T / area)
            report(len(images) / len(times) / 2)
        for axis in plane:
            fits.append(expansion_of(positions[:, axis], velocities[:, axis], shadows, times))
            report(0.5 + len(fits) / 4)
    found = TimeOfFlight(("xyz"[plane[0]], "xyz"[plane[1]]), fits, velocities[:, plane], result._info.mass)
    found.times, found.optical_density, found.extent = times, np.array(images), frames.reshape(-1, 4)
    found.peak_optical_density = np.array([shadows(t).sum() for t in times]) * fits[0].heights * fits[1].heights
    found.atoms, found.number = atoms, number
    if not result._info.is_noisy and to_host(result._arrays["photons"][:_FEWEST]).mean() > 1:
        warn(
            f"{result._info.method} leaves out the noise of the photons, so this cloud is too cold and too small. Use "
            "RK4St"
        )
    _judge(found)
    return found
