"""Shows how far a run has come."""

import contextlib
import functools
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from ...utils import checks

Reporter: TypeAlias = Callable[[float], object]  # takes the fraction done


@contextlib.contextmanager
def reporter(progress: Reporter | bool | None, doing: str = "Simulating") -> Iterator[Reporter]:
    """A function that takes the fraction done. For None, a bar appears on a terminal in a long run."""
    if callable(progress):
        yield progress
        return
    if progress is not None:
        checks.instance("progress", progress, bool, "True, False, None or a function of the fraction done")
    shown = progress or (progress is None and sys.stderr is not None and sys.stderr.isatty())
    not_before = time.monotonic() + (0 if progress else 2)
    with contextlib.ExitStack() as stack:

        @functools.cache
        def bar() -> Any:
            from rich.console import Console
            from rich.progress import Progress

            display = stack.enter_context(Progress(console=Console(stderr=True), redirect_stdout=False))
            return functools.partial(display.update, display.add_task(doing, total=1))

        def update(fraction: float) -> None:
            if shown and time.monotonic() >= not_before:
                bar()(completed=fraction)

        yield update
