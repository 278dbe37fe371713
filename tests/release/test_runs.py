"""Released programs, users' own classes among them, keep their numbers to round-off."""

import pytest

from . import figures, record
from .runs import RUNS

# A later release may warn of more. These do, and rightly.
pytestmark = pytest.mark.filterwarnings("ignore:.*(start outside the stop zone|turn dark on|may be too low)")

RELEASED = record.read("runs")
EVERYWHERE = [name for name, (_, backends, _) in RUNS.items() if backends is None]
ELSEWHERE = [(name, backend) for name, (_, backends, _) in RUNS.items() for backend in backends or ()]


def breaks(name, backend):
    run, _, tolerance = RUNS[name]
    return list(figures.breaks(RELEASED[name], figures.plain(run(backend)), tolerance))


@pytest.mark.parametrize("name", EVERYWHERE)
def test_on_every_backend(name, backend):
    assert breaks(name, backend) == []


@pytest.mark.parametrize(("name", "backend"), ELSEWHERE, indirect=["backend"])
def test_on_the_host(name, backend):
    assert breaks(name, backend) == []


def test_the_record_and_the_runs_go_together():
    assert RELEASED.keys() - RUNS.keys() == set(), "a released run must stay"
    assert RUNS.keys() - RELEASED.keys() == set(), record.REMEDY
