"""Where rate equations misjudge a run, it says so; and where they do not, it is silent."""

import numpy as np
import pytest

import gpucool as gc
from tests.support.sublevels import small_atom

GAUSS = 1e-4


def pumping(field, repumper=None, s0=1.0):
    """Sigma+ light along z, on the small atom's cycling line."""
    atom = small_atom()
    D2 = atom.trans["D2"]
    beam = gc.PlaneWaveLaserBeam(D2.wavelength, direction=(0, 0, 1), polarization=gc.CircularRight())
    beam.intensity = s0 * D2.Isat
    config = gc.Configuration([field, beam], atom, initial_level=(1, 1))
    config.add_atomlight_coupling(beam, "D2", 0, line=(1, 2), share=None if repumper is None else 1 - repumper)
    if repumper is not None:
        config.add_atomlight_coupling(beam, "D2", 0, line=(0, 1), share=repumper)
    return config


def run(config, method=gc.Euler, u0=(0, 0, 0, 0, 0, 0), duration=2e-6):
    return method(config, backend="numpy", seed=1).integrate(np.array(u0, float), np.linspace(0, duration, 11))


@pytest.mark.parametrize(("share", "message"), [(0, "no light repumps F = 0"), (1e-3, "F = 0 is faint"), (0.05, None)])
def test_a_repumper_counts_by_its_brightness(share, message):
    config = pumping(gc.MagneticOffset((GAUSS, 0, 0)), share) + gc.Sphere(action="ignore", in_tag="here")
    if message:
        with pytest.warns(gc.GpucoolWarning, match=message):
            run(config)
    else:
        assert run(config).photons > 1


def test_a_gradient_parts_a_mixture_in_the_dark():
    config = gc.Configuration(gc.MagneticGradient((0, 0, 0), 1.0, (1, 0, 0), (0, 0, 1), GAUSS), small_atom())
    with pytest.warns(gc.GpucoolWarning, match="mean of its sublevels.*RK4St"):
        assert abs(run(config, duration=1e-3).y_last[0]) < 1e-6
    config.initial_level = (1, 1)
    assert run(config, duration=1e-3).y_last[0] < -1e-5


@pytest.mark.parametrize(("stray", "offset", "warns"), [(0, -1, True), (10, -1, False), (0, 1, False)])
def test_a_field_that_reverses_faster_than_the_spin_follows(stray, offset, warns):
    fields = gc.MagneticGradient((0, 0, 0), 1.0, (0, 0, 1), (0, 0, 1), offset * GAUSS)
    config = pumping(fields, 0.1) + gc.MagneticOffset((stray * GAUSS, 0, 0))
    if warns:
        with pytest.warns(gc.GpucoolWarning, match="reverses through zero in circular light"):
            run(config, u0=(0, 0, 0, 0, 0, 100))
    else:
        assert run(config, u0=(0, 0, 0, 0, 0, 100)).y_last[2] > 1e-4


def test_a_steady_state_that_only_far_off_light_leads_to():
    with pytest.warns(gc.GpucoolWarning, match="only far-off light"):
        gc.steady_populations(pumping(gc.MagneticOffset((0, 0, GAUSS))), np.zeros(6))


def test_a_field_that_is_ramped_through_zero():
    with pytest.warns(gc.GpucoolWarning, match="reverses through zero in circular light"):
        run(pumping(gc.MagneticOffset(gc.Ramp([0, 2e-6], [(0, 0, GAUSS), (0, 0, -GAUSS)])), 0.1))
