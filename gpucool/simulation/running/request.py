"""What a call of `integrate` asks for, checked."""

import copy
import functools
import math
import operator
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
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
from ..inner_states import InnerStates
from ..noise_history import Noise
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


def _is_absent(xp: Namespace, state: Sequence[Array]) -> Array:
    """All NaN, as an atom is in `y` once it has stopped."""
    return functools.reduce(operator.and_, [xp.isnan(x) for x in state])


def _count_odd(xp: Namespace, element: Array, states: Sequence[Array]) -> list[Array]:
    return [_is_absent(xp, states), ~functools.reduce(operator.and_, [xp.isfinite(x) for x in states])]


_NOT_FINITE = Sweep("not_finite", _count_odd, {"states": STATES})


def _checked_states(u0: Any) -> tuple[Array, int]:
    """With how many of them are absent."""
    if is_device_array(u0) and u0.shape[-1:] == (6,) and u0.dtype.kind in "fiu":
        with u0.device:
            states = namespace_of(u0).ascontiguousarray(u0, dtype=float)
            if not (n := states.size // 6):
                return states, 0
            ((absent, odd),) = load_sweep(select.get("cuda"), _NOT_FINITE)(n, states=states.reshape(n, 6).T)
        if absent == odd:
            return states, int(absent)
    states = checks.points("u0", u0, 6)
    if np.isfinite(states).all():
        return states, 0
    absent = _is_absent(np, list(np.moveaxis(states, -1, 0)))
    checks.finite("u0", np.where(absent[..., None], 0.0, states))
    return states, int(absent.sum())


def check_states(u0: Any) -> Array:
    """States (..., 6) in float64, left where they are. Each is finite, or all NaN."""
    states, _ = _checked_states(u0)
    return states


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
    absent: int = 0  # how many of the states are NaN
    history: list[Noise] = field(default_factory=list)  # the noise that earlier stages gave them
    flux_was_low: bool = False
    inner: InnerStates | None = None

    @staticmethod
    def of(u0: Any, config: Configuration) -> "Ensemble":
        if isinstance(u0, Source):
            flux = u0.kept_flux(config._require_atom())
            return Ensemble(shape=(u0.atoms,), source=copy.deepcopy(u0), states=None, launched=u0.atoms, flux=flux)
        states, absent = _checked_states(u0.states if isinstance(u0, Survivors) else u0)
        flat = states.reshape(-1, 6)
        ensemble = Ensemble(states.shape[:-1], source=None, states=flat, launched=len(flat), flux=None, absent=absent)
        if isinstance(u0, Survivors):
            ensemble.launched, ensemble.flux, ensemble.history = u0.launched, u0.flux, list(u0._history)
            ensemble.flux_was_low = u0._is_low
            ensemble.inner = u0._inner and u0._inner.for_run(config, len(flat))
        return ensemble

    def with_inner_states(self) -> Array | None:
        """The states, with more columns if the atoms bring an inner state."""
        if self.inner is None:
            return self.states
        xp = namespace_of(self.states)
        inner = self.inner.values if is_device_array(self.states) else to_host(self.inner.values)
        return xp.concat([self.states, xp.astype(xp.asarray(inner), xp.float64)], axis=1)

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

    def first(self, count: int, seed: int, mass: float) -> np.ndarray:
        """The states of the first atoms."""
        if self.source:
            return self.source._first(min(self.atoms, count), seed, mass)
        return to_host(self.states[:count])  # type: ignore[index]

    def sample(self, seed: int, mass: float) -> np.ndarray:
        if self.source:
            return self.first(SAMPLE, seed, mass)
        states = to_host(self.states[:: self.atoms // SAMPLE + 1])  # type: ignore[index]
        return states[np.isfinite(states).all(axis=1)]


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
    refine: int = 0  # that of QuantumJumps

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

    def source(self) -> Source | None:
        return self.ensemble.source

    @property
    def kept(self) -> int:
        """How many trajectories need storing; the last time alone is in y_last already."""
        if self.save == "last" and len(self.t) > 1:
            return 0
        return self.ensemble.atoms if self.keep is None else self.keep
