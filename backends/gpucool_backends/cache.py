"""A disk cache for things that are slow to make. It is an aid only: every failure is a miss."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path


def directory() -> Path:
    import platformdirs

    return Path(os.environ.get("GPUCOOL_CACHE_DIR") or platformdirs.user_cache_dir("gpucool"))


def cached(kind: str, key: bytes, make: Callable[[], bytes]) -> bytes:
    """What `make` returned for this key before, in any process; else call it now."""
    path = directory() / kind / hashlib.sha256(key).hexdigest()
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return stored[32:]
    content = make()
    with contextlib.suppress(OSError):
        _store(path, hashlib.sha256(content).digest() + content)
    return content


def _store(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    handle, scratch = tempfile.mkstemp(dir=path.parent)
    try:
        with open(handle, "wb") as file:
            file.write(content)
        os.replace(scratch, path)
    finally:
        Path(scratch).unlink(missing_ok=True)
