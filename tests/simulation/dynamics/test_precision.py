"""Tiny steps, huge distances, and numbers that are not finite."""

import numpy as np
import pytest

import gpucool as gc
from support.setups import MODELS, empty, mot, steps


def test_float32_keeps_a_10_nm_step_at_30_cm(backend):
    result = gc.RK4(empty(), backend=backend, dtype="float32").integrate([0.3, 0, 0, 0.01, 0, 0], steps(200, 1e-6))
    np.testing.assert_allclose(result.y[0] - 0.3, 1e-8 * np.arange(201), rtol=0, atol=1e-12)


@pytest.mark.parametrize("model", MODELS)
def test_zero_field_and_far_atoms_stay_finite(backend, dtype, model):
    config = mot()
    config.saturation = model
    far = [[x, -x, x / 3, 0, 1, 0] for x in (1.0, 1e3, 1e6, 1e12)]
    result = gc.RK4St(config, backend=backend, dtype=dtype, seed=1).integrate([[0] * 6, *far], steps(2, 1e-6))
    assert np.isfinite(result.y).all()
    assert (result.y_last[1:, 3:] == [0, 1, 0]).all()
    assert result.photons[0] > 0


def test_an_atom_that_turns_non_finite_is_stopped_and_reported(backend):
    config = mot() + gc.MagneticFunction(lambda xp, x, y, z, t: (0, 0, 1e-4 * xp.sqrt(x)))
    with pytest.warns(gc.GpucoolWarning, match="1 of 2 atoms turned non-finite"):
        result = gc.RK4(config, backend=backend).integrate(
            [[1e-3, 0, 0, 0, 0, 0], [2.2e-5, 0, 0, -5, 0, 0]], steps(9, 1e-6), keep=1
        )
    assert result.mask("non-finite").tolist() == result.stopped.tolist() == [False, True]
    assert result.t_stop[1] == pytest.approx(5e-6)
    assert result.count.tolist() == [2] * 5 + [1] * 5
    assert np.isfinite(result.cov).all()
