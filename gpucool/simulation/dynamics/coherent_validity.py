"""Where QuantumJumps cannot be trusted."""

import numpy as np

from ...environment.envbase import over_points
from ...physics.constants import K_B
from ...utils.errors import InputError, warn
from . import coherent_steps
from .light import substeps
from .light.channels import Drive, terms_of
from .light.wave_layout import WaveLayout
from .model import Model

COLDEST = 4.0  # recoils, rms along an axis
SHALLOWEST_BEAM, SHALLOWEST = 30.0, 80.0  # E_R, for one beam and for all
_NARROWEST = 0.1  # the recoil shift over the width
_HARMLESS = 20  # photons in a shallow lattice, as while the light is ramped off
_MOST_TURNING = 0.6  # in a substep
_LINEAR = 0.05, 0.2  # of the field that mixes a ground term's F, and an excited term's that have no amplitudes
_FEWEST = 8  # atoms that have a temperature
_MOST_ATOMS = 256


def check_setup(model: Model, layout: WaveLayout, states: np.ndarray, t: np.ndarray) -> None:
    """Before a run through the times `t`, with a sample (n, 6) of its atoms."""
    for line in model.lines:
        if (ratio := line.recoil * line.transition.k / 2 / line.transition.Gamma) > _NARROWEST:
            raise InputError(
                f"QuantumJumps moves atoms classically, so a recoil shift must be below {_NARROWEST} of its line's "
                f"width; got {ratio:.2g} on transition {line.tag!r}. Use PhotonByPhoton"
            )
    if model.config.atom._needs_sublevels("D2"):
        atom = model.config.atom
        warn(f"this {atom.name} has one J = 0 to 1 line, and so no sub-Doppler cooling; {atom._with_sublevels()}")
    if model.sublevels and model.is_pulled and len(states) and len(t) > 1:
        middles, trap = (t[1:] + t[:-1]) / 2, model.as_trap()
        dark = ~np.any([drive.rabi_squared(middles) > 0 for drive in layout.drives], axis=0)
        times = middles[dark][:: dark.sum() // 16 + 1].tolist()
        pulls = [over_points(lambda xp, r, t=x: trap.magnetic_pull(xp, r, t), states[:64, :3]) for x in times]  # type: ignore[misc]
        speed = np.linalg.norm(pulls, axis=-1).mean() * np.diff(t)[dark].sum() if times else 0.0
        if speed > layout.recoil:
            raise InputError(
                f"in the dark the field's gradient would part the sublevels by {speed:.2g} m/s, and QuantumJumps moves "
                "them as one. End this run with the light, and pass its survivors to RK4St"
            )


def _local(drive: Drive, states: np.ndarray, t: float) -> float:
    """Its intensity at the median atom, over its peak."""
    peak = drive.beam.get_value(drive.beam._centre(t)[None], t=t)[0] if drive.beam._is_foreign() else None
    peak = peak or drive.beam._peak_intensity() * float(drive.beam._bind(np, t).power)
    return float(np.median(drive.beam.get_value(states[:, :3], t=t)) / peak) if peak else 0.0


def _check_depth(layout: WaveLayout, states: np.ndarray, t: np.ndarray, steps: np.ndarray) -> None:
    """Of the brightest frequency's ground level: the others have a repumper, which an atom seldom meets."""
    main = layout.brightest
    brightest = float(t[main.rabi_squared(t).argmax()])
    local = {drive: _local(drive, states, brightest) for drive in layout.drives if drive.F == main.F}
    if len({tuple(drive.beam.unit_vector.round(6)) for drive in local}) < 2:
        return
    depths = np.array([x * drive.rate(t) for drive, x in local.items()]) / (layout.k * layout.recoil / 2)
    shallow = (depths.max(axis=0) < SHALLOWEST_BEAM) | (depths.sum(axis=0) < SHALLOWEST)
    photons = sum(x * drive.scattering(t) for drive, x in local.items()) * steps * shallow
    if photons.sum() > _HARMLESS:
        warn(
            f"the lattice is too shallow for classical motion: atoms scatter up to {photons.sum():.0f} photons at a "
            f"light shift of {np.average(depths.max(axis=0), weights=photons):.2g} E_R a beam. Below "
            f"{SHALLOWEST_BEAM:g} E_R, or {SHALLOWEST:g} for all beams, a temperature may be off by over a quarter. "
            "Use more intensity or less detuning"
        )


def _check_fields(model: Model, layout: WaveLayout, states: np.ndarray, t: float, substep: float) -> None:
    field = float(np.quantile(coherent_steps.field_sizes(model, states, t), 0.9)) if model.fields else 0.0
    doppler = float(np.quantile(coherent_steps.doppler_shifts(layout, states), 0.9))
    zeeman = field * coherent_steps.largest_moment(layout)
    if max(doppler, zeeman) * substep > _MOST_TURNING:
        warn(
            f"by the end, atoms have {'Doppler' if doppler > zeeman else 'Zeeman'} shifts of "
            f"{max(doppler, zeeman) / 2e6 / np.pi:.3g} MHz, for which the steps that suited their start are too long. "
            f"Use refine={np.ceil(max(doppler, zeeman) * substep / 0.25):.0f}"
        )
    partial = [x for x in layout.channels if len(x.levels) < len(terms_of(x.line)[1].totals)]
    linear = [
        _LINEAR[0] * layout.ground.mixing_field,
        *[_LINEAR[1] * terms_of(x.line)[1].mixing_field for x in partial],
    ]
    if field > min(linear):
        warn(
            f"atoms are in a field of {1e4 * field:.3g} G. QuantumJumps leaves out mixing of hyperfine levels that "
            f"starts to count at {1e4 * min(linear):.2g} G; for such fields use RK4St"
        )
    reaches = [(x.line, x.drives[0].reach(t)) for x in layout.channels]
    gaps = [abs(a - b) for i, (line, a) in enumerate(reaches) for other, b in reaches[:i] if line is other]
    if 2 * (doppler + zeeman) > 0.7 * min(gaps, default=np.inf):
        warn(
            f"Doppler and Zeeman shifts bring frequencies {min(gaps) / 2e6 / np.pi:.3g} MHz apart near a Raman "
            "resonance, which QuantumJumps left out for so wide a gap. RK4St takes such atoms, without sub-Doppler "
            "cooling"
        )


def check_outcome(model: Model, layout: WaveLayout, first: np.ndarray, last: np.ndarray, t: np.ndarray) -> None:
    """From samples (n, 6) of the atoms at the start and the end, and the times of all steps."""
    middles, steps = (t[1:] + t[:-1]) / 2, np.diff(t)
    lit = np.flatnonzero(np.any([drive.rabi_squared(middles) > 0 for drive in layout.drives], axis=0))
    if not (len(last) and len(lit)):
        return
    # After a flight in the dark, the last states say nothing of the light.
    states = (last if lit[-1] == len(steps) - 1 else first)[:_MOST_ATOMS]
    _check_fields(model, layout, states, float(middles[lit[-1]]), steps[lit[-1]] / substeps.SUBSTEPS)
    if layout.ground.size > 1:
        _check_depth(layout, states, middles, steps)
    directions = np.array([beam.unit_vector for beam, _ in layout.waves])
    spread = (last[:, 3:] @ directions.T).std(axis=0).min() / layout.recoil
    opposed = (directions @ directions.T).min() < 0
    if len(last) >= _FEWEST and opposed and spread < COLDEST:
        temperature = model.mass * (spread * layout.recoil) ** 2 / K_B
        warn(
            f"the atoms end within {spread:.2g} recoils of rest ({1e6 * temperature:.2g} uK). Below {COLDEST:g} their "
            "motion is not classical, so this temperature is only a guide"
        )
    elif len(last) >= _FEWEST and opposed and layout.is_grey:
        warn(
            "this is a grey molasses. Against quantised motion in one dimension, such temperatures were up to a third "
            "too low, most so in a magnetic field"
        )
