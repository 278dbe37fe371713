"""Values that change in time: ramps and periodic modulations.

They are evaluated on the host in float64, at each stage's own time, so a float32 kernel keeps the
phase of a fast modulation and a ramp costs it nothing.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..utils import checks, limits
from ..utils.errors import InputError

# Each maps the phase, in turns, to -1..1, and rises through 0 at phase 0.
_SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sine": lambda turns: np.sin(2 * np.pi * turns),
    "triangle": lambda turns: 1 - 4 * np.abs((turns + 0.25) % 1 - 0.5),
    "sawtooth": lambda turns: 2 * ((turns + 0.5) % 1) - 1,
}
_SHARP = 0.01  # of a ramp's range
_STEEP = 0.5  # the most by which the logarithm of an exponential ramp may change in a step


class Waveform(ABC):
    """A number or a vector as a function of time. It cannot be changed once made."""

    @abstractmethod
    def __call__(self, t: Any) -> np.ndarray:
        """The value at times `t` (s); shape (...) for a number, (..., 3) for a vector."""

    @abstractmethod
    def _extremes(self) -> tuple[float, float]:
        """Bounds on the value."""

    def _component(self, axis: int) -> Any:
        """One component of a vector's waveform; a plain number if it never changes."""
        raise NotImplementedError

    def _longest_step(self) -> float:
        """The longest time step that still follows it, once steps end at its edges."""
        return math.inf

    def _edges(self, start: float, end: float, step: float) -> np.ndarray:
        """The times at which a step of this length should end: jumps and sharp corners. Some may lie outside."""
        return np.zeros(0)

    def __deepcopy__(self, memo: object) -> "Waveform":
        return self


def value_at(value: Any, t: Any) -> Any:
    return value(t) if isinstance(value, Waveform) else value


def extremes(value: Any) -> tuple[float, float]:
    return value._extremes() if isinstance(value, Waveform) else (float(np.min(value)), float(np.max(value)))


def largest(value: Any) -> float:
    return max(map(abs, extremes(value)))


def _set(frozen: object, **values: Any) -> None:
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


@dataclass(frozen=True, eq=False)
class Ramp(Waveform):
    """Keyframes: `values` (n,) or (n, 3), in the unit of what they drive, at `times` (n,) in s.

    Between keyframes the value is "linear", "exponential", or a "step" that holds until the next
    one. Before the first and after the last it stays constant.
    """

    times: Any
    values: Any
    kind: str = "linear"

    def __post_init__(self) -> None:
        times = checks.increasing("the times of a ramp's keyframes", self.times, "s", least=1)
        limits.enforce("keyframes", len(times), limits.KEYFRAMES)
        values = checks.finite("the values of a ramp", self.values)
        if values.shape not in (times.shape, (len(times), 3)):
            raise InputError(f"a ramp needs a number or a vector for each of {len(times)} times; got {values.shape}")
        checks.choice("kind of ramp", self.kind, ("linear", "exponential", "step"))
        if self.kind == "exponential" and (np.sign(values) != np.sign(values[0])).any():
            raise InputError(f"an exponential ramp cannot reach or pass through zero; got {checks.show(values)}")
        _set(self, times=checks.frozen(times), values=checks.frozen(values))

    def __call__(self, t: Any) -> np.ndarray:
        if self.values.ndim == 2:
            return np.stack([Ramp(self.times, column, self.kind)(t) for column in self.values.T], axis=-1)
        if self.kind == "step":
            return self.values[np.searchsorted(self.times[1:], t, side="right")]
        if self.kind == "linear" or not self.values[0]:
            return np.interp(t, self.times, self.values)
        return self.values[0] * np.exp(np.interp(t, self.times, np.log(self.values / self.values[0])))

    def _extremes(self) -> tuple[float, float]:
        return extremes(self.values)

    def _component(self, axis: int) -> Any:
        column = self.values[:, axis]
        return Ramp(self.times, column, self.kind) if np.ptp(column) else float(column[0])

    def _edges(self, start: float, end: float, step: float) -> np.ndarray:
        if self.values.ndim == 2:
            return np.concatenate([Ramp(self.times, x, self.kind)._edges(start, end, step) for x in self.values.T])
        if self.kind == "step":
            return self.times[1:][np.diff(self.values) != 0]
        curved = self.kind == "exponential" and self.values[0] != 0
        straight = np.log(self.values / self.values[0]) if curved else self.values
        lengths, rises = np.diff(self.times), np.diff(straight)
        # How far a step across each keyframe strays from a straight line. The keyframes of a smooth curve hardly do.
        across = np.minimum(np.maximum(np.append(lengths, math.inf), np.append(math.inf, lengths)), step)
        strays = np.abs(np.diff(rises / lengths, prepend=0, append=0)) * across
        edges = [self.times[strays > _SHARP * np.ptp(straight)]]
        for i in np.flatnonzero(np.abs(rises) * across[1:] / lengths > _STEEP) if curved else ():
            edges.append(np.linspace(self.times[i], self.times[i + 1], math.ceil(abs(rises[i]) / _STEEP) + 1))
        return np.concatenate(edges)


@dataclass(frozen=True, eq=False)
class Modulation(Waveform):
    """mean + amplitude * shape(2 pi frequency t + phase), with `frequency` in Hz and `phase` in rad.

    `shape` is "sine", "triangle" or "sawtooth": each spans -1 to 1 and rises through 0 at phase 0.
    `mean` and `amplitude` are numbers, vectors (3,) or ramps, in the unit of what they drive.
    """

    mean: Any
    amplitude: Any
    frequency: float
    shape: str = "sine"
    phase: float = 0.0

    def __post_init__(self) -> None:
        for name in ("mean", "amplitude"):
            value = getattr(self, name)
            if not isinstance(value, Ramp):
                label = f"the {name} of a modulation"
                scalar = checks.array(label, value).ndim == 0
                _set(self, **{name: checks.number(label, value) if scalar else checks.vector(label, value)})
        if np.shape(value_at(self.mean, 0.0)) != np.shape(value_at(self.amplitude, 0.0)):
            raise InputError("the mean and amplitude of a modulation must both be numbers or both be vectors")
        checks.choice("shape of modulation", self.shape, _SHAPES)
        _set(self, frequency=checks.number("frequency", self.frequency, "Hz", "positive"))
        _set(self, phase=checks.number("phase", self.phase, "rad"))

    def __call__(self, t: Any) -> np.ndarray:
        wave = _SHAPES[self.shape](self.frequency * np.asarray(t) + self.phase / (2 * np.pi))
        if np.ndim(value_at(self.mean, 0.0)):
            wave = wave[..., None]
        return value_at(self.mean, t) + value_at(self.amplitude, t) * wave

    def _ramps(self) -> list[Ramp]:
        return [part for part in (self.mean, self.amplitude) if isinstance(part, Ramp)]

    def _extremes(self) -> tuple[float, float]:
        keyframes = np.concatenate([[0.0], *[ramp.times for ramp in self._ramps()]])
        t = np.concatenate([keyframes, np.linspace(keyframes.min(), keyframes.max(), 1000)])
        mean, swing = value_at(self.mean, t), np.abs(value_at(self.amplitude, t))
        return float(np.min(mean - swing)), float(np.max(mean + swing))

    def _component(self, axis: int) -> Any:
        mean, amplitude = (
            x._component(axis) if isinstance(x, Ramp) else float(x[axis]) for x in (self.mean, self.amplitude)
        )
        return Modulation(mean, amplitude, self.frequency, self.shape, self.phase) if amplitude else mean

    def _longest_step(self) -> float:
        return 0.125 / self.frequency

    def _edges(self, start: float, end: float, step: float) -> np.ndarray:
        edges = [np.zeros(0), *[ramp._edges(start, end, step) for ramp in self._ramps()]]
        if self.shape == "sawtooth" and step * self.frequency <= 1:  # a longer step is warned of
            offset = 0.5 - self.phase / (2 * np.pi)
            turns = np.arange(math.floor(start * self.frequency - offset), math.ceil(end * self.frequency - offset) + 1)
            edges.append((turns + offset) / self.frequency)
        return np.concatenate(edges)


@dataclass(frozen=True, eq=False)
class WeightedSum(Waveform):
    """offset + sum of weights * terms: a component of a moving vector after a rotation or a shift."""

    offset: float
    weights: tuple[float, ...]
    terms: tuple[Waveform, ...]

    def __call__(self, t: Any) -> np.ndarray:
        return np.asarray(sum((w * term(t) for w, term in zip(self.weights, self.terms, strict=True)), self.offset))

    def _extremes(self) -> tuple[float, float]:
        ends = np.sort([np.multiply(w, term._extremes()) for w, term in zip(self.weights, self.terms, strict=True)])
        return extremes(self.offset + ends.sum(axis=0))

    def _longest_step(self) -> float:
        return min(term._longest_step() for term in self.terms)

    def _edges(self, start: float, end: float, step: float) -> np.ndarray:
        return np.concatenate([term._edges(start, end, step) for term in self.terms])


def transformed(vector: Any, rotation: np.ndarray, shift: np.ndarray) -> list[Any]:
    """rotation @ vector + shift, for components that may be waveforms."""
    fixed = rotation @ [0.0 if isinstance(x, Waveform) else x for x in vector] + shift
    moved: list[Any] = []
    for row, offset in zip(rotation.tolist(), fixed.tolist(), strict=True):
        moving = [(w, x) for w, x in zip(row, vector, strict=True) if w and isinstance(x, Waveform)]
        moved.append(WeightedSum(offset, *zip(*moving, strict=True)) if moving else offset)
    return moved


def probe_times(waveforms: Sequence[Waveform]) -> np.ndarray:
    """Enough times to see all that these do."""
    keyframes, periods = [np.zeros(1)], [np.zeros(1)]
    for waveform in (x for whole in waveforms for x in getattr(whole, "terms", [whole])):
        ramps = waveform._ramps() if isinstance(waveform, Modulation) else [waveform] * isinstance(waveform, Ramp)
        keyframes += [ramp.times for ramp in ramps]
        periods += [np.arange(1, 37) / 37 / waveform.frequency] if isinstance(waveform, Modulation) else []
    known = np.unique(np.concatenate(keyframes))
    known = np.concatenate([known[:1] - 1e-9, known])
    between = np.interp(np.linspace(0, len(known) - 1, min(16 * len(known), 2000)), np.arange(len(known)), known)
    return np.sort(np.add.outer(np.union1d(known[:2000], between), np.concatenate(periods)[:200]).ravel())


def scaled(value: Any, factor: float) -> Any:
    """A number or a waveform, multiplied."""
    if isinstance(value, Ramp):
        return Ramp(value.times, factor * value.values, value.kind)
    if isinstance(value, Modulation):
        return replace(value, mean=scaled(value.mean, factor), amplitude=scaled(value.amplitude, factor))
    return WeightedSum(0.0, (factor,), (value,)) if isinstance(value, Waveform) else factor * value
