"""Grey molasses against quantised motion."""

import pytest

from bench.validation.against_quantised_motion import compare
from bench.validation.quantised_motion import solve
from support.setups import reference
from support.sublevels import looped  # noqa: F401

pytestmark = pytest.mark.usefixtures("looped")
CASES = {case["name"]: case for case in reference("quantised_motion")}


@pytest.mark.thorough
def test_the_solver_finds_a_steady_state_that_another_program_found():
    (case,) = (x for x in reference("molasses") if (x["F"], x["light_shift"]) == (1, 100))
    found = solve(case | {"p_start": 3, "duration": 30, "p_max": 24})
    assert [found["p_rms"], found["p_mean_size"]] == pytest.approx([case["p_rms"], case["p_mean_size"]], rel=0.03)


@pytest.mark.parametrize(
    "name",
    [
        *("crossed, field across", "grey 1 to 1, field across", "Raman resonance, field along"),
        *(pytest.param(x, marks=pytest.mark.thorough) for x in ("large F", "grey 2 to 2, field along")),
    ],
)
@pytest.mark.costly
def test_temperatures_are_those_of_quantised_motion_to_a_quarter(name, fast):
    found = compare(CASES[name], 128, fast)
    assert found.ratio == pytest.approx(1, abs=0.25) and bool(found.warned) == (CASES[name]["detuning"] > 0)


@pytest.mark.parametrize(
    ("name", "warning"),
    [("grey 1 to 1, dark", "near rest"), ("grey 1 to 1, field along", "grey"), ("crossed, 31 E_R", "shallow")],
)
def test_those_that_are_off_by_more_come_with_a_warning(name, warning, fast):
    assert compare(CASES[name], 32, fast).warned == [warning]
