"""Pictures of a run."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import gpucool as gc
from gpucool.physics.constants import K_B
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


def labels(ax):
    return [x.get_text() for x in ax.get_legend().get_texts()]


@pytest.mark.filterwarnings("ignore::gpucool.StepWarning")  # the flight is straight
def test_a_source_gets_its_own_sheet(tmp_path):
    """An oven's atoms fly down a tube, and those within 0.1 rad of its axis arrive."""
    tube = gc.Cylinder(radius=0.01, direction=(1, 0, 0), out_tag="wall")
    ends = gc.UpperLimit(0.1, axis=0), gc.LowerLimit(0.0999, axis=0, action="ignore", in_tag="arrived")
    oven = gc.Oven(20_000, radius=1e-6, temperature=700, direction=(1, 0, 0), flux=1e12)
    gc.Euler(empty(tube, *ends), seed=1, backend="cpu").integrate(oven, steps(10, 1e-3), keep=40).save(
        tmp_path / "a.h5"
    )
    result = gc.load_result(tmp_path / "a.h5")
    paths, _, fates, speeds, divergence, losses = result.plot().axes
    arrived = int(result.mask("arrived").sum())
    assert f" arrived: {arrived}; {1e12 * arrived / 20_000:.3g} /s" in [x.get_text() for x in fates.texts]
    for label in labels(divergence):  # a disc of radius a has an rms of a / 2 on each axis
        assert float(label.split()[2]) == pytest.approx(50, rel=4 / np.sqrt(4 * arrived))
    median = np.sqrt(2 * 1.678347 * K_B * 700 / gc.Ytterbium().mass)
    assert float(labels(speeds)[0].split()[-2]) == pytest.approx(median, rel=0.02)
    assert labels(losses) == ["wall"] and np.abs(losses.lines[0].get_ydata()).max() == pytest.approx(10, rel=1e-2)
    # Hardly any of the kept atoms arrives, so some that did are run again. Each path goes on to its wall.
    green = [x.get_xdata() for x in paths.lines if x.get_color() == "tab:green" and len(x.get_xdata())]
    assert len(green) >= 24 and np.allclose([np.nanmax(x) for x in green], 100) and labels(paths) == ["wall", "arrived"]
    assert "Running atoms" in [x.get_title() for x in result.plot(sheet="cloud").axes]
    with pytest.raises(gc.InputError, match="unknown sheet"):
        result.plot(sheet="beam")


def test_temperatures_are_in_a_unit_that_suits_and_need_ten_atoms():
    source = gc.ThermalCloud(200, size=0, temperature=1e-5)
    result = gc.Euler(empty(gc.Sphere(radius=1e-4)), seed=1, backend="numpy").integrate(source, steps(20, 1e-3))
    ax = result.plot(panel="temperature").axes[0]
    drawn = ax.lines[0].get_ydata()
    assert "µK" in ax.get_ylabel() and drawn[0] == pytest.approx(1e6 * result.temperature[0, 0])
    assert np.array_equal(np.isnan(drawn), result.count < 10) and result.count[np.isnan(drawn).argmax()] > 0
    found = gc.scan(
        gc.Setup(empty(), source, duration=1e-6, step=1e-6, backend="numpy"), {"source.temperature": ["5 uK", "20 uK"]}
    )
    assert "(µK)" in found.plot().axes[0].get_ylabel()


def test_an_animation_moves_each_atom_along_its_trajectory(cli):
    states = np.array([[0, 0, 0, 1, 0, 2], [0, 0, 0, -1, 0, 0.5]])
    result = gc.Euler(empty(), backend="numpy").integrate(states, steps(4, 1e-3))
    film = result.animate(plane="xz")
    film.to_jshtml()
    assert np.allclose(plt.gcf().axes[0].lines[0].get_data(), [[4, -4], [8, 2]])
    result.save("a.h5")
    assert cli("animate", "a.h5")[0] == 0
    with Image.open("a.gif") as image:
        assert image.n_frames == 5
    gc.Euler(empty(), backend="numpy").integrate(states, steps(4, 1e-3), save="last").save("last.h5")
    for words, message in (
        (["a.h5"], "exists"),
        (["last.h5"], "needs trajectories"),
        (["a.h5", "--out", "a.png"], "unknown kind"),
    ):
        code, _, said = cli("animate", *words)
        assert code == 2 and message in said
