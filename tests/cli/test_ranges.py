"""Lists, names and ranges in --vary."""

import csv
import io

import numpy as np
import pytest

import gpucool as gc
from gpucool.cli import ranges
from support.figures import close_figures  # noqa: F401
from support.setups import empty


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("a=1:2 mW:3", {"a": ["1.0 mW", "1.5 mW", "2.0 mW"]}),
        ("a=-100:-1 MHz:3:log", {"a": ["-100.0 MHz", "-10.0 MHz", "-1.0 MHz"]}),
        ("a=1, 2,5 mW", {"a": ["1 mW", "2 mW", "5 mW"]}),
        ("a=500 uW,1 mW", {"a": ["500 uW", "1 mW"]}),
        ("a=1,2.5", {"a": [1, 2.5]}),
        ("a=R,L", {"a": ["R", "L"]}),
        ("a=true,false", {"a": [True, False]}),
        ('a=[0,0,1],[1,"2 mm",0]', {"a": [[0, 0, 1], [1, "2 mm", 0]]}),
        ('a={angle="3 deg"},"x:y,z"', {"a": [{"angle": "3 deg"}, "x:y,z"]}),
        ("a=1:2:2; b.c=R,L", {("a", "b.c"): [(1, "R"), (2, "L")]}),
        ("source.atoms=10:1000:4:log", {"source.atoms": [10, 46, 215, 1000]}),
        ("a;b.c=1,2", {"a;b.c": [1, 2]}),
    ],
)
def test_what_is_typed(text, wanted):
    assert ranges.to_scan([text]) == wanted


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["a=5 mW"], "or a list"),
        (["a=1,,2"], "between its commas"),
        (["a=0,5:1,5 mW:3"], "must have a decimal point"),
        (["a=0:1:3:log"], "one sign"),
        (["a=1:2:3:lin"], "expected START:STOP:N"),
        (["a=1:2:log"], "expected START:STOP:N"),
        (["a=1,2; b=1,2,3"], "equally many values; got 2 for a, 3 for b"),
        (["a=1,2; b=1,2", "b=3,4"], "a key of its own"),
    ],
)
def test_what_is_mistyped(texts, message):
    with pytest.raises(gc.InputError, match=message):
        ranges.to_scan(texts)


def test_keys_that_move_together_in_a_grid(cli):
    setup = gc.Setup(empty(gc.Gravity()), gc.UniformBox(1), method="RK4", duration=1.0, step=1.0, backend="numpy")
    gc.save_setup(setup, "fall.toml")
    words = (
        "scan",
        "fall.toml",
        "--vary",
        "force.gravity.g=1:100 m/s^2:3:log; source.velocity.2=3,2,1 m/s",
        "--vary",
        "run.method=Euler,RK4; force.gravity.direction=[0,0,1],[0,0,-1]",
    )
    rows = list(csv.DictReader(io.StringIO(cli(*words)[1])))
    assert [x["run.method"] for x in rows] == ["Euler", "RK4"] * 3
    assert np.allclose([float(x["position_z_m"]) for x in rows], [3.5, 2.5, 7, -3, 51, -49])
    assert cli(*words, "--out", "a.csv")[0] == cli(*words, "--out", "a.csv", "--resume")[0] == 0
    code, out, said = cli(*words, "--plot", "a.png", "--column", "size")
    assert code == 2 and "unknown column" in said and not out

    found = gc.scan(
        setup,
        {
            ("force.gravity.g", "source.velocity.2"): [
                ("1 m/s^2", "3 m/s"),
                ("10 m/s^2", "2 m/s"),
                ("100 m/s^2", "1 m/s"),
            ]
        },
    )
    assert (
        np.allclose(found["position_z_m"], [2.5, -3, -49]) and found.plot("position_z_m").axes[0].get_xscale() == "log"
    )
    assert found.to_dataframe()["source.velocity.2 (m/s)"].tolist() == [3, 2, 1]
    with pytest.raises(gc.InputError, match="must have 2 values, one for each key"):
        gc.scan(setup, {("a", "b"): [1, 2]})
