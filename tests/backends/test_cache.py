"""The kernels' cache on disk."""

import numpy as np

import gpucool as gc
from gpucool_backends import cache
from gpucool_backends.cpu import backend as cpu
from support.setups import cloud, mot


def test_kernels_are_cached_on_disk_and_a_damaged_entry_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUCOOL_CACHE_DIR", str(tmp_path))
    builds, build = [], cpu.build
    monkeypatch.setattr(cpu, "build", lambda *args: builds.append(1) or build(*args))

    def as_a_new_process():
        cpu._link.cache_clear()
        return gc.Euler(mot(), backend="cpu").integrate(cloud(3), [0, 1e-6]).y_last

    first, kernels = as_a_new_process(), len(builds)
    assert np.array_equal(as_a_new_process(), first) and len(builds) == kernels
    entry, *others = (cache.directory() / "kernels").iterdir()
    assert len(others) == kernels - 1
    entry.write_bytes(entry.read_bytes()[:-100])
    assert np.array_equal(as_a_new_process(), first) and len(builds) == kernels + 1
