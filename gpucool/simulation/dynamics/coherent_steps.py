"""The steps of QuantumJumps. They follow the light as it is at each time, and are long in the dark."""

import numpy as np

from ...environment.envbase import over_points
from ...utils import limits
from ...utils.errors import InputError
from .light import substeps
from .light.channels import strongest_rate, terms_of
from .light.wave_layout import WaveLayout
from .model import Model
from .time_grid import TimeGrid, edges

# The most that each may be, times a substep.
_LIGHT = 0.1  # the light shift, as strongest_rate gives it
_JUMPS = 0.05  # the scattering rate
_TURNING = 0.25  # a beat, a Doppler shift and a Zeeman shift
_FAR = 15  # widths; beyond, the integrator's own damping would count beside the light's
# Light that turns this fast, in widths, would drive a line through the substeps' own harmonics, if those reached it.
_ALIASING, _BELOW_A_HARMONIC = 0.05, 4.0
_SPEEDS = 4  # times that of the Doppler limit, which atoms may reach whatever they start with
_STRETCHES = 256  # in each of which a ramp counts as steady
_MOST_ATOMS, _FEW_ATOMS = 256, 4


def doppler_shifts(layout: WaveLayout, states: np.ndarray) -> np.ndarray:
    """The largest (atoms,) in any beam, rad/s."""
    return np.abs(states[:, 3:] @ np.transpose([x.unit_vector * line.transition.k for x, line in layout.waves])).max(1)


def field_sizes(model: Model, states: np.ndarray, t: float) -> np.ndarray:
    return np.nan_to_num(np.linalg.norm(over_points(lambda xp, r: model.field(xp, r, t), states[:, :3]), axis=-1))


def largest_moment(layout: WaveLayout) -> float:
    """Of any level, in rad/s per tesla."""
    return max(np.abs(np.diag(x.zeeman)).max() for channel in layout.channels for x in terms_of(channel.line))


def _fields_over_time(model: Model, states: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The largest that the atoms start in."""
    if not (model.fields and len(states)):
        return np.zeros_like(t)
    probes = t[np.unique(np.linspace(0, len(t) - 1, 65 if model.fields_vary() else 1).astype(int))]
    sizes = np.array([field_sizes(model, states[:_MOST_ATOMS], x).max() for x in probes.tolist()])
    after = np.searchsorted(probes, t).clip(0, len(probes) - 1)
    return np.maximum(sizes[after], sizes[np.maximum(after - 1, 0)])


def substeps_per_second(model: Model, layout: WaveLayout, states: np.ndarray, t: np.ndarray) -> np.ndarray:
    """At the increasing times `t`, for atoms like these (n, 6); 0 in the dark."""
    main = max(layout.drives, key=lambda drive: drive.rate(layout.times).max())
    Gamma, lit = main.line.transition.Gamma, np.array([drive.rabi_squared(t) > 0 for drive in layout.drives])
    light = strongest_rate(layout.drives, t) * np.maximum(main.distance(t) / (_FAR * Gamma), 1) ** (1 / 3)
    weak = dict.fromkeys(layout.ground.totals, 0 * t)
    for drive in layout.drives:
        weak[drive.F] = weak[drive.F] + drive.scattering(t)
    jumps = np.minimum(np.max(list(weak.values()), axis=0), max(x.transition.Gamma for x in model.lines) / 2)

    shifts, at_the_limit = doppler_shifts(layout, states), np.sqrt(layout.k * layout.recoil * Gamma / 2)
    beating = [
        np.abs(layout.beats[beat].frequency(t)) * own
        for own, drive in zip(lit, layout.drives, strict=True)
        if (beat := layout.beat_of[drive]) is not None
    ]
    beat = np.max([0 * t, *beating], axis=0)
    fastest = beat + max(shifts.max(initial=0), _SPEEDS * at_the_limit)
    fastest = fastest + max(line.largest_light_shift() for line in model.lines)
    turning = np.hypot(fastest, largest_moment(layout) * _fields_over_time(model, states, t))
    rate = np.maximum(np.hypot(light / _LIGHT, turning / _TURNING), jumps / _JUMPS)
    aliases = beat + (np.median(shifts) if len(states) else 0.0) > _ALIASING * Gamma
    return np.maximum(rate, aliases * main.distance(t) / _BELOW_A_HARMONIC) * lit.any(axis=0)


def _following_the_field(model: Model, layout: WaveLayout, states: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Substeps a second in each interval, light or dark. A field that turned by jerks could flip spins resonantly."""
    if not (model.sublevels and model.fields_vary() and len(states)):
        return np.zeros(len(t) - 1)
    probes = np.unique(np.linspace(0, len(t) - 1, 2 * _STRETCHES).round().astype(int))
    places = states[:_FEW_ATOMS, :3]
    B = model.fields_along(np.broadcast_to(places, (len(probes), *places.shape)), t[probes])
    size = np.linalg.norm(B, axis=-1)
    turns = (B[:-1] * B[1:]).sum(axis=-1) < (1 - 1e-13) * size[:-1] * size[1:]
    largest = (turns * np.maximum(size[:-1], size[1:])).max(axis=1)
    return np.repeat(largest * largest_moment(layout) / _TURNING, np.diff(probes))


def _rounded_up(rate: np.ndarray) -> np.ndarray:
    """To a ladder, so that another processor's rounding gives the same steps."""
    with np.errstate(divide="ignore"):
        return 2 ** (np.ceil(8 * np.log2(rate)) / 8)


def coherent_grid(
    model: Model, layout: WaveLayout, grid: TimeGrid, states: np.ndarray, longest: float, refine: int
) -> TimeGrid:
    """From one that is cut at all edges. No step is longer than `longest`."""
    if len(grid.t) < 2:
        return grid
    if any(model.waveforms()):
        cuts = np.concatenate([grid.t[:1], edges(model, grid.t), grid.t[-1:]])
        stretch = np.diff(cuts)[np.searchsorted(cuts, (grid.t[1:] + grid.t[:-1]) / 2) - 1]
        grid = grid.subdivided(np.ceil(np.diff(grid.t) / stretch * max(_STRETCHES // len(cuts), 1) - 1e-6).clip(1))
    steps = np.diff(grid.t)
    inside = (grid.t[:-1, None] + steps[:, None] * [1e-6, 0.5, 1 - 1e-6]).ravel()
    rate = substeps_per_second(model, layout, states, inside).reshape(-1, 3).max(axis=1)
    rate = _rounded_up(np.maximum(rate, _following_the_field(model, layout, states, grid.t)))
    parts = refine * np.ceil(steps * np.maximum(rate / substeps.SUBSTEPS, 1 / longest) - 1e-6).clip(1)
    if parts.sum() > limits.STEPS:
        raise InputError(
            f"QuantumJumps would need {parts.sum():.3g} steps, down to substeps of {1 / rate.max():.2g} s; the limit "
            f"is {limits.STEPS:,}. Shorten the run, or capture and cool the atoms with RK4St and pass its survivors"
        )
    return grid.subdivided(parts)
