"""Scattering rates: saturation, combs and many beams."""

import numpy as np
import pytest

import gpucool as gc
from support.marks import in_bright_light
from support.setups import MODELS, assert_close, cloud, plane_waves, steps

pytestmark = in_bright_light


def test_photons_are_counted(backend, dtype):
    config = plane_waves([(0, 0, 1), (0, 0, -1)], s0=2, detuning=-1)
    result = gc.RK4(config, backend=backend, dtype=dtype).integrate(np.zeros(6), steps(50, 1e-6))
    assert result.photons == pytest.approx(2 * config.atom.trans["main"].Gamma / 2 * 0.4 / 1.4 * 50e-6, rel=1e-6)


def test_a_strong_linear_beam_at_zero_field(backend):
    """atomSmltr's model gives twice the largest possible force here; the others do not."""
    most = 1.0545718e-34 * gc.Ytterbium().trans["main"].k * gc.Ytterbium().trans["main"].Gamma / 2
    for model, wanted in zip(MODELS, (1, 2, 1, 1), strict=True):
        config = plane_waves([(0, 0, 1)], s0=1e7, detuning=0, saturation=model)
        assert gc.RK4(config, backend=backend).get_force(np.zeros(6))[2] / most == pytest.approx(wanted, rel=1e-5)
    config += gc.MagneticOffset((0, 0, 1e-9))  # about z, this beam drives two levels, which take 2/3 of the atoms
    assert gc.RK4(config, backend=backend).get_force(np.zeros(6))[2] / most == pytest.approx(4 / 3, rel=1e-5)


def comb_and_its_beams(model):
    comb, lines = gc.Configuration(atom=gc.Ytterbium(), saturation=model), np.linspace(-6e8, -1e8, 10)
    comb += gc.MagneticQuadrupoleZ((0, 0, 0), 1)
    beams, weights = comb.copy(), np.arange(1.0, 11)
    for i, direction in enumerate([(1, 0, 0), (-1, 2, 1)]):
        beam = gc.GaussianLaserBeam(
            waist=2e-3, power=0.055, direction=direction, polarization=gc.Vector((1, 0, i)), tag=f"{i}"
        )
        comb += beam
        comb.add_atomlight_coupling(
            beam, "main", gc.Comb(lines / 2 + 1e7, weights, offset=-2e7, scale=gc.Ramp([0, 1], [2, 0]))
        )
        for j, line in enumerate(lines):
            part = beam.copy(f"{i}.{j}")
            part.power = 1e-3 * weights[j]
            beams += part
            beams.add_atomlight_coupling(part, "main", line)
    return comb, beams


@pytest.mark.parametrize("model", MODELS)
def test_a_comb_and_a_table_of_beams_act_like_separate_beams(backend, model, monkeypatch):
    def last(config, backend):
        return (
            gc.EulerSt(config, backend=backend, seed=1).integrate(cloud(20), [0, 1e-7]).y_last[:, 3:] - cloud(20)[:, 3:]
        )

    found = [last(config, backend) for config in comb_and_its_beams(model)]
    monkeypatch.setattr("gpucool.simulation.dynamics.light.lines._MOST_UNROLLED", 100)
    for kicks in found:
        assert_close(kicks, last(comb_and_its_beams(model)[1], "numpy"), 1e-10)


def test_two_transitions_saturate_apart(backend):
    def lit(*lines):
        config = gc.Configuration(atom=gc.Ytterbium(), saturation="two-level")
        for line in lines:
            config += gc.PlaneWaveLaserBeam(config.atom.trans[line].wavelength, tag=line)
            config.add_atomlight_coupling(line, line, 0)
        return gc.RK4(config, backend=backend).get_force(0.01 * cloud(5))

    assert_close(lit("main", "intercombination"), lit("main") + lit("intercombination"), 1e-13)
