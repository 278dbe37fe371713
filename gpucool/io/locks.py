"""One writer for each file. The lock is on a file of its own, which is never replaced and goes when the writer does."""

import contextlib
import errno
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..utils.errors import InputError

_TAKEN = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
# The system's locks belong to a process, so that forked workers do not keep them alive. Threads are told apart here.
_held: set[tuple[int, str]] = set()
_GUARD = threading.Lock()


class BusyFileError(InputError):
    pass


class Lock(NamedTuple):
    works: bool  # some network file systems have no locks
    after_a_kill: bool  # the last writer did not tidy up


def _try_to_lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def is_still_named(descriptor: int, path: Path) -> bool:
    """Whether an open file has not been removed or replaced."""
    try:
        return os.path.samestat(os.fstat(descriptor), os.stat(path))
    except FileNotFoundError:
        return False


def _acquire(path: Path, busy: BusyFileError) -> tuple[int, Lock]:
    while True:
        existed, works = os.path.lexists(path), True
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
        try:
            _try_to_lock(descriptor)
        except OSError as error:
            if error.errno in _TAKEN:
                os.close(descriptor)
                raise busy from None
            works = False
        if is_still_named(descriptor, path):
            return descriptor, Lock(works, existed)
        os.close(descriptor)  # its holder has just finished, and removed it


def _release(descriptor: int, path: Path) -> None:
    if sys.platform == "win32":  # an open file cannot be removed there, so this fails if the next writer has come
        os.close(descriptor)
        with contextlib.suppress(OSError):
            path.unlink()
        return
    with contextlib.suppress(OSError):
        if is_still_named(descriptor, path):
            path.unlink()
    os.close(descriptor)


@contextlib.contextmanager
def locked(path: Path, target: Path) -> Iterator[Lock]:
    """Hold the lock file `path`, which guards `target`, or refuse at once."""
    busy = BusyFileError(f"{target} is being written by another run; wait for it, or stop it")
    name = os.getpid(), os.path.normcase(os.path.realpath(path))
    with _GUARD:
        if name in _held:
            raise busy
        descriptor, lock = _acquire(path, busy)
        _held.add(name)
    try:
        yield lock
    finally:
        with _GUARD:
            _held.discard(name)
            _release(descriptor, path)
