"""What became of each atom, and the trajectories that are drawn in the colours of that."""

import contextlib
import dataclasses
import warnings
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import BackendError, to_host

from ..io.origins import setup_of, starts_of
from ..simulation.result import Result
from ..utils.errors import GpucoolWarning

MOST_TIMES = 2000
_PLAIN = {"running": "tab:blue", "stopped": "darkgray"}
_WANTED = "tab:green"
_OF_TAGS = "tab:red", "tab:orange", "tab:purple", "tab:brown", "tab:pink", "tab:olive", "tab:cyan"
_MOST_STEPS_AGAIN = 200_000


class Fates:
    """An atom's fate is the wanted tag, or else the rarest that it has, or else "stopped" or "running"."""

    def __init__(self, result: Result, wanted: str | None) -> None:
        self.wanted = wanted
        tags = [tag for tag in result._info.tags if tag != wanted]
        colours = {tag: _OF_TAGS[i % len(_OF_TAGS)] for i, tag in enumerate(tags)}
        tags.sort(key=result._number, reverse=True)
        self.names = list(dict.fromkeys([*_PLAIN, *tags, *([wanted] if wanted else [])]))
        colours = _PLAIN | colours | ({wanted: _WANTED} if wanted and wanted not in _PLAIN else {})
        self.colours = [colours[name] for name in self.names]

    def of(self, result: Result, atoms: slice = slice(None)) -> np.ndarray:
        """Each atom's, as its place in `names`."""
        fates = np.isfinite(to_host(result._arrays["t_stop"][atoms])).astype(np.int16)
        flags, tags = to_host(result._arrays["flags"][atoms]), result._info.tags
        for i, name in enumerate(self.names):
            if name in tags:
                fates[flags[:, tags.index(name)]] = i
        return fates


def drawn_times(result: Result) -> np.ndarray:
    """Their numbers among the saved ones."""
    count = len(result.t)
    return np.unique(np.append(np.arange(0, count, count // MOST_TIMES + 1), count - 1))


class Tracks(NamedTuple):
    t: np.ndarray  # (atoms, times)
    states: np.ndarray  # (atoms, 6, times)
    fates: np.ndarray  # (atoms,)

    @staticmethod
    def of(result: Result, fates: Fates, most: int) -> "Tracks":
        """Those that were kept. Each goes on to where its atom stopped."""
        times = drawn_times(result)
        states = to_host(result._trajectories(most))[..., times]
        t, count = np.tile(result.t[times], (len(states), 1)), len(states)
        gone = np.isnan(states[:, 0])
        atoms = np.flatnonzero(gone.any(axis=1))
        ends = gone.argmax(axis=1)[atoms]
        states[atoms, :, ends] = to_host(result._arrays["y_last"][:count])[atoms]
        t[atoms, ends] = to_host(result._arrays["t_stop"][:count])[atoms]
        return Tracks(t, states, fates.of(result, slice(count)))

    @staticmethod
    def again(result: Result, fates: Fates, atoms: np.ndarray) -> "Tracks | None":
        """From the starts of atoms whose trajectories were not kept, with other noise; None unless that is quick."""
        if result.backend not in ("cpu", "cuda") or result._info.method == "QuantumJumps":
            return None
        setup, starts = setup_of(result), starts_of(result, atoms)
        if setup is None or starts is None:
            return None
        if (steps := len(setup.t) - 1) > _MOST_STEPS_AGAIN:
            return None
        with warnings.catch_warnings(action="ignore", category=GpucoolWarning), contextlib.suppress(BackendError):
            setup = dataclasses.replace(setup, source=starts, save=steps // 1000 + 1, keep=None)
            return Tracks.of(setup.run(backend="cpu", progress=False), fates, len(atoms))
        return None
