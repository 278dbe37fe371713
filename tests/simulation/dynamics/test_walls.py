"""No wall is too thin for a step."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucool as gc
from support.setups import assert_close, empty, steps


def plates(thickness, **tags):
    """A plate at z = 0 with a hole of radius 2 mm, written in several ways."""
    hole, slab = gc.Cylinder((0, 0, 0), (0, 0, 1), 2e-3), gc.Limits(0, thickness, 2)
    zones = {
        "or": gc.UpperLimit(0, 2) | gc.LowerLimit(thickness, 2) | hole,
        "not": ~(slab & ~hole),
        "box": ~gc.Box(-1, 1, -1, 1, 0, thickness) | hole,
        "xor": ~(slab ^ (slab & hole)),
    }
    for zone in zones.values():
        zone.out_tag = "plate"
    return zones


@pytest.mark.parametrize(("form", "thickness"), [("or", 1e-3), ("or", 1e-6), ("not", 0), ("box", 1e-9), ("xor", 1e-4)])
def test_a_plate_stops_what_misses_its_hole(backend, dtype, form, thickness, rng):
    u0 = np.zeros((300, 6))
    u0[:, 2], u0[:, 3:5], u0[:, 5] = -0.1, rng.normal(size=(300, 2)) * 8, rng.uniform(300, 500, 300)
    config = empty(gc.UpperLimit(0.01, 2, out_tag="end"), plates(thickness)[form])
    result = gc.Euler(config, backend=backend, dtype=dtype).integrate(u0, steps(2, 1e-3))
    slope = np.hypot(u0[:, 3], u0[:, 4]) / u0[:, 5]
    hits = slope * (0.1 + thickness) > 2e-3
    height = np.where(hits, np.clip(2e-3 / slope - 0.1, 0, None), 0.01)  # on its face, or in the hole's side
    assert 50 < hits.sum() < 250
    assert np.array_equal(result.mask("plate"), hits) and np.array_equal(result.mask("end"), ~hits)
    assert_close(result.t_stop, (0.1 + height) / u0[:, 5], 1e-9 if dtype == "float64" else 1e-4)


def test_the_share_of_an_ovens_beam_that_passes_a_hole():
    oven = gc.Oven(20_000, position=(0, 0, -0.1), temperature=753, radius=1e-5, max_angle=np.radians(5))
    config = gc.Configuration(plates(1e-3)["or"], gc.Strontium())
    passed = 1 - gc.Setup(config, oven, duration=5e-3, seed=1).run(save="last").fraction("plate")
    wanted = np.sin(np.arctan(2e-3 / 0.101)) ** 2 / np.sin(np.radians(5)) ** 2
    assert passed == pytest.approx(wanted, abs=4 * np.sqrt(wanted / 20_000))


@pytest.mark.parametrize("logic", ["OR", "XOR"])
@pytest.mark.quick("numpy", "cpu", "cuda")
def test_volumes_that_touch_have_no_wall_between_them(backend, dtype, logic, rng):
    axis = np.array([1, 2, 2]) / 3
    parts = [gc.Cylinder(0.3 + 0.1 * i * axis, axis, 0.01, length=0.1) for i in range(14)]
    u0 = np.c_[0.3 + rng.uniform(-3e-3, 3e-3, (100, 3)), np.tile(axis, (100, 1))]
    result = gc.Euler(empty(gc.SuperZone(parts, logic)), backend=backend, dtype=dtype).integrate(u0, [0, 1.25, 2])
    assert_close(result.t_stop, 1.35 - (u0[:, :3] - 0.3) @ axis, 1e-5)


def test_a_narrow_window_in_speed_is_not_jumped(backend):
    config = empty(gc.Gravity(g=10), ~gc.Sphere(radius=1e-3, target="speed", out_tag="apex"))
    result = gc.RK4(config, backend=backend).integrate([0, 0, 0, 0, 0, 3.3], [0, 1])
    assert result.tags == {"apex"} and result.t_stop == pytest.approx(0.3299, rel=1e-9)


def test_an_adaptive_solver_stops_at_a_wall_within_its_step():
    simulator = gc.ScipyIVP_3D(empty(gc.UpperLimit(1, 2, out_tag="end"), plates(1e-6)["or"]), "RK45", backend="numpy")
    hit, through = (simulator.integrate([x, 0, -0.1, 0, 0, 400], steps(10, 1e-3)) for x in (3e-3, 1e-3))
    assert (hit.tags, through.tags) == ({"plate"}, {"end"}) and hit.t.tolist() == [0]
    assert [hit.t_stop, *hit.t_events[0], through.t_stop] == pytest.approx([2.5e-4, 2.5e-4, 2.75e-3])


def random_zone(rng, depth):
    if depth:
        logic = rng.choice(["AND", "OR", "XOR"])
        zone = gc.SuperZone([random_zone(rng, rng.integers(depth)) for _ in range(rng.integers(2, 4))], str(logic))
    else:
        centre, sizes = rng.uniform(-1, 1, 3), 10 ** rng.uniform(-1.7, 0.3, 3)
        zone = [
            gc.Sphere(centre, sizes.max()),
            gc.Cylinder(centre, rng.normal(size=3), sizes[0], length=sizes[1] if rng.random() < 0.5 else None),
            gc.Box(*np.c_[centre - sizes, centre + sizes].ravel()),
            gc.Limits(centre[0], centre[0] + sizes.min(), int(rng.integers(3))),
            gc.LowerLimit(centre[0], int(rng.integers(3))),
        ][rng.integers(5)]
        if rng.random() < 0.5:
            gc.rotate(zone, rng.normal(size=3), rng.uniform(0, 3))
    return ~zone if rng.random() < 0.5 else zone


@settings(max_examples=25)
@given(st.integers(0, 10**6))
@pytest.mark.filterwarnings("ignore:.*outside the stop zone", "ignore::gpucool.StepWarning")
@pytest.mark.thorough
def test_one_step_through_random_walls_finds_what_fine_sampling_does(seed):
    rng = np.random.default_rng(seed)
    zone, u0, t = random_zone(rng, 2), rng.uniform(-1.5, 1.5, (40, 6)), np.linspace(0, 1, 4001)
    result = gc.Euler(empty(zone), backend="numpy").integrate(u0, [0, 1])

    def inside(t):
        return zone.get_value(u0[:, None] + t[..., None] * np.c_[u0[:, 3:], 0 * u0[:, 3:]][:, None])

    sampled, found = np.where(inside(t), np.inf, t).min(axis=1), np.nan_to_num(result.t_stop, nan=np.inf)
    # It never goes on past a wall that sampling sees, and where it stops sooner there is one.
    assert (found <= sampled + 1e-9).all()
    assert not inside(np.minimum(found, 1)[:, None] + 1e-9)[np.isfinite(found) & (found > 0)].any()
