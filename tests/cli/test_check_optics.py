"""What `gpucool check` says of optics and light shifts."""

import numpy as np
import pytest

import gpucool as gc
from gpucool.cli import checking_light
from gpucool.simulation.centre import linearize


def rows(name, values=None):
    return "\n".join(map(" ".join, checking_light.beams(gc.load_setup(name, values).config)))


def test_optics_are_listed_with_the_beams_that_they_make():
    text, sine = rows("rb-grating-mot"), 780.2412 / 1200
    cosine = (1 - sine**2) ** 0.5
    assert "optic chip grating at 0, 0, -4 mm, facing (0, 0, 1); it makes 6 beams" in text
    assert f"in > chip in0: along ({-sine:.3g}, 0, {cosine:.3g}), R, {35 / cosine:.3g} % of" in text
    assert "heading -1 outwards and 0 along the axis, R, 97 %" in rows("rb-pyramid-mot", {"optic.0.type": "cone"})


def test_each_traps_shift_of_each_line_is_listed():
    per_au = 1.64877727e-41 / (2 * 8.8541878e-12 * 299792458) * 4 / (np.pi * 60e-6**2) / 6.62607015e-34 / 1e3  # kHz
    parts = {"scalar": "240 au", "tensor": "20 au"}
    text = rows("sr-dipole-loading", {"beam.trap-y.dipole.excited.intercombination": parts})
    assert f"shifts intercombination by {50 * per_au:+.4g} kHz" in text
    assert f"by +0 kHz (+0 Gamma), and mJ = +-J about its polarization by a further {-20 * per_au:+.4g} kHz" in text
    assert "intercombination is left out" in rows("sr-dipole-loading", {"beam.trap-y.dipole.excited": {}})


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("rb-grating-mot", {}),
        pytest.param("rb-pyramid-mot", {}, marks=pytest.mark.thorough),
        pytest.param("rb-pyramid-mot", {"optic.0.type": "cone"}, marks=pytest.mark.thorough),
        pytest.param("rb-grating-mot", {"saturation": "rate-equation"}, marks=pytest.mark.thorough),
    ],
)
def test_the_centre_of_a_mot_of_one_beam_is_a_place_of_rest(name, values):
    config = gc.load_setup(name, values).config
    centre = linearize(config)
    force = gc.RK4(config, backend="numpy").get_force([*centre.position, 0, 0, 0])
    assert "comes to rest" in centre.what and 5e-5 < np.linalg.norm(centre.position) < 1e-3
    assert abs(force[2]) / config.atom.mass < 0.1 and np.linalg.eigvals(centre.stiffness).real.min() > 0
    assert centre.damping[0, 0] == pytest.approx(centre.damping[1, 1], rel=0.02) and centre.damping[0, 0] > 0


def test_a_traps_shift_does_not_make_the_light_seem_anti_trapping():
    centre = linearize(gc.load_setup("sr-dipole-loading").config, 0.03)
    assert np.diag(centre.light_stiffness).min() > 0 and centre.position[2] == pytest.approx(-0.23e-3, abs=1e-5)
