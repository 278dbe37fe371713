"""CODATA 2022, in SI units. They stand here because importing scipy.constants takes too long."""

import math

C = 299_792_458.0
HBAR = 6.62607015e-34 / (2 * math.pi)
K_B = 1.380649e-23
MU_B = 9.2740100657e-24
EPSILON_0 = 8.8541878188e-12
ATOMIC_MASS = 1.66053906892e-27
STANDARD_GRAVITY = 9.80665
