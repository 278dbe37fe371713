"""What a result knows of its run, besides the arrays."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..environment.zones.base import DARK
from .noise_history import Noise
from .result_arrays import NO_INNER, Inner
from .sources import Source
from .temperatures import Powers


@dataclass
class RunInfo:
    """The facts about a run. They are plain values, and a results file keeps them all."""

    shape: tuple[int, ...]  # of the ensemble
    keep: int | None
    tags: list[str]
    mass: float
    method: str
    backend: str
    dtype: str
    seed: int
    call: int  # how many runs the simulator had made before
    launched: int  # the atoms of the first stage
    flux: float | None  # what they stand for, in atoms/s
    atom_steps: int = 0
    seconds: float = 0.0
    table_errors: dict[str, float] = field(default_factory=dict)
    earlier_noise: list[Noise] = field(default_factory=list)  # that earlier stages gave the atoms
    flux_was_low: bool = False  # whether an earlier stage may have left some of it out
    started_outside: int = 0
    earlier_numbers: list[int] = field(default_factory=list)  # of each tag before the run's last part, if counted
    inner: Inner = NO_INNER

    @property
    def is_noisy(self) -> bool:
        return self.method not in ("Euler", "VelocityVerlet", "RK4")

    @property
    def noise_history(self) -> list[Noise]:
        """With this run's own, unless it used none."""
        quiet = not self.is_noisy and DARK not in self.tags
        return [*self.earlier_noise, *([] if quiet else [(self.seed, self.call)])]


class Origin(Protocol):
    """What a run was made from."""

    def source(self) -> Source | None: ...


class Totals(NamedTuple):
    """The sums that a run made where its atoms were, so that a summary need not go through them again."""

    numbers: dict[str, int]  # of atoms, by tag
    stopped: int
    last: dict[str, np.ndarray]  # the count, mean and cov of the last time
    powers: Powers  # of the velocities: a group for each tag, and one for the running atoms
