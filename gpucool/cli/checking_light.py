"""What `gpucool check` says of the light: each frequency, optic and trap, and what it does to the sublevels."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..atoms.generic import Atom
from ..atoms.levels import fraction
from ..environment.optics.legs import ConeLeg
from ..environment.optics.traced import TracedBeam
from ..environment.waveforms import Waveform, extremes
from ..physics.constants import HBAR, K_B
from ..physics.traps import shift_from_polarizability
from ..simulation.analysis import steady_populations
from ..simulation.collection import LASER, OPTIC
from ..simulation.configurator import Configuration
from ..simulation.couplings import Comb
from ..simulation.dynamics.model import Model
from ..simulation.tones import HyperfineLine, line_text, lines_of
from ..utils.errors import GpucoolWarning, warn
from .terminal import amounts, level_shares

_MOST_BEAMS = 40
_MOST_MADE = 12  # by one optic


def atom_text(config: Configuration, coherent: bool) -> str:
    atom = config.atom
    text = f"{atom.name}, {atom.mass_au:.6g} u"
    if not atom._multilevel():
        return f"{text}; a wave function" if coherent else f"{text}; saturation model {config.saturation}"
    coupled = dict.fromkeys(tone.transition for tone in config._tones.values())
    counts = [f"{atom._term_at(None).size} ground sublevels", *[f"{atom._term_at(x).size} of {x}" for x in coupled]]
    others = f"; saturation model {config.saturation} on the other transitions" * bool(config._couplings)
    return f"{text}; {'a wave function' if coherent else 'rate equations'} for {', '.join(counts)}{others}"


def _detuning(detuning: Any, Gamma: float) -> str:
    if isinstance(detuning, Comb):
        return f"a comb of {len(detuning.detunings)} lines"
    if isinstance(detuning, Waveform):
        return "{:.4g} to {:.4g} Gamma".format(*[x / Gamma for x in extremes(detuning)])
    return f"{detuning / Gamma:.4g} Gamma ({detuning / 2e6 / math.pi:.4g} MHz)"


def _span(value: Any, factor: float) -> str:
    return " to ".join(dict.fromkeys(f"{factor * x:.3g}" for x in extremes(value)))


def beams(config: Configuration) -> Iterator[tuple[str, str]]:
    couplings = config._all_couplings()
    for laser, name, detuning, tone in couplings[:_MOST_BEAMS]:
        line, share = config.atom.trans[name], tone.share if tone else None
        s0 = _span(1.0 if share is None else share, config.objects[LASER][laser]._brightest() / line.Isat)
        text = f"saturation {s0} Isat on {line.tag}, at {_detuning(detuning, line.Gamma)}"
        text += f" from {line_text(tone.line)}" if tone else ""
        yield f"beam {laser}", text if share is None else f"{text}, with {_span(share, 100)} % of the power"
    if len(couplings) > _MOST_BEAMS:
        yield "...", f"and {len(couplings) - _MOST_BEAMS} more"
    for tag, trap in config._dipole_traps.items():
        beam = config.objects[LASER][tag]
        depth = -trap.shift(beam, config.atom.trans) * beam._brightest() / K_B
        yield f"beam {tag}", f"dipole trap of depth {amounts([depth], 'K')}"
        yield from (("", text) for text in _line_shifts(config, tag))
    yield from _optics(config)


def _line_shifts(config: Configuration, tag: str) -> Iterator[str]:
    """Those by one laser alone, where and when it is brightest."""
    trap, beam = config._dipole_traps[tag], config.objects[LASER][tag]
    per_potential = beam._brightest() / HBAR
    ground = trap.shift(beam, config.atom.trans) * per_potential

    def size(shift: float, Gamma: float) -> str:
        return f"{round(shift / 2e3 / math.pi, 6) + 0:+.4g} kHz ({round(shift / Gamma, 9) + 0:+.3g} Gamma)"

    for name in dict.fromkeys([*[config.atom._line(x[1]) for x in config._all_couplings()], *trap.excited]):
        Gamma = config.atom.trans[name].Gamma
        if name not in trap.excited:
            yield f"its shift of {name} is left out; that of the ground level is {size(ground, Gamma)}"
            continue
        scalar, tensor = (shift_from_polarizability(x) * per_potential for x in trap.excited[name])
        more = f", and mJ = +-J about its polarization by a further {size(tensor, Gamma)}" * bool(tensor)
        yield f"at its focus it shifts {name} by {size(scalar - ground, Gamma)}{more}"


def _vector(values: np.ndarray) -> str:
    return f"({', '.join(f'{x + 0:.3g}' for x in values.round(3))})"


def _made_beam(beam: TracedBeam) -> str:
    leg, helicity = beam._leg, round(float(beam.polarization.vector[2]), 3)
    hand = {1.0: "R", -1.0: "L", 0.0: "linear"}.get(helicity, f"helicity {helicity:+g}")
    if isinstance(leg, ConeLeg):
        outward, _, up = (leg.section.direction * [leg.side, 1, 1]).round(3) + 0
        way = f"{outward:.3g} outwards and {up:.3g} along the axis"
        return f"heading {way}, {hand}, {100 * leg.strength:.3g} % of the laser's intensity before focusing"
    return f"along {_vector(beam.unit_vector)}, {hand}, {100 * leg.strength:.3g} % of the laser's intensity"


def _optics(config: Configuration) -> Iterator[tuple[str, str]]:
    optics = config.objects[OPTIC]
    made = [x for x in config.get_all_beams() if isinstance(x, TracedBeam) and x._leg.parent] if optics else []
    for tag, optic in optics.items():
        own = [x for x in made if x._leg.facet.optic.tag == tag]
        place = f"at {amounts(optic.position.round(9) + 0, 'm')}, facing {_vector(optic._frame()[2])}"
        yield f"optic {tag}", f"{optic.type} {place}; it makes {len(own) or 'no'} beam{'s' * (len(own) != 1)}"
        yield from (("", f"{x.tag}: {_made_beam(x)}") for x in own[:_MOST_MADE])
        if len(own) > _MOST_MADE:
            yield "", f"and {len(own) - _MOST_MADE} more"


def populations(config: Configuration, positions: np.ndarray, t: float) -> str:
    """The steady ones of an atom at rest, averaged over positions (n, 3)."""
    with warnings.catch_warnings(action="ignore", category=GpucoolWarning):  # a missing repumper has its own
        found = steady_populations(config, np.hstack([positions, np.zeros_like(positions)]), t=t)
    levels, ground = config.atom._term_at(None), found["ground"].mean(axis=0)
    shares = {F: ground[levels.F == F].sum() for F in levels.totals}
    return f"{level_shares(shares, max(1 - ground.sum(), 0))} (steady, at rest there)"


def _repumping_line(atom: Atom, transition: str, F: float, lit: list[float]) -> HyperfineLine | None:
    """The one from F whose excited level decays most to those that are lit, or towards them."""
    ground, excited = atom._terms_of(transition)
    nearest = min(abs(F - x) for x in lit)
    closer = [any(abs(other - x) < nearest for x in lit) for other in ground.F]
    returned = atom.strengths(0.0, transition)[:, closer].sum(axis=1)
    lines = [x for x in lines_of(atom, transition) if x[0] == F]
    return max(lines, key=lambda x: returned[x[1] == excited.F].mean(), default=None)


def warn_of_missing_repumpers(model: Model) -> None:
    if not model.sublevels or not model.sublevels.lines:
        return
    atom, tag, unlit = model.config.atom, model.sublevels.lines[0].tag, model.sublevels.unlit_totals()
    lit = [F for F in model.sublevels.ground.totals if F not in unlit]
    for F in unlit:
        line = _repumping_line(atom, tag, F, lit)
        remedy = (
            f'Add a repumper: {{ transition = "{tag}", line = [{line[0]:g}, {line[1]:g}], detuning = 0 }}, as a beam '
            "of its own or with a share in a beam's coupling"
            if line
            else "Add a repumper on another transition"
        )
        warn(f"no light repumps F = {fraction(F)}, so atoms that start there or fall there go dark. {remedy}")
