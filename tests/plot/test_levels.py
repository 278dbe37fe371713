"""Pictures of sublevels, and of how atoms fill them."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpucool as gc
from gpucool.utils.errors import InputError
from support.figures import close_figures  # noqa: F401
from support.setups import cloud, empty


def legend(ax):
    return [x.get_text() for x in ax.get_legend().get_texts()]


def test_levels_are_drawn_in_megahertz_against_gauss_and_coloured_by_F():
    atom = gc.Rubidium(sublevels=True)
    ground, excited = atom.plot_levels("D2", max_field=0.05).axes
    assert legend(ground) == ["F = 2", "F = 1"] and legend(excited) == [f"F' = {F}" for F in (3, 2, 1, 0)]
    assert len(excited.lines) == 16 and ground.get_xlim() == (0, 500)
    at_zero = {x.get_color(): x.get_ydata()[0] for x in ground.lines}
    assert np.ptp(list(at_zero.values())) == pytest.approx(6834.683) and len(at_zero) == 2
    assert max(np.ptp(x.get_ydata()) for x in ground.lines) == pytest.approx(500 * 1.3996, rel=1e-3)
    given = plt.subplots()[1]
    assert gc.Helium().plot_levels("main", ax=given) is given.figure and len(given.lines) == 5
    assert len(gc.Ytterbium(isotope=171).plot_levels().axes) == 3


def test_bad_input_is_refused_before_a_figure_is_made():
    plain = gc.RK4(empty(), backend="numpy").integrate(cloud(1), [0, 1])
    for mistake, message in (
        (gc.Rubidium().plot_levels, "no sublevels; use Rubidium"),
        (lambda: gc.Helium().plot_levels("D2"), "unknown transition 'D2'"),
        (lambda: gc.Helium().plot_levels(max_field=-1), "max_field must be"),
        (lambda: gc.Helium().plot_levels(ax=[None] * 3), "ax must be one axes, or 2"),
        (lambda: plain.plot(panel="populations"), "no sublevels; run it with"),
    ):
        with pytest.raises(InputError, match=message):
            mistake()
    assert not plt.get_fignums()


def test_the_sheet_of_atoms_with_sublevels_has_a_row_for_them():
    values = {"source.atoms": 30, "run.duration": "20 ns", "run.step": "10 ns", "beam.*.power": "1 mW"}
    result = gc.load_setup("rb87-mot", values).run(backend="numpy", seed=1)
    shares, paths, speeds = result.plot().axes[6:9]
    assert legend(shares) == ["F = 1", "F = 2", "excited"]
    assert np.allclose([x.get_ydata() for x in shares.lines], 100 * np.array(list(result.populations.values())))
    ended = [(result.level_last[:, 0] == F).sum() for F in (1, 2)]
    colours = [x.get_color() for x in paths.lines if len(x.get_xdata())]
    assert [colours.count(x.get_color()) for x in shares.lines[:2]] == ended and all(ended)
    assert [x.get_data().values.sum() for x in speeds.patches] == ended
    assert not result.plot(panel="speeds-by-level", tag="stopped").axes[0].patches[0].get_data().values.any()
