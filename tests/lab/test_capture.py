"""The pictures of the force and of what it captures, against a molasses that can be solved."""

import json

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import gpucool as gc
from gpucool.physics.constants import HBAR
from support.figures import close_figures  # noqa: F401
from support.setups import mot, plane_waves

ATOM, S0, SLOW = gc.Ytterbium(), 1.0, 5.0
LINE = ATOM.trans["main"]


def acceleration(v):
    ahead, behind = (S0 / (1 + S0 + 4 * (-1 - sign * LINE.k * v / LINE.Gamma) ** 2) for sign in (1, -1))
    return HBAR * LINE.k * LINE.Gamma / (2 * ATOM.mass) * (ahead - behind)


def tube(length=2e-3):
    """Atoms that get slow in it are captured."""
    config = plane_waves([(0, 1, 0), (0, -1, 0)], S0, -1) + gc.Box(-1e-3, 1e-3, -length / 2, length / 2, -1e-3, 1e-3)
    return config + gc.Sphere(radius=SLOW, target="speed", action="ignore", in_tag="slow")


def test_the_force_is_drawn_along_the_light_at_the_speeds_that_matter():
    both, by_place, by_speed, _ = gc.plot_force(tube(), backend="numpy").axes
    v, drawn = by_speed.lines[0].get_data()
    assert np.allclose(drawn * 1e3, acceleration(v), rtol=1e-9, atol=1e-6) and "km/s²" in by_speed.get_ylabel()
    assert 2 < v.max() * LINE.k / LINE.Gamma < 6 and "along y" in both.get_xlabel()
    assert np.allclose(by_place.lines[0].get_xdata()[[0, -1]], [-1000, 1000], rtol=0.03)
    assert np.allclose(both.collections[0].get_array()[:, 0], drawn[::10])


def test_positions_are_coordinates_along_the_direction():
    places = np.linspace(-4e-3, 6e-3, 11)
    curve = gc.plot_force(mot(), "-z", through=(1e-3, 0, 2e-3), positions=places, backend="numpy").axes[1].lines[0]
    wanted = -gc.force_map(mot(), x=1e-3, z=-places, backend="numpy")[:, 2] / ATOM.mass
    assert np.allclose(curve.get_xdata()[::10], 1e3 * places) and np.allclose(1e3 * curve.get_ydata()[::10], wanted)


def stopping_speed(distance):
    return brentq(lambda v0: quad(lambda v: -v / acceleration(v), SLOW, v0)[0] - distance, SLOW, 200)


def test_the_highest_speed_is_the_one_that_stops_within_the_tube(fast):
    found = gc.capture_map(tube(), duration=2e-3, backend=fast)
    step = np.diff(found.speeds).max()
    assert (
        np.abs(found.highest - stopping_speed(2e-3)) < step + 0.01 * found.highest
    ).all() and step < 0.03 * found.highest[0]
    assert found.captured.shape == (31, 64) and not found.undecided.any() and np.allclose(found.direction, [0, 1, 0])
    assert np.array_equal(found.plot().axes[0].collections[0].get_array(), 2 * found.captured)


@pytest.mark.quick("numpy", "cpu", "cuda")
def test_on_every_backend(backend):
    speeds = stopping_speed(1e-4) * np.array([0.95, 1.05])
    found = gc.capture_map(tube(1e-4), speeds=speeds, offsets=[0, 2e-3], duration=3e-5, backend=backend)
    assert found.captured[0].tolist() == [True, False] and not found.captured[1, 1]


def test_without_a_tag_it_agrees_with_the_capture_velocity():
    found = gc.capture_map(mot(), "z", offsets=[0.0], speeds=np.arange(5, 15, 0.1))
    assert found.highest[0] == pytest.approx(gc.capture_velocity(mot(), (0, 0, 1), duration=0.02), rel=0.03)


def test_an_ovens_atoms_fan_out_and_doubts_are_said():
    oven = gc.Oven(1, radius=1e-4, temperature=600, position=(0, -0.9e-3, 0), direction=(0, 1, 0))
    options = {"speeds": [5.0, 10.0], "offsets": [0.0, 9e-3], "across": "z", "tag": "wall"}
    setup = gc.Setup(tube() + gc.UpperLimit(0.5e-3, axis=2, out_tag="wall"), oven, duration=1e-3)
    with pytest.warns(gc.GpucoolWarning, match="captured at the map's highest speed"):
        found = gc.capture_map(setup, **options)
    assert found.captured.tolist() == [[False] * 2, [True] * 2] and found.undecided[0].all()
    assert "mrad" in found.plot().axes[0].get_ylabel()
    with pytest.warns(gc.GpucoolWarning, match="neither captured nor gone"):
        gc.capture_map(tube(), speeds=[10.0, 20.0], duration=1e-6)


def test_the_commands(cli, tmp_path):
    gc.save_setup(gc.Setup(tube(), duration=1e-3), "tube.toml")
    code, out, _ = cli(
        "capture", "tube.toml", "--along", "0,-1,0", "--speeds", "1:60 m/s:60", "--offsets", "0 mm", "--json"
    )
    assert code == 0 and json.loads(out)["highest_speeds_m_per_s"] == [int(stopping_speed(2e-3))]
    assert cli("forces", "tube.toml", "--positions", "-1:1 mm:5", "--through", "0,0,0.1 mm")[0] == 0
    assert {x.name for x in tmp_path.glob("*.png")} == {"tube-capture.png", "tube-forces.png"}
    for words, message in (
        (["forces", "--along", "w"], "unknown direction 'w'"),
        (["forces", "--along", "0,0,0"], "--along: it must not be the zero vector"),
        (["forces", "--through", "0,0,5 mm"], "through must be inside the stop zones"),
        (["forces", "--speeds", "1:5 mm"], "--speeds: expected a unit like m/s"),
        (["capture", "--across", "y"], "across must differ"),
        (["capture", "--speeds", "-5:5 m/s"], "must not be negative"),
        (["capture", "--tag", "slo"], "Did you mean 'slow'"),
    ):
        code, _, said = cli(words[0], "tube.toml", "--force", *words[1:])
        assert code == 2 and message in said, said


def test_atoms_come_from_the_wall_however_far_it_is():
    far, near = (
        gc.capture_map(tube(0.1), "y", offsets=[0.0], speeds=np.arange(40.0, 90), duration=5e-3, distance=x)
        for x in (None, 0.01)
    )
    assert far.distance == pytest.approx(0.05, rel=1e-3)
    assert np.allclose([far.highest[0], near.highest[0]], [stopping_speed(0.1), stopping_speed(0.06)], atol=1.2)
    with pytest.raises(gc.InputError, match="distance must stay within the stop zones"):
        gc.capture_map(tube(), distance=0.01)


def test_the_slower_example_delivers_what_it_says():
    slower = gc.load_setup("yb-slower")
    last = gc.RK4(slower.config).integrate([[0, 0, -0.049, 0, 0, v] for v in (100, 300)], slower.t, save="last")
    assert last.mask("slowed").all() and np.allclose(last.y_last[:, 5], 20, atol=3)


def test_a_narrow_lines_resonances_have_their_height():
    setup = gc.load_setup("sr-red-mot")
    _, by_place, by_speed, _ = gc.plot_force(setup, "z", through=(0, 0, -2e-4), t=0.13).axes
    fine = np.linspace(-1, 1, 4001)
    for ax, line in ((by_place, {"z": 5e-4 * fine}), (by_speed, {"z": -2e-4, "vz": 0.4 * fine})):
        drawn, wanted = (
            ax.lines[0].get_ydata(),
            gc.force_map(setup.config, t=0.13, **line)[:, 2] / setup.config.atom.mass,
        )
        assert np.allclose([drawn.min(), drawn.max()], [wanted.min(), wanted.max()], rtol=0.02)
    with pytest.warns(gc.GpucoolWarning, match="narrower than this picture's steps"):
        gc.plot_force(setup, "z", t=0.13, speeds=np.linspace(-20, 20, 41))
