"""`gpucool check`."""

import warnings

import numpy as np

import gpucool as gc


def test_check(cli):
    code, out, _ = cli("check", "yb-mot", "--atoms", 100)
    line, mass = gc.Ytterbium().trans["main"], gc.Ytterbium().mass
    s0 = 2 * 0.1 / 6 / (np.pi * 0.022**2) / line.Isat
    damping = 8 * 1.0545718e-34 * line.k**2 / mass * s0 / (5 + s0) ** 2
    frequency = np.sqrt(8 * line.k * 1.035 * 9.27401e-24 * 0.3 * s0 / (5 + s0) ** 2 / mass) / (2 * np.pi)
    wanted = (
        f"{s0:.3g} Isat",
        f"{damping:.4g}, ",
        f"{frequency:.4g} Hz, ",
        "30, 30, -60 G/cm",
        "safe step",
        "time needed",
        "memory needed",
    )
    assert code == 0 and [x for x in wanted if x not in out] == []
    with warnings.catch_warnings(action="always"):
        assert (
            "warning: the light is anti-trapping along z."
            in cli("check", "yb-mot", "--atoms", 100, "--set", "beam.z.polarization=R")[2]
        )
