"""Loops, solenoids and pairs of coils."""

import numpy as np
from scipy.constants import mu_0

import gpucool as gc
from gpucool.simulation.simulator.simbase import get_force_vec
from support.setups import assert_close, cloud, mot


def test_coils_match_the_textbook_at_their_centres():
    usual, z = (
        {"radius": 0.1, "current": 3, "turns": 20, "origin": (1, 2, 3), "axis": (0, 1, 0)},
        np.array([0, 1.0, 0]),
    )
    centre = np.array(usual["origin"], float)
    assert_close(gc.CurrentLoop(**usual).get_value(centre), z * mu_0 * 60 / 0.2, 1e-9)
    assert_close(gc.HelmholtzPair(**usual).get_value(centre), z * 0.8**1.5 * mu_0 * 60 / 0.1, 1e-9)
    assert_close(
        gc.Solenoid(**usual | {"turns": 200}, length=1).get_value(centre),
        z * mu_0 * 600 / np.hypot(1, 0.2),
        1e-5,
    )
    slope = 1.5 * mu_0 * 60 * 0.1**2 * 0.06 / (0.1**2 + 0.06**2) ** 2.5
    near = centre + 1e-2 * cloud(5)[:, :3]
    wanted = gc.MagneticQuadrupoleY(centre, slope).get_value(near)
    assert_close(gc.AntiHelmholtzPair(**usual, separation=0.12).get_value(near), wanted, 1e-6)


def test_coils_run_from_a_table_with_a_ramped_current(backend):
    coil = gc.AntiHelmholtzPair(radius=0.03, current=gc.Ramp([0, 1], [0, 400]), axis=(1, 1, 0), tolerance=1e-4)
    steady = coil.copy()
    steady.current = 100
    assert_close(
        gc.RK4(mot() + coil, backend=backend).get_force(cloud(50), t=0.25),
        get_force_vec(cloud(50), mot() + steady),
        1e-3,
    )
