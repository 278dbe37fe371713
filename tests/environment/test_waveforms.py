"""Ramps and modulations."""

import numpy as np
from scipy import signal

import gpucool as gc
from support.setups import assert_close


def test_waveforms():
    t = np.array([-1, 0, 0.5, 1, 2, 3, 9])
    assert_close(gc.Ramp([0, 1, 3], [1, 4, 16])(t), [1, 1, 2.5, 4, 10, 16, 16], 1e-15)
    assert_close(gc.Ramp([0, 1, 3], [-1, -4, -16], "exponential")(t), [-1, -1, -2, -4, -8, -16, -16], 1e-15)
    assert gc.Ramp([0, 1, 3], [1, 4, 16], "step")(t).tolist() == [1, 1, 1, 4, 4, 16, 16]
    t = np.linspace(0.001, 1, 97)
    phase = 6 * np.pi * t + 0.3
    shapes = {
        "sine": np.sin(phase),
        "triangle": signal.sawtooth(phase + np.pi / 2, 0.5),
        "sawtooth": signal.sawtooth(phase + np.pi),
    }
    for shape, wave in shapes.items():
        assert_close(gc.Modulation(5, gc.Ramp([0, 1], [0, 2]), 3, shape, 0.3)(t), 5 + 2 * t * wave, 1e-13)
