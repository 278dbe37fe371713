"""Pictures of a run."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpucool as gc
from support.figures import close_figures  # noqa: F401
from support.marks import some_start_outside
from support.setups import cloud, empty, mot, steps

pytestmark = some_start_outside


def test_the_sheet_and_its_panels():
    result = gc.RK4St(mot() + gc.Sphere(radius=2e-3), seed=1).integrate(cloud(400), steps(20, 1e-5))
    sheet = result.plot()
    assert all(ax.get_xlabel() and ax.get_ylabel() and ax.get_title() for ax in sheet.axes[:6])
    given = plt.subplots()[1]
    assert result.plot(ax=given, panel="count") is given.figure and np.array_equal(
        given.lines[0].get_ydata(), result.count
    )
    image = result.plot(panel="cloud").axes[0].images[0]
    left, right, bottom, top = image.get_extent()
    assert image.get_array().mean() * (right - left) * (top - bottom) == pytest.approx(result.count[-1], rel=0.02)
    assert mot().show(ax=given, plane="XY") is given.figure and "400 atoms" in repr(result)
    for odd in (gc.RK4(empty()).integrate(cloud(n), [0, 1], save="last") for n in (0, 1)):
        odd.plot().canvas.draw()
    empty().show().canvas.draw()
