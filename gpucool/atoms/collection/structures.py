"""The level structures of the built-in species. docs/sublevels.md gives their sources."""

import math
from typing import NamedTuple

from ..levels import Level, MultilevelTransition

_MHZ = 2e6 * math.pi
Constants = tuple[float, ...]  # J, gJ, and where they are not 0, A and B in MHz


def _level(constants: Constants) -> Level:
    J, gJ, *hyperfine = constants
    return Level(J, gJ, *[_MHZ * x for x in hyperfine])


class Excited(NamedTuple):
    nm: float  # the vacuum wavelength
    MHz: float  # Gamma / 2 pi
    level: Constants


class Structure(NamedTuple):
    mass: float  # u
    spin: float
    gI: float
    ground: Constants
    lines: dict[str, Excited]

    def transitions(self) -> list[MultilevelTransition]:
        return [
            MultilevelTransition(float(f"{x.nm}e-9"), _MHZ * x.MHz, _level(self.ground), _level(x.level), tag)
            for tag, x in self.lines.items()
        ]


STRUCTURES = {
    "Li6": Structure(
        6.0151214,
        1,
        -0.000447654,
        (0.5, 2.002301, 152.1368407),
        {
            "D1": Excited(670.992421, 5.8709, (0.5, 0.6668, 17.375)),
            "D2": Excited(670.977338, 5.8724, (1.5, 1.335, -1.155, -0.1)),
        },
    ),
    "Li7": Structure(
        7.0160045,
        1.5,
        -0.001182213,
        (0.5, 2.002301, 401.7520433),
        {
            "D1": Excited(670.976658173, 5.8709, (0.5, 0.6668, 45.914)),
            "D2": Excited(670.961560887, 5.8724, (1.5, 1.335, -3.055, -0.221)),
        },
    ),
    "Na23": Structure(
        22.989769281,
        1.5,
        -0.0008046108,
        (0.5, 2.002296, 885.8130644),
        {
            "D1": Excited(589.7558147, 9.7647, (0.5, 0.66581, 94.44)),
            "D2": Excited(589.1583264, 9.7946, (1.5, 1.3342, 18.534, 2.724)),
        },
    ),
    "K39": Structure(
        38.96370668,
        1.5,
        -0.00014193489,
        (0.5, 2.00229421, 230.8598601),
        {
            "D1": Excited(770.108385049, 5.9564, (0.5, 2 / 3, 27.775)),
            "D2": Excited(766.700921822, 6.0355, (1.5, 4 / 3, 6.093, 2.786)),
        },
    ),
    "K40": Structure(
        39.96399848,
        4,
        0.00017649,
        (0.5, 2.00229421, -285.7308),
        {
            "D1": Excited(770.108136507, 5.9564, (0.5, 2 / 3, -34.523)),
            "D2": Excited(766.700674872, 6.0355, (1.5, 4 / 3, -7.585, -3.445)),
        },
    ),
    "K41": Structure(
        40.96182576,
        1.5,
        -7.7906e-05,
        (0.5, 2.00229421, 127.0069352),
        {
            "D1": Excited(770.107919192, 5.9564, (0.5, 2 / 3, 15.245)),
            "D2": Excited(766.7004587, 6.0355, (1.5, 4 / 3, 3.363, 3.351)),
        },
    ),
    "Rb85": Structure(
        84.911789732,
        2.5,
        -0.00029364,
        (0.5, 2.00233113, 1011.910813),
        {
            "D1": Excited(794.979014933, 5.75, (0.5, 0.666, 120.527)),
            "D2": Excited(780.241368271, 6.0666, (1.5, 1.3362, 25.002, 25.79)),
        },
    ),
    "Rb87": Structure(
        86.909180527,
        1.5,
        -0.0009951414,
        (0.5, 2.00233113, 3417.341305452145),
        {
            "D1": Excited(794.978851156, 5.75, (0.5, 0.666, 407.24)),
            "D2": Excited(780.241209686, 6.0666, (1.5, 1.3362, 84.7185, 12.4965)),
        },
    ),
    "Cs133": Structure(
        132.905451931,
        3.5,
        -0.00039885395,
        (0.5, 2.00254032, 2298.1579425),
        {
            "D1": Excited(894.59295986, 4.5746, (0.5, 0.6659, 291.9201)),
            "D2": Excited(852.34727582, 5.2345, (1.5, 1.334, 50.28827, -0.4934)),
        },
    ),
    "Sr87": Structure(
        86.908877,
        4.5,
        0.000132354,
        (0, 0),
        {
            "main": Excited(460.8622, 30.5, (1, 1, -3.4, 39)),
            "intercombination": Excited(689.4491, 0.00746, (1, 1.5, -260.084, -35.658)),
        },
    ),
    "Yb171": Structure(
        170.936331515,
        0.5,
        -0.0005362,
        (0, 0),
        {
            "main": Excited(398.9108443, 29.13, (1, 1.035, -214.06)),
            "intercombination": Excited(555.80068663, 0.1824, (1, 1.49282, 3957.85)),
        },
    ),
    "Dy164": Structure(
        163.929181,
        0,
        0,
        (8, 1.24159),
        {"main": Excited(421.291, 32.2, (9, 1.22)), "intercombination": Excited(626.082, 0.136, (9, 1.29))},
    ),
    "Er168": Structure(
        167.9323702,
        0,
        0,
        (6, 1.163801),
        {"main": Excited(400.91, 27.4, (7, 1.16)), "intercombination": Excited(582.84, 0.19, (7, 1.195))},
    ),
    "He4": Structure(4.002603, 0, 0, (1, 2.002237319), {"main": Excited(1083.331, 1.626, (2, 1.501056))}),
}
