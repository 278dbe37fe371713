"""What gpucool, atomSmltr and JAX are all given. It imports none of them."""

from types import SimpleNamespace

import numpy as np

SINGLE_STEPS = 3000
RED = SimpleNamespace(waist=4e-3, power=3e-3, slope=0.02, lines=2 * np.pi * np.linspace(-3.25e6, -0.25e6, 100))


def starts(name, atoms):
    """States (atoms, 6): a cloud in a MOT, or the beam of an oven at z = -150 mm."""
    rng = np.random.default_rng(0)
    if name != "source":
        return rng.normal(size=(atoms, 6)) * ([1e-3] * 3 + [0.1 if name == "red" else 0.7] * 3)
    u0 = rng.normal(size=(atoms, 6)) * [1e-3, 1e-3, 0, 3, 3, 0]
    u0[:, 2], u0[:, 5] = -0.15, rng.uniform(50, 600, atoms)
    return u0
