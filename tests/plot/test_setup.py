"""Pictures of a configuration's light."""

import numpy as np
import pytest

import gpucool as gc
from gpucool.plot.light import colour_of
from support.figures import close_figures  # noqa: F401


def test_each_wavelength_has_its_colour():
    colours = np.array([colour_of(1e-9 * x) for x in (399, 461, 556, 589, 689, 1064)])
    assert colours[:3].argmax(axis=1).tolist() == [2, 2, 1] and colours[-1].max() < 0.4
    assert np.linalg.norm(np.diff(colours, axis=0), axis=1).min() > 0.4


def test_beams_are_drawn_where_they_are_and_the_view_holds_the_optics():
    blue = gc.GaussianLaserBeam(399e-9, 2e-3, tag="blue", start=-2e-3)
    green = gc.GaussianLaserBeam(556e-9, 1e-3, direction=(1, 0, 0), tag="green")
    fold = gc.Mirror((0, 0, 0.02), (1, 0, -1), radius=6e-3, tag="fold")
    figure = gc.Configuration([blue, green, fold]).show(plane="ZX")
    (ax,) = figure.axes
    assert [x.get_text() for x in figure.legends[0].texts] == ["399 nm", "556 nm", "fold"]
    assert ax.get_xlim()[1] > 24 and ax.collections
    (image,) = (x for x in ax.images if tuple(x.get_array()[0, 0, :3]) == pytest.approx(colour_of(399e-9)))

    def is_lit(z, x):
        left, right, low, high = image.get_extent()
        alpha = image.get_array()[..., 3]
        return alpha[int((x - low) / (high - low) * len(alpha)), int((z - left) / (right - left) * len(alpha))] > 0.1

    assert is_lit(10, 0) and is_lit(20, 4) and not (is_lit(-3, 0) or is_lit(23, 0) or is_lit(20, -4))
