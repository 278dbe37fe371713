"""The mean force on many states."""

import functools

import numpy as np

from gpucool_backends.base import Array, Backend, Step, to_host


class ForceProbe:
    """A compiled `dynamics.kernels.force_step`."""

    def __init__(self, backend: Backend, step: Step, mass: float) -> None:
        self.backend, self.mass = backend, mass
        self.kernel = backend.load(step)
        self._schedule = functools.lru_cache(maxsize=1)(lambda t: self.kernel.schedule(np.array([t, t + 1])))

    def __call__(self, u: Array, t: float, on_device: bool) -> tuple[Array, int]:
        """The force (n, 3) on states (n, 6), and how many of them are off a map. Both stay where `u` is."""
        backend, step = self.backend, self.kernel.step
        xp, size = backend.xp if on_device else np, backend.batch_limit(200)
        parts, leavers = [], 0
        for start in range(0, max(u.shape[0], 1), size):
            states = backend.to_device(u[start : start + size]) if on_device else u[start : start + size]
            reals = backend.to_device(xp.array(states.T, dtype=step.dtype, order="C"))
            words = backend.to_device(np.zeros((step.words, len(states)), np.uint32))
            reals, words, _ = self.kernel.launch(self._schedule(t), 0, 1, (0, 0, 0), reals, words)
            acceleration, (_, off_map) = reals[:3, :], to_host(words)
            parts.append(xp.astype(acceleration if on_device else to_host(acceleration), xp.float64).T * self.mass)
            leavers += int(np.count_nonzero(off_map))
        return xp.concat(parts), leavers
