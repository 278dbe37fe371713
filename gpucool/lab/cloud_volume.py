"""The volume of a trap's cloud, once the atoms that it has captured have settled."""

import dataclasses
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.base import to_host

from ..environment.waveforms import Ramp
from ..io.origins import setup_of
from ..io.setups.setup import Setup
from ..simulation.dynamics.model import Model
from ..simulation.result import Estimate, Result
from ..simulation.running.progress import reporter
from ..simulation.sources import Survivors
from ..utils.errors import GpucoolWarning, warn
from ..utils.prefixes import with_prefix
from .wanted import still_there

_NEIGHBOUR = 8
_FEWEST = 20  # different places
_MOST = 4000
_FOLLOWED = 600
_SPANS = (1, 1, 2, 4)  # of the run's duration
_SNAPSHOTS = 4  # in the last third of a span
_SETTLED = 1.15  # the ratio of two spans' volumes
_HELD = 0.9
_SURELY_A_LOSS = 6  # atoms; a few may be just outside the tag's zone
_WITH_NOISE = {"RK4": "RK4St", "VelocityVerlet": "RK4St", "Euler": "EulerSt"}


class Cloud(NamedTuple):
    volume: Estimate  # NaN if it is not known
    scatters: bool = True
    loss_rate: float = 0.0  # 1/s, that the setup itself gives
    unsettled: str = ""  # why the volume is in doubt


def volume_of(positions: np.ndarray) -> Estimate:
    """(∫n)² / ∫n², for any shape, from the distances between atoms (n, 3). NaN if they do not fill a volume.

    Each atom's k-th neighbour gives the density there. Strays hardly change the mean of those, unlike an rms size.
    """
    from scipy.spatial import KDTree

    places = np.unique(positions[:_MOST], axis=0)
    if len(places) < _FEWEST:
        return Estimate(math.nan, math.nan)
    places, scale = places - np.median(places, axis=0), 1.0
    for _ in range(3):  # make the bulk round
        distances = np.linalg.norm(places, axis=1)
        variances, axes = np.linalg.eigh(np.cov(places[distances <= np.quantile(distances, 0.7)].T))
        if not variances[0] > 1e-12 * variances[-1]:
            return Estimate(math.nan, math.nan)
        places, scale = places @ axes / np.sqrt(variances), scale * math.sqrt(variances.prod())
    radii = KDTree(places).query(places, [_NEIGHBOUR + 1])[0][:, 0]
    densities = (_NEIGHBOUR - 1) / ((len(places) - 1) * 4 / 3 * math.pi * radii**3)
    volume = float(scale / densities.mean())
    # Each atom counts twice, as a centre and as a neighbour.
    return Estimate(volume, volume * 2 * float(densities.std() / densities.mean()) / math.sqrt(len(places)))


def _copies(result: Result, chosen: np.ndarray) -> Survivors:
    """Enough for a volume. Each gets its own noise, and so leaves the others."""
    atoms = np.resize(chosen, _FOLLOWED)
    inner = result._inner_states(atoms) if result._info.inner.levels else None
    states = to_host(result._arrays["y_last"][atoms])
    return Survivors(states, _FOLLOWED, None, _history=result._info.noise_history, _inner=inner)


def _last_volume(result: Result, held: np.ndarray) -> Estimate:
    volumes, errors = np.array([volume_of(x) for x in to_host(result.y)[held, :3, -_SNAPSHOTS:].transpose(2, 0, 1)]).T
    return Estimate(float(volumes.mean()), float(errors.mean()))  # the snapshots may not be independent


def _loss_rate(result: Result, held: np.ndarray, tagged_before: int, dark_loss: float) -> float:
    """From the atoms that left in a span. A loss to a dark state may be too slow for that, so it is bounded."""
    duration, lost = result.t[-1] - result.t[0], tagged_before - len(held)
    if lost >= _SURELY_A_LOSS:
        return math.log(tagged_before / max(len(held), 1)) / duration
    return dark_loss * float(to_host(result.photons)[held].mean()) / duration if len(held) else 0.0


def _settled(setup: Setup, atoms: Survivors, tag: str, progress: Any, options: dict[str, Any]) -> Cloud:
    """The run goes on, with these atoms alone, until their volume stays the same."""
    t, config = setup.t, setup.config.copy()
    config.initial_level = None
    ramps = [x for x in Model(config, tabulate=False).waveforms() if isinstance(x, Ramp)]
    if (last := max((x.times[-1] for x in ramps), default=t[-1])) > t[-1] * (1 + 1e-9):
        warn(
            f"the setup's ramps go on until {with_prefix(last, 's')}, after the run's end, and the cloud settles in "
            "what they lead to. For that of the loading alone, take them out or give the volume"
        )
    method = _WITH_NOISE.get(setup.method, setup.method)
    going_on = dataclasses.replace(setup, config=config, method=method, keep=None, times=None, _read_from=None)
    steps, end, volumes, counts = max(len(t) - 1, 3 * _SNAPSHOTS), t[-1], [], [_FOLLOWED]
    with reporter(progress, "Settling") as report:
        for i, span in enumerate(_SPANS):
            times = end + np.linspace(0, span * (t[-1] - t[0]), span * steps + 1)
            with warnings.catch_warnings(action="ignore", category=GpucoolWarning):  # the run has given them
                result = dataclasses.replace(going_on, source=atoms, times=times).run(
                    save=span * steps // (3 * _SNAPSHOTS),
                    progress=lambda x, i=i, span=span: report((sum(_SPANS[:i]) + x * span) / sum(_SPANS)),
                    **options,
                )
                atoms, end = result.survivors(), times[-1]
            counts.append(len(held := still_there(result, tag)))
            volumes.append(_last_volume(result, held))
            is_settled = i > 0 and 1 / _SETTLED < volumes[-1].value / volumes[-2].value < _SETTLED
            if is_settled or len(held) < _FEWEST:
                break
        report(1.0)
    longer = with_prefix(end - t[-1], "s")
    if len(held) < _HELD * _FOLLOWED:
        warn(
            f"{1 - len(held) / _FOLLOWED:.0%} of the atoms tagged {tag!r} are gone {longer} after the run. "
            "So their flux is too high as a loading rate, or the lifetime is that short"
        )
    rate = _loss_rate(result, held, counts[-2], max(config._dark_loss.values(), default=0.0))
    if not math.isfinite(volumes[-1].value):
        return Cloud(volumes[-1], loss_rate=rate)
    change = volumes[-1].value / volumes[-2].value
    doubt = f"the cloud has not settled {longer} after the run: its volume last changed by a factor of {change:.2g}"
    return Cloud(volumes[-1], bool(np.median(to_host(result.photons)[held]) > 1), rate, "" if is_settled else doubt)


def cloud_of(result: Result, tag: str, progress: Any, options: dict[str, Any]) -> Cloud:
    """Where running on gives no volume, it is that of the last states."""
    chosen, unknown = still_there(result, tag), Estimate(math.nan, math.nan)
    setup = setup_of(result) if len(chosen) and result._info.atom_steps else None
    cloud = Cloud(unknown, unsettled="this result cannot be run on, so the cloud may not have settled")
    if setup is not None:
        cloud = _settled(setup, _copies(result, chosen), tag, progress, options)
    if math.isfinite(cloud.volume.value):
        return cloud
    return cloud._replace(volume=volume_of(to_host(result._arrays["y_last"][chosen[:_MOST], :3])))
