"""An atom: a mass and its transitions."""

from collections.abc import ValuesView
from typing import Any

import numpy as np

from ..physics.constants import ATOMIC_MASS, HBAR
from ..physics.hyperfine import Term, term
from ..utils import checks, limits, memory
from ..utils.errors import InputError, TooLargeError, UnknownNameError
from ..utils.infostring import InfoString, Printable
from .levels import Level, MultilevelTransition, angular_momentum, fraction
from .transitions import AtomicTransition


def check_level_count(what: str, ground: int, levels: int) -> None:
    if ground > limits.GROUND_SUBLEVELS or levels > limits.SUBLEVELS:
        raise TooLargeError(
            f"too many sublevels in {what}: the limit is {limits.SUBLEVELS}, of which {limits.GROUND_SUBLEVELS} in the "
            f"ground level; got {levels} and {ground}. Couple fewer transitions, leave out the nuclear spin, or let "
            "a J0J1Transition stand for the cycling one"
        )


def _field_sizes(mag_field: Any) -> np.ndarray:
    fields = checks.finite("mag_field", mag_field, "T")
    checks.number("mag_field, which is |B|,", fields.min(initial=0), "T", "nonnegative")
    memory.require(fields.size * 16 * limits.SUBLEVELS**2 // 4, f"the sublevels at {fields.size:,} fields", "Use fewer")
    return fields


class Atom(Printable):
    """A species with a `mass` (kg) and a `name`. Give it lines with `add_transition`.

    The nuclear spin `I` and its `gI`, in Bohr magnetons and with the sign of gJ, matter to a MultilevelTransition.
    """

    _spin = _gI = 0.0
    _stands_for: "Atom | None" = None  # the built-in species without sublevels, if a setup file has changed one

    def __init__(self, mass: float, name: str, I: float = 0.0, gI: float = 0.0) -> None:  # noqa: E741
        self._mass = checks.number("mass", mass, "kg", "positive")
        if not 1e-31 <= self._mass <= 1e-20:
            raise InputError(f"mass must be in kg, from 1e-31 to 1e-20 (1 u is {ATOMIC_MASS:.5g}); got {mass!r}")
        self._name = checks.text("name", name)
        self._transitions: dict[str, AtomicTransition] = {}
        self._spin, self._gI = angular_momentum("I", I), checks.number("gI", gI)
        if abs(self._gI) > 0.01:
            raise InputError(
                f"gI must be in Bohr magnetons, below 0.01; got {gI!r}. From a moment mu in nuclear magnetons, "
                "gI = -mu / (1836.15 I)"
            )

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
    def I(self) -> float:  # noqa: E743
        """The nuclear spin."""
        return self._spin

    @property
    def gI(self) -> float:
        """The nuclear g factor, in Bohr magnetons."""
        return self._gI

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
        if isinstance(transition, str) and transition not in self.trans and self._needs_sublevels(transition):
            raise UnknownNameError(
                f"transition {transition!r} needs an atom with sublevels; this one has only "
                f"{self.list_transitions()}. For {transition!r}, {self._with_sublevels()}"
            )
        return checks.choice("transition", transition, self.trans)

    def _needs_sublevels(self, transition: str) -> bool:
        return bool(self._stands_for and self._stands_for._needs_sublevels(transition))

    def _term(self, level: Level) -> Term:
        return term(self.I, self.gI, level.J, level.gJ, level.A, level.B)

    def _multilevel(self) -> dict[str, MultilevelTransition]:
        return {tag: x for tag, x in self.trans.items() if isinstance(x, MultilevelTransition)}

    def _ground(self) -> Term | None:
        return next((self._term(x.ground) for x in self._multilevel().values()), None)

    def _with_sublevels(self) -> str:
        """The remedy for an atom that has none."""
        return self._stands_for._with_sublevels() if self._stands_for else "give it a MultilevelTransition"

    def _terms_of(self, transition: str | AtomicTransition) -> tuple[Term, Term]:
        line = self.trans[self._line(transition)]
        if not isinstance(line, MultilevelTransition):
            raise InputError(f"transition {line.tag!r} of {self.name} has no sublevels; {self._with_sublevels()}")
        return self._term(line.ground), self._term(line.excited)

    def _check_levels(self, tag: str, line: MultilevelTransition) -> None:
        for other, earlier in self._multilevel().items():
            if earlier.ground != line.ground:
                raise InputError(
                    f"an atom's transitions must share one ground Level: {other!r} has {earlier.ground._text()}; got "
                    f"{line.ground._text()} in {tag!r}"
                )
        sizes = [round((2 * self.I + 1) * (2 * x.J + 1)) for x in (line.ground, line.excited)]
        check_level_count(f"transition {tag!r}", sizes[0], sum(sizes))
        for name, level in (("ground", line.ground), ("excited", line.excited)):
            if level.A and not self.I:
                raise InputError(f"the {name} level of {tag!r} has a hyperfine constant A, so the Atom needs I; got 0")
            if self._term(level).mixing_field == 0:
                raise InputError(
                    f"with I = {fraction(self.I)}, the {name} level of {tag!r} needs hyperfine constants that set "
                    f"its F apart; got {level._text()}. Give its A, in rad/s"
                )

    def sublevels(self, transition: str | AtomicTransition | None = None) -> np.ndarray:
        """F and mF (n, 2) of the ground sublevels, or of the excited ones of a `transition`."""
        return np.array(self._term_at(transition).labels)

    def _term_at(self, transition: str | AtomicTransition | None) -> Term:
        if transition is not None:
            return self._terms_of(transition)[1]
        if ground := self._ground():
            return ground
        raise InputError(f"this {self.name} has no sublevels; {self._with_sublevels()}")

    def energies(self, mag_field: Any, transition: str | AtomicTransition | None = None) -> np.ndarray:
        """Those (..., n) of `sublevels(transition)`, in rad/s from their centre of gravity, at |B| (...) in T."""
        fields, levels = _field_sizes(mag_field), self._term_at(transition)
        shifts = levels.at(fields.ravel()).shift * fields.reshape(-1, 1)
        return (levels.energies + shifts).reshape(*fields.shape, -1)

    def strengths(self, mag_field: Any, transition: str | AtomicTransition) -> np.ndarray:
        """The share (..., excited, ground) of each excited sublevel's decay into each ground one, at |B| (...) in T."""
        fields, (ground, excited) = _field_sizes(mag_field), self._terms_of(transition)
        elements = excited.at(fields.ravel()).states.mT @ ground.dipole_to(excited) @ ground.at(fields.ravel()).states
        return (elements**2).reshape(*fields.shape, excited.size, ground.size)

    def plot_levels(
        self, transition: str | AtomicTransition | None = None, *, max_field: float | None = None, ax: Any = None
    ) -> Any:
        """Draw the ground sublevels, and the excited ones of a `transition` or of each, against |B|.

        `max_field` is in T; by default each panel goes past its own crossover to Paschen-Back. `ax` holds axes for
        each panel; a single one gets the named transition's excited level, or else the ground. Returns the figure.
        """
        from ..plot.levels import plot_levels

        return plot_levels(self, transition, max_field, ax)

    def add_transition(self, transition: AtomicTransition, tag: str | None = None) -> None:
        """Add a line, under `tag` or else its own."""
        checks.instance("transition", transition, AtomicTransition, "an AtomicTransition")
        tag = checks.text("tag", transition.tag if tag is None else tag)
        if tag in self.trans:
            raise UnknownNameError(f"duplicate tag: {self.name} already has a transition {tag!r}")
        if isinstance(transition, MultilevelTransition):
            self._check_levels(tag, transition)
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
        if self.I:
            info.add_element("nuclear spin", f"I = {fraction(self.I)}, gI = {self.gI:.7g}")
        for tag, line in self.trans.items():
            info.merge(line.gen_infostring_obj(), f"Transition {tag!r}: ")
        return info

    def __repr__(self) -> str:
        return f"<{self.name}, {self.mass_au:.6g} u, transitions {self.list_transitions()}>"
