"""The parameters and the intensity of beams."""

import numpy as np
import pytest

import gpucool as gc


def test_arithmetic_on_a_vector_goes_through_its_setter():
    beam = gc.GaussianLaserBeam()
    beam.direction *= -2
    beam.waist_position += (0, 1e-3, 0)
    assert beam.unit_vector.tolist() == [0, 0, -1] and type(beam.direction + 1) is np.ndarray
    assert beam.get_value((0, 1e-3, 0)) == gc.GaussianLaserBeam().get_value((0, 0, 0))
    with pytest.raises(ValueError, match="zero vector"):
        beam.direction *= 0


def test_shadows_and_intensity_helpers():
    beam, points = (
        gc.GaussianLaserBeam(aperture=1e-3, dark_spot=2e-4),
        [(x, 0, 0.1) for x in (1e-4, 5e-4, 1.1e-3)],
    )
    assert beam.get_value(points).tolist() == [0, gc.GaussianLaserBeam().get_value(points[1]), 0]
    for beam in (
        gc.GaussianLaserBeam(),
        gc.PlaneWaveLaserBeam(),
        gc.EllipticalLaserBeam(waist_y=2e-3),
        gc.FlatTopLaserBeam(order=2),
    ):
        beam.set_waist_from_I(17)
        assert beam.get_value((0, 0, 0)) == pytest.approx(17) and beam.power == 1e-3
        beam.set_power_from_I(5)
        assert beam.get_value((0, 0, 0)) == pytest.approx(5)
