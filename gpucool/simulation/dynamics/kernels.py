"""The dynamics in the form that a backend loads: a step, and the sweeps before and after it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array, Clock, Key, Namespace, Step
from gpucool_backends.primitives import broadcast
from gpucool_backends.sweep import SHARED, Operand, Stored, Sweep

from ...physics.philox import Purpose, split_id, uniforms
from ..result_arrays import Inner
from ..sources import Source
from .ending import ending
from .light.inner_state import drawn
from .method import Method
from .model import Model
from .start import first_state
from .state import FIRST_STOP, MOTION, POSITION, RUNNING, VELOCITY, Words, pick
from .step import Motion
from .time_grid import TimeGrid as TimeGrid
from .time_grid import steps_taken

WORDS = Operand("uint32", len(Words._fields))
STATES = Operand("float64", len(MOTION), spacing=len(MOTION))  # the transpose of an array (atoms, 6)
NUMBERS, MARKS = Operand("float64", 1), Operand("bool", 1)


class Identity(NamedTuple):
    """What tells a sweep which atoms it has, and their noise: the first one's id, and the run's key."""

    id_low: Array
    id_high: Array
    seed_low: Array
    seed_high: Array
    call: Array

    @staticmethod
    def column(first_atom: int, key: Key) -> np.ndarray:
        return np.array([*split_id(np, np.uint64(first_atom)), *key], np.uint32)[:, None]

    @property
    def key(self) -> tuple[Array, Array, Array]:
        return self.seed_low, self.seed_high, self.call

    def atom_id(self, xp: Namespace, element: Array) -> list[Array]:
        low, high, offset = (xp.astype(x, xp.uint64) for x in (self.id_low, self.id_high, element))
        return split_id(xp, (high << 32) + low + offset)

    def place(self, words: Words) -> Array:
        """How far an atom comes after the first."""
        return words.id_low - self.id_low


IDENTITY = Operand("uint32", len(Identity._fields), SHARED)


class Dynamics:
    """A model and a method in one precision. It can be pickled."""

    def __init__(self, model: Model, method: Method, dtype: str) -> None:
        self.motion = motion = Motion(model, method, dtype)
        self.model, self.method, self.dtype, self.layout = model, method, dtype, motion.layout
        self.step = Step(motion.step, len(self.layout.names), WORDS.rows, dtype, len(self.layout.recorded))
        self.reals = Operand(dtype, self.step.reals)
        self.flags = Operand("bool", len(model.tags), spacing=len(model.tags))
        levels = model.sublevels.ground.labels if model.sublevels else []
        self.inner = Inner(tuple(levels), mixed=bool(motion.inner and motion.inner.mixed))

    def corrected_since_format_1(self, t: np.ndarray) -> str | None:
        """What, in this run, the release that wrote checkpoints of format 1 got wrong."""
        model, asked = self.model, TimeGrid(t, np.zeros(0, int))
        if self.method.is_noisy and any(line.exchanges for line in model.lines):
            return "noise under shared saturation"
        if any(getattr(field, "_spline", None) for field in model.trapping_fields):
            return "magnetic trap in a map"
        if len(steps_taken(model, self.method._replace(counted=()), asked).t) > len(t):
            return "handling of pulses"
        return "test for thin walls" if any(model.walls) else None

    def drawing(self, source: Source) -> Sweep:
        """Gives the states that a source starts its atoms in."""

        def draw(xp: Namespace, element: Array, identity: Sequence[Array]) -> Stored:
            whose = Identity(*identity)
            return Stored({"states": source._states(xp, whose.atom_id(xp, element), whose.key, self.model.mass)})

        return Sweep("draw", draw, {"identity": IDENTITY}, {"states": STATES})

    def starting(self, t: float, columns: int = len(MOTION)) -> Sweep:
        """Turns states at time `t` into a batch. Further columns hold the atoms' inner states."""

        def start(xp: Namespace, element: Array, identity: Sequence[Array], states: Sequence[Array]) -> Stored:
            whose = Identity(*identity)
            reals, words = first_state(xp, self.motion, states, whose.atom_id(xp, element), whose.key, t)
            return Stored({"reals": reals, "words": words})

        inputs = {"identity": IDENTITY, "states": Operand("float64", columns, spacing=columns)}
        return Sweep("start", start, inputs, {"reals": self.reals, "words": WORDS})

    def finishing(self, last_time: float = 0.0) -> Sweep:
        """Turns a batch into per-atom results, each at its atom's place. `times` is that of every step.

        For the block's totals it also gives `groups` (a row for each tag, and one for the running atoms), the
        `steps` taken, and which atoms started `outside`.
        """

        def finish(
            xp: Namespace,
            element: Array,
            identity: Sequence[Array],
            reals: Sequence[Array],
            words: Sequence[Array],
            times: Callable[[Array], list[Array]],
        ) -> Stored:
            atom = Words(*words)
            end = ending(xp, self.motion, self.layout.named(reals), atom, lambda steps: times(steps)[0], last_time)
            results = {"y_last": end.state, "t_stop": [end.t_stop], "photons": [end.photons], "flags": end.flags}
            results |= {"groups": [*end.flags, atom.status == RUNNING], "steps": [atom.steps_done]}
            results |= {"outside": [(atom.status >= FIRST_STOP) & (atom.steps_done == 0)]}
            whose = Identity(*identity)
            if end.ground:
                uniform, *_ = uniforms(xp, xp.float64, atom.atom_id, 0, Purpose.LAST_LEVEL, whose.key)
                results |= {"level": [drawn(xp, end.ground, uniform)], "populations": list(end.ground)}
            return Stored(results, whose.place(atom))

        inputs = {"identity": IDENTITY, "reals": self.reals, "words": WORDS, "times": NUMBERS._replace(indexed=True)}
        outputs = {"y_last": STATES, "t_stop": NUMBERS, "photons": NUMBERS, "flags": self.flags}
        outputs |= {"groups": Operand("bool", self.flags.rows + 1), "steps": NUMBERS, "outside": MARKS}
        for name, form in self.inner.per_atom(1).items():
            outputs[name] = Operand(form.dtype, form.shape[-1], spacing=form.shape[-1])
        return Sweep("finish", finish, inputs, outputs)


def force_step(model: Model, dtype: str) -> Step:
    """Puts the mean acceleration in the place of the position, and sets the second word off a map."""

    def evaluate(
        xp: Namespace, clock: Clock, reals: list[Array], words: list[Array]
    ) -> tuple[list[Array], list[Array]]:
        rows, (status, off_map) = dict(zip(MOTION, reals, strict=True)), words
        r, v = pick(rows, POSITION), pick(rows, VELOCITY)
        acceleration = model.mean_acceleration(xp, r, v, clock.t)
        if model.counted_maps:
            off_map = xp.where(model.on_maps(xp, r, clock.t), off_map, 1)
        return [*[broadcast(xp, x, rows["x"]) for x in acceleration], *v], [status, off_map]

    return Step(evaluate, reals=len(MOTION), words=2, dtype=dtype)
