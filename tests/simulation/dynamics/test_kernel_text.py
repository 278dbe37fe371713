"""A kernel's text holds a setup's structure, and no more."""

import numpy as np

import gpucool as gc
from support.setups import cloud, mot, plane_waves


def test_hundreds_of_couplings_are_not_unrolled():
    def text(lines):
        config = mot()
        for tag in config.list_lasers():
            config.add_atomlight_coupling(tag, "main", np.linspace(-2e8, -1e8, lines), override=True)
        return gc.EulerSt(config).kernel_source()

    assert len(text(100).splitlines()) == len(text(3).splitlines())
    assert text(100).count("exp(") == 3  # one profile for each retro-reflected pair
    few, many = (gc.Euler(plane_waves(cloud(n)[:, :3], 0.01)).kernel_source() for n in (20, 600))
    assert len(few.splitlines()) == len(many.splitlines())


def test_unused_features_cost_nothing():
    plain = gc.RK4St(mot()).kernel_source()
    assert "table0" not in plain and "for (int k" not in plain and " r7" not in plain
    assert len(gc.RK4(mot()).kernel_source()) < 0.9 * len(plain)


def test_numbers_do_not_reach_the_kernels_text():
    def text(**values):
        return gc.load_setup("yb-mot", {k.replace("_", "."): x for k, x in values.items()}).simulator().kernel_source()

    usual = text()
    for detuning in ("-0.5 Gamma", "0 Gamma", "1 Gamma"):
        assert text(beam_x_detuning=detuning, beam_y_power="1 W", beam_z_power=0, field_0_slope="1 T/m") == usual
    assert text(beam_x_direction=[1, 1, 0]) != usual


def test_a_setup_without_optics_holds_no_trace_of_them(monkeypatch):
    config = mot()
    with monkeypatch.context() as patch:
        for formula in ("lasers.base.LaserBeam._reaches", "optics.legs.Leg.light", "optics.base.Optic._free_space"):
            patch.delattr(f"gpucool.environment.{formula}")
        plain = gc.EulerSt(config).kernel_source()
    assert plain.count("exp(") == 3  # each pair still shares its profile
    # Nor do the beams that an optic leaves alone.
    config += [gc.GaussianLaserBeam(tag="idle"), gc.Mirror((0, 0, 1), (0, 0, -1), beams="idle", action="ignore")]
    assert gc.EulerSt(config).kernel_source() == plain
