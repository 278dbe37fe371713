"""The kept atoms as moving dots, in the colours of their fates."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import animation
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from ..io import files
from ..simulation.result import Result
from ..simulation.running.progress import reporter
from ..utils import checks
from ..utils.errors import InputError
from .common import Plane, literal, scaled
from .fates import Tracks, drawn_times
from .result import sheet_of
from .sheet import Sheet
from .source_sheet import SourceSheet

_MOST_DOTS = 5000
_MOST_FRAMES = 120
_PER_SECOND = 15  # frames


def film_format(path: Any) -> str:
    kind = checks.choice("kind of animation file", files.as_path(path).suffix.lower().lstrip("."), ("gif", "mp4"))
    if kind == "mp4" and not animation.writers.is_available("ffmpeg"):
        raise InputError("an .mp4 file needs the program ffmpeg, which was not found; end the name in .gif")
    return kind


def _limits(values: np.ndarray) -> np.ndarray:
    low, high = np.nanpercentile(values, [0.2, 99.8]) if np.isfinite(values).any() else (0, 0)
    return (low + high) / 2 + (0.55 * (high - low) or 1e-3) * np.array([-1, 1])


def _rows(sheet: Sheet, states: np.ndarray) -> tuple[int, int]:
    """Those of the states that run across and up."""
    main = int(np.abs(sheet.direction).argmax())
    spreads = np.where(np.arange(3) == main, -1, np.nan_to_num(states[:, :3]).std(axis=(0, 2)))
    if spreads.max() < 1e-9:  # they stay on a line, so show its phase space
        return main, main + 3
    other = int(np.argmax(spreads >= 0.7 * spreads.max()))
    return (main, other) if isinstance(sheet, SourceSheet) or main < other else (other, main)


class _Film:
    def __init__(self, result: Result, plane: str | None) -> None:
        sheet = sheet_of(result, None)
        _, states, fates = Tracks.of(result, sheet.fates, _MOST_DOTS)
        rows = _rows(sheet, states) if plane is None else Plane.named(plane)[:2]
        self.figure, ax = plt.subplots(figsize=(6.4, 4.8), dpi=100)
        self.figure.subplots_adjust(0.13, 0.11, 0.97, 0.92)
        factors = []
        for side, row in zip("xy", rows, strict=True):
            factor, unit = scaled(ends := _limits(states[:, row]), "m" if row < 3 else "m/s")
            ax.set(**{f"{side}lim": ends * factor, f"{side}label": f"{'v' * (row >= 3)}{'xyz'[row % 3]} ({unit})"})
            factors.append(factor)
        self._dots = []
        for fate in np.unique(fates):
            places = states[fates == fate][:, rows] * np.array(factors)[:, None]
            style: dict[str, Any] = {"color": sheet.fates.colours[fate], "label": literal(sheet.fates.names[fate])}
            self._dots.append((ax.plot([], [], ".", ms=3 if len(places) > 200 else 6, **style)[0], places))
        if fates.any():
            ax.legend(title="in the end", fontsize=8, loc="upper right")
        self._title, self._atoms = ax.set_title(" "), f"{len(states):,} of {result.atoms:,} atoms"
        factor, self._unit = scaled(result.t, "s")
        self._times = factor * result.t[drawn_times(result)]
        self.frames = np.unique(np.linspace(0, len(self._times) - 1, _MOST_FRAMES).round().astype(int)).tolist()

    def draw(self, frame: int) -> list[Any]:
        for line, places in self._dots:
            line.set_data(*places[..., frame].T)
        self._title.set_text(f"{self._atoms}, at {self._times[frame]:.4g} {self._unit}")
        return [self._title, *[line for line, _ in self._dots]]

    def animation(self) -> Any:
        return animation.FuncAnimation(self.figure, self.draw, self.frames, interval=1000 / _PER_SECOND)

    def write_gif(self, path: Path, report: Callable[[float], object]) -> None:
        """Matplotlib's own writer draws the axes twice for each frame, which takes ten times as long."""
        canvas, images = FigureCanvasAgg(self.figure), []
        canvas.draw()
        background = canvas.copy_from_bbox(self.figure.bbox)
        for frame in self.frames:
            canvas.restore_region(background)
            for artist in self.draw(frame):
                self.figure.draw_artist(artist)
            images.append(
                Image.fromarray(np.asarray(canvas.buffer_rgba()))
                .convert("RGB")
                .quantize(128, Image.Quantize.FASTOCTREE)
            )
            report(len(images) / len(self.frames))
        images[0].save(path, "GIF", save_all=True, append_images=images[1:], duration=1000 // _PER_SECOND, loop=0)

    def write_mp4(self, path: Path, report: Callable[[float], object]) -> None:
        with tempfile.TemporaryDirectory() as folder:  # ffmpeg takes the format from the name
            self.animation().save(f"{folder}/film.mp4", "ffmpeg", progress_callback=lambda i, n: report((i + 1) / n))
            shutil.copyfile(f"{folder}/film.mp4", path)


def animate(result: Result, path: Any, plane: str | None, force: bool, progress: Any) -> Any:
    kind = None if path is None else film_format(files.check_writable(path, force))
    if len(result.t) < 2 or not result._kept:
        got = f"{len(result.t)} time{'s' * (len(result.t) > 1)} of {result._kept:,} atoms"
        raise InputError(f'an animation needs trajectories; got {got}. Run it with keep above 0, and not save="last"')
    film = _Film(result, plane)
    if kind is None:
        return film.animation()
    with files.atomic(path, force) as scratch, reporter(progress, "Drawing") as report:
        (film.write_gif if kind == "gif" else film.write_mp4)(scratch, report)
    plt.close(film.figure)
    return None
