"""One call of `integrate`: checks what was asked, runs it, and reports what went wrong."""

import copy
import math
import operator
import time
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpucool_backends.base import Array, is_device_array, namespace_of, to_host

from ..environment.zones.base import LEFT_MAP, NON_FINITE
from ..utils import checks, limits, memory
from ..utils.errors import InputError, warn
from . import driver, safety
from .configurator import Configuration
from .engine import Engine
from .job import Job
from .output import Output, require_memory
from .remote import Workers
from .result import Result, RunInfo
from .sources import Source, Survivors, seed_key


def check_times(t: Any) -> np.ndarray:
    limits.enforce("steps", operator.length_hint(t) - 1, limits.STEPS)
    return checks.increasing("t", t, "s", least=1).copy()


def check_save(save: Any, keep: Any) -> tuple[str | int, int | None]:
    if isinstance(save, str):
        checks.choice("save", save, ("all", "last"))
    else:
        save = checks.integer('save, if not "all" or "last",', save, 1)
    return save, None if keep is None else checks.integer("keep", keep)


def check_states(u0: Any) -> Array:
    """States (..., 6), left where they are."""
    if not is_device_array(u0):
        return checks.finite("u0", checks.points("u0", u0, 6))
    xp = namespace_of(u0)
    if u0.shape[-1:] != (6,) or u0.dtype.kind not in "fiu" or not bool(xp.all(xp.isfinite(u0))):
        return check_states(to_host(u0))  # raises
    return u0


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
            return Ensemble((u0.atoms,), copy.deepcopy(u0), None, u0.atoms, u0.kept_flux(config._require_atom()))
        states = check_states(u0.states if isinstance(u0, Survivors) else u0)
        flat = states.reshape(-1, 6)
        launched, flux = (u0.launched, u0.flux) if isinstance(u0, Survivors) else (flat.shape[0], None)
        return Ensemble(states.shape[:-1], None, flat, launched, flux)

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
            return self.source._first(min(self.atoms, safety.SAMPLE), seed, mass)
        return to_host(self.states[:: self.atoms // safety.SAMPLE + 1]).astype(float)  # type: ignore[index]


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
        require_memory(ensemble.atoms, request.kept, len(saved), 1 + 2 * len(config.list_zones()), streamed)
        return request

    @property
    def kept(self) -> int:
        """How many trajectories need storing; the last time alone is in y_last already."""
        if self.save == "last" and len(self.t) > 1:
            return 0
        return self.ensemble.atoms if self.keep is None else self.keep


def _subdivided(engine: Engine, t: np.ndarray, saved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Steps so short that a second photon in one is unlikely."""
    rate = sum(line.highest_rate() for line in engine.model.lines if line.tag in engine.method.counted)
    parts = np.maximum(np.ceil(np.diff(t) * rate / safety.PHOTON_CHANCE - 1e-9), 1)
    if parts.sum() > limits.STEPS:
        raise InputError(
            f"{engine.method.name} would need {parts.sum():.3g} steps, as atoms may scatter {rate:.3g} photons/s; "
            f"the limit is {limits.STEPS:,}. Shorten the run, or name so broad a line in gaussian="
        )
    ends = np.concatenate([[0], np.cumsum(parts)]).astype(np.int64)
    memory.require(64 * ends[-1], f"a run of {ends[-1]:,} steps", "Shorten the run")
    return np.interp(np.arange(ends[-1] + 1), ends, t), ends[saved]


def check_run(engine: Engine, ensemble: Ensemble, t: np.ndarray, saved: np.ndarray, seed: int) -> tuple[Any, Any]:
    """Warn of an unsuitable step or method. Returns the times of the steps really taken, and the saved ones."""
    model, method = engine.model, engine.method
    if method.counted:
        t, saved = _subdivided(engine, t, saved)
    memory.require(len(t) * (96 + 48 * len(list(model.waveforms()))), f"a run of {len(t):,} steps", "Shorten it")
    safety.check_recoil(model, method)
    if not method.custom:
        safety.check_step(model, method, ensemble.sample(seed, model.mass), t)
    return t, saved


def _report_trouble(result: Result, engine: Engine) -> None:
    if broken := result._number(NON_FINITE):
        warn(
            f"{broken:,} of {result.atoms:,} atoms turned non-finite and were stopped; see mask({NON_FINITE!r}). "
            "Look for a step that is too long, or a field that is NaN or infinite somewhere"
        )
    if engine.model.counted_maps and (left := result._number(LEFT_MAP)):
        maps = ", ".join(f"{x.tag!r} (outside={x.outside!r})" for x in engine.model.counted_maps)
        warn(
            f"{left:,} of {result.atoms:,} atoms left the field map {maps}; see mask({LEFT_MAP!r}). "
            "Enlarge the map, add stop zones, or use outside='stop'"
        )


def execute(
    request: Request,
    engine: Engine,
    seed: int,
    call: int,
    threads: int | None,
    progress: Any,
    workers: Workers | None,
    file: Any,
) -> Result:
    """`file` is None, or an io.runfile.RunFile that the results stream to."""
    ensemble, model, method = request.ensemble, engine.model, engine.method
    request.config, request.counted = model.config, method.counted
    ensemble.secure()
    t, saved = check_run(engine, ensemble, request.t, request.saved, seed)

    given_on_device = is_device_array(ensemble.states)
    on_device = given_on_device and engine.backend.on_gpu and not file and not workers
    states = to_host(ensemble.states) if given_on_device and not on_device else ensemble.states
    with_moments = bool(file) or request.kept < ensemble.atoms
    key = seed_key(seed, call)
    job = Job(engine, t, saved, key, ensemble.source, ensemble.atoms, request.kept, with_moments, on_device)
    info = RunInfo(
        *(
            ensemble.shape,
            request.keep,
            model.tags,
            model.mass,
            method.name,
            engine.backend.name,
            engine.dtype,
        ),
        *(seed, call, ensemble.launched, ensemble.flux),
        table_errors=dict(model.table_errors),
    )
    size = driver.block_size(job)
    threads = min(threads or driver.cores(), max(math.ceil(job.atoms / size), 1))
    with (
        file.output(job, size, states, request, info) if file else Output(job, size, states) as output,
        driver.reporter(progress) as report,
        workers.running(job) if workers else driver.local_workers(job, threads) as (submit, window),
    ):
        report(output.fraction_done())
        began = time.perf_counter()
        driver.drive(output, submit, window, report)
        info.atom_steps, info.seconds = output.work, info.seconds + time.perf_counter() - began
        result = output.result(request, info)
    if given_on_device and not on_device and not file:
        xp = namespace_of(ensemble.states)
        moved = {k: x if k in ("count", "mean", "cov") else xp.asarray(x) for k, x in result._arrays.items()}
        result = Result(result.t, moved, info, request)
    _report_trouble(result, engine)
    return result
