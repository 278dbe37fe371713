"""What the treatments of atoms with sublevels have in common: how they start, what is recorded, and how they end."""

from abc import abstractmethod
from collections.abc import Sequence

from gpucool_backends.base import Array, Namespace
from gpucool_backends.stacks import Stacks, entries

from ....physics.rate_equations import Levels
from ....physics.vectors import Vector, total
from ..model import Model
from ..state import Rows
from .sublevels import SublevelLine, Sublevels
from .treatment import Draw, Treatment


def drawn(xp: Namespace, weights: Vector, uniform: Array) -> Array:
    """The number of one of the weights, as a real. It is never that of one which is 0, whatever the rounding."""
    lot, so_far, chosen = uniform * total(weights), 0.0, xp.zeros_like(uniform)
    for i, weight in enumerate(weights):
        chosen = xp.where((lot > so_far) & (weight > 0), float(i), chosen)
        so_far = total([so_far, weight])
    return chosen


def one_of(xp: Namespace, chosen: Array, count: int) -> list[Array]:
    """1 for the chosen number, and 0 for the others."""
    return [xp.astype(chosen == float(i), chosen.dtype) for i in range(count)]


class InnerState(Treatment):
    """Treats all the lines of an atom's sublevels together."""

    lines: list[SublevelLine]  # type: ignore[assignment]
    mixed = False  # whether an atom ends in several levels at once

    def __init__(self, model: Model) -> None:
        super().__init__(model, list(model.sublevels.lines if model.sublevels else ()))

    @property
    def levels(self) -> Sublevels:
        assert self.model.sublevels
        return self.model.sublevels

    @abstractmethod
    def starting_in(self, xp: Namespace, draw: Draw, ground: Vector, r: Vector, t: float) -> Rows:
        """Its rows, for an atom with these chances of being in each ground sublevel."""

    @abstractmethod
    def populations(self, xp: Namespace, rows: Rows) -> Vector:
        """Of every level."""

    def shares(self, xp: Namespace, rows: Rows) -> list[Array]:
        """That of each ground F, and the excited one."""
        N, ground = self.populations(xp, rows), self.levels.ground
        by_total = [total(x for x, (F, _) in zip(N, ground.labels, strict=False) if own == F) for own in ground.totals]
        return [*by_total, total(N[ground.size :])]

    def ground_at_the_end(self, xp: Namespace, rows: Rows, r: Vector, t: Array) -> Vector:
        """The chance of each ground sublevel, once the atom has decayed."""
        light = self.model.sublevel_light(xp, r, t)
        return light.decayed(self.stacked(light.stacks, self.populations(xp, rows), self.lines))

    def stacked(self, stacks: Stacks, N: Vector, lines: Sequence[SublevelLine]) -> Levels:
        return Levels(N[: self.levels.ground.size], [stacks.filled(N[x.first :][: x.excited.size]) for x in lines])

    def listed(self, N: Levels, lines: Sequence[SublevelLine]) -> list[Array]:
        """For every level; 0 for those of other lines."""
        found = dict(zip(lines, N.excited, strict=True))
        parts = [entries(found[x], x.excited.size) if x in found else [0.0] * x.excited.size for x in self.lines]
        return [*N.ground, *[x for part in parts for x in part]]
