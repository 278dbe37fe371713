"""What gpucool, atomSmltr, PyLCP and JAX are all given. It imports none of them."""

from types import SimpleNamespace

import numpy as np

SINGLE_STEPS = 3000
RED = SimpleNamespace(waist=4e-3, power=3e-3, slope=0.02, lines=2 * np.pi * np.linspace(-3.25e6, -0.25e6, 100))

_MHZ = 2e6 * np.pi
RB87 = SimpleNamespace(  # its D2 line; a level is J, gJ, A, B
    mass=1.44316089e-25,
    spin=1.5,
    wavelength=780.241209686e-9,
    Gamma=6.0666 * _MHZ,
    ground=(0.5, 2.00233113, 3417.341305452145 * _MHZ, 0),
    excited=(1.5, 1.3362, 84.7185 * _MHZ, 12.4965 * _MHZ),
)
# The example rb87-mot. A frequency is F, F', its detuning in Gamma, and its share.
RB87_MOT = SimpleNamespace(waist=10e-3, power=10e-3, slope=0.075, frequencies=[(2, 3, -2.5, 0.95), (1, 2, 0, 0.05)])
# The detuning is in Gamma, the light shift is one beam's in recoil energies, and the speed (m/s) is an axis' rms.
MOLASSES = SimpleNamespace(line=(2, 3), detuning=-10, light_shift=80, speed=0.05)


def starts(name, atoms):
    """States (atoms, 6): a cloud in a MOT, or the beam of an oven at z = -150 mm."""
    rng = np.random.default_rng(0)
    if name != "source":
        return rng.normal(size=(atoms, 6)) * ([1e-3] * 3 + [0.1 if name == "red" else 0.7] * 3)
    u0 = rng.normal(size=(atoms, 6)) * [1e-3, 1e-3, 0, 3, 3, 0]
    u0[:, 2], u0[:, 5] = -0.15, rng.uniform(50, 600, atoms)
    return u0
