"""Setups that vary during a run."""

import numpy as np
import pytest

import gpucool as gc
from support.setups import assert_close, cloud, empty


def varying(value):
    """A setup in which everything that can vary does; `value` turns each waveform into what is used."""
    beam = gc.GaussianLaserBeam(waist=3e-3, power=value(gc.Ramp([0, 2], [1e-3, 1e-2], "exponential")), tag="a")
    beam.waist_position = value(gc.Modulation((0, 0, 0), (1e-3, 2e-3, 0), 0.3, "triangle"))
    gradient = gc.MagneticGradient(
        value(gc.Ramp([0, 2], [(0, 0, 0), (0, 0, 1e-3)])),
        value(gc.Ramp([0, 2], [1, -2])),
        (0, 0, 1),
        (0, 1, 1),
    )
    gradient.offset = value(gc.Ramp([0, 0.7], [0, 1e-3], "step"))
    offset = gc.MagneticOffset((value(gc.Modulation(0, 1e-3, 1e6 + 0.2, "sawtooth")), 0, 1e-4))
    config = empty(beam, gradient, offset, gc.InterpMag1D1D([-1, 1], [0, 1e-3], scale=value(gc.Ramp([0, 2], [0, 1]))))
    config.add_atomlight_coupling("a", "main", value(gc.Modulation(-1e8, 1e8, 2e6 + 0.1)))
    return config


def test_a_varying_setup_is_the_steady_one_of_each_moment(backend, dtype):
    """A million periods in, float32 must still know the phase."""
    simulator = gc.RK4(varying(lambda wave: wave), backend=backend, dtype=dtype)
    for t in (0.25, 1.0):
        wanted = gc.RK4(varying(lambda wave, t=t: wave(t)), backend="numpy").get_force(cloud(30))
        assert_close(simulator.get_force(cloud(30), t=t), wanted, 1e-12 if dtype == "float64" else 1e-5)


@pytest.mark.parametrize("method", [gc.Euler, gc.VelocityVerlet, gc.RK4])
def test_a_switch_on_the_grid_of_times_acts_cleanly(backend, method):
    mass = gc.Ytterbium().mass
    push = gc.ConstantForce((gc.Ramp([0, 0.3, 0.7], [0, mass, 0], "step"), 0, 0))
    assert method(empty(push), backend=backend).integrate(np.zeros(6), np.linspace(0, 1, 11)).y_last[
        3
    ] == pytest.approx(0.4, rel=1e-13)
