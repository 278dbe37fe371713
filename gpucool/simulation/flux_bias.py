"""What a flux's binomial error leaves out: atoms beyond a source's cuts, and atoms that had not yet arrived."""

import math
from collections.abc import Iterator

import numpy as np

from ..environment.params import is_builtin
from ..physics import effusion
from .sources import Effusive, Source

LATE = 0.2  # the last share of a run, in which hardly any more atoms should arrive
MOST_LOOKED_AT = 20_000
_ENOUGH_TO_FIND_ONE = 10_000  # atoms
_NEAR = 0.1  # of a cut
_MATTERS = 0.02  # of the tagged atoms


def _matters(some: int, tagged: int) -> bool:
    """Whether so many atoms are a share that counts, and is not lost in the statistical error."""
    return some >= max(_MATTERS * tagged + 1, 0.5 * math.sqrt(tagged), 4)


def at_the_cuts(source: Source | None, seed: int, mass: float, tagged: np.ndarray) -> Iterator[str]:
    """A sentence for each cut that the atoms with these ids crowd."""
    if not isinstance(source, Effusive) or not is_builtin(type(source)):
        return
    speed, angle = source._speeds_and_angles(tagged, seed, mass)
    low, high = source._cuts(mass)
    kept, widest = effusion.flux_between(low, high), source.max_angle or math.pi / 2
    cuts = [  # its name, which atoms are near it, the flux beyond it over that which is kept, and the remedy
        ("max_speed", speed > (1 - _NEAR) * (source.max_speed or math.inf), effusion.flux_above(high) / kept, "Raise"),
        ("min_speed", speed < (1 + _NEAR) * source.min_speed, effusion.flux_between(0, low) / kept, "Lower"),
        (
            "max_angle",
            angle > (1 - _NEAR) * widest,
            source._transmitted(math.pi / 2) / source._transmitted(widest) - 1,
            "Raise",
        ),
    ]
    for name, near, beyond, remedy in cuts:
        if beyond <= _MATTERS:
            continue
        # The flux rises as v^3, so twice as much lies below a low cut as in the tenth above it.
        if _matters(int(near.sum()) * (2 if name == "min_speed" else 1), len(tagged)):
            yield f"{near.mean():.1%} of them started within a tenth of the source's {name}. {remedy} {name}"
        elif not len(tagged) and source.atoms >= _ENOUGH_TO_FIND_ONE:
            yield f"there are none, and the source's {name} leaves some out. {remedy} {name}, if those could arrive"


def still_arriving(tagged: int, earlier: int, running_share: float) -> Iterator[str]:
    """`earlier` is how many had the tag before the run's last part."""
    if _matters(tagged - earlier, tagged):
        yield f"{1 - earlier / tagged:.1%} of them arrived in the last fifth of the run. Lengthen the run"
    elif not tagged and running_share > 0.5:
        yield f"there are none yet, and {running_share:.0%} of the atoms still run. Lengthen the run"
