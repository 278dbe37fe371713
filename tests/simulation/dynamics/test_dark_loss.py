"""Loss to dark states."""

import numpy as np
import pytest

import gpucool as gc
from support.setups import plane_waves


@pytest.mark.parametrize("method", [gc.RK4, gc.PhotonByPhoton])
def test_dark_atoms_fly_on_unlit(backend, method):
    config, n, p = (
        plane_waves([(0, 0, 1)], s0=1, detuning=0) + gc.Gravity(g=1000, direction=(1, 0, 0)),
        2000,
        0.1,
    )
    config.add_dark_loss("main", p)
    t = np.linspace(0, 7 / (config.atom.trans["main"].Gamma / 4), 71)
    result = method(config, backend=backend, seed=4).integrate(np.zeros((n, 6)), t)
    bright = np.exp(-p * 7)
    assert abs(1 - result.fraction("dark") - bright) < 4 * np.sqrt(bright * (1 - bright) / n)
    last_push = np.diff(result.y[result.mask("dark"), 3:, -2:])[..., 0]
    assert np.mean(abs(last_push - [1000 * t[1], 0, 0]).max(axis=1) < 1e-12) > 0.97  # some turn dark in that very step
    assert not result.stopped.any() and len(result.survivors()) == n - result.mask("dark").sum()
