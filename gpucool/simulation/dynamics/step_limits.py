"""The longest time step that a setup allows. These are estimates, made before the run from a few atoms."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...environment.envbase import over_points
from ...environment.waveforms import Modulation, Waveform, largest
from ...environment.zones.generic import simple_zones
from ...environment.zones.paths import has_shape
from ...physics.constants import HBAR, MU_B
from ...utils.errors import StepWarning, warn
from ..couplings import Comb
from .light.lines import Line
from .light.sublevels import SublevelLine
from .method import Method
from .model import Model
from .time_grid import edges

# The largest rate times step, by the method's order. A Doppler temperature is then off by a few percent.
_PHASE = {1: 0.1, 2: 0.3, 4: 0.5}
_DRIFT = 0.05  # of the energy in a trap, over a whole run
_CUSP = 0.05  # the most by which a step may change the speed of an atom that can pass through a trap's cusp
_DARKENING = 0.04  # the chance in a step. Atoms scatter too many photons by half of that.
_SAG = 1e-5  # m, of a path from the straight line that walls are tested against
_NEAR_A_WALL = 0.02  # of the height to which an atom rises
_PROBE = 1e-6  # m, for slopes


class Limit(NamedTuple):
    step: float
    reason: str


_UNLIMITED = Limit(math.inf, "nothing happens")


def _limit(allowed: float, rate: float, reason: str) -> Limit:
    return Limit(allowed / rate if rate > 0 else math.inf, reason)


def _flights(model: Model, states: np.ndarray, duration: float, pull: np.ndarray | float = 0.0) -> np.ndarray:
    """Paths (atoms, times, 6) of the first and the fastest atoms: straight, or under a steady acceleration."""
    if len(states) > 32:
        states = np.concatenate([states[:16], states[np.argsort((states[:, 3:] ** 2).sum(axis=1))[-16:]]])
    r, v = np.split(states[:, None], 2, axis=-1)
    low, high = model.enclosure().T
    exits = np.nan_to_num((np.where(v > 0, high, low) - r) / v, nan=math.inf, neginf=math.inf)
    shares = np.sort(np.concatenate([np.linspace(0, 1, 48), np.geomspace(1e-3, 0.3, 16)]))[:, None]
    t = shares * (duration if np.any(pull) else np.clip(exits.min(axis=-1, keepdims=True), 0, duration))
    paths = np.concatenate(np.broadcast_arrays(r + t * (v + t * pull / 2), v + t * pull), axis=-1)
    if np.any(pull):  # after the first point outside, an atom is gone
        inside = np.logical_and.accumulate(((paths[..., :3] >= low) & (paths[..., :3] <= high)).all(axis=-1), axis=1)
        paths[:, 1:][~inside[:, :-1]] = np.nan
    return paths


def beam_limit(model: Model, paths: np.ndarray) -> Limit:
    """For the beams that atoms on these paths (atoms, times, 6) come near."""
    found = [_UNLIMITED]
    for beam in {beam._profile_key(): beam for beam in model.beams()}.values():
        across = np.eye(3) - np.outer(beam.unit_vector, beam.unit_vector)
        r, squares = (paths[..., :3] - beam._centre(0.0)) @ across, ((paths[..., 3:] @ across) ** 2).sum(axis=-1)
        start, chord = r[:, :-1], np.diff(r, axis=1)
        share = np.clip(-(start * chord).sum(axis=-1) / np.maximum((chord**2).sum(axis=-1), 1e-300), 0, 1)
        near = np.linalg.norm(start + share[..., None] * chord, axis=-1) < 3 * max(
            beam.waist, getattr(beam, "waist_y", 0)
        )
        near |= any(isinstance(x, Waveform) for x in beam.waist_position)
        speed = math.sqrt(np.nanmax((squares[:, :-1] + share * np.diff(squares, axis=1))[near], initial=0))
        found.append(_limit(1, speed / beam._finest(), f"atoms cross beam {beam.tag!r}"))
    return min(found)


def sag_limit(model: Model, states: np.ndarray, start: float, end: float, at_turning_points: bool = False) -> Limit:
    """For a fall among stop zones; perhaps only if atoms turn back near one, as under a fountain's ceiling."""
    if not (model.forces and len(states) and any(zone.target != "speed" for zone in model.stop_zones)):
        return _UNLIMITED
    pull = np.nan_to_num(over_points(lambda xp, r: model.force(xp, r, start), states[:, :3])) / model.mass
    size = np.linalg.norm(pull, axis=1)
    if at_turning_points:
        positions, velocities = np.split(states, 2, axis=1)
        rise = np.clip(np.nan_to_num(-(velocities * pull).sum(axis=1) / size**2), 0, end - start)[:, None]
        top = positions + rise * (velocities + rise * pull / 2)
        beyond = top - _NEAR_A_WALL * rise**2 * pull / 2
        below, above = [
            np.all(np.broadcast_arrays(*model.stop_tests(np, list(r.T), list(velocities.T))), axis=0)
            for r in (2 * top - beyond, beyond)
        ]
        size = size[below & ~above & (rise[:, 0] < end - start)]
    return _limit(math.sqrt(8 * _SAG), math.sqrt(size.max(initial=0)), "falling atoms curve past a stop zone")


def _oscillation(method: Method, rate: float, duration: float, reason: str) -> Limit:
    """Besides following each swing, a method of first order must not pump energy in, nor RK4 damp it out."""
    order, phase = method.stepper.order, rate * duration
    drift = {1: 2 * _DRIFT / phase, 4: (72 * _DRIFT / phase) ** 0.2}.get(order, math.inf) if phase else math.inf
    if drift < _PHASE[order]:
        return _limit(drift, rate, f"the energy drifts as {reason}")
    return _limit(_PHASE[order], rate, reason)


def _trap_limits(model: Model, method: Method, states: np.ndarray, t: float, duration: float) -> Iterator[Limit]:
    r, v = np.split(states[:64], 2, axis=1)
    a = np.nan_to_num(over_points(functools.partial(model.conservative, t=t), _around(r)))
    # An atom right on the cusp of a quadrupole trap would ask for a step of zero.
    stiffness = np.linalg.norm(_slopes(a), axis=-1).max(axis=0) * a[0].any(axis=-1)
    yield _oscillation(method, math.sqrt(np.median(stiffness)), duration, "atoms oscillate in a trap")
    if model.magnetic_moment > 0:
        # Per unit mass. The field's zero is within reach if atoms have about as much of one as of the other.
        potential = np.median(model.magnetic_moment * model.config.getBnorm(r)) / model.mass
        kinetic, pull = np.median((v**2).sum(axis=1)) / 2, np.median(np.linalg.norm(a[0], axis=-1))
        if potential < 10 * kinetic:
            yield _limit(_CUSP, pull / math.sqrt(2 * (kinetic + potential)), "atoms pass the zero of a magnetic trap")


def moments_to_probe(model: Model, start: float, end: float) -> list[float]:
    """Evenly spread, and within pulses, which may lie between those."""
    if not any(model.waveforms()):
        return [start]
    spread = np.linspace(start, end, 17)
    cuts = np.concatenate([[start], edges(model, spread), [end]])
    short = np.flatnonzero(np.diff(cuts) < spread[1] - spread[0])
    short = short[:: len(short) // 16 + 1]
    return [*spread.tolist(), *((cuts[short] + cuts[short + 1]) / 2).tolist()]


def _slopes(values: np.ndarray) -> np.ndarray:
    """From values at the points of `_around`: the derivative along each axis, first."""
    return (values[1:] - values[0]) / _PROBE


def _around(points: np.ndarray) -> np.ndarray:
    return points + _PROBE * np.eye(4, 3, -1)[:, None]


def _line_limits(
    model: Model,
    line: Line,
    r: np.ndarray,
    v: np.ndarray,
    t: float,
    duration: float,
    pull: float,
    phase: float,
) -> Iterator[Limit]:
    transition, name = line.transition, f"transition {line.transition.tag!r}"
    profiles, s = {}, np.zeros(len(r))
    for beam, _ in line.couplings:
        if (key := beam._profile_key()) not in profiles:
            profiles[key] = beam._profile(np, beam._bind(np, t), list(r.T), t)
        s = np.maximum(s, profiles[key] * beam._strength(beam._bind(np, t)) / transition.Isat)
    lit = s > 1e-4
    if not lit.any():
        return
    width = transition.Gamma * np.sqrt(1 + s[lit])
    yield _limit(phase, transition.k * pull / width.min(), f"other forces Doppler-shift atoms through {name}")
    if model.fields:
        size = np.linalg.norm(over_points(lambda xp, r: model.field(xp, r, t), _around(r[lit])), axis=-1)
        slope = _slopes(size).T
        # The light itself can bring an atom to about the line's width, or to a blue beam's resonance.
        blue = max([0.0, *[x for _, x in line.couplings if isinstance(x, float)]])
        gained = np.minimum((width + blue) / transition.k, line.recoil * transition.Gamma / 2 * s[lit] * duration)
        sweep = np.abs((slope * v[lit]).sum(axis=1)) + np.linalg.norm(slope, axis=1) * gained
        rate = line.lande_factor * MU_B / HBAR * np.nan_to_num(sweep / width).max()
        yield _limit(2 * phase, rate, f"the Zeeman shift sweeps through {name}")
    if line.light_shifts:
        depth = sum(abs(shift) * beam._brightest() for beam, shift in model.dipole_traps)
        speed = math.hypot(np.median(np.linalg.norm(v, axis=1)), math.sqrt(2 * depth / model.mass))
        rate = line.largest_light_shift() * speed / min(x.beam._finest() for x in line.light_shifts) / width.min()
        yield _limit(2 * phase, rate, f"a dipole trap's shift sweeps through {name}")
    for _, detuning in line.couplings:
        if isinstance(wave := detuning.offset if isinstance(detuning, Comb) else detuning, Modulation):
            rate = 2 * math.pi * wave.frequency * largest(wave.amplitude) / width.max()
            yield _limit(2 * phase, rate, f"a modulation sweeps through {name}")


def _limits(model: Model, method: Method, states: np.ndarray, start: float, end: float) -> Iterator[Limit]:
    phase, duration = _PHASE[method.stepper.order], end - start
    for waveform in model.waveforms():
        yield Limit(waveform._longest_step(), "a modulation changes")
    lines = [] if method.refine else model.lines  # a wave function's own steps are far shorter
    for line in lines:
        reason = f"transition {line.transition.tag!r} damps the motion and Doppler-shifts atoms through its line"
        if not (isinstance(line, SublevelLine) and line.tag in method.counted):  # whose jumps follow each recoil
            yield _limit(phase, line.steepest_damping(), reason)
        if line.tag not in method.counted:  # an atom scatters to the end of the step in which it turns dark
            reason = f"atoms turn dark on transition {line.transition.tag!r}"
            yield _limit(_DARKENING, line.dark_loss and line.dark_loss * line.highest_rate(), reason)
    for beam, shift in model.dipole_traps:
        rate = math.sqrt(4 * abs(shift) * beam._brightest() / model.mass) / beam._finest()
        yield _oscillation(method, rate, duration, f"atoms oscillate in dipole trap {beam.tag!r}")
    if not len(states):
        return
    r, v = np.split(_flights(model, states, duration).reshape(-1, 6), 2, axis=1)
    for beam in {beam._profile_key(): beam for beam in model.beams()}.values():
        across = np.sqrt(np.maximum((v**2).sum(axis=1) - (v @ beam.unit_vector) ** 2, 0)).max()
        yield _limit(1, across / beam._finest(), f"the fastest atoms cross beam {beam.tag!r}")
    if model.forces:
        force = over_points(lambda xp, r: model.force(xp, r, start), states[:1, :3])
        yield beam_limit(model, _flights(model, states, duration, np.nan_to_num(force) / model.mass))
    yield sag_limit(model, states, start, end, at_turning_points=True)
    for zone, walls in zip(model.stop_zones, model.walls, strict=True):
        # Walls are found at any step, unless a user's own zone is part of them.
        for part in simple_zones(zone) if not (walls and has_shape(zone)) else ():
            yield _limit(1, part._crossing_rate(v).max(), f"the fastest atoms cross zone {zone.tag!r}")
    for t in moments_to_probe(model, start, end):
        pull, trap = 0.0, model.as_trap() if model.is_dark(t) else model
        if model.forces or trap.magnetic_moment or model.dipole_traps:
            a = np.nan_to_num(over_points(functools.partial(trap.conservative, t=t), states[:64, :3]))
            pull = np.linalg.norm(a, axis=-1).max()
            yield from _trap_limits(trap, method, states, t, duration)
        for line in lines:
            yield from _line_limits(model, line, r, v, t, duration, pull, phase)


def longest_step(model: Model, method: Method, states: np.ndarray, start: float, end: float) -> Limit:
    """The tightest limit for a run between these times, from a sample (n, 6) of its atoms."""
    with np.errstate(all="ignore"):
        return min([_UNLIMITED, *_limits(model, method, states, start, end)])


def round_down(step: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    exponent = math.floor(math.log10(step) + 1e-9)
    return next(x for x in (float(f"{m}e{exponent}") for m in (5, 2, 1)) if x <= step * (1 + 1e-8))


def safe_step(limit: Limit, duration: float) -> float:
    return round_down(max(min(limit.step / 2, duration / 20), 1e-300))


def check_step(model: Model, method: Method, states: np.ndarray, t: np.ndarray) -> bool:
    """Warn if the longest step is estimated to be too long, and say whether it passed."""
    if len(t) < 2:
        return True
    step, limit = np.diff(t).max(), longest_step(model, method, states, t[0], t[-1])
    if step > limit.step:
        warn(
            f"the time step of {step:.3g} s is too long for {method.name}: {limit.reason} in too few steps. "
            f"A safe step is {safe_step(limit, math.inf):g} s",
            StepWarning,
        )
    return step <= limit.step
