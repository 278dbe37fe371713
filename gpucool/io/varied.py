"""What scans and searches share: keys that move together, and a setup for each point."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..simulation.dynamics.kernels import Dynamics
from ..simulation.dynamics.model import Model
from ..simulation.running.request import Ensemble
from ..utils import checks
from ..utils.errors import InputError
from .fingerprint import Fingerprint
from .setups.document import Document
from .setups.setup import Setup, from_document, read_document, to_document


def keys_of(together: Any) -> tuple[Any, ...]:
    return together if isinstance(together, tuple) else (together,)


def check_keys(vary: Any, what: str) -> None:
    keys = [key for x in checks.instance("vary", vary, dict, "a dict of keys and their values") for key in keys_of(x)]
    if not keys or () in vary:
        raise InputError(f"{what} needs at least one key to vary; got none")
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"each key may be varied once; got {checks.show(twice[0])} twice")


def by_key(together: Any, points: Iterable[Any]) -> dict[str, list[Any]]:
    """For a tuple of keys, each point is a tuple of their values."""
    if not isinstance(together, tuple):
        return {together: list(points)}
    points = list(points)
    for point in points:
        if isinstance(point, str) or not hasattr(point, "__len__") or len(point) != len(together):
            wanted = f"{len(together)} values, one for each key"
            raise InputError(f"each point of {checks.show(together)} must have {wanted}; got {checks.show(point)}")
    return {key: [point[i] for point in points] for i, key in enumerate(together)}


class Builder:
    """Gives the setup at a point, from a Setup, a file, an example's name, or a function of the keys."""

    def __init__(self, setup: Any) -> None:
        self._function: Callable[..., Any] | None = setup if callable(setup) else None
        self.document: Document | None = None
        if not self._function:
            given = setup._editable() if isinstance(setup, Setup) else setup
            self.document = given if isinstance(given, Document) else read_document(given)

    def check_overlap(self, keys: list[str]) -> None:
        """A later key replaces an earlier one where they meet, so one that is left no place would do nothing."""
        if self.document is None or len(keys) < 2:
            return
        marks = {key: f"<key {i}>" for i, key in enumerate(keys)}
        try:
            text = repr(self.document.changed(marks).data)
        except InputError:  # the first point will say what is wrong, if anything is
            return
        if lost := [key for key, mark in marks.items() if mark not in text]:
            raise InputError(
                f"each key must change something; got {lost[0]!r}, which a later key replaces. Put it last"
            )

    def __call__(self, point: Mapping[str, Any]) -> Setup:
        if self._function:
            return checks.instance("what the scan's function returns", self._function(**point), Setup)
        assert self.document
        return from_document(self.document.changed(point))


def identity(setup: Setup) -> str:
    """Equal for setups that give the same run."""
    code: list[str] = []
    document, simulator = to_document(setup, code), setup.simulator()
    document.data.pop("description", None)
    document.data["run"].pop("seed", None)  # a scan's or a search's own takes its place
    dynamics = Dynamics(Model(setup.config, tabulate=False), simulator._method(), "float64")
    source = None if setup.source is None else Ensemble.of(setup.source, setup.config)
    found = source and Fingerprint.of(
        dynamics, source.source, lambda: source.sample(0, dynamics.model.mass), setup.t, bool(code)
    )
    return document.digest(ignored=("tag",)) + (found.digest() if found else "")
