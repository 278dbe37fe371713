"""What every simulator has: a configuration, a backend, a seed, and the mean force."""

import contextlib
import copy
import importlib
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gpucool_backends import select
from gpucool_backends.base import Array, Backend, Namespace, is_device_array, namespace_of, to_host
from gpucool_backends.cuda.backend import has_context

from ...environment.params import overridden
from ...physics.vectors import add, scale
from ...utils import checks
from ...utils.errors import InputError, warn
from ..configurator import Configuration
from ..dynamics.kernels import force_step
from ..dynamics.light.lines import Line
from ..dynamics.light.sublevels import SublevelLine
from ..dynamics.model import Model
from ..result import SimRes
from ..running.force_probe import ForceProbe
from ..running.progress import reporter
from ..running.request import check_states, check_times
from .backend_choice import on_first_usable
from .own_results import completed
from .precision import DEFAULT_DTYPE, check_dtype, definite
from .seeds import Seeds

__all__ = ["SimRes", "Simulation", "get_force_vec"]

T = TypeVar("T")


def get_force_vec(pos_speed_vector: Any, config: Configuration, return_list: bool = False) -> Any:
    """The exact mean force (..., 3), in N, on states (..., 6), by the array code.

    With `return_list`, also each beam's "rate" (photons/s), "k" and "unit_vector".
    """
    model = Model(config, tabulate=False)

    def force(xp: Namespace, u: list[Array]) -> list[Array]:
        return add(model.conservative(xp, u[:3], 0.0), model.scattering(xp, u[:3], u[3:], 0.0).acceleration)

    total = model.mass * model.over_states(force, pos_speed_vector)
    return (total, _rates_by_beam(model, pos_speed_vector)) if return_list else total


def _rates_by_beam(model: Model, states: Any) -> list[dict[str, Any]]:
    """In the order of `get_atomlight_couples`, each followed by the beams that optics make of it."""
    found: dict[tuple[str, str], list[Array]] = {}
    for line in model.lines:

        def rates(xp: Namespace, u: list[Array], line: Line = line) -> list[Array]:
            if isinstance(line, SublevelLine):
                return model.sublevel_light(xp, u[:3], 0.0).absorbed(line, u[3:])
            (light,) = model.light(xp, u[:3], u[3:], 0.0, [line])
            queue = light.each_beam(lambda d, rate, queue: [*queue[1:], rate], [0.0] * len(line.couplings))
            return scale(light.half_gamma, queue)

        columns = model.over_states(rates, states)
        for i, beam in enumerate(line.beams_as_visited):
            found.setdefault((beam.tag, line.tag), []).append(columns[..., i][()])
    return [
        {"rate": found[beam.tag, name].pop(0), "k": model.config.atom.trans[name].k, "unit_vector": beam.unit_vector}
        for laser, name, *_ in model.config._all_couplings()
        for beam in model.legs[laser]
    ]


def __getattr__(name: str) -> Any:
    if name != "Pool":  # which atomSmltr's module has; it takes long to import
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module("multiprocessing").Pool


class _Built(NamedTuple):
    version: Hashable
    backend: Backend
    thing: Any


def _integrate_one(simulator: "Simulation", seeds: Seeds, u0: Any, t: Any) -> Any:
    simulator._seeds = seeds
    return simulator.integrate(u0, t)


class Simulation:
    """The base of the simulators.

    `backend` is "auto", "cuda", "cpu", "cupy" or "numpy", and `dtype` "float64", "float32" or "auto",
    which takes float32 on a GPU that is slow in float64 if the setup allows it.
    `seed` (0 to 2**64 - 1) is drawn if None; each call of `integrate` has noise of its own, and a
    new simulator with the same seed repeats them. `threads` limits the cpu backend's cores.

    A subclass may define `_integrate(u0, t)`, returning a SimRes.
    """

    config: Configuration | None = None
    u0_list: Any = ()
    _seeds: Seeds

    def __init__(
        self,
        config: Configuration | None = None,
        *,
        backend: str = "auto",
        dtype: Any = DEFAULT_DTYPE,
        seed: int | None = None,
        threads: int | None = None,
    ) -> None:
        self.config, self.backend, self.dtype, self.seed, self.threads = config, backend, dtype, seed, threads
        self.u0_list = []
        self._built: dict[str, _Built] = {}
        self._held_version: Hashable = None

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "config" and value is not None:
            checks.instance("config", value, Configuration)
        elif name == "backend" and not isinstance(value, Backend):
            checks.choice("backend", value, ("auto", *select.NAMES))
        elif name == "dtype":
            value = check_dtype(value)
        elif name == "threads" and value is not None:
            value = checks.integer("threads", value, 1, 4096)
        elif name == "u0_list":
            value = self._u0_list_checker(value)
        super().__setattr__(name, value)

    @property
    def seed(self) -> Any:
        """That of the next run. Setting it starts the noise anew. One that was drawn is drawn again in a copy."""
        return self._seeds.seed

    @seed.setter
    def seed(self, value: int | None) -> None:
        self._seeds = Seeds(value)

    @property
    def rng(self) -> Any:
        """A NumPy generator that follows from the seed, for a subclass's own noise. Set one, and it seeds each run."""
        return self._seeds.generator

    @rng.setter
    def rng(self, generator: Any) -> None:
        self._seeds = Seeds.from_generator(generator)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_built": {}, "_seeds": copy.copy(self._seeds)}

    def _u0_list_checker(self, value: Any) -> Any:
        if not hasattr(value, "__len__"):
            raise InputError(f"u0_list must be a list of states; got {checks.show(value)}")
        return [check_states(u0) for u0 in value]

    def _require_config(self) -> Configuration:
        if self.config is None:
            raise InputError("the simulator has no configuration; give one, as in RK4(config)")
        self.config._require_atom()
        return self.config

    def _compiled(self, purpose: str, build: Callable[[Backend, Model], T], *settings: Hashable) -> T:
        """What `build` makes of the configuration, kept for as long as nothing changes."""
        config = self._require_config()
        backend = self.backend if isinstance(self.backend, Backend) else select.resolve(self.backend)
        version = self._held_version or config._version(), backend, *settings
        built = self._built.get(purpose)
        if built is None or built.version != version or not built.backend.is_current():
            built = self._built[purpose] = _Built(version, *on_first_usable(backend, config, build))
        return built.thing

    def _force_probe(self) -> tuple[Model, ForceProbe]:
        dtype = definite(self.dtype)

        def build(backend: Backend, model: Model) -> tuple[Model, ForceProbe]:
            return model, ForceProbe(backend, force_step(model, dtype), model.mass)

        return self._compiled("force", build, dtype)

    @contextlib.contextmanager
    def _one_run(self) -> Iterator[None]:
        """Within a run the configuration counts as unchanged, even if it holds a user's code."""
        self._held_version = self._require_config()._version()
        try:
            yield
        finally:
            self._held_version = None

    def get_force(self, u: Any, *, t: float = 0.0) -> Any:
        """The mean force (..., 3), in N, on states (..., 6), in m and m/s, at time `t` (s).

        Sublevels are in their steady state.
        """
        _, probe = self._force_probe()
        given_on_device = is_device_array(u) and u.shape[-1:] == (6,)
        on_device = given_on_device and probe.backend.on_gpu
        states = u if on_device else checks.points("u", u, 6)
        force, off_map = probe(states.reshape(-1, 6), checks.number("t", t, "s"), on_device)
        if off_map and self._held_version is None:
            warn(f"{off_map:,} of the states are outside a field map, where the field is not known")
        force = force.reshape(*states.shape[:-1], 3)
        return namespace_of(u).asarray(force) if given_on_device else force

    def _acceleration(self, t: float, u: Any) -> Any:
        force = self.get_force(u) if overridden(self, "get_force") else self.get_force(u, t=t)
        return to_host(force) / self._require_config().atom.mass

    def dudt(self, t: float, u: Any) -> Any:
        """The derivative (..., 6) of states (..., 6) at time `t` (s), under the mean force."""
        u = checks.points("u", u, 6)
        return np.concatenate([u[..., 3:], self._acceleration(t, u)], axis=-1)

    def _integrate(self, u0: Any, t: Any) -> Any:
        raise NotImplementedError(f"{type(self).__name__} must define _integrate(u0, t)")

    def integrate(self, u0: Any, t: Any) -> Any:
        """Follow states `u0` (..., 6), in m and m/s, through the times `t` (s)."""
        with self._one_run(), self._seeds.for_a_run():
            result = self._integrate(to_host(check_states(u0)).copy(), check_times(t))
            return completed(result, self._require_config())

    def run(self, t: Any, u0_list: Any = None, npools: int = 0, verbose: bool = False) -> list[Any]:
        """One result for each entry of `u0_list`, on `npools` cores (0: the default). `verbose` shows progress."""
        if u0_list is not None:
            self.u0_list = u0_list
        return self._run(check_times(t), checks.integer("npools", npools), bool(verbose)) if self.u0_list else []

    def _pool(self, processes: int) -> Executor:
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        # CUDA does not survive a fork. With "auto" the children use the processor; spawning would ask more of a script.
        needs_gpu = isinstance(self.backend, str) and select.resolve(self.backend) in select.ON_GPU
        return ProcessPoolExecutor(
            processes, multiprocessing.get_context("spawn" if needs_gpu and has_context() else None)
        )

    def _run(self, t: np.ndarray, npools: int, verbose: bool) -> list[Any]:
        n, results, own = len(self.u0_list), [], self._seeds
        with reporter(verbose) as report, contextlib.ExitStack() as stack:
            stack.callback(setattr, self, "_seeds", own)
            each = stack.enter_context(self._pool(npools)).map if npools else map
            for result in each(_integrate_one, [self] * n, own.dealt(n), self.u0_list, [t] * n):
                results.append(result)
                report(len(results) / n)
        return results

    def __repr__(self) -> str:
        settings = f"backend={self.backend!r}, dtype={self.dtype!r}, seed={self.seed}"
        return f"{type(self).__name__}({self.config!r}, {settings})"
