"""`gpucool run`, from an example or a new file to a picture."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from gpucool.io.setups.setup import example_names
from support.marks import example
from support.setups import shortened

QUICK = "--atoms", 300, "--seed", 1


def test_run(cli):
    code, out, err = cli("run", "yb-mot", *QUICK, "--json", "--dtype", "float32")
    found = json.loads(out)
    assert (code, found["atoms"], found["stopped"], found["seed"]) == (0, 300, 0, 1) and found["atom_steps_per_s"] > 0
    assert np.mean(found["temperature_K"]) == pytest.approx(0.87e-3, rel=4 * (2 / 900) ** 0.5) and "100%" in err
    code, out, _ = cli("run", "yb-mot", *QUICK, "--backend", "numpy", "--set", "run.duration=20 us")
    assert code == 0 and all(word in out for word in ("atoms", "mK", "cloud size", "numpy", "seed", "atom-steps/s"))
    assert json.loads(cli("run", "yb-mot", "--atoms", 0, "--json")[1])["temperature_K"] == [None] * 3


@pytest.mark.parametrize("name", [example(x) for x in (*example_names(), "feng2024")])
def test_every_example_runs_with_no_warning(cli, name):
    assert name in cli("examples")[1] or name == "feng2024"
    short = [f"--set={key}={value}" for key, value in shortened(name).items()]
    code, out, _ = cli("run", name, "--atoms", 16, "--seed", 1, "--json", *short)
    assert code == 0 and "non-finite" not in json.loads(out)["tags"]


@pytest.mark.parametrize("name", example_names())
def test_every_example_takes_a_step(cli, name):
    one_step = "--set", "run.duration=1 ns", "--set", "run.step=1 ns", "--backend", "numpy"
    code, out, _ = cli("run", name, "--atoms", 4, "--seed", 1, "--json", *one_step)
    assert code == 0 and json.loads(out)["stopped"] == 0


def test_from_a_new_file_to_a_picture(cli):
    assert cli("new", "yb-slower", "mine.toml")[0] == 0 and "#" in Path("mine.toml").read_text(encoding="utf-8")
    assert cli("new", "yb-slower", "mine.toml")[0] == 2
    code, out, _ = cli("run", "mine.toml", *QUICK, "--out", "run.h5", "--plot", "run.pdf")
    assert code == 0 and "flux" in out and "atoms/s" in out
    assert cli("show", "mine.toml")[0] == cli("plot", "run.h5", "--tag", "slowed")[0] == 0
    assert plt.imread("mine-setup.png").std() > 0.05 and plt.imread("run.png").std() > 0.05
    assert cli("run", "run.h5")[1].split("speed")[0] == out.split("speed")[0]
