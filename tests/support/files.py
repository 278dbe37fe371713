"""What the tests of results files and of checkpoints share."""

import os

import numpy as np
import pytest

import gpucool as gc
from support.setups import mot

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses signals and resource limits")


def simulator(backend="cpu", slope=0.3, **options):
    axis = np.array([-0.01, 0.001, 0.01])
    config = mot() + [
        gc.Sphere(radius=2.5e-3, out_tag="lost"),
        gc.InterpMag3D3D((axis,) * 3, np.full((3, 3, 3, 3), 1e-5)),
    ]
    config %= gc.MagneticQuadrupoleZ((0, 0, 0), slope, "MOT field")
    config.add_dark_loss("main", 1e-4)
    return gc.RK4St(config, backend=backend, **{"seed": 2**64 - 1} | options)


def interrupt_after(reports):
    """A `progress` that presses Ctrl-C."""
    calls = iter(range(10**9))

    def progress(fraction):
        if next(calls) == reports:
            raise KeyboardInterrupt

    return progress


def interrupt_when_done(share):
    def progress(fraction):
        if fraction >= share:
            raise KeyboardInterrupt

    return progress
