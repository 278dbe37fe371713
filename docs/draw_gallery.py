"""Runs every example, and writes gallery.md with its pictures: python docs/draw_gallery.py [FOLDER]

FOLDER keeps the runs, as NAME.h5, so that drawing again need not repeat them.
"""

import io
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import gpucool as gc
from gpucool.io.setups.setup import example_names

DOCS = Path(__file__).parent
# Each example, and the panel of its sheet that says most.
SECTIONS = {
    "MOTs and molasses": {
        "yb-mot": "cloud",
        "rb-mot": "phase-space",
        "yb-molasses": "temperature",
        "rb-grating-mot": "paths",
        "rb-pyramid-mot": "paths",
        "yb-core-shell-mot": "phase-space",
    },
    "Sources and slowers": {
        "sr-oven": "phase-space",
        "yb-slower": "phase-space",
        "rb-2d-mot": "speeds",
        "rb-2d-plus": "paths",
        "sr-source": "phase-space",
        "sr-source-single": "phase-space",
        "sr-source-symmetric": "phase-space",
    },
    "Sublevels": {
        "rb87-mot": "temperature",
        "rb87-dark-spot": "populations",
        "li7-2d-mot": "phase-space",
        "na-slower": "phase-space",
    },
    "Narrow lines": {"sr-red-mot": "temperature", "dy-mot": "trajectories", "sr-dipole-loading": "trajectories"},
    "Sub-Doppler cooling": {"rb87-molasses": "temperature", "k39-grey-molasses": "temperature"},
    "Traps and flight": {"rb-dipole-trap": "cloud", "rb-fountain": "trajectories"},
    "In one dimension": {"yb-mot-1d": "trajectories", "sr-mot-1d": "trajectories", "rb-molasses-1d": "phase-space"},
}


def save(figure, path, dpi):
    """With few colours, which keeps the repository small."""
    figure.savefig(buffer := io.BytesIO(), dpi=dpi)
    plt.close(figure)
    Image.open(buffer).convert("RGB").quantize(96, dither=Image.Dither.NONE).save(path, optimize=True)


def result_of(name, folder):
    path = folder / f"{name}.h5"
    return gc.load_result(path) if path.exists() else gc.load_setup(name).run(seed=1, out=path)


def draw(folder):
    (DOCS / "images" / "gallery").mkdir(exist_ok=True)
    for name, panel in (x for section in SECTIONS.values() for x in section.items()):
        figure, ax = plt.subplots(figsize=(4.8, 3.4), layout="constrained")
        result_of(name, folder).plot(ax=ax, panel=panel)
        save(figure, DOCS / "images" / "gallery" / f"{name}.png", 80)
    save(result_of("sr-oven", folder).plot(), DOCS / "images" / "source-sheet.png", 80)
    flight = gc.time_of_flight(result_of("yb-mot", folder), [1e-3, 2e-3, 3e-3, 4e-3, 5e-3], number=1e7)
    save(flight.plot(), DOCS / "images" / "time-of-flight.png", 65)


def page():
    assert sorted(name for section in SECTIONS.values() for name in section) == example_names()
    lines = [
        "# Gallery",
        "",
        "`gpucool new NAME` writes an example as a commented setup file. Each picture is one panel of",
        "`gpucool run NAME --plot NAME.png`; `python docs/draw_gallery.py` draws them all.",
    ]
    for title, section in SECTIONS.items():
        lines += ["", f"## {title}", "", "| example | picture |", "|---|---|"]
        for name in section:
            setup = gc.load_setup(name)
            lines += [
                f"| `{name}`, with `{setup.method}`. {setup.description}. | ![{name}](images/gallery/{name}.png) |"
            ]
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    (DOCS / "gallery.md").write_text(page(), encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
