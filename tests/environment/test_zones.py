"""Zones: their shapes and their algebra."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucool as gc
from gpucool.simulation.simulator.deterministic import stop_position_event
from support.setups import empty
from support.zones import SHAPES, STATES


def combinations(parts):
    def join(first, second, operation):
        return getattr(first[0], operation)(second[0]), lambda u: getattr(first[1](u), operation)(second[1](u))

    negated = parts.map(lambda x: (~x[0], lambda u: ~x[1](u)))
    return negated | st.builds(join, parts, parts, st.sampled_from(["__and__", "__or__", "__xor__"]))


@settings(max_examples=40)
@given(st.recursive(st.sampled_from(SHAPES), combinations, max_leaves=6))
def test_the_algebra_of_zones(case):
    zone, definition = case
    seen = {"position": STATES[:, :3], "speed": STATES[:, 3:], None: STATES}[zone.target]
    assert np.array_equal(zone.get_value(seen), definition(STATES))
    assert np.array_equal(empty(zone).in_zone(STATES), definition(STATES))
    inside, box = STATES[definition(STATES), :3], zone._enclosure()
    assert ((inside >= box[:, 0]) & (inside <= box[:, 1])).all()


def test_collections():
    both = gc.ANDCollection()
    both += gc.UpperLimit(1), gc.LowerLimit(0)
    wider = both + gc.Limits(-1, 1, axis=1)
    assert (len(both.zones), len(wider.zones), len((both + both).zones)) == (2, 3, 4)
    assert both.get_value([(0, 5, 0), (1, 5, 0), (2, 0, 0)]).tolist() == [True, True, False]
    both.target = "speed"
    assert empty(both).in_zone([9, 9, 9, 0.5, 0, 0]) and empty(both).get_stop_zones()[0] == []
    both.reset()
    assert both.get_value((7, 7, 7)) and not gc.ORCollection().get_value((0, 0, 0))
    assert (
        stop_position_event(STATES, [SHAPES[0][0], SHAPES[2][0]]).sum()
        == (SHAPES[0][1](STATES) & SHAPES[2][1](STATES)).sum()
    )
