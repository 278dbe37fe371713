"""What `gpucool check` says of a run of QuantumJumps: its steps, its lattice, and which frequencies interfere."""

from collections.abc import Iterator

import numpy as np

from ..atoms.levels import fraction
from ..simulation.dynamics import coherent_validity
from ..simulation.dynamics.light.channels import Channel, Drive, terms_of
from ..simulation.dynamics.light.substeps import SUBSTEPS
from ..simulation.dynamics.light.wave_layout import WaveLayout
from .terminal import amounts

_MOST_NAMED = 6


def steps(t: np.ndarray) -> str:
    """From the times of all steps."""
    substeps = np.diff(t) / SUBSTEPS
    shortest, longest = (amounts([float(f"{x:.2g}")], "s") for x in (substeps.min(), substeps.max()))
    span = shortest if shortest == longest else f"{shortest} to {longest}"
    return f"{span}, {SUBSTEPS} in each of {len(substeps):,} steps, with QuantumJumps"


def _light_shift(layout: WaveLayout, t: np.ndarray) -> str:
    """Of the brightest frequency's ground level, as the warning of a shallow lattice takes it."""
    main = max(layout.drives, key=lambda drive: (drive.rabi_squared(t).max(), drive.rate(t).max()))
    depth = np.max([x.rate(t) for x in layout.drives if x.F == main.F], axis=0) / (layout.k * layout.recoil / 2)
    if not (lit := depth[depth > 0]).size:
        return "none, as the light is off"
    span = " to ".join(dict.fromkeys(f"{float(f'{x:.3g}'):g}" for x in (lit.min(), lit.max())))
    text = f"{span} E_R at the peak of the strongest beam"
    return text + f"; below {coherent_validity.SHALLOWEST:g} a molasses cannot be trusted" * (layout.ground.size > 1)


def _frequency(drive: Drive, t: np.ndarray) -> str:
    """As it is at the first of these times at which it shines."""
    when, (ground, excited) = t[(drive.rabi_squared(t) > 0).argmax()], terms_of(drive.line)
    gaps = {upper: float(drive.reach(when) - excited.energy_of(upper)) for upper in drive.levels()}
    upper = min(gaps, key=lambda x: abs(gaps[x]))
    origin = f" from F = {fraction(drive.F)} to F' = {fraction(upper)}" * (ground.size > 1)
    return f"{round(gaps[upper] / drive.line.transition.Gamma, 4) + 0:.5g} Gamma{origin}"


def _channel(channel: Channel, t: np.ndarray) -> str:
    names = list(dict.fromkeys(_frequency(drive, t) for drive in channel.drives))
    more = f"; and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    beams = len({id(drive.beam) for drive in channel.drives})
    raman = "; with Raman coherence" * (len({drive.F for drive in channel.drives}) > 1)
    where = f"{beams} beam{'s' * (beams > 1)} on {channel.line.tag}"
    return f"{where}, at {'; '.join(names[:_MOST_NAMED])}{more}{raman}"


def light(layout: WaveLayout, t: np.ndarray) -> Iterator[tuple[str, str]]:
    """Over the steps between the times `t`."""
    middles = (t[1:] + t[:-1]) / 2
    yield "light shift", _light_shift(layout, middles)
    channels = sorted(layout.channels, key=lambda x: -x.drives[0].rate(middles).max())
    for number, channel in enumerate(channels):
        yield "and, apart" if number else "interfering", _channel(channel, middles)
