"""The frequencies of a beam on transitions with sublevels, and the level that atoms start in."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..atoms.generic import Atom
from ..atoms.levels import angular_momentum, fraction
from ..environment.params import scalar_or_waveform
from ..environment.waveforms import Ramp, Waveform, extremes, value_at
from ..utils import checks
from ..utils.errors import InputError
from .couplings import Detuning

HyperfineLine: TypeAlias = tuple[float, float]  # F and F'
InitialLevel: TypeAlias = float | tuple[float, float] | None  # F, or F and mF
_ADDS_UP = 1e-6


class Tone(NamedTuple):
    """One frequency of a beam, or a comb of them. Its detuning counts from `line` at zero field."""

    laser: str
    transition: str
    line: HyperfineLine
    detuning: Detuning
    share: float | Ramp | None  # of the beam's power; None if it is the beam's only one

    @property
    def key(self) -> tuple[str, str, HyperfineLine]:
        return self.laser, self.transition, self.line


def line_text(line: HyperfineLine) -> str:
    return "F = {} to F' = {}".format(*map(fraction, line))


def lines_of(atom: Atom, transition: str) -> list[HyperfineLine]:
    ground, excited = atom._terms_of(transition)
    return [(F, upper) for F in ground.totals for upper in excited.totals if abs(F - upper) <= 1 <= F + upper]


def check_line(atom: Atom, transition: str, line: Any) -> HyperfineLine:
    lines = lines_of(atom, transition)
    if line is None and len(lines) == 1:
        return lines[0]
    listed = ", ".join(f"({F:g}, {upper:g})" for F, upper in lines)
    if line is None:
        raise InputError(
            f"transition {transition!r} of {atom.name} has several lines, so a detuning needs line=(F, F') to count "
            f"from; got none. Give one of {listed}"
        )
    if not isinstance(line, list | tuple | np.ndarray) or len(line) != 2:
        raise InputError(f"line must be a pair (F, F'), one of {listed}; got {checks.show(line)}")
    named = angular_momentum("the F of line", line[0]), angular_momentum("the F' of line", line[1])
    if named not in lines:
        raise InputError(
            f"transition {transition!r} of {atom.name} has no line {line_text(named)}. Give one of {listed}"
        )
    return named


def check_share(share: Any) -> float | Ramp | None:
    if isinstance(share, Waveform):
        checks.instance("share", share, Ramp, "a number or a Ramp")
    return None if share is None else scalar_or_waveform("share", share, "", "probability")  # type: ignore[return-value]


def rest_of(shares: Sequence[float | Ramp]) -> float | Ramp:
    """The share that these leave."""
    ramps = [x for x in shares if isinstance(x, Ramp)]
    kinds = sorted({x.kind for x in ramps})
    if kinds not in ([], ["linear"], ["step"]):
        raise InputError(
            f'share = "rest" needs the other ramps to be all linear or all step; got {" and ".join(kinds)}. '
            "Give this frequency a beam of its own, and ramp its power"
        )
    times = np.unique(np.concatenate([x.times for x in ramps] or [[0.0]]))
    taken = sum((value_at(x, times) for x in shares), np.zeros(len(times)))
    if taken.max() > 1 + _ADDS_UP:
        raise InputError(f'share = "rest" needs the others to add up to 1 at most; got {taken.max():.7g}. Lower them')
    left = np.maximum(1 - taken, 0)
    return Ramp(times, left, kinds[0]) if ramps else float(left[0])


def check_shares(tones: Iterable[Tone], complete: bool = True) -> None:
    """Those of each beam must add up to 1; while more may still come, to no more."""
    by_laser: dict[str, list[Any]] = {}
    for tone in tones:
        by_laser.setdefault(tone.laser, []).append(tone.share)
    for laser, shares in by_laser.items():
        if len(shares) > 1 and None in shares:
            raise InputError(
                f"laser {laser!r} has {len(shares)} frequencies, so each needs its share of the power; got "
                f"{shares.count(None)} without. Give shares that add up to 1, such as share=0.95 and share=0.05"
            )
        keyframes = np.unique(np.concatenate([[0.0], *[x.times for x in shares if isinstance(x, Ramp)]]))
        times = np.concatenate([keyframes, (keyframes[1:] + keyframes[:-1]) / 2])
        least, most = extremes(sum(1.0 if x is None else value_at(x, times) for x in shares))
        if most > 1 + _ADDS_UP or (complete and least < 1 - _ADDS_UP):
            raise InputError(
                f"the shares of the power of laser {laser!r} must add up to 1{' at all times' * (least < most)}; got "
                f"{most if most > 1 + _ADDS_UP else least:.7g}. Change them, or in a setup file give one frequency "
                'share = "rest". For light that does nothing, lower the beam\'s power'
            )


def check_initial_level(atom: Atom, level: Any) -> InitialLevel:
    if level is None:
        return None
    ground = atom._term_at(None)
    totals = " or ".join(map(fraction, ground.totals))
    expected = f"initial_level must be a ground F of {atom.name} ({totals}), or a pair (F, mF) with mF from -F to F"
    if isinstance(level, list | tuple | np.ndarray) and np.ndim(level):
        if len(level) == 2:
            pair = angular_momentum("F", level[0]), angular_momentum("mF", level[1], signed=True)
            if pair in ground.labels:
                return pair
    elif (F := angular_momentum("initial_level", level)) in ground.totals:
        return F
    raise InputError(f"{expected}; got {checks.show(level)}")


def initial_populations(atom: Atom, level: InitialLevel) -> np.ndarray:
    """Of the ground sublevels."""
    chosen = np.array([level in (None, F, (F, m)) for F, m in atom._term_at(None).labels])
    return chosen / chosen.sum()
