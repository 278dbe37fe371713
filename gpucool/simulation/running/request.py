"""What a call of `integrate` asks for, checked."""

import copy
import math
import operator
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpucool_backends import select
from gpucool_backends.arrays import load_sweep
from gpucool_backends.base import Array, Namespace, is_device_array, namespace_of, to_host
from gpucool_backends.sweep import Sweep

from ...utils import checks, limits, memory
from .. import result_arrays
from ..configurator import Configuration
from ..dynamics.kernels import STATES
from ..sources import Source, Survivors

SAMPLE = 4096  # the atoms from which a step and a precision are judged


def check_times(t: Any) -> np.ndarray:
    limits.enforce("steps", operator.length_hint(t) - 1, limits.STEPS)
    return checks.increasing("t", t, "s", least=1).copy()


def check_save(save: Any, keep: Any) -> tuple[str | int, int | None]:
    if isinstance(save, str):
        checks.choice("save", save, ("all", "last"))
    else:
        save = checks.integer('save, if not "all" or "last",', save, 1)
    return save, None if keep is None else checks.integer("keep", keep)


def _count_bad(xp: Namespace, element: Array, states: Sequence[Array]) -> list[Array]:
    return [~xp.isfinite(x) for x in states]


_NOT_FINITE = Sweep("not_finite", _count_bad, {"states": STATES})


def check_states(u0: Any) -> Array:
    """States (..., 6) in float64, left where they are."""
    if not is_device_array(u0):
        return checks.finite("u0", checks.points("u0", u0, 6))
    if u0.shape[-1:] == (6,) and u0.dtype.kind in "fiu":
        with u0.device:
            states = namespace_of(u0).ascontiguousarray(u0, dtype=float)
            rows = states.reshape(-1, 6).T
            if not rows.size or not load_sweep(select.get("cuda"), _NOT_FINITE)(rows.shape[1], states=rows).any():
                return states
    return check_states(to_host(u0))  # raises


def _require_memory(atoms: int, keep: int, times: int, tags: int, streamed: bool) -> None:
    last, trajectories = result_arrays.per_atom_bytes(atoms, tags), result_arrays.trajectories(keep, times).nbytes
    memory.require(last, f"holding the last states of {atoms:,} atoms", "Use fewer atoms in one run")
    memory.require(
        last + trajectories * (not streamed),
        f"saving {keep:,} trajectories at {times:,} times",
        'Use save="last", save=n for every n-th time, keep=n for the first n atoms only, or out= to stream to a file',
    )


@dataclass
class Ensemble:
    """The atoms of a run: a source, or states (atoms, 6)."""

    shape: tuple[int, ...]
    source: Source | None
    states: Array | None
    launched: int
    flux: float | None
    checksum: int | None = None

    @staticmethod
    def of(u0: Any, config: Configuration) -> "Ensemble":
        if isinstance(u0, Source):
            flux = u0.kept_flux(config._require_atom())
            return Ensemble(shape=(u0.atoms,), source=copy.deepcopy(u0), states=None, launched=u0.atoms, flux=flux)
        states = check_states(u0.states if isinstance(u0, Survivors) else u0)
        flat = states.reshape(-1, 6)
        launched, flux = (u0.launched, u0.flux) if isinstance(u0, Survivors) else (flat.shape[0], None)
        return Ensemble(shape=states.shape[:-1], source=None, states=flat, launched=launched, flux=flux)

    @property
    def atoms(self) -> int:
        return math.prod(self.shape)

    def secure(self) -> None:
        """Results may be saved later, with their u0: copy it or, if it is large, be able to tell if it changes."""
        if self.states is not None and (self.states.nbytes < 1 << 27 or is_device_array(self.states)):
            self.states = self.states.copy()
        elif self.states is not None:
            self.checksum = self._checksum()

    def _checksum(self) -> int:
        return zlib.crc32(np.ascontiguousarray(self.states).data)

    def is_intact(self) -> bool:
        return self.checksum is None or self.checksum == self._checksum()

    def sample(self, seed: int, mass: float) -> np.ndarray:
        if self.source:
            return self.source._first(min(self.atoms, SAMPLE), seed, mass)
        return to_host(self.states[:: self.atoms // SAMPLE + 1]).astype(float)  # type: ignore[index]


@dataclass
class Request:
    """What was asked for, checked. With the simulator's settings, it is enough to repeat the run."""

    config: Configuration
    ensemble: Ensemble
    t: np.ndarray
    save: str | int
    keep: int | None
    saved: np.ndarray
    counted: tuple[str, ...] = ()  # the transitions that scattered photon by photon

    @staticmethod
    def of(config: Configuration, u0: Any, t: Any, save: Any, keep: Any, streamed: bool) -> "Request":
        ensemble, t = Ensemble.of(u0, config), check_times(t)
        save, keep = check_save(save, keep)
        last = len(t) - 1
        saved = np.append(np.arange(0, 0 if save == "last" else last, 1 if isinstance(save, str) else save), last)
        keep = None if keep is None else min(keep, ensemble.atoms)
        request = Request(config, ensemble, t, save, keep, saved)
        _require_memory(ensemble.atoms, request.kept, len(saved), 1 + 2 * len(config.list_zones()), streamed)
        return request

    @property
    def kept(self) -> int:
        """How many trajectories need storing; the last time alone is in y_last already."""
        if self.save == "last" and len(self.t) > 1:
            return 0
        return self.ensemble.atoms if self.keep is None else self.keep
