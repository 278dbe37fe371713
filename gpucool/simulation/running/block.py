"""A block of atoms: the unit of threads, clusters and checkpoints."""

import dataclasses
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array, Batch, to_host

from ..dynamics.state import Words
from ..moments import Moments
from ..temperatures import Powers


@dataclass
class Block:
    """The atoms from `start` to `stop`, before, during or after their run. Each batch is in order of id."""

    start: int
    stop: int
    u0: Array | None = None  # until it starts, unless a source draws its atoms
    step: int = 0
    active: Batch | None = None  # the batch being advanced; some of its atoms may have halted
    halted: list[Batch] = field(default_factory=list)  # those packed away
    moments: Moments | None = None
    finished: bool = False
    work: int = 0  # atom-steps done; known when the block is finished
    outside: int = 0  # then also, how many atoms started outside a stop zone
    earlier: np.ndarray | None = None  # how many had each tag at the job's `late_step`, once that is reached
    halvings: int = 0  # how often memory has run out; each time, its records take half as much

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def batches(self) -> list[Batch]:
        return [] if self.active is None else [self.active, *self.halted]

    @property
    def nbytes(self) -> int:
        return sum(rows.nbytes for batch in self.batches for rows in batch) + getattr(self.u0, "nbytes", 0)

    def with_batches(self, batches: list[Batch]) -> "Block":
        return dataclasses.replace(self, active=batches[0] if batches else None, halted=batches[1:])

    def on_host(self) -> "Block":
        block = self.with_batches([Batch(*map(to_host, batch)) for batch in self.batches])
        block.u0 = None if self.u0 is None else to_host(self.u0)
        return block

    def halves(self) -> tuple["Block", "Block"]:
        """Two blocks that go on from where this one is. Their batches wait on the host."""
        batches, middle = [Batch(*map(to_host, batch)) for batch in self.batches], self.start + self.size // 2

        def part(start: int, stop: int, moments: Moments | None, earlier: np.ndarray | None) -> Block:
            def within(batch: Batch) -> Batch:
                chosen = Words(*batch.words).id_low - np.uint32(start & 0xFFFF_FFFF) < stop - start
                return Batch(*[np.ascontiguousarray(rows[:, chosen]) for rows in batch])

            u0 = None if self.u0 is None else self.u0[start - self.start : stop - self.start]
            block = Block(start, stop, u0, self.step, moments=moments, earlier=earlier, halvings=self.halvings + 1)
            return block.with_batches([within(batch) for batch in batches])

        # The sums so far cannot be taken apart, and need not be: the halves' are merged in the end.
        no_sums = self.moments and Moments(np.zeros_like(self.moments.table))
        no_atoms = None if self.earlier is None else 0 * self.earlier
        return part(self.start, middle, self.moments, self.earlier), part(middle, self.stop, no_sums, no_atoms)


class Piece(NamedTuple):
    """Part of the trajectories of a block's kept atoms."""

    slot: int  # the first of its saved times
    states: Array  # (times, 6, kept atoms)


@dataclass
class Report:
    """What a spell of work on a block gives back. Its arrays may still be on the device."""

    block: Block
    pieces: list[Piece] = field(default_factory=list)
    results: dict[str, Array] = field(default_factory=dict)  # per atom, once the block is finished
    numbers: np.ndarray | None = None  # with them: how many atoms have each tag, and how many still run
    powers: Powers | None = None  # of the velocities in those groups
    shortage: str | None = None  # if memory ran out, how; the block is then as it was given

    def on_host(self) -> "Report":
        return dataclasses.replace(
            self,
            block=self.block.on_host(),
            pieces=[Piece(slot, to_host(states)) for slot, states in self.pieces],
            results={name: to_host(x) for name, x in self.results.items()},
        )
