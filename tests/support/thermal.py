"""An atom, and the speeds at which it leaves an oven at 700 K."""

import numpy as np
from scipy import stats
from scipy.constants import k as k_B

import gpucool as gc

ATOM, N = gc.Ytterbium(), 20_000
SIGMA = np.sqrt(k_B * 700 / ATOM.mass)
FLUX_SPEEDS = stats.chi(4, scale=SIGMA)  # v^3 exp(-v^2 / 2 sigma^2)
