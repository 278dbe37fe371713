"""What a result was made from, whether it is fresh or was read from a file."""

import warnings
from typing import Any

import numpy as np

from gpucool_backends.base import to_host

from ..simulation.configurator import Configuration
from ..simulation.result import Result
from ..simulation.run_info import RunInfo
from ..simulation.running.request import Request
from ..simulation.sources import Survivors
from ..utils.errors import GpucoolWarning, InputError
from .result_file import Origin
from .setups.document import FORMAT, Document
from .setups.setup import METHODS, Setup, from_document, to_document


def _setup_of_run(request: Request, info: RunInfo, code: list[str]) -> Setup:
    """What it lacks to repeat the run is added to `code`."""
    ensemble, t = request.ensemble, request.t
    source: Any = ensemble.source
    if source is None and ensemble.is_intact():
        source = ensemble.states.reshape(*ensemble.shape, 6)  # type: ignore[union-attr]
        if info.launched != ensemble.atoms or info.flux or ensemble.history or ensemble.inner:
            earlier = {"_history": ensemble.history, "_is_low": info.flux_was_low, "_inner": ensemble.inner}
            source = Survivors(source, info.launched, info.flux, **earlier)  # type: ignore[arg-type]
    elif source is None:
        code.append("u0 was changed after the run")
    if info.method not in METHODS:
        code.append(f"the integrator {info.method} is code, which a setup file cannot hold")
    method = info.method if info.method in METHODS else "RK4"
    setup = Setup(request.config, source, method=method, save=request.save, keep=request.keep)
    setup.seed, setup.call, setup.dtype = info.seed, info.call, info.dtype
    if method == "PhotonByPhoton":
        setup.gaussian = [tag for tag in request.config.atom.trans if tag not in request.counted]
    setup.refine = request.refine if request.refine > 1 else None
    if len(t) > 1:
        setup.start, setup.duration, setup.step = t[0], t[-1] - t[0], (t[-1] - t[0]) / (len(t) - 1)
    if len(t) == 1 or not np.array_equal(setup.t, t):
        setup.times = t
    return setup


def origin_of_run(request: Request, info: RunInfo) -> Origin:
    code: list[str] = []
    return Origin(to_document(_setup_of_run(request, info, code), code), code)


def origin_of(result: Result) -> Origin:
    if isinstance(result._origin, Request):
        return origin_of_run(result._origin, result._info)
    if isinstance(result._origin, Origin):
        return result._origin
    return Origin(Document({}), ["it is one part of a larger run"])


def setup_of(result: Result) -> Setup | None:
    """None if it is not known whole: a file cannot hold code."""
    origin = result._origin
    if isinstance(origin, Request):
        return _setup_of_run(origin, result._info, []) if result._info.method in METHODS else None
    if not isinstance(origin, Origin) or origin.code:
        return None
    with warnings.catch_warnings(action="ignore", category=GpucoolWarning):  # the run has given them
        return from_document(origin.document)


def atom_and_gravity(result: Result) -> Configuration:
    """A configuration that has at least those."""
    origin = result._origin
    if isinstance(origin, Request):
        return origin.config
    data = origin.document.data if isinstance(origin, Origin) else {}
    if "atom" not in data or (isinstance(data["atom"], dict) and data["atom"].get("type") == "python"):
        raise InputError("this needs the result's atom; got a result that does not hold it, as it is code or a part")
    falling = [x for x in data.get("force", ()) if x.get("type") == "gravity"]
    return from_document(Document({"format": FORMAT, "atom": data["atom"], "force": falling})).config


def starts_of(result: Result, atoms: np.ndarray) -> np.ndarray | None:
    """The first states (n, 6) of the atoms with these numbers; None if they are not known."""
    origin, info = result._origin, result._info
    if origin and (source := origin.source()):
        return source._chosen(atoms, info.seed, info.mass)
    states = None
    if isinstance(origin, Request) and origin.ensemble.is_intact():
        states = origin.ensemble.states
    elif isinstance(origin, Origin):
        states = origin.document.data.get("source", {}).get("file", {}).get("states")
    return None if states is None else to_host(states.reshape(-1, 6)[atoms])
