"""`gpucool bench`: each backend's speed and its agreement with numpy, as Markdown to paste into a report."""

import time
import warnings
from typing import NamedTuple

from gpucool_backends import select
from gpucool_backends.base import Backend, BackendError

from .._version import __version__
from ..io.setups.setup import example_path, load_setup
from ..utils import checks
from ..utils.errors import GpucoolWarning
from .agreement import TOLERANCES, gap
from .doctor import machine
from .terminal import say

_COLUMNS = "backend", "dtype", "setup", "atoms", "steps", "seconds", "million atom-steps/s", "differs from numpy by"
_MOST_ATOMS = {"cuda": 1_000_000, "cupy": 250_000, "cpu": 100_000, "numpy": 4096}
_FEWEST = 10  # atoms and steps
_GROWTH = 8
_ENOUGH = 10_000  # atom-steps; fewer only time the call itself


class _Case(NamedTuple):
    backend: str
    dtype: str
    example: str


class _Timing(NamedTuple):
    atoms: int
    steps: int
    seconds: float
    atom_steps: int


def _cases(backend: Backend) -> list[_Case]:
    if backend.name in ("numpy", "cupy"):
        return [_Case(backend.name, "float64", "yb-mot")]
    return [_Case(backend.name, dtype, example) for example in ("yb-mot", "sr-oven") for dtype in TOLERANCES]


def _timed(case: _Case, seconds: float) -> _Timing:
    """The largest of a series of runs, each a whole call with its summary, that together take about this long."""
    setup = load_setup(example_path(case.example))
    simulator, t = setup.simulator(backend=case.backend, dtype=case.dtype, seed=1), setup.t
    most_atoms, most_steps = _MOST_ATOMS[case.backend], len(t) - 1

    def run(atoms: int, steps: int) -> _Timing:
        setup.source.atoms, began = atoms, time.perf_counter()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the flux of", GpucoolWarning)  # the run is cut short on purpose
            result = simulator.integrate(setup.source, t[: steps + 1], save="last", progress=False)
        result.summary()
        return _Timing(atoms, steps, time.perf_counter() - began, result._info.atom_steps)

    run(_FEWEST, _FEWEST)  # compiles
    deadline = time.perf_counter() + seconds
    last = run(_FEWEST, _FEWEST)
    while (last.atoms, last.steps) != (most_atoms, most_steps):
        growth = min((deadline - time.perf_counter()) / last.seconds, _GROWTH)
        if growth < 1.5:
            break
        # More atoms and more steps in turn, so that neither is tiny when the time is up.
        if last.steps == most_steps or last.atoms < min(100 * last.steps, most_atoms):
            last = run(min(int(last.atoms * growth), most_atoms), last.steps)
        else:
            last = run(last.atoms, min(int(last.steps * growth), most_steps))
    return last


def _row(*cells: str) -> None:
    say(f"| {' | '.join(cells)} |")


def measure(seconds: float) -> bool:
    """False if a backend gives wrong numbers."""
    deadline = time.perf_counter() + checks.number("--seconds", seconds, "s", "positive")
    say(f"gpucool {__version__}, Python {machine()}", "")
    cases = []
    for name in select.NAMES:
        try:
            backend = select.get(name)
        except BackendError as error:
            say(f"- {error}")
        else:
            say(f"- {name}: {backend.describe()}{', slow in float64' * backend.slow_in_float64}")
            cases += _cases(backend)
    say("")
    _row(*_COLUMNS)
    _row(*["---"] * len(_COLUMNS))
    healthy = True
    for done, case in enumerate(cases):
        difference = gap(case.example, case.backend, case.dtype)
        # Slow compiling may overrun the time, but leaves no row without its share.
        left = (deadline - time.perf_counter()) / (len(cases) - done)
        found = _timed(case, max(left, seconds / len(cases) / 2))
        agrees = difference <= TOLERANCES[case.dtype]
        healthy &= agrees
        speed = found.atom_steps / found.seconds / 1e6
        verdict = f"{difference:.0e}{'' if agrees else ': WRONG'}"
        shown = f"{speed:.4g}" if found.atoms * found.steps >= _ENOUGH else "too short a run"
        _row(*case, f"{found.atoms:,}", f"{found.steps:,}", f"{found.seconds:.3g}", shown, verdict)
    say(
        "",
        "Each time is that of a whole call and its summary, without compiling. Stopped atoms take no steps.",
        "The difference is that of the last states after 0.3 ms, with the same noise and table of the magnets.",
    )
    return healthy
