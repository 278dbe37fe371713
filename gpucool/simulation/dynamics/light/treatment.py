"""What a way to treat the light declares: the rows that it needs, and what it does in a step."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from gpucool_backends.base import Array, Clock, Namespace

from ....environment.zones.base import DARK
from ....physics.philox import ID_BITS, Purpose, uniforms
from ....physics.vectors import Vector
from ..model import Model
from ..state import PHOTONS, POSITION, VELOCITY, Rows, Words, pick
from .lines import Line

# The row that decides on the dark state: it starts below 0, grows with each photon, and from 0 on the atom is dark.
EXPOSURE = "exposure"
# The ends of a step are taken this far inside it, so that a switch on the grid of times acts cleanly.
_INSIDE = 2.0**-24

Draw = Callable[..., list[Array]]  # four uniform numbers for a purpose, and perhaps for the n-th use of it


class Moment:
    """An atom at the start of a step."""

    def __init__(self, xp: Namespace, clock: Clock, rows: Rows, words: Words) -> None:
        self.xp, self.clock, self.rows, self.words = xp, clock, rows, words
        self.r, self.v, self.dt = pick(rows, POSITION), pick(rows, VELOCITY), clock.dt
        self.dtype = rows["x"].dtype
        self.bright = xp.astype(rows[EXPOSURE] < 0, self.dtype) if EXPOSURE in rows else 1.0

    def time(self, fraction: float) -> Array:
        """That far through the step."""
        return self.clock.t + min(max(fraction, _INSIDE), 1 - _INSIDE) * self.dt

    def draw(self, purpose: Purpose, turn: Array = None) -> list[Array]:
        """Four uniform numbers that belong to this atom, step and purpose, and perhaps to a `turn` within the step."""
        xp, (low, high) = self.xp, self.words.atom_id
        if turn is not None:
            high = high + (xp.astype(turn, xp.uint32) << ID_BITS - 32)
        return uniforms(xp, self.dtype, (low, high), self.clock.index, purpose, self.clock.key)


class Rates(NamedTuple):
    """What the light adds in a second."""

    acceleration: Vector
    sums: Mapping[str, Array]  # by row


class Effect(NamedTuple):
    """What the light does in one step."""

    rates: Callable[[float, Vector, Vector], Rates]  # at a fraction of the step, a position and a velocity
    carried: Mapping[str, Array] = MappingProxyType({})  # the new value of each carried row


class Treatment(ABC):
    """One way to treat the light of some lines. All of them count photons, and know the dark state."""

    carried: tuple[str, ...] = ()  # the rows that it sets anew in each step

    def __init__(self, model: Model, lines: list[Line]) -> None:
        self.model, self.lines = model, lines

    @property
    def sums(self) -> tuple[str, ...]:
        """The rows that it adds to. The stepper integrates them with the velocity."""
        return (PHOTONS, EXPOSURE) if self.model.has_dark_loss else (PHOTONS,)

    def first_rows(self, xp: Namespace, draw: Draw) -> Rows:
        """Those of its rows that do not start at 0."""
        if not self.model.has_dark_loss:
            return {}
        uniform, *_ = draw(Purpose.DARK_STATE)
        return {EXPOSURE: xp.log(uniform)}  # the dose that turns an atom dark is exponentially distributed

    @abstractmethod
    def effect(self, now: Moment) -> Effect:
        """Whatever is random is drawn here, once, and held as a constant force through the step's stages."""

    def tags(self, rows: Rows) -> dict[str, Array]:
        """Which atoms end with each of the tags that it gives."""
        return {DARK: rows[EXPOSURE] >= 0} if self.model.has_dark_loss else {}
