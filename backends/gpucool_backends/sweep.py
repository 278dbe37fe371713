"""Sweeps: elementwise code that passes once over a batch, in float64, and either stores or sums.

A sweep's arrays have shape (rows, elements) or (layers, rows, elements). It is run for each layer,
and an array without layers serves them all. Its function is called as
`function(xp, element, **inputs)`, where `element` counts from 0 (uint32) and each input is a list of rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

SHARED = 0  # a spacing: the array has one column, for all elements


class Operand(NamedTuple):
    """The form of one of a sweep's arrays. Only the distances between rows and between layers are free."""

    dtype: str  # float64, float32 (read as float64), uint32 or bool
    rows: int
    spacing: int = 1  # items from one element to the next
    indexed: bool = False  # the function gets, in place of rows, a function from uint32 places to rows


class Stored(NamedTuple):
    """What the function of a sweep with outputs returns."""

    rows: Mapping[str, Sequence[Any]]  # by output
    place: Any = None  # uint32, increasing: where each element goes, if not to its own place; past the end, nowhere


@dataclass(frozen=True, eq=False)
class Sweep:
    """With `outputs` the function returns `Stored`. With none it returns terms, and each is summed."""

    name: str
    function: Callable[..., Stored | Sequence[Any]]
    inputs: Mapping[str, Operand]
    outputs: Mapping[str, Operand] = field(default_factory=dict)

    @property
    def operands(self) -> dict[str, Operand]:
        return {**self.inputs, **self.outputs}


class Placement(NamedTuple):
    """Where an array lies, for a compiled kernel. Strides are in bytes."""

    array: Any
    layer_stride: int
    row_stride: int


class SweepKernel(ABC):
    """A sweep, ready to run."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep

    def __call__(self, n: int, **arrays: Any) -> np.ndarray:
        """Pass over the first n > 0 elements. Returns the sums (layers, terms), of which there may be none.

        The order of a sum depends on n alone, so it repeats to the last bit.
        """
        layers = max((x.shape[0] for x in arrays.values() if x.ndim == 3), default=1)
        room = min((arrays[name].shape[-1] for name in self.sweep.outputs), default=0)
        return self._run(n, layers, room, arrays)

    @abstractmethod
    def _run(self, n: int, layers: int, room: int, arrays: dict[str, Any]) -> np.ndarray:
        """`room` is how many elements the outputs hold."""

    def _placements(self, n: int, layers: int, scatters: bool, arrays: dict[str, Any]) -> list[Placement]:
        """A compiled kernel would read or write anywhere, so each array is held to its declared form."""
        found = []
        for name, operand in self.sweep.operands.items():
            array = arrays[name]
            rows, elements = array.shape[-2:]
            anywhere = operand.indexed or operand.spacing == SHARED or (scatters and name in self.sweep.outputs)
            if (
                array.dtype != operand.dtype
                or rows != operand.rows
                or array.shape[:-2] not in ((), (layers,))
                or elements < (1 if anywhere else n)
                or (elements > 1 and array.strides[-1] != operand.spacing * array.itemsize)
            ):
                got = f"{array.dtype} of shape {array.shape} and strides {array.strides}"
                raise ValueError(f"{name} of {self.sweep.name} must be {operand}, for {n} elements; got {got}")
            found.append(Placement(array, array.strides[0] if array.ndim == 3 else 0, array.strides[-2]))
        return found
