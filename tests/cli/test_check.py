"""`gpucool check`."""

import warnings

import numpy as np
import pytest

import gpucool as gc


def test_check(cli):
    code, out, _ = cli("check", "yb-mot", "--atoms", 100)
    line, mass = gc.Ytterbium().trans["main"], gc.Ytterbium().mass
    s0 = 2 * 0.1 / 6 / (np.pi * 0.022**2) / line.Isat
    damping = 8 * 1.0545718e-34 * line.k**2 / mass * s0 / (5 + s0) ** 2
    frequency = np.sqrt(8 * line.k * 1.035 * 9.27401e-24 * 0.3 * s0 / (5 + s0) ** 2 / mass) / (2 * np.pi)
    wanted = (
        f"{s0:.3g} Isat",
        f"{damping:.4g}, ",
        f"{frequency:.4g} Hz, ",
        "30, 30, -60 G/cm",
        "safe step",
        "time needed",
        "memory needed",
    )
    assert code == 0 and [x for x in wanted if x not in out] == []
    with warnings.catch_warnings(action="always"):
        assert (
            "warning: the light is anti-trapping along z."
            in cli("check", "yb-mot", "--atoms", 100, "--set", "beam.z.polarization=R")[2]
        )


def row(out, name):
    return next(line.removeprefix(name).strip() for line in out.splitlines() if line.startswith(name))


def test_a_mot_far_from_the_origin_is_judged_where_it_is(cli):
    there = '["20 mm", "-100 mm", "30 mm"]'
    moved = [f"--set={key}={there}" for key in ("beam.*.waist_position", "field.0.origin", "source.position")]
    usual, far = (cli("check", "yb-mot", "--atoms", 50, *more)[1] for more in ([], moved))
    assert row(far, "centre") == "0.02, -0.1, 0.03 m (the zero of B)"
    assert row(far, "trap frequency") == row(usual, "trap frequency") and "anti" not in far
    assert "against half the step" in row(far, "its error")


@pytest.mark.thorough
def test_the_centre_is_where_atoms_come_to_rest_at_the_time_given(cli):
    setup = gc.load_setup("sr-red-mot", {"source.atoms": 20, "run.duration": "1 ms"})
    gc.save_setup(setup, "red.toml")
    fallen = gc.RK4(setup.config).integrate(np.zeros(6), np.linspace(0.14, 0.34, 20_001), save="last").y_last[2]
    blue, red = (row(cli("check", "red.toml", *more)[1], "centre") for more in ([], ["--time", "140 ms"]))
    assert "comes to rest" in red and float(red.split()[2]) == pytest.approx(1e3 * fallen, rel=1e-3) and fallen < -1e-4
    assert "mm" not in blue


@pytest.mark.filterwarnings("ignore:this is a grey molasses")
@pytest.mark.costly
def test_quantum_jumps_have_their_own_steps_and_no_pilot(cli, monkeypatch):
    monkeypatch.delattr("gpucool.simulation.simulator.step_check.Pilot")
    code, out, _ = cli("check", "k39-grey-molasses", "--atoms", 16, "--set", "run.duration=1 us")
    setup = gc.load_setup("k39-grey-molasses", {"source.atoms": 16, "run.duration": "1 us"})
    line, mass = setup.config.atom.trans["D1"], setup.config.atom.mass
    shift = 7.5 / 2 * line.Gamma / (4 * np.hypot(3.5, 0.5)) / (1.0545718e-34 * line.k**2 / (2 * mass))
    assert code == 0 and row(out, "light shift").startswith(f"{shift:.0f} E_R") and "safe step" not in out
    assert f"each of {setup.run()._info.atom_steps // 16:,} steps" in row(out, "substep")
    assert all(x in row(out, "interfering") for x in ("F = 2 to F' = 2", "F = 1 to F' = 2", "Raman"))
    assert "16 atoms" in row(out, "time needed")
