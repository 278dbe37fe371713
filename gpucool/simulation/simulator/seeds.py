"""A simulator's seed, and which of that seed's runs comes next."""

import contextlib
import copy
import os
import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...utils import checks
from ...utils.errors import InputTypeError

_BITS = 53  # so that a drawn seed survives any program that reads JSON numbers as doubles


class Seeds:
    """A seed that was drawn belongs to one simulator in one process: a copy or a forked child draws its own."""

    def __init__(self, seed: int | None, call: int = 0) -> None:
        self.was_drawn = seed is None
        self._seed = secrets.randbits(_BITS) if seed is None else checks.integer("seed", seed, 0, 2**64 - 1)
        self.call = call  # how many runs it has made
        self._process: int | None = os.getpid()
        self._generator: Any = None
        self._state_left: Any = None  # of our own generator; if a user changes it, it seeds the runs from then on
        self._generator_leads = self._in_a_run = False

    @staticmethod
    def from_generator(generator: Any) -> "Seeds":
        seeds = Seeds(None)
        if generator is not None:
            if not callable(getattr(generator, "bytes", None)):
                wanted = "a NumPy generator, such as numpy.random.default_rng(1)"
                raise InputTypeError(f"rng must be {wanted}; got {checks.show(generator)}")
            seeds._generator, seeds._generator_leads, seeds.was_drawn = generator, True, False
        return seeds

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_process": None, "_in_a_run": False}

    def _make_our_own(self) -> None:
        changed = self._state_left is not None and self._generator.bit_generator.state != self._state_left
        if changed and not self._in_a_run:
            self._generator_leads, self._state_left = True, None
        if self.was_drawn and self._process != os.getpid():
            self.__init__(None, self.call)  # type: ignore[misc]

    @property
    def seed(self) -> int:
        self._make_our_own()
        return self._seed

    @property
    def generator(self) -> Any:
        self._make_our_own()
        if self._generator is None:
            self._generator = np.random.default_rng([self._seed, self.call])
            self._state_left = copy.deepcopy(self._generator.bit_generator.state)
        return self._generator

    @contextlib.contextmanager
    def for_a_run(self) -> Iterator[None]:
        """Within this, `seed` is the run's."""
        if self._in_a_run:
            yield
            return
        self._make_our_own()
        if self._generator_leads:
            self._seed, self.call = int.from_bytes(self._generator.bytes(8), "little") >> 64 - _BITS, 0
        self._in_a_run = True
        try:
            yield
        finally:
            self._in_a_run = False
            if self._state_left is not None:
                self._state_left = self._generator.bit_generator.state

    def dealt(self, runs: int) -> list["Seeds"]:
        """Those of the next runs, one for each, wherever they are made."""
        with self.for_a_run():
            first, self.call = self.call, self.call + runs
            return [Seeds(self._seed, call) for call in range(first, self.call)]
