"""The command through the real CuPy, in a process of its own, against the CPU."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpucool as gc
from conftest import REAL_GPU, make_backend
from support.setups import assert_close, assert_same_tags


def on_cuda(*arguments):
    make_backend("cuda")
    command = [sys.executable, "-m", "gpucool" if REAL_GPU else "support.mockgpu", "run", *map(str, arguments)]
    done = subprocess.run(
        [*command, "--backend", "cuda", "--json"], cwd=Path(__file__).parents[1], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_the_mot(cli):
    arguments = "yb-mot", "--atoms", 200, "--seed", 1
    got, wanted = on_cuda(*arguments), json.loads(cli("run", *arguments, "--backend", "cpu", "--json")[1])
    assert (got["backend"], got["atoms"], got["stopped"]) == ("cuda", 200, 0)
    for name in ("temperature_K", "size_m", "position_m", "velocity_m_per_s"):
        assert_close(got[name], wanted[name], 1e-9)


@pytest.mark.thorough
def test_the_oven_to_a_file(cli, tmp_path):
    arguments = "sr-oven", "--atoms", 600, "--seed", 1
    summary = on_cuda(*arguments, "--out", tmp_path / "cuda.h5")
    assert cli("run", *arguments, "--backend", "cpu", "--out", "cpu.h5")[0] == 0
    got, wanted = (gc.load_result(tmp_path / f"{name}.h5") for name in ("cuda", "cpu"))
    assert got.backend == "cuda" and wanted.fraction("captured") > 0
    assert_same_tags(summary, wanted.summary(), 1e-6)
    assert np.array_equal(got.tags, wanted.tags) and np.array_equal(got.count, wanted.count)
    for name in ("y", "y_last", "t_stop", "photons", "mean", "cov"):
        assert_close(getattr(got, name), getattr(wanted, name), 1e-7)
