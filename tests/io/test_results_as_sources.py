"""A setup whose source is the atoms of a results file."""

import json
from pathlib import Path

import numpy as np
import pytest

import gpucool as gc
from support.setups import assert_same_run, empty, molasses

NEXT = """
format = 1
atom = "Yb174"
zone = [{ type = "lower-limit", axis = "x", value = 0, action = "ignore", in_tag = "right" }]
source = { type = "results", file = "first.h5", tag = "up" }
run = { method = "Euler", duration = "1 ms", step = "1 ms", backend = "numpy" }
"""
FLUX = 8e9


@pytest.fixture
def first(cli):
    config = empty(gc.LowerLimit(0, axis=2, action="ignore", in_tag="up"))
    source = gc.ThermalCloud(4000, size=1e-3, temperature=0, flux=FLUX)
    Path("next.toml").write_text(NEXT, encoding="utf-8")
    return gc.Euler(config, seed=1, backend="numpy").integrate(source, [0, 1e-6], out="first.h5")


@pytest.mark.parametrize("more", [[], ["--atoms", 500], ["--set", "source.type=states"]])
def test_the_flux_carries_over(more, first, cli):
    found = json.loads(cli("run", "next.toml", "--json", "--out", "next.h5", *more)[1])
    right = found["tags"]["right"]
    assert right["flux_per_s"] == pytest.approx(first.flux("up").value * right["fraction"], rel=1e-12)
    assert abs(right["flux_per_s"] - FLUX / 4) < 4 * right["flux_error_per_s"]
    first_stage, second = 1 / 4000, 1 / found["atoms"]  # each keeps a half: the squares of their relative errors
    assert right["flux_error_per_s"] == pytest.approx(FLUX / 4 * np.sqrt(first_stage + second), rel=0.05)
    Path("first.h5").unlink()  # the second file holds its own atoms
    assert json.loads(cli("run", "next.h5", "--json", "--backend", "numpy")[1])["tags"] == found["tags"]


def test_the_atoms_are_turned_and_then_shifted(first, tmp_path):
    gc.Euler(empty(), backend="numpy").integrate([[1, 2, 3, 4, 5, 6]], [0]).save("one.h5")
    source = {
        "type": "results",
        "file": "one.h5",
        "rotation": {"axis": [0, 0, 1], "angle": "90 deg"},
        "shift": [0, 0, "-3 m"],
    }
    assert np.allclose(gc.load_setup("next.toml", {"source": source}).source, [[-2, 1, 0, -5, 4, 6]])


def test_it_is_the_run_of_the_survivors_with_their_levels_and_fresh_noise(backend, tmp_path):
    config = molasses(0.1) if backend != "numpy" else gc.load_setup("rb87-mot").config
    setup = gc.Setup(
        config,
        gc.ThermalCloud(5, size=1e-4, temperature=1e-4),
        method="EulerSt",
        duration=1e-6,
        step=1e-6,
        seed=1,
        backend=backend,
    )
    before = setup.run(out=tmp_path / "a.h5")
    after = setup.with_values({"source": {"type": "results", "file": str(tmp_path / "a.h5")}})
    setup.source = before.survivors()
    assert_same_run(after.run(), setup.run())
    assert after.source._history == [(1, 0)] and (after.source._inner is None) == (backend != "numpy")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"source.tag": "upp"}, "source.tag: unknown tag 'upp'. Did you mean 'up'"),
        ({"source.tag": "stopped"}, "expected a tag that some atom has"),
        (
            {"source": {"type": "results", "file": "first.h5"}},
            r"expected the tag of the atoms to take: 'up' \([12],\d+ atoms",
        ),
        ({"source.file": "none.h5"}, "source.file: file .* does not exist"),
        ({"source.file": "next.toml"}, "expected a gpucool results file"),
        ({"source.atoms": 4000}, "at most those in the file"),
        ({"source.flux": "1 /s"}, "unknown key 'flux'"),
        ({"source.levels": "no"}, "levels must be true or false"),
        ({"atom": "Yb172"}, "expected atoms of this setup's mass, 171.9 u; got a run with 173.9 u"),
    ],
)
def test_bad_input(values, message, first):
    with pytest.raises(gc.InputError, match=message):
        gc.load_setup("next.toml", values)


def test_a_mask_keeps_some_survivors_and_their_share_of_the_flux(first):
    atoms = first.survivors("up")
    right = atoms[atoms.states[:, 0] > 0]
    result = gc.Euler(empty(), backend="numpy").integrate(right, [0])
    assert result.flux("running").value == pytest.approx(FLUX * (first.y_last[:, [0, 2]] > 0).all(axis=1).mean())
    with pytest.raises(gc.InputError, match="take a mask or a slice"):
        atoms[np.array([0, 0])]
