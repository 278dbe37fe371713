"""One run: cuts the atoms into blocks, has them worked on, and returns the result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpucool_backends.base import Array, Key, is_device_array, to_host

from .. import flux_bias
from ..dynamics.kernels import TimeGrid
from ..result import Result
from ..run_info import RunInfo
from .cluster import Cluster
from .collector import Collector
from .dispatch import dispatch
from .engine import Engine
from .job import Job
from .progress import Reporter, reporter
from .request import Request
from .workers import cores, local_workers


class ResultsFile(Protocol):
    """A file that a run streams to; io/runfile.py has it."""

    earlier_info: RunInfo | None  # of the run that is resumed, if one is
    cut_at_edges: bool  # False if that began in a release whose steps went across the edges of pulses

    def collector(self, job: Job, block_size: int, u0: Array | None, request: Request, info: RunInfo) -> Collector: ...


@dataclass
class Means:
    """How a run is carried out. None of this changes an atom."""

    threads: int | None = None
    progress: Reporter | bool | None = None
    cluster: Cluster | None = None
    file: ResultsFile | None = None
    slow_checks: Callable[[], None] | None = None  # made once the run can no longer be refused


def _info(request: Request, engine: Engine, seed: int, call: int) -> RunInfo:
    ensemble, dynamics = request.ensemble, engine.dynamics
    return RunInfo(
        shape=ensemble.shape,
        keep=request.keep,
        tags=dynamics.model.tags,
        mass=dynamics.model.mass,
        method=dynamics.method.name,
        backend=engine.backend.name,
        dtype=dynamics.dtype,
        seed=seed,
        call=call,
        launched=ensemble.launched,
        flux=ensemble.flux,
        earlier_noise=ensemble.history,
        flux_was_low=ensemble.flux_was_low,
        table_errors=dict(dynamics.model.table_errors),
        inner=dynamics.inner,
    )


def _late_step(request: Request, t: np.ndarray) -> int | None:
    step = int(np.searchsorted(t, t[-1] - flux_bias.LATE * (t[-1] - t[0])))
    return step if request.ensemble.flux and 0 < step < len(t) - 1 else None


def run(request: Request, engine: Engine, grid: TimeGrid, seed: int, key: Key, means: Means) -> Result:
    """`grid` holds the steps really taken, which may be more than the request's."""
    t, saved = grid
    ensemble, cluster, file = request.ensemble, means.cluster, means.file
    given_on_device = is_device_array(ensemble.states)
    stays_on_device = given_on_device and engine.backend.on_gpu and not file and not cluster
    u0 = ensemble.with_inner_states()
    u0 = to_host(u0) if given_on_device and not stays_on_device else u0
    # Where every state is kept on the host, statistics can wait until they are asked for.
    measures_all = bool(file) or request.kept < ensemble.atoms or stays_on_device or bool(engine.dynamics.inner.levels)
    job = Job(
        engine,
        t,
        saved,
        key,
        ensemble.source,
        ensemble.atoms,
        keep=request.kept,
        first_measured=0 if measures_all else len(saved) - 1,
        late_step=_late_step(request, t),
        columns=6 if u0 is None else u0.shape[1],
    )
    *_, call = key
    info = _info(request, engine, seed, call)
    size = job.block_size(cores(), cluster.size if cluster else 1)
    with (
        file.collector(job, size, u0, request, info) if file else Collector(job, size, u0) as collector,
        reporter(means.progress) as report,
        cluster.workers(job) if cluster else local_workers(job, math.ceil(job.atoms / size), means.threads) as workers,
    ):
        collector.require_working_memory(workers.window)
        if means.slow_checks and collector.fraction_done() < 1:
            means.slow_checks()
        report(collector.fraction_done())
        began = time.perf_counter()
        dispatch(collector, workers, report)
        collector.count(info)
        info.seconds += time.perf_counter() - began
        result = collector.result(request, info)
    return result._moved_to(ensemble.states) if given_on_device and not stays_on_device and not file else result
