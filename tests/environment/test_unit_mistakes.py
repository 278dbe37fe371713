"""Numbers that look as if they were meant in another unit."""

import numpy as np
import pytest
from magpylib import current, magnet

import gpucool as gc
from support.setups import plane_waves


@pytest.mark.parametrize("detuning", [-30.0, -0.5, gc.Comb([-3, -2]), gc.Ramp([0, 1], [-40, -10])])
@pytest.mark.parametrize("line", ["main", "intercombination"])
def test_a_detuning_in_mhz(detuning, line):
    config = plane_waves([(0, 0, 1)], 1, 0, gc.Strontium(), line)
    with pytest.warns(gc.GpucoolWarning, match="laser 'b0' is in rad/s.*If you meant MHz"):
        config.add_atomlight_coupling("b0", line, detuning, override=True)
    for fine in (0, 3e-8, -0.01 * config.atom.trans[line].Gamma, gc.Ramp([0, 1], [-1, -1e6])):
        config.add_atomlight_coupling("b0", line, fine, override=True)


@pytest.mark.filterwarnings("ignore:.*[Ll]ow magnetization")
@pytest.mark.parametrize(
    ("make", "hint"),
    [
        (lambda: magnet.Cuboid(polarization=(0, 0, 1.2), dimension=(10, 10, 10)), "10 m across.*mm"),
        (lambda: magnet.Cylinder(polarization=(0, 0, 1200), dimension=(0.01, 0.01)), "1200 T.*mT"),
        (lambda: magnet.Sphere(magnetization=(0, 0, 1200), diameter=0.01), "A/m; if you meant mT"),
        (lambda: current.Circle(current=1, diameter=80), "80 m across"),
        (lambda: current.Polyline(current=1, vertices=[(0, 0, 0), (50, 0, 0)]), "50 m across"),
    ],
)
def test_magnets_in_mm_or_mt(make, hint):
    with pytest.warns(gc.GpucoolWarning, match=hint):
        gc.MagpylibWrapper(make())


def test_coils_in_mm_and_sources_of_a_usual_size():
    with pytest.warns(gc.GpucoolWarning, match="coil 'c' is 100 m across"):
        gc.CurrentLoop(radius=50, current=1, tag="c")
    segment = magnet.CylinderSegment(polarization=(0, 0, 1.4), dimension=(0.01, 0.02, 0.01, 0, 270))
    assert gc.MagpylibWrapper([segment, current.Circle(current=1, diameter=2)]).get_norm((0, 0, 0)) > 0


def test_nan_on_a_magnets_edge(monkeypatch):
    cube = magnet.Cuboid(polarization=(1, 0, 0), dimension=(0.02,) * 3, position=(0.04, 0, 0.06))
    field, edge, exact = gc.MagpylibWrapper(cube), (0.05000000000000002, 0, 0.07), gc.MagpylibWrapper._exact
    # Whether magpylib says NaN just there depends on its version.
    monkeypatch.setattr(
        type(field), "_exact", lambda self, r: np.where((r == edge).all(1)[:, None], np.nan, exact(self, r))
    )
    with pytest.warns(gc.GpucoolWarning, match="NaN.*edge of a magnet"):
        on_edge, clear = field.get_value([edge, (0, 0, 0)])
    assert np.isfinite(on_edge).all() and np.linalg.norm(on_edge) > 0.5 and np.array_equal(clear, cube.getB((0, 0, 0)))
