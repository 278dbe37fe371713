"""Reading text as people save it, and writing so that a failure loses nothing."""

import codecs
import contextlib
import hashlib
import os
import re
import secrets
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from ..utils import checks, limits
from ..utils.errors import InputError, InputTypeError, warn
from . import locks

# Suffixes that promise a format other than HDF5 and CSV.
FOREIGN_SUFFIXES = {
    ".json",
    ".toml",
    ".npy",
    ".npz",
    ".mat",
    ".pkl",
    ".xlsx",
    ".xls",
    ".parquet",
    ".png",
    ".pdf",
    ".svg",
}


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


class Claim:
    """The sole right to write a file and those that belong to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # Short enough to take a suffix.
        name = os.fsencode(path.name)
        self.stem = path.name if len(name) <= 200 else f"{path.name[:40]}-{hashlib.sha256(name).hexdigest()[:16]}"

    def remove_scratch_files(self) -> None:
        ours = re.compile(rf"{re.escape(self.stem)}\.[0-9a-f]{{8}}\.gpucool-new")
        for name in filter(ours.fullmatch, os.listdir(self.path.parent)):
            self.path.with_name(name).unlink(missing_ok=True)

    @contextlib.contextmanager
    def replacing(self, path: Path, force: bool) -> Iterator[Path]:
        """A scratch name to write to. The file appears whole, or not at all."""
        scratch = self.path.with_name(f"{self.stem}.{secrets.token_hex(4)}.gpucool-new")
        try:
            yield scratch
            publish(scratch, path, force)
        finally:
            scratch.unlink(missing_ok=True)


@contextlib.contextmanager
def claimed(path: Any, for_long: bool = False) -> Iterator[Claim]:
    """Refuses if another writer has it, and tidies up after one that was killed."""
    claim = Claim(check_writable(path, force=True))
    with locks.locked(claim.path.with_name(f"{claim.stem}.gpucool-lock"), claim.path) as lock:
        if lock.works and lock.after_a_kill:
            claim.remove_scratch_files()
        if for_long and not lock.works:
            warn(f"the file system of {claim.path} has no locks, so a second run on it would not be refused at once")
        yield claim


@contextlib.contextmanager
def atomic(path: Any, force: bool) -> Iterator[Path]:
    """A scratch name to write to. The file appears whole, or not at all."""
    with claimed(check_writable(path, force)) as claim, claim.replacing(claim.path, force) as scratch:
        yield scratch


def refuse_suffix(path: Path, suffixes: Collection[str], holds: str, remedy: str) -> None:
    if path.suffix.lower() in suffixes:
        raise InputError(
            f"the file holds {holds}, so its name must not end in {path.suffix}; got {str(path)!r}. {remedy}"
        )


def check_csv_name(path: Any) -> None:
    refuse_suffix(as_path(path), FOREIGN_SUFFIXES | {".h5", ".hdf5"}, "CSV", "End it in .csv")
