"""What every backend offers: it holds arrays, applies a `Step` many times in a launch, and runs sweeps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .sweep import Operand, Sweep, SweepKernel

Array: TypeAlias = Any  # an array of any namespace, a traced value, or a Python number
Namespace: TypeAlias = Any
Key: TypeAlias = tuple[int, int, int]


class BackendError(RuntimeError):
    """A backend cannot run here. The message gives the cause and the remedy."""


class UntraceableError(BackendError):
    """Code did something that a fused kernel cannot hold."""


class Clock(NamedTuple):
    """What a step knows besides the state. Each entry is the same for the whole batch."""

    t: Array  # at the start of the step
    dt: Array
    index: Array  # of the step, uint32
    key: Sequence[Array]  # three uint32 words that stay the same through a launch


@dataclass(frozen=True)
class Step:
    """An elementwise update `function(xp, clock, reals, words) -> (reals, words)`.

    A batch is two arrays, `reals` (rows, n) and uint32 `words` (rows, n); the function sees their
    rows. An element whose first word is not zero is halted: it keeps its state.
    """

    function: Callable[[Namespace, Clock, list[Array], list[Array]], tuple[list[Array], list[Array]]]
    reals: int
    words: int
    dtype: str
    recorded: int = 0  # how many of the first reals are stored after a marked step


class Batch(NamedTuple):
    """The state of some elements, as a `Step` describes it."""

    reals: Array
    words: Array

    @property
    def size(self) -> int:
        return self.reals.shape[1]


COUNT_RUNNING = Sweep("count_running", lambda xp, element, status: [status[0] == 0], {"status": Operand("uint32", 1)})


@dataclass(frozen=True)
class Schedule:
    """The steps of a run, in the form that one kernel reads."""

    t: np.ndarray  # (steps + 1,)
    marks: np.ndarray  # (steps + 1,) int32: how many of the steps before each are recorded
    tables: tuple[Array, ...] = ()

    def records(self, first: int, last: int) -> int:
        return int(self.marks[last] - self.marks[first])


class Kernel(ABC):
    """A step, ready to launch."""

    cost = 2000  # rough operations per element and step; sizes the first launch
    records_in_place = False  # whether `launch` takes, as `records`, some columns of a wider array to record in

    def __init__(self, backend: "Backend", step: Step) -> None:
        self.backend, self.step = backend, step

    def schedule(self, t: np.ndarray, recorded: np.ndarray | None = None) -> Schedule:
        """Prepare the steps between the times `t`; `recorded` (steps,) marks those to store."""
        marks = np.zeros(len(t), np.int32)
        if recorded is not None:
            np.cumsum(recorded, out=marks[1:])
        return Schedule(t, marks, self._clock_tables(t, marks))

    def _clock_tables(self, t: np.ndarray, marks: np.ndarray) -> tuple[Array, ...]:
        return ()

    def _empty_records(self, schedule: Schedule, first: int, last: int, n: int) -> Array:
        return self.backend.empty((schedule.records(first, last), self.step.recorded, n), self.step.dtype)

    @abstractmethod
    def launch(
        self, schedule: Schedule, first: int, last: int, key: Key, reals: Array, words: Array
    ) -> tuple[Array, Array, Array]:
        """Do steps `first` to `last - 1`. Returns reals, words, and records (marks, recorded, n).

        The arguments may be overwritten. Records from an element's halting step on are undefined.
        """


class Backend(ABC):
    """A place where arrays live, and a way to run steps there. The methods with a body are array code."""

    name: str
    xp: Namespace = np
    device: Any = None
    on_gpu = False
    threaded = False  # whether launches from several threads run side by side
    slow_in_float64 = False
    width = 1  # a launch of fewer elements takes as long as one of this many
    rate = 1e9  # operations per second of the slowest hardware expected

    @abstractmethod
    def load(self, step: Step) -> Kernel:
        """Compile the step if need be, and put its tables on the device."""

    def fuse(self, sweep: Sweep) -> SweepKernel | None:
        """The sweep as one kernel; None if this backend has no compiler."""
        return None

    @abstractmethod
    def batch_limit(self, bytes_each: int) -> int:
        """The largest batch worth launching, given the memory that an element needs."""

    def record_limit(self, bytes_each: int) -> int:
        """Elements times recorded steps that one launch may store."""
        return 1 << 15  # what stays in a processor's cache

    def free_memory(self) -> float:
        """Bytes left on a GPU. The host's memory is the caller's concern."""
        return float("inf")

    def ran_out(self, error: Exception) -> bool:
        """Whether an error says that memory ran out."""
        return isinstance(error, MemoryError)

    def describe(self) -> str:
        return self.name

    def is_current(self) -> bool:
        """Whether this backend's device is the calling thread's own."""
        return True

    def activate(self) -> None:  # noqa: B027
        """Make this backend's device the calling thread's own."""

    def synchronize(self) -> None:  # noqa: B027
        """Wait for what this thread has launched, so that another may use the results."""

    # Moving data

    def to_device(self, array: Array) -> Array:
        return self.xp.asarray(array, device=self.device)

    def empty(self, shape: tuple[int, ...], dtype: str) -> Array:
        return self.xp.empty(shape, dtype=getattr(self.xp, dtype), device=self.device)

    def copy(self, array: Array) -> Array:
        return self.xp.asarray(array, copy=True)

    def fill_with_nan(self, array: Array) -> None:
        array[...] = np.nan

    def fetch(self, array: Array, into: Array) -> None:
        """Copy a finished array into its place, on the host or on the device."""
        into[...] = array if is_device_array(into) else to_host(array)

    def partition(self, batch: Batch) -> tuple[Batch, Batch]:
        """The elements that run, and those that have halted, each in their order."""
        xp, running = self.xp, batch.words[0, :] == 0

        def pick(chosen: Array) -> Batch:
            (places,) = xp.nonzero(chosen)
            return Batch(xp.take(batch.reals, places, axis=1), xp.take(batch.words, places, axis=1))

        return pick(running), pick(~running)


def is_device_array(array: object) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def namespace_of(array: object) -> Namespace:
    if not is_device_array(array):
        return np
    import array_api_compat  # cupy.ndarray has no __array_namespace__

    return array_api_compat.array_namespace(array)


def to_host(array: Array) -> np.ndarray:
    """A NumPy array with the same content."""
    if isinstance(array, np.ndarray | np.generic | float | int):
        return np.asarray(array)
    if is_device_array(array):
        return array.get(order="A")  # another order would take a kernel
    return np.from_dlpack(array, device="cpu")
