"""The command refuses bad input, and prints odd text as text."""

import csv
from pathlib import Path

import pytest

import gpucool as gc
from gpucool.io.setups.setup import example_path
from support.figures import close_figures  # noqa: F401
from support.marks import some_start_outside
from support.setups import mot

HOSTILE = '=[red]$\\frac{*/ "\x1b[2J'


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


@some_start_outside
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
