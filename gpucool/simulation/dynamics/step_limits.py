"""The longest time step that a setup allows. These are estimates, made before the run from a few atoms."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...environment.envbase import over_points
from ...environment.waveforms import Modulation, largest
from ...physics.constants import HBAR, MU_B
from ...utils import limits, memory
from ...utils.errors import InputError, StepWarning, warn
from ..couplings import Comb
from .light.lines import Line
from .method import Method
from .model import Model

PHOTON_CHANCE = 0.1  # the most that a step of PhotonByPhoton may have
# The largest rate times step, by the method's order. A Doppler temperature is then off by a few percent.
_PHASE = {1: 0.1, 2: 0.3, 4: 0.5}
_PROBE = 1e-6  # m, for slopes


class Limit(NamedTuple):
    step: float
    reason: str


def _limit(allowed: float, rate: float, reason: str) -> Limit:
    return Limit(allowed / rate if rate > 0 else math.inf, reason)


def _flights(model: Model, states: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """Positions and velocities along straight flights of the first and the fastest atoms."""
    if len(states) > 32:
        states = np.concatenate([states[:16], states[np.argsort((states[:, 3:] ** 2).sum(axis=1))[-16:]]])
    r, v = states[:, :3], states[:, 3:]
    box = model.enclosure()
    exits = np.nan_to_num((np.where(v > 0, box[:, 1], box[:, 0]) - r) / v, nan=math.inf, neginf=math.inf)
    flight = np.clip(exits.min(axis=1), 0, duration)
    shares = np.concatenate([np.linspace(0, 1, 48), np.geomspace(1e-3, 0.3, 16)])
    points = r[:, None] + (flight[:, None] * shares)[..., None] * v[:, None]
    return points.reshape(-1, 3), np.repeat(v, len(shares), axis=0)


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
        rate = abs(transition._lande_factor) * MU_B / HBAR * np.nan_to_num(sweep / width).max()
        yield _limit(2 * phase, rate, f"the Zeeman shift sweeps through {name}")
    for _, detuning in line.couplings:
        if isinstance(wave := detuning.offset if isinstance(detuning, Comb) else detuning, Modulation):
            rate = 2 * math.pi * wave.frequency * largest(wave.amplitude) / width.max()
            yield _limit(2 * phase, rate, f"a modulation sweeps through {name}")


def _limits(model: Model, method: Method, states: np.ndarray, start: float, end: float) -> Iterator[Limit]:
    phase, duration = _PHASE[method.stepper.order], end - start
    waveforms = list(model.waveforms())
    for waveform in waveforms:
        yield Limit(waveform._longest_step(), "a ramp or modulation changes")
    for line in model.lines:
        reason = f"transition {line.transition.tag!r} damps the motion and Doppler-shifts atoms through its line"
        yield _limit(phase, line.steepest_damping(), reason)
    for beam, shift in model.dipole_traps:
        rate = math.sqrt(4 * abs(shift) * beam._brightest() / model.mass) / beam._finest()
        yield _limit(phase, rate, f"atoms oscillate in dipole trap {beam.tag!r}")
    if not len(states):
        return
    r, v = _flights(model, states, duration)
    for beam in {beam._profile_key(): beam for beam in model.beams()}.values():
        across = np.sqrt(np.maximum((v**2).sum(axis=1) - (v @ beam.unit_vector) ** 2, 0)).max()
        yield _limit(1, across / beam._finest(), f"the fastest atoms cross beam {beam.tag!r}")
    for zone in model.stop_zones:
        yield _limit(1, zone._crossing_rate(v).max(), f"the fastest atoms cross zone {zone.tag!r}")
    for t in np.linspace(start, end, 17 if waveforms else 1).tolist():
        pull = 0.0
        if model.forces or model.magnetic_moment or model.dipole_traps:
            a = np.nan_to_num(over_points(functools.partial(model.conservative, t=t), _around(states[:64, :3])))
            pull = np.linalg.norm(a[0], axis=-1).max()
            # An atom right on the cusp of a quadrupole trap would ask for a step of zero.
            stiffness = np.linalg.norm(_slopes(a), axis=-1).max(axis=0) * a[0].any(axis=-1)
            yield _limit(phase, math.sqrt(np.median(stiffness)), "atoms oscillate in a trap")
        for line in model.lines:
            yield from _line_limits(model, line, r, v, t, duration, pull, phase)


def longest_step(model: Model, method: Method, states: np.ndarray, start: float, end: float) -> Limit:
    """The tightest limit for a run between these times, from a sample (n, 6) of its atoms."""
    with np.errstate(all="ignore"):
        return min([Limit(math.inf, "nothing happens"), *_limits(model, method, states, start, end)])


def round_down(step: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    exponent = math.floor(math.log10(step) + 1e-9)
    return next(x for x in (float(f"{m}e{exponent}") for m in (5, 2, 1)) if x <= step * (1 + 1e-8))


def safe_step(limit: Limit, duration: float) -> float:
    return round_down(max(min(limit.step / 2, duration / 20), 1e-300))


def check_step(model: Model, method: Method, states: np.ndarray, t: np.ndarray) -> None:
    if len(t) < 2:
        return
    step, limit = np.diff(t).max(), longest_step(model, method, states, t[0], t[-1])
    if step > limit.step:
        warn(
            f"the time step of {step:.3g} s is too long for {method.name}: {limit.reason} in too few steps. "
            f"A safe step is {safe_step(limit, math.inf):g} s",
            StepWarning,
        )


def check_recoil(model: Model, method: Method) -> None:
    for line in model.lines if method.gaussian else ():
        ratio = line.recoil * line.transition.k / 2 / line.transition.Gamma
        if ratio > 0.1 and line.tag not in method.counted:
            warn(
                f"the recoil shift of transition {line.transition.tag!r} is {ratio:.2g} of its width, so the "
                f"Gaussian kicks of {method.name} are not valid; use PhotonByPhoton"
            )


def _subdivided(model: Model, method: Method, t: np.ndarray, saved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Steps so short that a second photon in one is unlikely."""
    rate = sum(line.highest_rate() for line in model.lines if line.tag in method.counted)
    parts = np.maximum(np.ceil(np.diff(t) * rate / PHOTON_CHANCE - 1e-9), 1)
    if parts.sum() > limits.STEPS:
        raise InputError(
            f"{method.name} would need {parts.sum():.3g} steps, as atoms may scatter {rate:.3g} photons/s; "
            f"the limit is {limits.STEPS:,}. Shorten the run, or name so broad a line in gaussian="
        )
    ends = np.concatenate([[0], np.cumsum(parts)]).astype(np.int64)
    memory.require(64 * ends[-1], f"a run of {ends[-1]:,} steps", "Shorten the run")
    return np.interp(np.arange(ends[-1] + 1), ends, t), ends[saved]


def checked_steps(
    model: Model, method: Method, states: np.ndarray, t: np.ndarray, saved: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Warn of an unsuitable step or method. Returns the times of the steps really taken, and which are saved."""
    if method.counted:
        t, saved = _subdivided(model, method, t, saved)
    memory.require(len(t) * (96 + 48 * len(list(model.waveforms()))), f"a run of {len(t):,} steps", "Shorten it")
    check_recoil(model, method)
    if not method.custom:
        check_step(model, method, states, t)
    return t, saved
