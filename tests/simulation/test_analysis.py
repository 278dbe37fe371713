"""Force maps and capture velocities."""

import numpy as np

import gpucool as gc
from support.setups import assert_close, mot, steps


def test_force_map(backend):
    z, v = np.linspace(-1e-2, 1e-2, 4), np.linspace(-20, 20, 5)
    found = gc.force_map(mot(), vz=v, x=1e-3, z=z, backend=backend)
    assert_close(
        found,
        gc.RK4(mot(), backend="numpy").get_force([[[1e-3, 0, a, 0, 0, b] for a in z] for b in v]),
        1e-12,
    )


def test_capture_velocity_divides_captured_from_lost(fast):
    directions = np.array([(1, 0, 0), (0, 0, 1), (0.6, 0, -0.8)])
    found = gc.capture_velocity(mot(), directions, distance=0.02, backend=fast)
    assert found.shape == (3,) and np.ptp(found) > 0.1
    for factor, held in ((0.998, True), (1.002, False)):
        u0 = np.c_[-0.02 * directions, factor * found[:, None] * directions]
        last = gc.RK4(mot(), backend=fast).integrate(u0, steps(20_000, 2.5e-6), save="last").y_last
        assert ((np.linalg.norm(last[:, :3], axis=1) < 1e-3) == held).all()
    assert gc.capture_velocity(gc.load_setup("yb-mot", {"beam.*.detuning": "1 Gamma"}).config, backend=fast) == 0
