"""The warning of a long step, and the automatic one."""

import re

import numpy as np
import pytest
from scipy.constants import hbar
from scipy.constants import k as k_B

import gpucool as gc
from support.setups import empty, molasses, plane_waves, steps
from support.thermal import ATOM


class OwnLimits(gc.Limits):
    """A user's own zone is tested at the ends of steps only."""

    def _inside(self, xp, p, r):
        return super()._inside(xp, p, r)


def steep_field():
    config = plane_waves([(0, 0, -1)], s0=1e-3)
    return config + gc.MagneticGradient((0, 0, 0), 10, (0, 0, 1), (0, 0, 1))


def thin_beam():
    config = empty(gc.GaussianLaserBeam(waist=1e-4, power=1e-9, direction=(1, 0, 0), tag="thin"))
    config.add_atomlight_coupling("thin", "main", 0)
    return config


def falling():
    return plane_waves([(0, 0, 1)], 1e-3, 0, gc.Strontium(), "intercombination") + gc.Gravity()


@pytest.mark.parametrize(
    ("config", "speed", "step", "cause"),
    [
        (molasses(1), 0, 5e-5, "damps the motion"),
        (steep_field(), 300, 1e-5, "Zeeman shift sweeps"),
        (falling(), 0, 1e-3, "Doppler-shift atoms through"),
        (thin_beam(), 300, 1e-6, "cross beam 'thin'"),
        (empty(~OwnLimits(0.1, 0.1001, 2, tag="foil")), 300, 1e-6, "cross zone 'foil'"),
        (empty(gc.MagneticOffset((gc.Modulation(0, 1, 1e6), 0, 0))), 0, 1e-6, "modulation"),
        (gc.load_setup("rb-dipole-trap").config, 0, 1e-3, "oscillate"),
    ],
)
def test_a_long_step_warns_and_names_a_safe_one(config, speed, step, cause):
    simulator, u0 = gc.RK4(config, backend="cpu"), [0, 0, 1e-6, 0, 0, speed]
    with pytest.warns(gc.StepWarning, match=cause) as said:
        simulator.integrate(u0, steps(3, step))
    safe = float(re.search(r"A safe step is (\S+) s", str(said[0].message))[1])
    assert step / 1000 < safe < step / 2
    simulator.integrate(u0, np.arange(0, 3 * step, safe))  # a warning would fail the test


@pytest.mark.parametrize(("method", "bias"), [("RK4St", 0.01), ("EulerSt", 0.03)])
def test_the_automatic_step_gives_the_right_temperature(method, bias, fast):
    values = {
        "run.step": "auto",
        "run.method": method,
        "run.duration": "30 ms",
        "beam.*.intensity": "0.005 Isat",
        "source.atoms": 4000,
    }
    setup = gc.load_setup("yb-molasses", values)
    assert len(setup.t) < 2000
    found = setup.run(backend=fast, seed=1).temperature[30:].mean()
    assert found / (hbar * ATOM.trans["main"].Gamma / (2 * k_B)) == pytest.approx(1, abs=bias + 0.01)
