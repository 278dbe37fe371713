"""`gpucool check`: what a colleague would ask about a setup."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..atoms.levels import fraction
from ..io import units
from ..io.setups.document import Document
from ..io.setups.setup import Setup, from_document
from ..simulation import result_arrays
from ..simulation.centre import Centre, linearize
from ..simulation.dynamics import step_limits, validity
from ..simulation.dynamics.model import Model
from ..simulation.dynamics.time_grid import TimeGrid
from ..simulation.running.engine import Engine
from ..simulation.running.request import SAMPLE, Ensemble
from ..simulation.simulator import QuantumJumps, quantum, step_check
from ..simulation.simulator.stepped import CustomSimulationBase
from ..utils.errors import warn
from ..utils.memory import size_text
from . import checking_coherence, checking_light
from .terminal import amounts, say, table

_WORKING_BYTES = 200e6  # the interpreter, the compiler and the blocks under way
_LONGEST_NAME = len("memory needed")
_TRIAL_STEPS = 2e6  # atom-steps


def _numbers(values: Any, unit: str) -> str:
    values = np.where(np.abs(values) > 1e-6 * np.abs(values).max(), values, 0.0)
    return f"{', '.join(f'{x:.4g}' for x in values)} {unit}"


def _modes(matrix: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The eigenvalues of the symmetric part, and a name for each one's axis."""
    matrix = np.nan_to_num(matrix + matrix.T) / 2
    if np.abs(matrix - np.diag(np.diag(matrix))).max() <= 1e-3 * np.abs(matrix).max():
        return np.diag(matrix), list("xyz")
    values, vectors = np.linalg.eigh(matrix)
    return values, [f"({', '.join(f'{x + 0:.2f}' for x in vector.round(2))})" for vector in vectors.T]


def _centre(centre: Centre) -> Iterator[tuple[str, str]]:
    yield (
        "centre",
        f"{amounts(centre.position.round(9) + 0, 'm')} ({centre.what})",
    )
    yield "field there", _numbers((1e4 * centre.field).round(6) + 0, "G")
    gradient = (100 * centre.gradient).round(6) + 0
    if np.abs(gradient - np.diag(np.diag(gradient))).max() <= 1e-6 * np.abs(gradient).max():
        yield "field gradient", _numbers(np.diag(gradient), "G/cm (dBx/dx, dBy/dy, dBz/dz)")
    else:
        yield from ((f"gradient of B{axis}", _numbers(row, "G/cm")) for axis, row in zip("xyz", gradient, strict=True))
    if centre.level:
        yield (
            "sublevel",
            "F = {}, mF = {}: of those at the start, the best trapped".format(*map(fraction, centre.level)),
        )
    if centre.cusp is not None:
        holds = _numbers(np.sort(centre.cusp), "m/s^2") if centre.cusp.max() > 0 else "no force"
        yield "magnetic trap", f"a cusp, which has no frequency; on the field's axes it pulls back with {holds}"
        return
    if np.abs(np.nan_to_num(centre.push)).max() > 1e-3:
        yield "no place of rest", f"an atom at rest there is accelerated by {_numbers(centre.push, 'm/s^2')}"
    damping, names = _modes(centre.damping)
    yield "damping rate", _numbers(damping, f"/s, along {', '.join(names)}")
    stiffness, names = _modes(centre.stiffness)
    stiffness = np.where(np.abs(stiffness) > 1e-7 * np.abs(stiffness).max(), stiffness, 0)
    frequencies = [f"{math.sqrt(x) / 2 / math.pi:.4g} Hz" if x >= 0 else "anti-trapping" for x in stiffness]
    yield "trap frequency", f"{', '.join(frequencies)}, along {', '.join(names)}"
    spring, names = _modes(centre.light_stiffness)
    wrong = [name for name, x in zip(names, spring, strict=True) if x < -1e-3 * np.abs(spring).max()]
    if wrong and centre.in_balance and centre.has_opposed_beams:
        warn(
            f"the light is anti-trapping along {', '.join(wrong)}. Swap R and L on those beams, or check the "
            "signs of the detuning and of the field's slope"
        )


def _time_needed(seconds: float, backend: str, atoms: int) -> tuple[str, str]:
    return "time needed", f"about {float(f'{seconds:.2g}'):,.12g} s on {backend} for {atoms:,} atoms, if none stops"


def _given_steps(
    setup: Setup, simulator: CustomSimulationBase, engine: Engine, t: np.ndarray, sample: np.ndarray, count: int
) -> Iterator[tuple[str, str]]:
    model, method = engine.dynamics.model, engine.dynamics.method
    pilot = step_check.Pilot(setup.config, method, sample)
    safe = step_check.automatic_step(pilot, t[0], t[-1] - t[0])
    fine = simulator._steps(engine, TimeGrid(t, np.zeros(0, int)), sample).t
    yield "step", f"{np.diff(t).max():.3g} s, {len(t) - 1:,} times, with {setup.method}"
    measured = pilot.measure(t)
    yield "its error", measured.describe() if measured else "not measured, as the run has too many steps"
    yield "safe step", f"{safe.step:g} s, set by {safe.reason}"
    validity.check_recoil(model, method)
    if step_limits.check_step(model, method, sample, fine) and measured:
        pilot.warn_if_too_long(t, measured)
    # A trial of the first steps, with enough atoms to fill the hardware.
    atoms = min(count, 1 << 18 if engine.backend.on_gpu else SAMPLE)
    share = min(1, _TRIAL_STEPS * max(engine.backend.rate / 1e9, 0.05) / max(atoms, 32) / len(fine))
    states = np.resize(sample, (atoms, 6))
    with warnings.catch_warnings(action="ignore"):
        trial = simulator.integrate(states, t[: max(int(share * len(t)), 2)], save="last", progress=False)
    if trial.atom_steps_per_s:
        yield _time_needed(count * (len(fine) - 1) / trial.atom_steps_per_s, trial.backend, count)


def _own_steps(
    simulator: QuantumJumps, engine: Engine, t: np.ndarray, sample: np.ndarray, count: int
) -> Iterator[tuple[str, str]]:
    """No pilot: it follows atoms without noise, and a wave function has no such run."""
    grid = simulator._steps(engine, TimeGrid(t, np.zeros(0, int)), sample)
    if layout := quantum._layout(engine):
        yield from checking_coherence.light(layout, grid.t)
        yield "substep", checking_coherence.steps(grid.t)
    else:
        yield "step", f"{np.diff(grid.t).max():.3g} s, {len(grid.t) - 1:,} times, with QuantumJumps"
    if count:
        yield _time_needed(simulator._seconds_needed(engine, sample, grid, count), engine.backend.name, count)


def _cost(setup: Setup) -> Iterator[tuple[str, str]]:
    simulator, t = setup.simulator(), setup.t
    ensemble = Ensemble.of(setup.source, setup.config)
    engine = simulator._engine(ensemble)
    model = engine.dynamics.model
    if len(t) < 2:
        return
    sample = ensemble.sample(0, model.mass)
    if isinstance(simulator, QuantumJumps):
        yield from _own_steps(simulator, engine, t, sample, ensemble.atoms)
    else:
        yield from _given_steps(setup, simulator, engine, t, sample, ensemble.atoms)
    saving = setup._saving(len(t) - 1)
    times = 0 if saving["save"] == "last" else len(t) // (1 if saving["save"] == "all" else saving["save"]) + 1
    keep = ensemble.atoms if saving["keep"] is None else min(saving["keep"], ensemble.atoms)
    size = _WORKING_BYTES + result_arrays.per_atom_bytes(ensemble.atoms, len(model.tags), engine.dynamics.inner)
    size += result_arrays.trajectories(keep, times).nbytes
    yield "memory needed", f"about {size_text(size)}"


def report(document: Document, time: str | None) -> None:
    setup = from_document(document)
    config = setup.config
    coherent = setup.method == "QuantumJumps"
    rows = [("atom", checking_light.atom_text(config, coherent))]
    model = Model(config, tabulate=False)
    when = setup.start if time is None else units.quantity(time, "s", where="--time")
    atoms = np.zeros((0, 6)) if setup.source is None else Ensemble.of(setup.source, config).sample(0, config.atom.mass)
    rows += checking_light.beams(config)
    checking_light.warn_of_missing_repumpers(model)
    if time is not None or any(model.waveforms()):
        rows.append(("time", f"{amounts([when], 's')}, for the centre below; --time takes another"))
    centre = linearize(config, when, [atoms[:, :3].mean(axis=0)] if len(atoms) else [])
    rows += _centre(centre)
    if model.sublevels:
        rows.append(("populations", checking_light.populations(config, centre.probes, when)))
    if coherent:
        rows.append(("note", "the centre's figures are those of rate equations, with no sub-Doppler part"))
    if setup.description:
        say(*setup.description.splitlines())
    width = table(rows, _LONGEST_NAME)  # at once, as measuring the step can take a minute
    can_run = setup.source is not None and (setup.duration or setup.times is not None)
    for row in _cost(setup) if can_run else [("run", "needs a [source] and a run.duration")]:
        table([row], width)
