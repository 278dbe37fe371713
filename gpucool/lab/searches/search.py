"""A search: trials that spread out, trials that a surrogate proposes, and runs that confirm the best."""

import contextlib
import dataclasses
import secrets
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...io.columns import Measure, check_column
from ...io.fingerprint import bytecode_of
from ...io.many_runs import Runs, count_atoms
from ...io.scan_file import Row
from ...io.setups.setup import Setup
from ...io.varied import Builder, identity
from ...simulation.running.progress import reporter
from ...simulation.sources import Source
from ...utils import checks, limits
from ...utils.errors import GpucoolWarning, InputError, warn
from .goal import FEWEST_ATOMS, Goal
from .log import CONFIRM, SEARCH, Log, Trial
from .optimum import Optimum
from .space import Space

_FEWEST_ROUNDS = 8  # in which it learns, however many workers there are
_AT_AN_END = 0.02  # of a range
_SEED_BITS = 48  # a spreadsheet keeps all their digits


class Search:
    def __init__(
        self, setup: Any, vary: Any, goal: Goal, measure: Measure | None, executor: Any, options: dict[str, Any]
    ) -> None:
        self.space, self.build, self.goal, self.runs = Space(vary), Builder(setup), goal, Runs(executor, measure)
        self.measure, self.options = measure, ({} if measure else {"save": "last"}) | options
        if "run.seed" in (x.key for x in self.space.ranges):
            raise InputError("a search gives each trial its own seed, so it cannot vary one; got 'run.seed'")
        self.build.check_overlap([x.key for x in self.space.ranges])
        self.space.check(self.build)
        self.start = self.space.values(self.space.start(self.build.document))
        self.first = self.build(self.space.written(self.start))
        self.goal = goal._replace(atoms_repeat=not isinstance(self.first.source, Source))
        if measure is None:
            check_column(goal.column, self.first)
        self.on_trial: Callable[[Trial], None] = lambda _: None

    def _identity(self) -> str:
        """Equal for searches whose trials can stand together."""
        setup = self.first
        is_automatic = setup.step == "auto" and setup.times is None
        if is_automatic:  # another processor may choose another step
            setup = dataclasses.replace(setup, step=setup._require("run.duration", setup.duration))
        settings = [self.options.get(name) for name in ("backend", "dtype", "save", "keep")]
        ranges = [[dataclasses.astuple(x) for x in group] for group in self.space.groups]
        code = self.measure and bytecode_of([self.measure])
        return identity(setup) + repr([is_automatic, ranges, self.goal.column, self.goal.sign, *settings, code])

    def _generator(self, number: int, purpose: int) -> np.random.Generator:
        """From the trial's number alone, so that a resumed search goes on as it would have."""
        return np.random.default_rng([self.seed, number, purpose])

    def _try(self, stage: str, points: Mapping[int, dict[str, float]]) -> None:
        """Each point by the number of its trial."""
        seeds = {number: int(self._generator(number, 0).integers(2**_SEED_BITS)) for number in points}
        setups, running = dict[int, Setup](), dict[int, float]()

        def advance(number: int, fraction: float) -> None:
            running[number] = fraction
            self._report(min((len(self.log.trials) + sum(running.values())) / self._total, 1.0))

        def finish(number: int, row: Row) -> None:
            if row and self.measure:
                checks.choice("column", self.goal.column, row)
            running.pop(number, None)
            self.log.add(trial := Trial(number, stage, points[number], row, seeds[number]))
            self.on_trial(trial)

        def prepare(number: int) -> tuple[Setup, dict[str, Any]]:
            return setups.pop(number), self.options | {"seed": seeds[number]}

        for number, values in points.items():
            try:
                setups[number] = self.build(self.space.written(values))
            except InputError:  # values that do not go together, such as a lower limit above an upper
                finish(number, {})
        self.runs.each(list(setups), prepare, advance, finish, self._at_once)

    def _surrogate(self, trials: list[Trial]) -> Any:
        from . import surrogate

        values, errors = self.goal.noise([x.row for x in trials])
        places = np.array([self.space.place(x.values) for x in trials])
        return surrogate.Surrogate(places, *surrogate.scores(values, errors, self.goal.sign))

    def _next_points(self, trials: int) -> dict[int, dict[str, float]]:
        from .surrogate import spread

        done, keys = self.log.trials, len(self.space.groups)
        left = trials - sum(x.stage == SEARCH for x in done)
        opening = [self.start, *map(self.space.values, spread(3 * keys + 2, keys, self.seed))][:trials]
        if missing := sorted(set(range(len(opening))) - {x.number for x in done}):
            return {number: opening[number] for number in missing[:left]}
        first = done[-1].number + 1
        numbers = range(first, first + min(self._at_once, max(trials // _FEWEST_ROUNDS, 1), left))
        if not self._varies(done):  # nothing to learn from yet
            return {number: self.space.values(spread(number + 1, keys, self.seed)[number]) for number in numbers}
        model = self._surrogate(done)
        return {number: self.space.values(model.propose(self._generator(number, 1))) for number in numbers}

    def _varies(self, trials: list[Trial]) -> bool:
        return len({value for x in trials if np.isfinite(value := self.goal.of_run(x.row).value)}) > 1

    def _best(self, trials: list[Trial]) -> Trial:
        defined = np.isfinite([self.goal.of_run(x.row).value for x in trials])
        if not defined.any():
            raise InputError(
                f"{self.goal.column!r} must be defined in some trial, which for a cloud takes {FEWEST_ATOMS} atoms; "
                f"got none in {len(trials)}. Use more atoms, or other ranges"
            )
        if not self._varies(trials):
            return trials[defined.argmax()]
        return trials[np.where(defined, self._surrogate(trials).means, -np.inf).argmax()]

    def _confirm(self, best: Trial, runs: list[Trial], count: int) -> list[Trial]:
        """`runs` have been made since the search. Each warning of the best point is given once."""
        runs, first = [x for x in runs if x.values == best.values], self.log.trials[-1].number + 1
        if len(runs) >= count and any(
            x.row.get(f"flux_is_lower_bound:{self.goal.column.partition(':')[2]}") for x in runs
        ):
            warn(
                "at the best point, the flux may be too low; run that point to see why"
            )  # as a resumed search has not said
        with warnings.catch_warnings(record=True, action="always", category=GpucoolWarning) as said:
            self._try(CONFIRM, dict.fromkeys(range(first, first + count - len(runs)), best.values))
        for x in {"".join(filter(str.isalpha, str(x.message))): x for x in said}.values():
            warn(f"at the best point, {x.message}", x.category)
        return runs + [x for x in self.log.trials if x.number >= first]

    def _judge(self, searched: list[Trial], optimum: Optimum) -> None:
        column = self.goal.column
        if not np.isfinite(optimum.value.value):
            warn(f"{column!r} is not defined in some of the confirming runs, as too few atoms are left. Use more atoms")
        if not self._varies(searched):
            warn(
                f"{column!r} was the same in every trial, so no point is better than another. Try more atoms or other "
                "ranges"
            )
            return
        values, errors = self.goal.noise([x.row for x in searched])
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # for a column without errors
            is_noise = np.nanvar(values) < 2 * np.nanmean(errors**2)
        if is_noise:
            warn(
                f"the trials differ in {column!r} by little more than their noise, so the best is uncertain. Use more "
                "atoms"
            )
        place = self.space.place(optimum.best)
        if ends := [
            x.key for (x, *_), at in zip(self.space.groups, place, strict=True) if min(at, 1 - at) < _AT_AN_END
        ]:
            warn(f"the best point is at an end of the range of {', '.join(ends)}; a better one may lie beyond")

    def run(self, trials: int | None, confirm: int, log: Log, progress: Any) -> Optimum:
        keys = len(self.space.groups)
        trials = 10 + 14 * keys if trials is None else checks.integer("trials", trials, keys + 1, limits.TRIALS)
        confirm = checks.integer("confirm", confirm, 1, limits.TRIALS)
        self.log, self._total = log, trials + confirm
        with log.opened(), reporter(progress, "Searching") as self._report:
            seeds = (self.options.get("seed"), self.first.seed, log.stored_seed, secrets.randbits(_SEED_BITS))
            self.seed = checks.integer("seed", next(x for x in seeds if x is not None), 0, 2**64 - 1)
            log.begin(self.seed, f"{self.seed} {self._identity()}" if log.path else "")
            self._at_once = self.runs.at_once(count_atoms(self.first), self.options.get("backend", self.first.backend))
            with _quiet():
                while sum(x.stage == SEARCH for x in log.trials) < trials:
                    self._try(SEARCH, self._next_points(trials))
                end = max(i for i, x in enumerate(log.trials) if x.stage == SEARCH) + 1
                searched, best = log.trials[:end], self._best(log.trials[:end])
                setup = self.build(self.space.written(best.values))
            value = self.goal.of_runs([x.row for x in self._confirm(best, log.trials[end:], confirm)])
        optimum = Optimum(self.space, self.goal, log, best.values, setup, value, self.seed)
        self._judge(searched, optimum)
        return optimum


def _quiet() -> contextlib.AbstractContextManager[Any]:
    """Trials far from the best earn warnings that say nothing about it."""
    return warnings.catch_warnings(action="ignore", category=GpucoolWarning)


def optimize(
    setup: Any,
    vary: Mapping[Any, Any],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    trials: int | None = None,
    confirm: int = 4,
    measure: Measure | None = None,
    executor: Any = None,
    progress: Any = None,
    out: Any = None,
    force: bool = False,
    resume: bool = False,
    **options: Any,
) -> Optimum:
    """Find the values, of up to ten keys, at which a column of a Scan is highest or lowest.

    Args:
        vary: each key's range, as in {"beam.slower.detuning": ("-20 Gamma", "-8 Gamma")}; a third entry "log" makes
            it logarithmic. Keys that move together are a tuple, and so is each end: {("a", "b"): ((1, 10), (2, 20))}.
        trials: how many runs to search with, each with its own noise; by default 10, and 14 for each key.
        confirm: how many more runs, with fresh noise, measure the best point. Only their warnings are shown.
        out: a CSV file that logs every run. One that exists is replaced only with `force`. `resume` goes on from it,
            also to more `trials`.
        setup, measure, executor, progress, options: as in `scan`.
    """
    search = Search(setup, vary, Goal.of(maximize, minimize), measure, executor, options)
    return search.run(trials, confirm, Log(search.space, out, force, resume), progress)
