"""A run is not resumed, nor taken for finished, after the user's own code has changed."""

import numpy as np
import pytest

import gpucool as gc
from gpucool.simulation.sources import Source
from support.files import interrupt_after
from support.setups import assert_same_run, cloud, mot, steps

pytestmark = [
    pytest.mark.filterwarnings("ignore:the results file will not be enough"),
    pytest.mark.usefixtures("short_spells"),
]
T = steps(40, 1e-5)


def late_and_narrow(size):
    """It acts for one step, and where no atom starts."""

    def field(xp, x, y, z, t):
        return xp.where((abs(x - 0.0123) < 1e-6) & (abs(t - 3.1e-4) < 1e-6), size, 0 * x), 0, 0

    return gc.RK4(mot() + gc.MagneticFunction(field, "mine")), cloud(300)


def other_formula(size):
    functions = {
        1: lambda xp, x, y, z, t: (1e-30 * xp.sin(x), 0, 0),
        2: lambda xp, x, y, z, t: (1e-30 * xp.cos(x), 0, 0),
    }
    return gc.RK4(mot() + gc.MagneticFunction(functions[size], "mine")), cloud(300)


def late_in_numpy(size):
    def field(xp, x, y, z, t):
        return 1e-4 * (size if t > 3e-4 else 1) + 0 * x, 0, 0

    return gc.RK4(mot() + gc.MagneticFunction(field, "mine"), backend="numpy"), cloud(300)


def table_beside_code(size):
    """A faint ramp of a beam that is code, whose coupling no setup file holds."""
    config = mot()
    beam = gc.FunctionLaserBeam(
        lambda xp, x, y, z, t: xp.exp(-1e6 * (x * x + y * y)), wavelength=399e-9, power=1e-30, tag="faint"
    )
    config += beam
    config.add_atomlight_coupling(beam, "main", gc.Ramp([3e-4, 4e-4], [0, 1e8 * size]))
    return gc.RK4(config), cloud(300)


def tagging_zone(size):
    class Slab(gc.Zone):
        def _inside(self, xp, p, r):
            return r[0] > size

    return gc.RK4(mot() + Slab(action="ignore", in_tag="far")), cloud(300)


def source(size):
    class Thread(Source):
        def _draw(self, xp, p, draw, mass):
            return [0.0, 0.0, 1e-3 * size * draw(0)[0]], [0.0, 0.0, 0.0]

    return gc.RK4(mot(), seed=1), Thread(300)


def stepper(size):
    class Slow(gc.Euler):
        def _iterate(self, t, u, dt):
            return 0.5 * dt * u

    class Fast(gc.Euler):
        def _iterate(self, t, u, dt):
            return 2.0 * dt * u

    Fast.__name__ = "Slow"
    return {1: Slow, 2: Fast}[size](mot(), backend="numpy"), cloud(300)


@pytest.mark.parametrize(
    "make", [late_and_narrow, other_formula, late_in_numpy, table_beside_code, tagging_zone, source, stepper]
)
@pytest.mark.quick("other_formula", "late_in_numpy", "stepper")
def test_a_change_is_refused_and_the_same_code_is_not(make, tmp_path):
    def run(size, **options):
        simulator, u0 = make(size)
        return simulator.integrate(u0, T, save="last", out=tmp_path / "run.h5", resume=True, **options)

    with pytest.raises(KeyboardInterrupt):
        run(1, progress=interrupt_after(1))
    for _ in ("unfinished", "finished"):
        with pytest.raises(gc.InputError, match="setup has changed: its code"):
            run(2)
        simulator, u0 = make(1)
        assert_same_run(run(1), simulator.integrate(u0, T, save="last"), ["y_last"])


def test_after_an_upgrade_forces_are_still_compared(tmp_path, monkeypatch):
    def run(size):
        simulator, u0 = late_in_numpy(size)
        return simulator.integrate(u0[:3], T, out=tmp_path / "run.h5", resume=True)

    first = run(1)
    monkeypatch.setattr("gpucool.io.fingerprint._release", lambda: "later")
    with pytest.raises(gc.InputError, match="other forces"):
        run(2)
    with pytest.warns(gc.GpucoolWarning, match="compared only at some points"):
        assert np.array_equal(run(1).y, first.y)


def test_a_file_without_a_record_of_the_code_says_so(tmp_path):
    simulator, u0 = other_formula(1)
    simulator.integrate(u0, T).save(tmp_path / "run.h5")
    with pytest.warns(gc.GpucoolWarning, match="no record of your own code"):
        simulator.integrate(u0, T, out=tmp_path / "run.h5", resume=True)
