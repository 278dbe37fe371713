"""Rotating and shifting."""

import numpy as np
from scipy.spatial.transform import Rotation

import gpucool as gc
from support.setups import assert_close, cloud, empty


def moving_parts():
    beams = [
        gc.GaussianLaserBeam(
            waist=2e-3, direction=(1, 2, 0), polarization=gc.Vector((1, 2, 0.5)), waist_position=(1e-3, 0, 0)
        ),
        gc.EllipticalLaserBeam(
            waist_y=3e-3,
            direction=(0.3, 1),
            direction_type="thetaphi",
            polarization=gc.Linear(0.4),
            dark_spot=2e-4,
        ),
        gc.FunctionLaserBeam(
            lambda xp, x, y, z, t: xp.exp(-1e6 * ((x - 5e-4) ** 2 + 3 * y**2)), polarization=gc.CircularLeft()
        ),
        gc.FlatTopLaserBeam(
            waist=2e-3,
            order=3,
            waist_position=gc.Modulation((0, 1e-4, 0), (1e-3, 0, 0), 1e3),
            aperture=1.8e-3,
        ),
    ]
    profile = gc.InterpMag1D1D([-5e-3, 0, 5e-3], [1e-3, 0, 2e-3], (0, 1, 0))
    fields = [
        gc.MagneticQuadrupole2D(slope=0.5),
        gc.MagneticOffset((1e-4, 0, 0)),
        profile,
        gc.GradientForce((0, 0, 0), 1e-18, (1, 0, 0), (0, 0, 1)),
    ]
    return [*beams, *fields, gc.Box(*[-1e-3, 2e-3] * 3) & gc.Limits(-1, 2, target="speed")]


def test_moving_everything_moves_the_force_with_it(backend):
    axis, angle, offset = np.array([1, -2, 2]) / 3, 1.1, np.array([0.01, 0.02, -0.03])
    turn, states = Rotation.from_rotvec(angle * axis), cloud(100)
    moved_states = np.c_[turn.apply(states[:, :3]) + offset, turn.apply(states[:, 3:])]
    configs = [
        empty(*moving_parts()),
        empty(*[gc.shift(gc.rotate(x, axis, angle), offset) for x in moving_parts()]),
    ]
    for config in configs:
        for tag in config.list_lasers():
            config.add_atomlight_coupling(tag, "main", -1e8)
    wanted = turn.apply(gc.RK4(configs[0], backend="numpy").get_force(states, t=2e-4))
    assert_close(gc.RK4(configs[1], backend=backend).get_force(moved_states, t=2e-4), wanted, 1e-11)
    assert 0 < configs[0].in_zone(states).sum() < 100
    assert np.array_equal(configs[1].in_zone(moved_states), configs[0].in_zone(states))
