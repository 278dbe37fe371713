"""Stopped atoms cost no more work."""

import numpy as np

import gpucool as gc
from support.setups import empty, steps


def test_stopped_atoms_are_packed_away(backend, monkeypatch):
    simulator = gc.Euler(empty(gc.UpperLimit(1)), backend=backend, threads=1)
    kernel, work = simulator._engine().kernel, []
    launch = kernel.launch
    monkeypatch.setattr(kernel, "launch", lambda *a, **k: work.append((a[2] - a[1]) * a[4].shape[1]) or launch(*a, **k))
    u0 = np.zeros((4000, 6))
    u0[:, 3] = np.arange(4000) % 100 != 0
    result = simulator.integrate(u0, steps(400, 0.3), save=100)
    assert result.count.tolist() == [4000, 40, 40, 40, 40] and sum(work) < 0.04 * 4000 * 400
