"""Grey molasses against quantised motion. No constant of QuantumJumps was fitted to these cases."""

import pytest

from bench.validation.against_quantised_motion import compare
from bench.validation.quantised_motion import solve
from support.setups import reference
from support.sublevels import looped  # noqa: F401

pytestmark = pytest.mark.usefixtures("looped")
CASES = {case["name"]: case for case in reference("quantised_motion")}


def test_the_solver_finds_a_steady_state_that_another_program_found():
    (case,) = (x for x in reference("molasses") if (x["F"], x["light_shift"]) == (1, 100))
    found = solve(case | {"p_start": 3, "duration": 30, "p_max": 24})
    assert [found["p_rms"], found["p_mean_size"]] == pytest.approx([case["p_rms"], case["p_mean_size"]], rel=0.03)


@pytest.mark.parametrize("name", ["grey 1 to 1, cooling", "grey 1 to 1, field across"])
def test_temperatures_are_those_of_quantised_motion_to_a_quarter(name, fast):
    assert compare(CASES[name], 192, fast).ratio == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    "name",
    [
        "grey 1 to 1, weak field along",
        pytest.param(
            "grey 1 to 1, field along",
            marks=pytest.mark.xfail(reason="a third too cold at 6 recoils rms, with no warning", strict=True),
        ),
    ],
)
def test_a_temperature_is_right_to_a_quarter_or_comes_with_a_warning(name, fast):
    found = compare(CASES[name], 64, fast)
    assert found.warned or found.ratio == pytest.approx(1, abs=0.25)
