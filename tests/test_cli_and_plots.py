"""The command, and the pictures."""

import csv
import json
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpucool as gc
from gpucool.io.setups.setup import example_names, example_path
from support.setups import assert_close, cloud, empty, mot, steps

QUICK = "--atoms", 300, "--seed", 1
HOSTILE = '=[red]$\\frac{*/ "\x1b[2J'


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_run(cli):
    code, out, err = cli("run", "yb-mot", *QUICK, "--json", "--dtype", "float32")
    found = json.loads(out)
    assert (code, found["atoms"], found["stopped"], found["seed"]) == (0, 300, 0, 1) and found["atom_steps_per_s"] > 0
    assert np.mean(found["temperature_K"]) == pytest.approx(0.87e-3, rel=4 * (2 / 900) ** 0.5) and "100%" in err
    code, out, _ = cli("run", "yb-mot", *QUICK, "--backend", "numpy", "--set", "run.duration=20 us")
    assert code == 0 and all(word in out for word in ("atoms", "mK", "cloud size", "numpy", "seed", "atom-steps/s"))
    assert json.loads(cli("run", "yb-mot", "--atoms", 0, "--json")[1])["temperature_K"] == [None] * 3


@pytest.mark.parametrize("name", [*example_names(), "feng2024"])
def test_every_example_runs_with_no_warning(cli, name):
    assert name in cli("examples")[1] or name == "feng2024"
    code, out, _ = cli("run", name, "--atoms", 16, "--seed", 1, "--json")
    assert code == 0 and "non-finite" not in json.loads(out)["tags"]


def test_from_a_new_file_to_a_picture(cli):
    assert cli("new", "yb-slower", "mine.toml")[0] == 0 and "#" in Path("mine.toml").read_text(encoding="utf-8")
    assert cli("new", "yb-slower", "mine.toml")[0] == 2
    code, out, _ = cli("run", "mine.toml", *QUICK, "--out", "run.h5", "--plot", "run.pdf")
    assert code == 0 and "flux" in out and "atoms/s" in out
    assert cli("show", "mine.toml")[0] == cli("plot", "run.h5", "--tag", "slowed")[0] == 0
    assert plt.imread("mine-setup.png").std() > 0.05 and plt.imread("run.png").std() > 0.05
    assert cli("run", "run.h5")[1].split("speed")[0] == out.split("speed")[0]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["run", "yb-mott"], "Did you mean 'yb-mot'"),
        (["run", "absent.toml"], "does not exist"),
        (["run", "."], "not a regular file"),
        (["run", "yb-mot", "--atoms", -1], "--atoms must be"),
        (["run", "yb-mot", "--backend", "gpu"], "unknown backend"),
        (["run", "yb-mot", "--set", "power"], "KEY=VALUE"),
        (["run", "yb-mot", "--resume"], "needs the --out"),
        (["run", "yb-mot", "--out", "no/run.h5"], "folder that exists"),
        (["run", "yb-mot", "--plot", "run.doc"], "unknown kind of picture"),
        (["run", "yb-mot", "--atoms", 1e9, "--set", "run.save=all"], "is free"),
        (["scan", "yb-mot", "--vary", "beam.x.power=1:2"], "START:STOP:N"),
        (["scan", "yb-mot", "--vary", "beam.x.power=1 W:2 mW:3"], "same unit"),
        (["scan", "yb-mot", "--vary", "beam.x.pwer=1:2 mW:3"], "Did you mean 'power'"),
        (["plot", example_path("yb-mot")], "expected a gpucool results file"),
        (["new", "mot"], "unknown example"),
    ],
)
def test_bad_input_exits_with_2(cli, args, message):
    code, out, err = cli(*args)
    assert (code, out) == (2, "") and message in err and not list(Path().iterdir())


def test_check(cli):
    code, out, _ = cli("check", "yb-mot", "--atoms", 100)
    line, mass = gc.Ytterbium().trans["main"], gc.Ytterbium().mass
    s0 = 2 * 0.1 / 6 / (np.pi * 0.022**2) / line.Isat
    damping = 8 * 1.0545718e-34 * line.k**2 / mass * s0 / (5 + s0) ** 2
    frequency = np.sqrt(8 * line.k * 1.035 * 9.27401e-24 * 0.3 * s0 / (5 + s0) ** 2 / mass) / (2 * np.pi)
    wanted = (
        f"{s0:.3g} Isat",
        f"{damping:.4g}, ",
        f"{frequency:.4g} Hz, ",
        "30, 30, -60 G/cm",
        "safe step",
        "time needed",
        "memory needed",
    )
    assert code == 0 and [x for x in wanted if x not in out] == []
    with warnings.catch_warnings(action="always"):
        assert (
            "warning: the light is anti-trapping along z."
            in cli("check", "yb-mot", "--atoms", 100, "--set", "beam.z.polarization=R")[2]
        )


def test_doctor(cli, monkeypatch):
    code, out, _ = cli("doctor")
    verdicts = dict(line.split(None, 1) for line in out.split("\n\n")[1].splitlines())
    assert code == 0 and verdicts["cpu"].startswith("works")
    assert all(verdicts[x].startswith("works") or "Remedy" in verdicts[x] for x in ("cuda", "cupy"))
    monkeypatch.setattr("gpucool_backends.cpu.elementary.Elementary.exp", lambda self, xp, x: 1 + x)
    code, out, _ = cli("doctor")
    assert code == 1 and "WRONG" in out


def test_a_users_text_stays_text(cli):
    config = mot() + gc.Sphere(radius=2e-3, tag=HOSTILE, out_tag=HOSTILE)
    config += config.get_laser_copy("x>").copy(HOSTILE)
    config.add_atomlight_coupling(HOSTILE, "main", 0)
    gc.save_setup(
        gc.Setup(config, gc.ThermalCloud(50, size=1e-3, temperature=1e-3), duration=1e-5, step=1e-6),
        "[b]$x.toml",
    )
    assert "red" not in gc.RK4(config).kernel_source().replace("declared", "")
    for command in ("run", "check", "show"):
        code, out, _ = cli(command, "[b]$x.toml")
        assert code == 0 and "\x1b" not in out and ("[b]$x" if command == "show" else "=[red]$") in out
    found = gc.scan("[b]$x.toml", {"zone.0.in_tag": [HOSTILE, "@b"], f"beam.{HOSTILE}.power": ["1 mW"]})
    found.to_csv("scan.csv")
    with open("scan.csv", newline="") as file:
        assert [row[0] for row in csv.reader(file)][1:] == [f"'{HOSTILE}", "'@b"]
    for figure in (
        found.plot(),
        gc.load_setup("[b]$x.toml").run().plot(tag=HOSTILE),
        config.get_zone_copy(HOSTILE).plot2D().figure,
    ):
        figure.canvas.draw()  # it would raise on bad mathematics


def test_imports_are_light():
    script = """
import sys, gpucool.cli
assert "numpy" not in sys.modules
from gpucool import *
print([x for x in ("matplotlib", "magpylib", "pint", "h5py", "cupy", "scipy", "llvmlite") if x in sys.modules])
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_pictures_of_beams_and_fields_show_their_values():
    beam, field = gc.GaussianLaserBeam(waist_position=(1e-3, 0, 0)), gc.MagneticQuadrupoleZ((0, 0, 0), 0.3)
    x, y = beam.plot1D().lines[0].get_data()
    assert x[y.argmax()] == pytest.approx(1, abs=0.02) and y.max() == pytest.approx(63.66, rel=1e-3)
    ax = beam.plot2D((-2e-3, 2e-3, -2e-3, 2e-3), (21, 5), plane="ZX", space_scale=1e3)
    image = ax.collections[0].get_array()
    assert (ax.get_xlabel(), ax.get_ylabel(), image.shape, image[:, 10].argmax()) == (
        "z (mm)",
        "x (mm)",
        (5, 21),
        3,
    )
    ax = field.plot1D((0, 0, -0.01), (0, 0, 0.01), 3)
    assert ax.get_ylabel() == "Bz (G)" and ax.get_xlabel() == "z (m)"
    assert_close(ax.lines[0].get_ydata(), [60, 0, -60], 1e-12)
    given = plt.subplots()[1]
    assert field.plot2D((-1, 1, -1, 1), 11, ax=given) is given and given.collections[
        -1
    ].get_array().max() == pytest.approx(3000 * 2**0.5)
    for ax in (beam.plot3D(), field.plot3D((-1, 1) * 3, 3), gc.Sphere().plot3D(), gc.Limits(0, 1).plot3D()):
        ax.figure.canvas.draw()
        assert ax.get_zlabel() == "z (m)" and ax.collections


def test_pictures_of_zones_show_their_boundaries():
    ax = gc.Sphere((1, 0, 0), 2, target="speed").plot2D()
    vertices = np.concatenate([path.vertices for path in ax.collections[0].get_paths()])
    assert ax.get_xlabel() == "vx (m/s)" and abs(np.hypot(*(vertices - [1, 0]).T) - 2).max() < 0.02
    shaded = gc.Limits(1, 3, axis=2).plot1D().collections[0].get_paths()[0].vertices[:, 0]
    assert (shaded.min(), shaded.max()) == pytest.approx((1, 3), abs=0.01)


def test_the_sheet_and_its_panels():
    result = gc.RK4St(mot() + gc.Sphere(radius=2e-3), seed=1).integrate(cloud(400), steps(20, 1e-5))
    sheet = result.plot()
    assert all(ax.get_xlabel() and ax.get_ylabel() and ax.get_title() for ax in sheet.axes[:6])
    given = plt.subplots()[1]
    assert result.plot(ax=given, panel="count") is given.figure and np.array_equal(
        given.lines[0].get_ydata(), result.count
    )
    image = result.plot(panel="cloud").axes[0].images[0]
    left, right, bottom, top = image.get_extent()
    assert image.get_array().mean() * (right - left) * (top - bottom) == pytest.approx(result.count[-1], rel=0.02)
    assert mot().show(ax=given, plane="XY") is given.figure and "400 atoms" in repr(result)
    for odd in (gc.RK4(empty()).integrate(cloud(n), [0, 1], save="last") for n in (0, 1)):
        odd.plot().canvas.draw()
    empty().show().canvas.draw()
