"""Chooses the backend that a configuration runs on."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from gpucool_backends import select
from gpucool_backends.base import Backend, BackendError, UntraceableError

from ...utils.errors import warn_once
from ..configurator import Configuration
from ..dynamics.model import Model
from ..running.cluster import Cluster

T = TypeVar("T")


def candidates(backend: str | Backend, cluster: Cluster | None = None) -> Iterable[Backend]:
    """Those that may be meant and can run, here or on the workers; best first."""
    if isinstance(backend, Backend):
        return [backend]
    if cluster is None:
        return select.candidates(backend, warn_once)
    found, notices = cluster.backends(backend)
    for notice in notices:
        warn_once(f"on the workers, {notice}")
    return found


def on_first_usable(
    backend: str | Backend, config: Configuration, build: Callable[[Backend, Model], T], cluster: Cluster | None = None
) -> tuple[Backend, T]:
    """`build` on the backend asked for; for "auto", on the best one that can hold this configuration."""
    automatic = isinstance(backend, str) and select.resolve(backend) == "auto"
    obstacle = None
    for candidate in candidates(backend, cluster):
        if obstacle and candidate.name != "numpy":
            continue
        model = Model(config, tabulate=candidate.name != "numpy")
        try:
            built = build(candidate, model)
        except UntraceableError as error:
            if not automatic:
                raise UntraceableError(
                    f"backend {candidate.name!r} cannot run this setup: {error}. Remedy: change that, or use "
                    "backend 'numpy' or 'auto'"
                ) from error
            obstacle = error
            continue
        if obstacle:
            warn_once(f"backend 'auto' falls back to 'numpy', which is far slower, because {obstacle}")
        model.warn_of_mistakes()
        return candidate, built
    raise BackendError(f"no backend can run this setup: {obstacle}")
