"""Reading text as people save it, and writing so that a failure loses nothing."""

import codecs
import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..utils import checks, limits
from ..utils.errors import InputError, InputTypeError


class MissingFileError(InputError, FileNotFoundError):
    pass


class ExistingFileError(InputError, FileExistsError):
    pass


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputTypeError(f"path must be a file name; got {checks.show(path)}")
    return Path(path)


def existing(path: Any, what: str, limit: int | None = None) -> Path:
    path = as_path(path)
    if not os.path.isfile(path):
        problem = "is not a regular file" if os.path.exists(path) else "does not exist"
        raise MissingFileError(f"{what} {str(path)!r} {problem}")
    if limit is not None:
        limits.enforce(f"bytes in {what} {str(path)!r}", path.stat().st_size, limit)
    return path


def encoding_of(head: bytes) -> str:
    """From a file's first bytes: its byte-order mark, or else what they decode as."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # A wrong code page can only garble names, and a garbled unit is refused.
        return "cp1252"
    return "utf-8-sig"


def check_writable(path: Any, force: bool) -> Path:
    """Called before the work, so that it is not done in vain."""
    path = as_path(path)
    if path.is_dir() or not path.parent.is_dir():
        raise MissingFileError(f"cannot write {str(path)!r}: it must be a file in a folder that exists")
    if os.path.lexists(path) and not force:
        raise ExistingFileError(f"{str(path)!r} exists; use --force (force=True) to replace it")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {str(path)!r}: no permission for its folder")
    return path


def sync(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


def publish(scratch: Path, path: Path, force: bool) -> None:
    """Give a finished file its name, in one step."""
    sync(scratch)
    check_writable(path, force)  # it may have appeared meanwhile
    os.replace(scratch, path)


@contextlib.contextmanager
def atomic(path: Any, force: bool) -> Iterator[Path]:
    """A scratch name to write to. The file appears whole, or not at all."""
    path = check_writable(path, force)
    scratch = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        yield scratch
        publish(scratch, path, force)
    finally:
        scratch.unlink(missing_ok=True)
