"""An experiment: an atom, what surrounds it, and how the beams act on it."""

import copy
import dataclasses
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..atoms.generic import Atom
from ..atoms.transitions import AtomicTransition
from ..environment.envbase import EnvObject, over_points
from ..environment.lasers import LaserBeam
from ..environment.optics.tracing import Traced, trace
from ..environment.params import is_builtin
from ..environment.zones.base import IMPLEMENTED_ACTIONS, Zone
from ..physics.scattering import SATURATION
from ..physics.vectors import ZERO, add
from ..utils import checks, limits
from ..utils.errors import InputError, UnknownNameError, warn
from ..utils.infostring import InfoString
from .collection import FIELD, FORCE, LASER, OPTIC, ZONE, ObjectCollection
from .couplings import (
    Detuning,
    DipoleTrap,
    check_colour,
    check_detuning,
    check_excited,
    check_polarizability,
    check_unit,
)
from .tones import InitialLevel, Tone, check_initial_level, check_line, check_share, check_shares, line_text


class Configuration(ObjectCollection):
    """An `atom` with beams, fields, forces and zones. Add those with `+=` and update them with `%=`.

    `saturation` is "per-beam", "per-component" (atomSmltr's), "two-level" or "rate-equation". Transitions with
    sublevels always follow their own rate equations, from `initial_level`.
    """

    _tones: dict[Hashable, Tone] = {}  # noqa: RUF012  (in one that an earlier release pickled)
    _initial_level: InitialLevel = None

    def __init__(
        self,
        object_list: Any = None,
        atom: Atom | None = None,
        *,
        saturation: str = "per-beam",
        initial_level: Any = None,
    ) -> None:
        super().__init__()
        self._couplings: dict[tuple[str, str], Detuning] = {}  # by laser and transition, if that has no sublevels
        self._dipole_traps: dict[str, DipoleTrap] = {}  # by laser
        self._dark_loss: dict[str, float] = {}  # by transition
        self._mF_gF = 0.0
        self._atom: Atom | None = None
        self.atom, self.saturation, self.initial_level = atom, saturation, initial_level
        if object_list is not None:
            self.add_objects(object_list)

    @property
    def atom(self) -> Any:
        """The species. Setting another one removes all that was tied to the old one's transitions."""
        return self._atom

    @atom.setter
    def atom(self, atom: Atom | None) -> None:
        if atom is not None:
            checks.instance("atom", atom, Atom, "an Atom such as Ytterbium()")
        tied = [tag for tag, trap in self._dipole_traps.items() if trap.transition or trap.excited]
        if self._couplings or self._tones or self._dark_loss or tied or self._initial_level is not None:
            warn("setting a configuration's atom removes the couplings to the old one; add them again")
        self._atom, self._couplings, self._tones, self._dark_loss, self._initial_level = atom, {}, {}, {}, None
        self._dipole_traps = {tag: trap for tag, trap in self._dipole_traps.items() if tag not in tied}
        for force in self.get_all_forces():
            force._act_on(atom.mass if atom else None)

    @property
    def saturation(self) -> str:
        """The name of the saturation model."""
        return self._saturation

    @saturation.setter
    def saturation(self, name: str) -> None:
        self._saturation = checks.choice("saturation model", name, SATURATION)

    @property
    def initial_level(self) -> Any:
        """The ground level that atoms with sublevels start in: (F, mF), all of one F, or with None all alike."""
        return self._initial_level

    @initial_level.setter
    def initial_level(self, level: Any) -> None:
        self._initial_level = None if level is None else check_initial_level(self._require_atom(), level)

    def _check_sublevels(self) -> None:
        """What can only be judged once the configuration is complete."""
        check_shares(self._tones.values())
        if self._mF_gF and self.atom._multilevel():
            raise InputError(
                f"the field pulls on each sublevel of {self.atom.name} by itself, so it takes no mF_gF; got "
                f"{self._mF_gF:g}. Remove the magnetic trap, and choose the state with initial_level"
            )

    def _hold_still(self, factor: float) -> None:
        """Make a copy's atom that much heavier, while all forces stay as they are, and nothing stops it."""
        self._atom = copy.copy(self._require_atom())
        self._atom._mass *= factor
        self._objects[ZONE] = {}
        for optic in self._objects[OPTIC].values():
            optic.action = "ignore"

    def _require_atom(self) -> Atom:
        if self._atom is None:
            raise InputError("the configuration has no atom; give one, as in Configuration(atom=Ytterbium())")
        return self._atom

    def _store(self, collection: str, obj: EnvObject) -> None:
        super()._store(collection, obj)
        if collection == FORCE:
            self._objects[FORCE][obj.tag]._act_on(self._atom and self._atom.mass)
        for line, laser, _ in self.get_atomlight_couples() if collection == LASER else ():
            if laser is self._objects[LASER][obj.tag]:
                check_colour(laser, line)

    def rm_object(self, collection: str, tag: str) -> None:
        """Remove an object; a laser takes its couplings with it."""
        super().rm_object(collection, tag)
        if collection == LASER:
            self._couplings = {pair: x for pair, x in self._couplings.items() if pair[0] != tag}
            self._tones = {key: x for key, x in self._tones.items() if x.laser != tag}
            self._dipole_traps.pop(tag, None)

    def _version(self) -> Hashable:
        """Equal for as long as a simulation of this configuration would be the same."""
        atom = self._require_atom()
        lines = [(tag, line if is_builtin(type(line)) else object()) for tag, line in atom.trans.items()]
        objects = [(tag, x._version()) for held in self._objects.values() for tag, x in held.items()]
        actions = *self._couplings.items(), *self._dipole_traps.items(), *self._dark_loss.items()
        sublevels = self._initial_level, *self._tones.values()
        return atom.mass, self._saturation, self._mF_gF, *lines, *objects, *actions, *sublevels

    # Light

    def _laser_tag(self, laser: str | LaserBeam) -> str:
        return checks.choice("laser tag", laser.tag if isinstance(laser, LaserBeam) else laser, self._objects[LASER])

    def add_atomlight_coupling(
        self,
        laser: str | LaserBeam,
        transition: str | AtomicTransition,
        detuning: Any,
        verbose: bool = False,
        override: bool = False,
        *,
        line: Any = None,
        share: Any = None,
    ) -> None:
        """Let a laser drive a transition. `detuning` (rad/s) is a number, a waveform, a list or a Comb.

        With sublevels it counts from `line`, (F, F'), at zero field. A laser may then be coupled to several lines,
        each with a `share` of its power: numbers or Ramps that add up to 1.
        """
        atom = self._require_atom()
        pair = tag, name = self._laser_tag(laser), atom._line(transition)
        detuning, tone = check_detuning(detuning), None
        if name in atom._multilevel() or line is not None or share is not None:
            tone = Tone(*pair, check_line(atom, name, line), detuning, check_share(share))
        known = tone.key in self._tones if tone else pair in self._couplings
        if known and not override:
            where = f", {line_text(tone.line)}; for several frequencies on one line use a Comb, or" if tone else ";"
            raise UnknownNameError(f"laser {tag!r} is already coupled to {name!r}{where} pass override=True")
        limits.enforce("couplings", len(self._couplings) + len(self._tones) + (not known), limits.BEAMS)
        check_colour(self._objects[LASER][tag], atom.trans[name])
        check_unit(tag, detuning, atom.trans[name])
        if tone:
            if not known:  # while shares are being replaced one by one, they need not add up
                check_shares([*[x for x in self._tones.values() if x.laser == tag], tone], complete=False)
            self._tones = self._tones | {tone.key: tone}
        else:
            self._couplings[pair] = detuning
        if verbose:
            print(f"coupled laser {tag!r} to transition {name!r}")

    def rm_atomlight_coupling(
        self, laser: str | LaserBeam, transition: str | AtomicTransition, *, line: Any = None
    ) -> None:
        """Remove a laser's coupling to a transition: to one `line`, or to all of them."""
        pair = tag, name = self._laser_tag(laser), self._require_atom()._line(transition)
        line = line if line is None else check_line(self.atom, name, line)
        kept = {key: x for key, x in self._tones.items() if x.key != (*pair, line or x.line)}
        if self._couplings.pop(pair, None) is None and len(kept) == len(self._tones):
            raise UnknownNameError(
                f"laser {tag!r} is not coupled to transition {name!r}{f', {line_text(line)}' if line else ''}"
            )
        self._tones = kept

    def reset_atomlight_coupling(self) -> None:
        """Remove every coupling."""
        self._couplings, self._tones = {}, {}

    def _all_couplings(self) -> list[tuple[str, str, Detuning, Tone | None]]:
        """The tags of the laser and the transition, the detuning and any tone; transition by transition."""
        found: list[tuple[str, str, Detuning, Tone | None]] = [(*pair, x, None) for pair, x in self._couplings.items()]
        found += [(x.laser, x.transition, x.detuning, x) for x in self._tones.values()]
        lines = list(self.atom.trans) if found else []
        return sorted(found, key=lambda coupling: lines.index(self.atom._line(coupling[1])))

    def get_atomlight_couples(self) -> list[tuple[AtomicTransition, LaserBeam, Any]]:
        """(transition, laser, detuning in rad/s) for each coupling, transition by transition."""
        return [(self.atom.trans[line], self._find(LASER, laser), x) for laser, line, x, _ in self._all_couplings()]

    def _traced(self) -> Traced:
        wavelengths: dict[str, list[float]] = {}
        for laser, line in dict.fromkeys(x[:2] for x in self._all_couplings()):
            wavelengths.setdefault(laser, []).append(self.atom.trans[line].wavelength)
        return trace(self._objects[LASER], list(self._objects[OPTIC].values()), wavelengths)

    def get_all_beams(self) -> list[LaserBeam]:
        """The light as it really is: each laser as far as it comes, and the beams that optics make of it."""
        return [beam for beams in self.copy()._traced().beams.values() for beam in beams]

    def add_dipole_trap(
        self,
        laser: str | LaserBeam,
        *,
        transition: str | AtomicTransition | None = None,
        polarizability: float | None = None,
        excited: Any = None,
    ) -> None:
        """Let a far-detuned laser shift the ground state, by a `transition` or a `polarizability` (C m^2/V).

        `excited` maps transitions to their excited level's polarizability: a number, or the scalar and the tensor one.
        The laser then shifts those lines too.
        """
        tag = self._laser_tag(laser)
        if (transition is None) == (polarizability is None):
            got = "neither" if transition is None else "both"
            raise InputError(f"dipole trap {tag!r} needs either a transition or a polarizability; got {got}")
        if transition is not None:
            trap = DipoleTrap(self._require_atom()._line(transition), None)
            trap.shift(self._objects[LASER][tag], self.atom.trans)
        else:
            trap = DipoleTrap(None, check_polarizability("polarizability", polarizability))
        self._dipole_traps[tag] = dataclasses.replace(trap, excited=check_excited(self._require_atom, excited))

    def add_magnetic_trap(self, mF_gF: float) -> None:
        """Give the atoms the potential mF_gF mu_B |B|. Positive values seek low fields; 0 turns it off."""
        self._mF_gF = checks.number("mF_gF", mF_gF)

    def add_dark_loss(self, transition: str | AtomicTransition, probability: float) -> None:
        """Let each photon on a transition leave the atom dark with this probability.

        It then flies on without scattering, and is tagged "dark". Traps and other forces still act.
        """
        line = self._require_atom()._line(transition)
        self._dark_loss[line] = checks.number("probability", probability, sign="probability")

    # Fields and zones

    def getB(self, position: Any, *, t: float = 0.0) -> Any:
        """The total field (..., 3), in T, at positions (..., 3), in m, and at time `t` (s)."""
        fields = self._objects[FIELD].values()
        return over_points(lambda xp, r: add(ZERO, *[x._value(xp, r, t) for x in fields]), position)

    def getBnorm(self, position: Any) -> Any:
        """The size (...) of the total field, in T, at positions (..., 3), in m."""
        return np.linalg.norm(self.getB(position), axis=-1)

    def get_all_zones(self) -> tuple[list[Zone], list[Zone]]:
        """The zones in position, and those in speed. Zones of both kinds are only in `objects`."""
        zones = self._objects[ZONE].values()
        return [x for x in zones if x.target == "position"], [x for x in zones if x.target == "speed"]

    def get_stop_zones(self) -> tuple[list[Zone], list[Zone]]:
        """Those of `get_all_zones` whose action is "stop"."""
        position, speed = ([x for x in zones if x.action == "stop"] for zones in self.get_all_zones())
        return position, speed

    def in_zone(self, pos_speed_vector: Any, action: str = "stop") -> Any:
        """Whether states (..., 6), in m and m/s, are inside every zone with this action (...)."""
        checks.choice("action", action, IMPLEMENTED_ACTIONS)
        zones = [x for x in self._objects[ZONE].values() if x.action == action]
        tests = over_points(lambda xp, u: [True, *[x._contains(xp, u[:3], u[3:]) for x in zones]], pos_speed_vector, 6)
        return tests.all(axis=-1)

    # Printing and plotting

    def _light_model(self) -> str:
        return "rate equations of the sublevels" if self._tones and not self._couplings else self.saturation

    def gen_atomlight_infostring_obj(self) -> InfoString:
        """A description of the couplings and traps."""
        info = InfoString("Atom-light couplings")
        info.add_section(f"Saturation model: {self._light_model()}")
        for laser, name, detuning, tone in self._all_couplings():
            line, text = self.atom.trans[name], repr(detuning)
            if isinstance(detuning, float):
                text = f"{detuning / line.Gamma:.4g} Gamma (2 pi x {detuning / 2e6 / math.pi:.5g} MHz)"
            text += f", share {tone.share!r}" if tone and tone.share is not None else ""
            which = f", {line_text(tone.line)}" if tone else ""
            info.add_element(f"laser {laser!r} on transition {line.tag!r}{which}", text)
        if self.initial_level is not None:
            info.add_element("initial level", self.initial_level)
        for tag, trap in self._dipole_traps.items():
            info.add_element(f"laser {tag!r} as a dipole trap", trap.transition or f"{trap.polarizability} C m^2/V")
        for tag, probability in self._dark_loss.items():
            info.add_element(f"dark loss on transition {tag!r}", f"{probability:g} per photon")
        if self._mF_gF:
            info.add_element("magnetic trapping, mF gF", self._mF_gF)
        return info

    def print_atomlight_info(self) -> None:
        """Print the couplings and traps."""
        print(self.gen_atomlight_infostring_obj().generate())

    def gen_infostring_obj_list(self) -> list[InfoString]:
        """Descriptions of the atom, of each object and of the couplings."""
        parts = [self._atom] if self._atom else []
        parts += [x for held in self._objects.values() for x in held.values()]
        return [*[x.gen_infostring_obj() for x in parts], self.gen_atomlight_infostring_obj()]

    def print_info(self) -> None:
        """Print everything."""
        print("\n".join(info.generate() for info in self.gen_infostring_obj_list()))

    def __repr__(self) -> str:
        held = [f"{kind}s {checks.show(list(tags))}" for kind, tags in self._objects.items() if tags]
        atom = self._atom.name if self._atom else "no atom"
        couplings = len(self._couplings) + len(self._tones)
        return f"<Configuration: {', '.join([atom, *held])}, {couplings} couplings, {self._light_model()}>"

    def show(self, *, limits: Any = None, plane: str | None = None, t: float = 0.0, ax: Any = None) -> Any:
        """Draw beams, optics, field and zones at time `t` (s) in three planes, or one `plane` on `ax`.

        `limits` is (xmin, xmax, ymin, ymax, zmin, zmax), in m. Returns the figure.
        """
        from ..plot.setup import show_configuration

        return show_configuration(self, limits, plane, t, ax)
