"""A flux says when cuts, the run's end or the zones have made it too low."""

import json

import numpy as np
import pytest

import gpucool as gc
from gpucool.io.setups.setup import example_names
from gpucool.simulation.running import workers
from gpucool.simulation.running.job import Job
from support.marks import example
from support.setups import empty, mot, steps

SLOW = {"radius": 150, "target": "speed", "action": "ignore", "in_tag": "wanted"}
FORWARD = gc.Cylinder((0, 0, 0), (0, 0, 1), 0.05) & gc.LowerLimit(0.999, 2)
FORWARD.action, FORWARD.in_tag = "ignore", "wanted"
SCREEN = gc.UpperLimit(1, 2)


def fly(zones, duration, backend="cpu", out=None, progress=None, **cuts):
    oven = gc.Oven(6000, temperature=700, radius=1e-6, flux=1e12, **cuts)
    simulator = gc.Euler(empty(*zones), backend=backend, seed=1)
    return simulator.integrate(
        oven, steps(20, duration / 20), save="last", out=out, resume=bool(out), progress=progress
    )


@pytest.mark.parametrize(
    ("zones", "tight", "roomy", "cut"),
    [
        ([gc.Sphere(**SLOW)], {"max_speed": 120}, {"max_speed": 200}, "Raise max_speed"),
        ([gc.Sphere(**SLOW)], {"min_speed": 100, "max_speed": 200}, {"min_speed": 10, "max_speed": 200}, "Lower min"),
        ([FORWARD, SCREEN], {"max_angle": 0.04}, {"max_angle": 0.07}, "Raise max_angle"),
    ],
)
@pytest.mark.filterwarnings("ignore::gpucool.StepWarning")
def test_atoms_that_crowd_a_cut(zones, tight, roomy, cut, tmp_path):
    whole = fly(zones, 0.1, **roomy)
    with pytest.warns(gc.GpucoolWarning, match=f"'wanted' may be too low.*{cut}"):
        low = fly(zones, 0.1, **tight)
    assert low.flux("wanted").value < 0.9 * whole.flux("wanted").value
    assert [x.summary()["tags"]["wanted"]["flux_is_lower_bound"] for x in (low, whole)] == [True, False]
    low.save(tmp_path / "low.h5")
    for use in (gc.Result.flux, gc.Result.survivors):
        with pytest.warns(gc.GpucoolWarning, match=cut):
            use(gc.load_result(tmp_path / "low.h5"), "wanted")


@pytest.mark.filterwarnings("ignore::gpucool.StepWarning")
def test_survivors_carry_a_lower_bound_through_files(tmp_path):
    with pytest.warns(gc.GpucoolWarning, match="Raise max_speed"):
        survivors = fly([gc.Sphere(**SLOW)], 0.1, max_speed=120).survivors("wanted")
    gc.save_setup(gc.Setup(empty(gc.Sphere(**SLOW)), survivors, duration=1e-3, step=1e-4), tmp_path / "next.toml")
    with pytest.warns(gc.GpucoolWarning, match="may be too low.*an earlier stage"):
        gc.load_setup(tmp_path / "next.toml").run(out=tmp_path / "next.h5")
    assert gc.load_result(tmp_path / "next.h5").summary()["tags"]["wanted"]["flux_is_lower_bound"]


def test_a_detector_wholly_beyond_a_cut():
    oven = gc.Oven(10_000, temperature=700, radius=1e-6, flux=1e12, max_angle=0.01)
    aside = gc.LowerLimit(0.1, 0, action="ignore", in_tag="aside")
    with pytest.warns(gc.GpucoolWarning, match="there are none, and the source's max_angle"):
        gc.Euler(empty(aside, SCREEN), seed=1).integrate(oven, steps(20, 5e-3), save="last")


def test_a_vapours_cuts_and_a_tag_of_losses():
    vapour = gc.Vapour(3000, radius=0.01, temperature=300, flux=1e9, max_speed=30)
    result = gc.Euler(empty(gc.Sphere(radius=0.01, out_tag="wall")), seed=1).integrate(vapour, steps(100, 2e-4))
    assert result.summary()["tags"]["wall"]["flux_is_lower_bound"]
    with pytest.warns(gc.GpucoolWarning, match="3[0-9].[0-9]% of them.*max_speed"):  # 1 - 0.9^4 = 34%
        result.flux("wall")


@pytest.mark.parametrize("stops", [True, False])
@pytest.mark.quick("numpy", "cpu", "cuda")
def test_atoms_that_are_still_arriving(backend, stops):
    beyond = gc.LowerLimit(0.999, 2, action="ignore", in_tag="there")
    zones = [beyond, *[SCREEN] * stops]
    with pytest.warns(gc.GpucoolWarning, match="'there' may be too low.*last fifth of the run. Lengthen") as said:
        short = fly(zones, 5e-3, backend)
    speeds = short.y_last[:, 5]
    late = 1 - (speeds > 0.999 / 4e-3).sum() / (speeds > 0.999 / 5e-3).sum()
    assert f"{late:.1%} of them" in str(said[0].message)
    fly(zones, 0.05, backend)


def test_what_was_counted_before_the_end_survives_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "SPELL_SECONDS", 0)
    monkeypatch.setattr(Job, "block_size", lambda *args: 2000)
    zones = [gc.LowerLimit(0.999, 2, action="ignore", in_tag="there"), SCREEN]

    def interrupt(fraction):
        if fraction > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fly(zones, 5e-3, "numpy", tmp_path / "run.h5", interrupt)
    with pytest.warns(gc.GpucoolWarning) as said:
        fly(zones, 5e-3, "numpy", tmp_path / "run.h5"), fly(zones, 5e-3)
    assert str(said[0].message) == str(said[1].message)


def test_a_run_that_ends_before_any_atom_arrives():
    with pytest.warns(gc.GpucoolWarning, match="none yet, and 100% of the atoms still run"):
        fly([gc.LowerLimit(0.999, 2, action="ignore", in_tag="there")], 1e-4)


def test_atoms_that_start_outside(backend):
    simulator = gc.Euler(empty(gc.Sphere(radius=0.02, tag="cell"), gc.UpperLimit(1, tag="far")), backend=backend)
    with pytest.warns(gc.GpucoolWarning, match="every atom starts outside the stop zone 'cell' .[^,]*Such"):
        simulator.integrate(gc.Vapour(50, radius=0.021, temperature=300), [0, 1e-9])
    with pytest.warns(gc.GpucoolWarning, match="2 of 3 atoms start outside"):
        result = simulator.integrate(np.diag([0.03, 0.01, 0.5, 0, 0, 0])[:3], [0, 1e-9])
    assert result.summary()["started_outside"] == 2


def test_capture_velocity_starts_inside_the_zones():
    cell = mot() + gc.Sphere(radius=0.03)  # nearer than twice the waist
    wanted = gc.capture_velocity(cell, (1, 0, 0), distance=0.0299)
    assert wanted > 10 and gc.capture_velocity(cell, (1, 0, 0)) == pytest.approx(wanted, rel=2e-3)
    with pytest.warns(gc.GpucoolWarning, match="outside a stop zone.*0.03 m away"):
        assert gc.capture_velocity(cell, (1, 0, 0), distance=0.04) == pytest.approx(wanted, rel=2e-3)
    with pytest.raises(gc.InputError, match="target must be inside"):
        gc.capture_velocity(cell, (1, 0, 0), target=(0, 1, 0))


def test_capture_velocity_waits_for_atoms_that_settle_slowly():
    wanted = gc.capture_velocity(mot(), (1, 0, 0))
    assert gc.capture_velocity(mot(), (1, 0, 0), duration=3e-3) == pytest.approx(wanted, rel=0.02)
    with pytest.warns(gc.GpucoolWarning, match="neither captured nor gone"):
        gc.capture_velocity(mot(), (1, 0, 0), duration=2e-4)


def test_capture_velocity_says_where_a_displaced_trap_is():
    shifted = {"beam.*.shift": [0, 0, "0.1 m"], "field.0.shift": [0, 0, "0.1 m"]}
    with pytest.warns(gc.GpucoolWarning, match=r"the zero of B is .*0\.1.* as target"):
        assert gc.capture_velocity(gc.load_setup("yb-mot", shifted).config, (1, 0, 0), duration=0.01) == 0


@pytest.mark.parametrize("name", list(map(example, example_names())))
@pytest.mark.quick("yb-mot", "yb-slower", "rb-dipole-trap", "rb87-mot")
@pytest.mark.costly
def test_no_example_warns(name, cli, monkeypatch):
    """One with a flux needs many atoms to show a bias. Here a warning would be an error."""
    if isinstance(gc.load_setup(name).source, gc.Oven | gc.Vapour):
        code, out, _ = cli("run", name, "--atoms", 10_000, "--seed", 1, "--dtype", "float32", "--json")
        assert code == 0 and json.loads(out)["started_outside"] == 0
    monkeypatch.setattr("gpucool.cli.checking._TRIAL_STEPS", 1e4)  # it only times the run
    assert cli("check", name, "--atoms", 32)[0] == 0
