"""Ctrl-C, and the SIGTERM with which a batch system ends a job. Only the main thread gets them."""

import contextlib
import functools
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any


class Terminated(SystemExit):
    """SIGTERM. Like Ctrl-C it unwinds the program, which so takes its checkpoint and leaves no scratch file."""


def _in_the_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _terminate(process: int, number: int, frame: object) -> None:
    if os.getpid() != process:  # a forked worker, which must simply end
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    raise Terminated(128 + number)


@contextlib.contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """A program's own handler is left in charge."""
    if not _in_the_main_thread() or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, functools.partial(_terminate, os.getpid()))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold both signals back until the end."""
    numbers = [x for x in (signal.SIGINT, signal.SIGTERM) if _in_the_main_thread() and callable(signal.getsignal(x))]
    caught: list[tuple[int, Any]] = []
    handlers: dict[int, Any] = {x: signal.signal(x, lambda *args: caught.append(args)) for x in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    for number, frame in caught[:1]:
        handlers[number](number, frame)
