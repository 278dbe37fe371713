"""A setup: a configuration, a source and the settings of a run."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gpucool_backends import select

from ...simulation import simulator
from ...simulation.configurator import Configuration
from ...simulation.dynamics.time_grid import even_times
from ...simulation.result import Result
from ...simulation.running.request import check_save, check_times
from ...simulation.simulator.precision import DEFAULT_DTYPE, DTYPES
from ...simulation.simulator.stepped import CustomSimulationBase
from ...utils import checks, limits
from ...utils.errors import InputError
from .. import files
from ..npz import Arrays, write_npz
from ..result_file import is_hdf5, stored_document, stored_step
from .configuration import KEYS, read_configuration, write_configuration
from .document import FORMAT, Document
from .sources import read_arrays, read_source, seed_value, write_source
from .values import Section, Unsavable, write_value

METHODS = {
    name: getattr(simulator, name)
    for name in ("RK4St", "EulerSt", "PhotonByPhoton", "QuantumJumps", "RK4", "VelocityVerlet", "Euler")
}
EXAMPLES = Path(__file__).parents[2] / "examples" / "setups"
# The modules of gpucool.examples, each for its main setup.
_MODULES = {
    "atomsmltr2025": "yb-mot",
    "chen2021": "sr-mot-1d",
    "feng2024": "sr-source",
    "atomic_fountain": "rb-fountain",
}
_PLAIN_SETTINGS = ("save", "keep", "seed", "gaussian", "refine", "call")


@dataclass(eq=False)
class Setup:
    """Everything that a run needs.

    Attributes:
        config: the Configuration.
        source: a source, or states (..., 6) in m and m/s.
        method: the name of a fixed-step integrator.
        duration, step, start: in s; `step` may be "auto". `times` (n,), in s, replaces all three.
        save, keep: as in `integrate`. If neither is set: about 100 times, and 100 trajectories.
        seed, dtype, backend: as in the simulators.
        gaussian, refine: as in PhotonByPhoton and in QuantumJumps.
        call: which of a seed's runs this is: a simulator's second call of `integrate` is 1.
    """

    config: Configuration
    source: Any = None
    _: KW_ONLY
    method: str = "RK4St"
    duration: float | None = None
    step: float | str = "auto"
    start: float = 0.0
    times: Any = None
    save: str | int | None = None
    keep: int | None = None
    seed: int | None = None
    dtype: str = DEFAULT_DTYPE
    backend: str = "auto"
    gaussian: Any = None
    call: int = 0
    description: str = ""
    refine: int | None = None
    _read_from: Document | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        checks.instance("config", self.config, Configuration)
        checks.instance("description", self.description, str, "text")
        self.start = checks.number("start", self.start, "s")
        if self.duration is not None:
            self.duration = checks.number("duration", self.duration, "s", "positive")
        if self.step != "auto":
            self.step = checks.number('step, if not "auto",', self.step, "s", "positive")
            limits.enforce("steps", (self.duration or 0) / self.step, limits.STEPS)
        check_save("all" if self.save is None else self.save, self.keep)
        self.call = checks.integer("call", self.call, 0, 2**27)
        self.simulator()._method()

    def simulator(self, **options: Any) -> CustomSimulationBase:
        """A simulator for this setup; `options` (backend, dtype, seed, threads) replace the setup's own."""
        settings = {"backend": self.backend, "dtype": self.dtype, "seed": self.seed} | options
        if self.gaussian is not None and self.method == "PhotonByPhoton":
            settings["gaussian"] = self.gaussian
        if self.refine is not None and self.method == "QuantumJumps":
            settings["refine"] = self.refine
        made = METHODS[checks.choice("method", self.method, METHODS)](self.config, **settings)
        made._seeds.call = self.call
        return made

    def _require(self, name: str, value: Any) -> Any:
        if value is None:
            raise InputError(f"{self._read_from.name if self._read_from else 'setup'}: a run needs {name}; got none")
        return value

    @property
    def t(self) -> np.ndarray:
        """The time of every step (steps + 1,), in s. The step is shortened to divide the duration."""
        if self.times is not None:
            return check_times(self.times)
        duration, step = self._require("run.duration", self.duration), self.step
        if isinstance(step, str):
            step = self.simulator().safe_step(self._require("a [source]", self.source), duration, start=self.start)
        return even_times(self.start, duration, step)

    def _saving(self, steps: int) -> dict[str, Any]:
        if self.save is None:
            return {"save": max(steps // 100, 1), "keep": 100 if self.keep is None else self.keep}
        return {"save": self.save, "keep": self.keep}

    def run(self, **options: Any) -> Result:
        """Run it. `options` are the simulator's (backend, dtype, seed, threads) and those of `integrate`."""
        made = self.simulator(**{k: options.pop(k) for k in ("backend", "dtype", "seed", "threads") if k in options})
        setup = self
        if self.step == "auto" and self.times is None and options.get("resume") and options.get("out"):
            # Another release or processor may choose another step.
            setup = dataclasses.replace(self, step=stored_step(options["out"]) or "auto")
        source, t = self._require("a [source]", self.source), setup.t
        return made.integrate(source, t, **self._saving(len(t) - 1) | options)

    def with_values(self, values: Mapping[str, Any]) -> "Setup":
        """A copy with new values at the file's keys, as in {"beam.slower.detuning": "-14 Gamma"}."""
        return from_document(self._editable().changed(values))

    def _editable(self) -> Document:
        """The file as it was written, if it still describes this setup: there a retro pair is one beam."""
        now = to_document(self)
        if self._read_from and not now.difference(to_document(from_document(self._read_from))):
            return self._read_from
        return now


def _read_run(table: Section, folder: Path) -> dict[str, Any]:
    table.allow(["method", "duration", "step", "start", "times", "dtype", "backend", *_PLAIN_SETTINGS])
    settings = {key: table.plain(key) for key in _PLAIN_SETTINGS if key in table}
    if "times" in table:
        times = table.child("times")
        times.allow([], ["file"])
        with table.at("times"):
            if clash := [key for key in ("duration", "step", "start") if key in table]:
                raise InputError(f"expected either times or {clash[0]}; got both")
            settings["times"] = check_times(read_arrays(times, folder, "t")["t"])
    automatic = str(table.data.get("step", "auto")).strip().lower() == "auto"
    return settings | {
        "method": table.word("method", METHODS, "RK4St"),
        "duration": table.value("duration", "s"),
        "step": "auto" if automatic else table.value("step", "s"),
        "start": table.value("start", "s", 0.0),
        "dtype": table.word("dtype", DTYPES) if "dtype" in table else DEFAULT_DTYPE,
        "backend": table.word("backend", ("auto", *select.NAMES), "auto"),
    }


def _write_run(setup: Setup) -> dict[str, Any]:
    table: dict[str, Any] = {"method": setup.method}
    if setup.times is not None:
        table["times"] = {"file": Arrays(t=setup.t)}
    else:
        values = {"start": setup.start or None, "duration": setup.duration, "step": setup.step}
        table |= {k: x if isinstance(x, str) else write_value(x, "s") for k, x in values.items() if x is not None}
    table |= {key: x for key in _PLAIN_SETTINGS if (x := getattr(setup, key)) is not None and (x or key != "call")}
    if "seed" in table:
        table["seed"] = seed_value(table["seed"])
    return (
        table
        | {"dtype": str(setup.simulator().dtype)}
        | ({"backend": setup.backend} if setup.backend != "auto" else {})
    )


def from_document(document: Document) -> Setup:
    top = Section(document.data, f"{document.name}: ")
    version = top.plain("format", FORMAT)
    with top.at("format"):
        if checks.integer("format", version, 1) > FORMAT:
            raise InputError(f"this gpucool reads format {FORMAT}; got the newer format {version}. Upgrade gpucool")
    top.allow(["description", *KEYS, "source", "run"], ["format", "atom"])
    with top.at("description"):
        description = checks.instance("description", top.data.get("description", ""), str, "text").strip()
    run = top.child("run")
    settings = _read_run(run, document.folder)
    config = read_configuration(top, document.folder)
    source = read_source(top.child("source"), document.folder, config.atom) if "source" in top else None
    with run.at():
        return Setup(config, source, description=description, _read_from=document, **settings)


def to_document(setup: Setup, code: list[str] | None = None) -> Document:
    """`code` is as in `write_configuration`."""
    data: dict[str, Any] = {"format": FORMAT} | ({"description": setup.description} if setup.description else {})
    data |= write_configuration(setup.config, code)
    try:
        if setup.source is not None:
            data["source"] = write_source(setup.source)
    except Unsavable as error:
        if code is None:
            raise
        code.append(str(error))
    return Document(data | {"run": _write_run(setup)})


def example_path(name: str) -> Path:
    return EXAMPLES / f"{checks.choice('example', _MODULES.get(name, name), example_names())}.toml"


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def read_document(path: Any) -> Document:
    path = files.as_path(path)
    if not os.path.isfile(path) and str(path) in (*example_names(), *_MODULES):
        return Document.read(example_path(str(path)), str(path))
    if not os.path.exists(path) and not path.suffix:
        hint = checks.suggestion(str(path), example_names())
        raise files.MissingFileError(f"{str(path)!r} is neither a setup file nor an example. {hint}")
    if is_hdf5(files.existing(path, "setup file")):
        return stored_document(path)
    return Document.read(files.existing(path, "setup file", limits.SETUP_BYTES), str(path))


def load_setup(path: Any, values: Mapping[str, Any] | None = None) -> Setup:
    """The setup in a TOML file, in a results file, or in the built-in example of that name.

    `values` replace the file's, by key, as in {"source.atoms": 1000, "beam.*.power": "5 mW"}.
    """
    return from_document(read_document(path).changed(values or {}))


def save_setup(setup: Setup | Configuration, path: Any, *, force: bool = False) -> None:
    """Write a setup, or a bare configuration, as TOML. Maps and arrays go into .npz files beside it.

    A file that exists is replaced only with `force`.
    """
    if isinstance(setup, Configuration):
        setup = Setup(setup)
    document = to_document(dataclasses.replace(checks.instance("setup", setup, Setup, "a Setup or a Configuration")))
    path = files.check_writable(path, force)

    def store(number: int, arrays: Arrays) -> str:
        # Named by content, so that replacing a setup never changes what the old one points to.
        digest = hashlib.sha256()
        for name, array in arrays.items():
            digest.update(f"{name}{array.shape}".encode() + array.tobytes())
        name = f"{path.stem}.{digest.hexdigest()[:12]}.npz"
        with files.atomic(path.with_name(name), force=True) as scratch:
            write_npz(scratch, arrays)
        return name

    text = document.text(store)
    limits.enforce("bytes in a setup file", len(text.encode()), limits.SETUP_BYTES)
    with files.atomic(path, force) as scratch:
        scratch.write_text(text, encoding="utf-8")
