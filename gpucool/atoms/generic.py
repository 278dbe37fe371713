"""An atom: a mass and its transitions."""

from collections.abc import ValuesView
from typing import Any

from ..physics.constants import ATOMIC_MASS, HBAR
from ..utils import checks
from ..utils.errors import InputError, UnknownNameError
from ..utils.infostring import InfoString, Printable
from .transitions import AtomicTransition


class Atom(Printable):
    """A species with a `mass` (kg) and a `name`. Give it lines with `add_transition`."""

    def __init__(self, mass: float, name: str) -> None:
        self._mass = checks.number("mass", mass, "kg", "positive")
        if not 1e-31 < self._mass < 1e-20:
            raise InputError(f"mass must be in kg, from 1e-31 to 1e-20 (1 u is {ATOMIC_MASS:.5g}); got {mass!r}")
        self._name = checks.text("name", name)
        self._transitions: dict[str, AtomicTransition] = {}

    @property
    def mass(self) -> float:
        """In kg."""
        return self._mass

    @property
    def mass_au(self) -> float:
        """In atomic mass units."""
        return self.mass / ATOMIC_MASS

    @property
    def name(self) -> str:
        """The species' name."""
        return self._name

    @property
    def trans(self) -> dict[str, AtomicTransition]:
        """The transitions by tag."""
        return self._transitions

    @property
    def transitions(self) -> ValuesView[AtomicTransition]:
        """The transitions."""
        return self._transitions.values()

    def _line(self, transition: str | AtomicTransition) -> str:
        """The tag under which this atom holds a transition."""
        if isinstance(transition, AtomicTransition):
            transition = next((k for k, line in self.trans.items() if line is transition), transition.tag)
        return checks.choice("transition", transition, self.trans)

    def add_transition(self, transition: AtomicTransition, tag: str | None = None) -> None:
        """Add a line, under `tag` or else its own."""
        checks.instance("transition", transition, AtomicTransition, "an AtomicTransition")
        tag = checks.text("tag", transition.tag if tag is None else tag)
        if tag in self.trans:
            raise UnknownNameError(f"duplicate tag: {self.name} already has a transition {tag!r}")
        self.trans[tag] = transition

    def rm_transition(self, tag: str) -> None:
        """Remove a line."""
        del self.trans[self._line(tag)]

    def list_transitions(self) -> list[str]:
        """The tags of the lines."""
        return list(self.trans)

    def get_transitions_copy(self) -> dict[str, AtomicTransition]:
        """A new dictionary of the lines, by tag."""
        return dict(self.trans)

    def get_radiation_pressure(
        self, transition: str, intensity: Any, mag_field: Any, polarization: Any, detuning: Any
    ) -> Any:
        """The force (N) along one beam alone. The arguments are those of `get_scattering_rate`."""
        line = self.trans[self._line(transition)]
        return HBAR * line.k * line.get_scattering_rate(intensity, mag_field, polarization, detuning)

    def gen_infostring_obj(self) -> InfoString:
        info = InfoString(self.name)
        info.add_section("Parameters")
        info.add_element("mass", f"{self.mass_au:.9g} u")
        for tag, line in self.trans.items():
            info.merge(line.gen_infostring_obj(), f"Transition {tag!r}: ")
        return info

    def __repr__(self) -> str:
        return f"<{self.name}, {self.mass_au:.6g} u, transitions {self.list_transitions()}>"
