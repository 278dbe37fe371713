"""`gpucool scan`."""

import csv

import pytest


@pytest.mark.thorough
def test_the_slowers_detuning_has_a_best_value(cli, tmp_path):
    code, _, _ = cli(
        *(
            "scan",
            "sr-oven",
            "--atoms",
            6000,
            "--seed",
            1,
            "--set",
            "run.duration=4 ms",
            "--out",
            "scan.csv",
            "--plot",
            "scan.png",
        ),
        *("--vary", "beam.ZS1.detuning=-24.5:-2.5 Gamma:3"),
    )
    with open("scan.csv") as file:
        rows = list(csv.DictReader(file))
    assert code == 0 and [float(x["beam.ZS1.detuning (Gamma)"]) for x in rows] == [-24.5, -13.5, -2.5]
    low, best, high = ((float(x["flux_per_s:captured"]), float(x["flux_error_per_s:captured"])) for x in rows)
    assert best[0] - 2 * best[1] > max(low[0] + 2 * low[1], high[0] + 2 * high[1])
    assert (tmp_path / "scan.png").read_bytes().startswith(b"\x89PNG")
