"""What a cluster's workers are sent, and what they do with it."""

import hashlib
import io
import pickle
import threading
import weakref
from dataclasses import dataclass
from typing import Any, NamedTuple

from gpucool_backends import select
from gpucool_backends.primitives import Table

from ...utils.errors import InputError
from .block import Block, Report
from .job import Job
from .spell import advance

SPELL_SECONDS = 3.0
_LARGE = 1 << 18  # bytes
_MOST_JOBS = 16
# On a worker: the last few jobs, compiled, and their large tables, which the points of a scan share.
_jobs: list[tuple[str, Job]] = []
_tables: weakref.WeakValueDictionary[str, Table] = weakref.WeakValueDictionary()
_LOADING = threading.Lock()


class LacksParts(Exception):
    """A worker has not yet been sent a job's large parts."""


@dataclass(eq=False)
class Pickled:
    content: bytes


@dataclass
class Parcel:
    """A job in parts, each named by its content: its large tables, and the rest, which is called `name`."""

    name: str
    small: dict[str, Pickled]
    large: dict[str, Pickled | Table]

    @staticmethod
    def of(job: Job) -> "Parcel":
        try:
            from cloudpickle import Pickler  # comes with Dask, and handles a notebook's lambdas
        except ImportError:
            from pickle import Pickler
        tables: dict[str, Pickled | Table] = {}

        class WithoutTables(Pickler):  # type: ignore[misc]
            def persistent_id(self, thing: object) -> str | None:
                if not isinstance(thing, Table) or thing.rows.nbytes < _LARGE:
                    return None
                tables[thing.digest] = thing
                return thing.digest

        buffer = io.BytesIO()
        try:
            WithoutTables(buffer, pickle.HIGHEST_PROTOCOL).dump(job)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(f"the setup cannot be sent to workers ({error}); pip install cloudpickle") from error
        rest = Pickled(buffer.getvalue())
        name = hashlib.sha256(rest.content).hexdigest()
        return (
            Parcel(name, {name: rest}, tables)
            if len(rest.content) < _LARGE
            else Parcel(name, {}, tables | {name: rest})
        )


class Traits(NamedTuple):
    """Of a worker's backend."""

    name: str
    on_gpu: bool
    threaded: bool
    width: int
    slow_in_float64: bool


def survey(backend: str) -> tuple[list[Traits], list[str]]:
    """The backends that this worker can use, and what is broken."""
    notices: list[str] = []
    usable = select.candidates(backend, notices.append)
    return [Traits(*[getattr(x, name) for name in Traits._fields]) for x in usable], notices


def batch_limit(backend: str, bytes_each: int) -> int:
    return select.get(backend).batch_limit(bytes_each)


def _unpacked(name: str, parts: dict[str, Any]) -> Job:
    class WithTables(pickle.Unpickler):
        def persistent_load(self, digest: str) -> Table:
            table = _tables.get(digest) or parts.get(digest)
            if table is None:
                raise LacksParts
            _tables[digest] = table
            return table

    if name not in parts:
        raise LacksParts
    return WithTables(io.BytesIO(parts[name].content)).load()  # sent by the user's own process


def work(name: str, parts: dict[str, Any], block: Block) -> Report:
    """A spell on the device that is current in this thread."""
    with _LOADING:
        job = next((job for known, job in _jobs if known == name and job.backend.is_current()), None)
        if job is None:
            job = _unpacked(name, parts)
            job.upload()
            _jobs[:] = [*_jobs[1 - _MOST_JOBS :], (name, job)]
    return advance(job, block, SPELL_SECONDS).on_host()
