"""Zones: their shapes, their algebra, and stopping at the boundary."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucool as gc
from gpucool.simulation.simulator.deterministic import stop_position_event
from support.setups import assert_close, empty, steps

# Each zone beside its definition, on states (n, 6).
SHAPES = [
    (gc.UpperLimit(0.3, 1), lambda u: u[:, 1] <= 0.3),
    (gc.LowerLimit(-0.2, 2, target="speed"), lambda u: u[:, 5] >= -0.2),
    (gc.Limits(-0.5, np.inf), lambda u: u[:, 0] >= -0.5),
    (
        gc.Box(-1, 1, -2, 0.5, 0, 1),
        lambda u: (abs(u[:, 0]) <= 1) & (u[:, 1] >= -2) & (u[:, 1] <= 0.5) & (abs(u[:, 2] - 0.5) <= 0.5),
    ),
    (
        gc.Cylinder((0, 1, 0), (1, 0, 1), 1.2),
        lambda u: (u[:, 0] - u[:, 2]) ** 2 / 2 + (u[:, 1] - 1) ** 2 <= 1.44,
    ),
    (
        gc.Cylinder(direction=(0, 0, 2), length=1),
        lambda u: (u[:, 0] ** 2 + u[:, 1] ** 2 <= 1) & (abs(u[:, 2]) <= 0.5),
    ),
    (gc.Sphere((1, 0, 0), 1.5, target="speed"), lambda u: ((u[:, 3:] - [1, 0, 0]) ** 2).sum(axis=1) <= 2.25),
]
STATES = np.random.default_rng(1).normal(size=(300, 6))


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


def test_every_shape_is_tested_in_the_kernel(backend, dtype):
    """Atoms start inside and coast; each must stop at the first step's end that is outside."""
    zone = gc.SuperZone(
        [
            (SHAPES[3][0] | SHAPES[4][0]) ^ ~SHAPES[5][0],
            SHAPES[0][0] & SHAPES[2][0],
            SHAPES[1][0] | SHAPES[6][0],
        ]
    )
    t = steps(40, 0.05)
    result = gc.Euler(empty(zone), backend=backend, dtype=dtype).integrate(STATES, t)
    path = STATES[:, None] + t[:, None] * np.c_[STATES[:, 3:], np.zeros((300, 3))][:, None]
    running = np.logical_and.accumulate(zone.get_value(path), axis=1)
    assert (running[:, 0] & ~running[:, -1]).sum() > 10
    assert np.array_equal(~np.isnan(result.y[:, 0, 1:]), running[:, 1:])
    assert np.array_equal(result.count[1:], running[:, 1:].sum(axis=0))


@pytest.mark.filterwarnings("ignore::gpucool.StepWarning")
@pytest.mark.parametrize("method", [gc.Euler, gc.RK4])
def test_atoms_stop_at_the_crossing(backend, dtype, method):
    floor, wall = gc.LowerLimit(-1, 2, out_tag="floor", in_tag="above"), gc.UpperLimit(1, 0, out_tag="wall")
    too_fast, slow = (
        gc.LowerLimit(-8, 2, "speed", out_tag="fast"),
        gc.Sphere(radius=3, target="speed", action="ignore", in_tag="slow"),
    )
    u0 = np.array(
        [
            [0, 0, 0, 0, 0, 0],
            [0, 0, 0, 2.3, 0, 0],
            [0, 0, 9, 0, 0, -1],
            [2, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 9.0],
        ]
    )
    given = u0.copy()
    config = empty(gc.Gravity(g=10), floor, wall, too_fast, slow)
    result = method(config, backend=backend, dtype=dtype).integrate(u0, 1 + steps(4, 0.25))
    fall, tolerance = np.array([0.2**0.5, 1 / 2.3, 0.7, 0, 1]), 1e-9 if dtype == "float64" else 1e-6
    assert_close(result.t_stop, 1 + np.append(fall[:4], np.nan), tolerance)
    assert_close(result.y_last[:, 2], u0[:, 2] + u0[:, 5] * fall - 5 * fall**2, tolerance)
    assert_close(result.y_last[:, 5], u0[:, 5] - 10 * fall, tolerance)
    # The second atom is past both the wall and the floor after one step; the wall came first.
    assert result.tags.tolist() == [
        {"floor"},
        {"wall", "above"},
        {"fast", "above"},
        {"wall", "above", "slow"},
        {"above", "slow"},
    ]
    assert result.mask("wall").tolist() == [False, True, False, True, False] and result.fraction("stopped") == 0.8
    assert np.array_equal(u0, given) and np.isnan(result.y[3, :, 1:]).all()


def test_the_out_tag_holds_within_rounding_of_the_boundary(backend, rng):
    u0 = np.zeros((500, 6))
    u0[:, 0], u0[:, 3] = 0.3 - rng.uniform(0, 1e-7, 500), 1e-2
    config = empty(gc.UpperLimit(0.3, in_tag="in", out_tag="out"))
    result = gc.Euler(config, backend=backend, dtype="float32").integrate(u0, steps(8, 1e-6))
    assert 0.2 < result.fraction("stopped") < 0.9
    assert np.array_equal(result.mask("out"), result.stopped) and np.array_equal(result.mask("in"), ~result.stopped)


def test_masks_build_no_sets():
    result = gc.Euler(empty(gc.Sphere(out_tag="out")), backend="numpy").integrate(STATES, [0, 1e-3])
    assert 0 < result.fraction("out") == result.mask("out").mean() < 1
    assert "tags" not in vars(result)


def test_stopped_atoms_are_packed_away(backend, monkeypatch):
    simulator = gc.Euler(empty(gc.UpperLimit(1)), backend=backend, threads=1)
    kernel, work = simulator._engine().kernel, []
    launch = kernel.launch
    monkeypatch.setattr(kernel, "launch", lambda *a: work.append((a[2] - a[1]) * a[4].shape[1]) or launch(*a))
    u0 = np.zeros((4000, 6))
    u0[:, 3] = np.arange(4000) % 100 != 0
    result = simulator.integrate(u0, steps(400, 0.3), save=100)
    assert result.count.tolist() == [4000, 40, 40, 40, 40] and sum(work) < 0.04 * 4000 * 400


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


def test_scipy_stops_at_the_crossing(backend):
    config = empty(
        gc.Gravity(g=10),
        gc.LowerLimit(-1, 2, out_tag="floor"),
        gc.Sphere(target="speed", action="ignore", out_tag="fast"),
    )
    simulator = gc.ScipyIVP_3D(config, backend=backend, rtol=1e-9)
    fallen, outside, flying = simulator.run(steps(10, 0.1), [np.zeros(6), (0, 0, -2, 0, 0, 0), (0, 0, 0, 0, 0, 10)])
    assert fallen.t_stop == pytest.approx(0.2**0.5) == fallen.t_events[0][0]
    assert fallen.y.shape == (6, 5) and fallen.y_last[2] == pytest.approx(-1) and fallen.tags == {"floor", "fast"}
    assert outside.t_stop == 0 and outside.tags == {"floor"}
    assert flying.y_last[2] == pytest.approx(5) and flying.tags == set()
