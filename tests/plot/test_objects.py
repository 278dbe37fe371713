"""Pictures of beams, fields and zones."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpucool as gc
from support.figures import close_figures  # noqa: F401
from support.setups import assert_close


def test_pictures_of_beams_and_fields_show_their_values():
    beam, field = gc.GaussianLaserBeam(waist_position=(1e-3, 0, 0)), gc.MagneticQuadrupoleZ((0, 0, 0), 0.3)
    x, y = beam.plot1D().lines[0].get_data()
    assert x[y.argmax()] == pytest.approx(1, abs=0.02) and y.max() == pytest.approx(63.66, rel=1e-3)
    ax = beam.plot2D((-2e-3, 2e-3, -2e-3, 2e-3), (21, 5), plane="ZX", space_scale=1e3)
    image = ax.collections[0].get_array()
    assert (ax.get_xlabel(), ax.get_ylabel(), image.shape, image[:, 10].argmax()) == (
        "z (mm)",
        "x (mm)",
        (5, 21),
        3,
    )
    ax = field.plot1D((0, 0, -0.01), (0, 0, 0.01), 3)
    assert ax.get_ylabel() == "Bz (G)" and ax.get_xlabel() == "z (m)"
    assert_close(ax.lines[0].get_ydata(), [60, 0, -60], 1e-12)
    given = plt.subplots()[1]
    assert field.plot2D((-1, 1, -1, 1), 11, ax=given) is given and given.collections[
        -1
    ].get_array().max() == pytest.approx(3000 * 2**0.5)
    for ax in (beam.plot3D(), field.plot3D((-1, 1) * 3, 3), gc.Sphere().plot3D(), gc.Limits(0, 1).plot3D()):
        ax.figure.canvas.draw()
        assert ax.get_zlabel() == "z (m)" and ax.collections


def test_pictures_of_zones_show_their_boundaries():
    ax = gc.Sphere((1, 0, 0), 2, target="speed").plot2D()
    vertices = np.concatenate([path.vertices for path in ax.collections[0].get_paths()])
    assert ax.get_xlabel() == "vx (m/s)" and abs(np.hypot(*(vertices - [1, 0]).T) - 2).max() < 0.02
    shaded = gc.Limits(1, 3, axis=2).plot1D().collections[0].get_paths()[0].vertices[:, 0]
    assert (shaded.min(), shaded.max()) == pytest.approx((1, 3), abs=0.01)
