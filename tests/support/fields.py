"""Compares fields by the force that they give in a MOT."""

import numpy as np

import gpucool as gc
from support.setups import mot


def forces(field, backend, states, dtype="float64"):
    return gc.RK4(mot() + field, backend=backend, dtype=dtype).get_force(states)


def oracle(function):
    """A field by other means."""
    return gc.MagneticFunction(lambda xp, x, y, z, t: tuple(function(np.stack([x, y, z], axis=-1)).T))
