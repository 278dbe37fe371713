"""The rows in which a kernel holds an atom, by name. Checkpoints store them, so each keeps its place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from gpucool_backends.base import Array

Rows: TypeAlias = dict[str, Array]

POSITION, VELOCITY = ("x", "y", "z"), ("vx", "vy", "vz")
MOTION = POSITION + VELOCITY
PHOTONS = "photons"
# What is known partway through a step, and so where an atom crosses a boundary.
INTERPOLATED = (*MOTION, PHOTONS)

# Values of `Words.status`. An atom stopped by stop test i has FIRST_STOP + i.
RUNNING, NOT_FINITE, FIRST_STOP = range(3)


class Words(NamedTuple):
    """An atom's uint32 rows."""

    status: Array
    id_low: Array
    id_high: Array
    steps_done: Array
    off_map: Array  # 1 once it has been outside a field map

    @property
    def atom_id(self) -> tuple[Array, Array]:
        return self.id_low, self.id_high


def lost(name: str) -> str:
    """The row of what float32's rounding has taken from a sum."""
    return f"{name} lost"


def last_change(name: str) -> str:
    """The row of what the last step added to a sum."""
    return f"{name} change"


def pick(rows: Mapping[str, Array], names: Sequence[str]) -> list[Array]:
    return [rows[name] for name in names]


@dataclass(frozen=True)
class Layout:
    """The names of an atom's real rows."""

    light_sums: tuple[str, ...]  # that steps add to, as they do to the velocity
    carried: tuple[str, ...]  # that the light sets anew in each step
    compensated: bool  # in float32
    can_stop: bool
    shares: tuple[str, ...] = ()  # of an atom with sublevels: in each ground F, and excited

    @property
    def sums(self) -> tuple[str, ...]:
        return MOTION + self.light_sums

    def _with_lost(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return names + tuple(map(lost, names)) if self.compensated else names

    @cached_property
    def recorded(self) -> tuple[str, ...]:
        """The first rows, which are stored at a saved time."""
        return self._with_lost(MOTION) + self.shares

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Every row, in order. A new kind goes at the end."""
        changes = tuple(map(last_change, INTERPOLATED)) if self.can_stop else ()
        return self.recorded + self._with_lost(self.light_sums) + changes + self.carried

    def named(self, reals: Sequence[Array]) -> Rows:
        """All rows, or only the recorded ones, by name."""
        return dict(zip(self.names, reals, strict=False))

    def precise(self, rows: Rows, name: str) -> Array:
        """A sum with what rounding took from it, for code that runs in float64."""
        return rows[name] + rows[lost(name)] if self.compensated else rows[name]
