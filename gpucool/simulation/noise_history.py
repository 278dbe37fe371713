"""Which noise has already shaped some atoms, so that a later stage does not give them the same kicks again.

A run's noise is named by its seed and its call.
"""

import collections
import threading
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from gpucool_backends.base import Array, to_host

from ..utils.errors import warn

Noise: TypeAlias = tuple[int, int]

_ATOMS = 32  # that are remembered of each run
_RUNS = 256
# The last states of recent runs' first atoms, with the noise that made them.
_recent: collections.deque[tuple[Sequence[Noise], np.ndarray]] = collections.deque(maxlen=_RUNS)
_LOCK = threading.Lock()


def unused_call(seed: int, call: int, history: Sequence[Noise]) -> int:
    """The first, from this one on."""
    while (seed, call) in history:
        call += 1
    return call


def remember(history: Sequence[Noise], y_last: Array, photons: Array) -> None:
    kicked = to_host(y_last[:_ATOMS])[to_host(photons[:_ATOMS]) > 0]
    with _LOCK:
        _recent.append((history, kicked))


def warn_if_reused(noise: Noise, u0: Array) -> None:
    """A plain array has no history, so it is recognised by its numbers, even if it was moved or thinned out."""
    with _LOCK:
        earlier = [states for history, states in _recent if noise in history]
    if not earlier:
        return
    given, known = to_host(u0[:_ATOMS]).astype(np.float32), np.concatenate(earlier).astype(np.float32)
    if (((given[:, None] == known) & (known != 0)).sum(axis=-1) >= 2).any():
        warn(
            f"u0 holds the last states of a run with the same seed ({noise[0]}), so the atoms get the same kicks "
            "again, and a temperature can come out twice too high. Pass result.survivors(), or use another seed"
        )
