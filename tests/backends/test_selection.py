"""What "auto" chooses."""

import warnings

import numpy as np
import pytest

import gpucool as gc
from gpucool_backends.base import UntraceableError
from support.setups import cloud, empty, mot


@pytest.mark.parametrize("formula", [lambda z: np.sin(z), lambda z: z if (z > 0).all() else -z, lambda z: z * z[0]])
def test_untraceable_code_falls_back_on_auto_only(formula, monkeypatch):
    monkeypatch.setattr("gpucool.utils.errors._said", set())
    config = mot() + gc.MagneticFunction(lambda xp, x, y, z, t: (0, 0, formula(z)), tag="mine")
    with pytest.raises(UntraceableError, match="'cpu' cannot run.*'mine'.*Remedy"):
        gc.RK4(config, backend="cpu").integrate(cloud(2), [0, 1e-6])
    with pytest.warns(gc.GpucoolWarning, match="falls back to 'numpy'.*'mine'"):
        assert gc.RK4(config).integrate(cloud(2), [0, 1e-6]).backend == "numpy"
    assert gc.RK4(config).integrate(cloud(2), [0, 1e-6]).backend == "numpy"  # it says so once


def test_the_environment_overrides_auto_only(monkeypatch):
    monkeypatch.setenv("GPUCOOL_BACKEND", "numpy")
    assert [gc.RK4(empty(), backend=x).integrate(cloud(1), [0, 1]).backend for x in ("auto", "cpu")] == [
        "numpy",
        "cpu",
    ]
    monkeypatch.setenv("GPUCOOL_BACKEND", "gpu")
    with pytest.raises(gc.BackendError, match="GPUCOOL_BACKEND must be.*'gpu'"):
        gc.RK4(empty()).integrate(cloud(1), [0, 1])


@pytest.mark.parametrize(("broken", "cause"), [("driver", "InsufficientDriver"), ("nvrtc", "no nvrtc here")])
def test_a_broken_gpu_raises_by_name_and_is_passed_over_once_by_auto(broken, cause, gpu, monkeypatch):
    def fail(*args):
        raise RuntimeError(cause)

    if broken == "driver":
        gpu.devices = 0
    else:
        monkeypatch.setattr("cupy.RawKernel.compile", fail)
    monkeypatch.setattr("gpucool.utils.errors._said", set())
    with pytest.raises(gc.BackendError, match=f"'cuda' cannot run.*{cause}.*Remedy"):
        gc.RK4(mot(), backend="cuda").integrate(cloud(1), [0, 1e-6])
    with warnings.catch_warnings(record=True, action="always") as said:
        assert [gc.RK4(mot()).integrate(cloud(1), [0, 1e-6]).backend for _ in range(2)] == ["cpu", "cpu"]
    assert len(said) == 1 and cause in str(said[0].message)
