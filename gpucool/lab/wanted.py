"""Which tag marks the atoms that a setup is built for."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpucool_backends.base import to_host

from ..environment.zones.base import DARK
from ..simulation.collection import ZONE
from ..simulation.configurator import Configuration
from ..simulation.result import Result
from ..simulation.running.request import Request


def _chosen(zones: Iterable[tuple[Any, Any]]) -> str | None:
    """From each zone's tags for inside and outside. Those for outside mostly name losses."""
    zones = list(zones)
    if any("captured" in tags for tags in zones):
        return "captured"
    return next((inside for inside, _ in zones if inside), None)


def wanted_in(config: Configuration) -> str | None:
    return _chosen((x.in_tag, x.out_tag) for x in config.objects[ZONE].values())


def wanted_of(result: Result) -> str | None:
    origin: Any = result._origin
    if isinstance(origin, Request):
        return wanted_in(origin.config)
    tables = origin.document.data.get("zone", ()) if origin else ()
    return _chosen((x.get("in_tag"), x.get("out_tag")) for x in tables)


def still_there(result: Result, tag: str) -> np.ndarray:
    """The numbers of a tag's atoms that have neither stopped nor, unless that is the tag, turned dark."""
    mask = result._flat_mask(tag) & result._flat_mask("running")
    return np.flatnonzero(to_host(mask if tag == DARK else mask & ~result._flat_mask(DARK)))
