"""The commands, on atoms with sublevels."""

import csv
import re
import warnings

import numpy as np
import pytest

import gpucool as gc
from gpucool.simulation.centre import linearize

TINY = ("--atoms", 20, "--seed", 1, "--backend", "numpy", "--set=run.duration=20 ns", "--set=run.step=20 ns")


def row(out, name):
    return next(line.removeprefix(name).strip() for line in out.splitlines() if line.startswith(name))


def check(cli, values):
    """Of the configuration alone, as the trial of a run takes long."""
    gc.save_setup(gc.load_setup("rb87-mot", values).config, "config.toml")
    with warnings.catch_warnings(action="always"):
        return cli("check", "config.toml")


def test_check_names_each_frequency_and_the_populations(cli):
    code, out, err = check(cli, {})
    s0 = 2 * 0.01 / (np.pi * 0.01**2) / gc.Rubidium(sublevels=True).trans["D2"].Isat
    assert (code, err) == (0, "") and "saturation model" not in out and "8 ground sublevels, 16 of D2" in out
    assert f"saturation {0.05 * s0:.3g} Isat on D2, at 0 Gamma (0 MHz) from F = 1 to F' = 2, with 5 % of" in out
    lower, upper, excited = map(float, re.findall(r"([\d.]+) %", row(out, "populations")))
    assert 0 < lower < 1 < excited < 50 and lower + upper + excited == pytest.approx(100, abs=0.2)
    x, y, z = map(float, re.findall(r"[\d.]+", row(out, "damping rate")))
    assert x == y == pytest.approx(z, rel=2e-3)  # no axis of six equal beams is special


@pytest.mark.parametrize(
    ("species", "line", "dark", "remedy"), [("Rb87", [2, 3], 1, "[1, 2]"), ("K40", [4.5, 5.5], "7/2", "[3.5, 4.5]")]
)
def test_check_says_which_repumper_is_missing(cli, species, line, dark, remedy):
    cooling = {"transition": "D2", "line": line, "detuning": "-2 Gamma"}
    _, _, err = check(cli, {"atom.species": species, "beam.*.coupling": [cooling]})
    assert f"no light repumps F = {dark}," in err and f"line = {remedy}" in err and "anti-trapping" not in err


@pytest.mark.parametrize("gravity", [False, True])
def test_the_centre_is_that_of_atoms_which_move_along_each_axis(gravity):
    """Helium's polarization follows the field, as dysprosium's does, and the field's pull has a cusp."""
    values = {"atom": "He*", "beam.*.coupling": [{"line": [1, 2], "detuning": "-2 Gamma"}], "beam.*.power": "0.1 mW"}
    config = gc.load_setup("rb87-mot", values | {"force": [{"type": "gravity"}] * gravity}).config
    centre = linearize(config)
    assert centre.in_balance and (centre.position[2] < 0) == gravity

    def acceleration(z, vz):
        return gc.force_map(config, z=z, vz=vz, backend="numpy")[2] / config.atom.mass

    z = -2e-6
    assert centre.damping[2, 2] == pytest.approx((acceleration(z, 0) - acceleration(z, 1e-3)) / 1e-3, rel=1e-3)
    assert centre.stiffness[2, 2] == pytest.approx((acceleration(2 * z, 0) - acceleration(z, 0)) / -z, rel=1e-3)


def test_a_bare_cusp_has_no_frequency():
    centre = linearize(gc.load_setup("rb87-mot", {"atom": "He*", "beam": [], "initial_level": [1, 1]}).config)
    assert centre.what == "the zero of B" and not centre.stiffness.any()


def test_run_show_and_plot(cli, tmp_path):
    code, out, _ = cli("run", "rb87-mot", *TINY, "--out", "run.h5")
    upper = (gc.load_result("run.h5").level_last[:, 0] == 2).mean()
    assert code == 0 and f"F = 1: {100 - 100 * upper:.3g} %, F = 2: {100 * upper:.3g} %" in row(out, "ground levels")
    assert cli("plot", "run.h5", "--panel", "populations")[0] == cli("show", "run.h5", "--max-field", "50 G")[0] == 0
    assert all((tmp_path / x).read_bytes().startswith(b"\x89PNG") for x in ("run.png", "run-levels.png"))
    code, _, err = cli("show", "rb-mot", "--levels")
    assert code == 2 and "sublevels = true" in err


def test_the_repumpers_share_can_be_scanned(cli):
    vary = "--vary=beam.*.coupling.1.share=0:0.1:2"
    code, _, err = cli("scan", "rb87-mot", *TINY, vary, "--set=beam.*.coupling.0.share=0.95")
    assert code == 2 and 'share = "rest"' in err
    values = "beam.*.coupling.0.share=rest", "initial_level=1", "run.method=Euler"
    code, out, _ = cli("scan", "rb87-mot", *TINY, vary, *[f"--set={x}" for x in values])
    without, lit = (float(x["ground_share_F1"]) for x in csv.DictReader(out.splitlines()))
    assert code == 0 and without == pytest.approx(1, abs=1e-4) and lit < 0.99


@pytest.mark.parametrize(("level", "trapped", "gF_mF"), [((1, -1), "1, mF = -1", 0.5), (2, "2, mF = 2", 1.0)])
def test_check_gives_the_cusp_of_a_magnetic_trap(cli, level, trapped, gF_mF):
    atom = gc.Rubidium(sublevels=True)
    config = gc.Configuration([gc.MagneticQuadrupoleZ((0, 0, 0), 0.5), gc.Gravity()], atom, initial_level=level)
    gc.save_setup(config, "config.toml")
    _, out, _ = cli("check", "config.toml")
    assert "the zero of B" in row(out, "centre") and trapped in row(out, "sublevel") and "trapping" not in out
    pulls = [float(x) for x in re.findall(r"[\d.]+", row(out, "magnetic trap"))[:3]]
    slopes = np.sort(np.abs(np.diag(linearize(config).gradient)))
    assert pulls == pytest.approx(gF_mF * 9.274e-24 * slopes / atom.mass, rel=0.01)
