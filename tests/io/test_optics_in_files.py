"""Optics, the ends of beams and light shifts in setup files."""

import numpy as np
import pytest

import gpucool as gc
from gpucool.io.setups.setup import to_document
from gpucool_backends.cpu import backend as cpu
from support.setups import DATA, assert_close

OPTICS = DATA / "formats" / "3" / "optics.toml"
AU = 1.64877727e-41  # C m^2/V


@pytest.fixture(scope="module")
def setup():
    return gc.load_setup(OPTICS)


def light(config):
    """Each beam's intensity, about each optic."""
    points = np.random.default_rng(1).uniform(-1, 1, (3000, 3)) * [0.036, 0.008, 0.004]
    return {x.tag: x.get_value(points, t=4e-4) for x in config.get_all_beams()}


def test_the_stored_setup_opens_and_means_what_it_says(setup):
    beams = {x.tag: x for x in setup.config.get_all_beams()}
    Isat = setup.config.atom.trans["main"].Isat
    ramped = [beams["folded"].get_value([0, 0, 0], t=t) / Isat for t in (0, 5e-4, 1e-3)]
    assert ramped == pytest.approx([0.1, 0.2, 0.3]) and beams["folded"].get_value([-0.041, 0, 0]) == 0
    assert beams["folded > fold > back > fold"].unit_vector == pytest.approx([-1, 0, 0], abs=0.02)
    sine = 460.8622 / 800
    assert beams["on chip > chip in0"].unit_vector[:2] == pytest.approx([-sine * 0.75**0.5, -sine / 2])
    shifts = setup.config._dipole_traps["trap"].excited
    assert np.divide([shifts["main"], shifts["intercombination"]], AU) == pytest.approx(
        np.array([[-100, 0], [190, 20]])
    )


def test_a_retro_pair_starts_and_ends_in_the_same_places(setup):
    points = 1e-3 * np.array([[0, -5.1, 0], [0, -4.9, 0], [0, 2.9, 0], [0, 3.1, 0], [0, 2.5, 1], [2.6, 0, 0]])
    there, back = (x.get_value(points) for x in setup.config.get_all_beams() if x.tag.startswith("pair"))
    assert (there > 0).tolist() == [False, True, True, False, False, False] and back == pytest.approx(there)


@pytest.mark.parametrize("name", ["again.toml", pytest.param("run.h5", marks=pytest.mark.thorough)])
def test_it_comes_back_from_a_file_as_it_was(setup, name, tmp_path):
    if name == "run.h5":
        setup.run(backend="numpy", out=tmp_path / name)
    else:
        gc.save_setup(setup, tmp_path / name)
    again = gc.load_setup(tmp_path / name)
    wanted, got = light(setup.config), light(again.config)
    assert list(got) == list(wanted)
    assert_close(list(got.values()), list(wanted.values()), 1e-12)
    written = [to_document(x).data for x in (setup, again)]
    assert written[0]["beam"] == written[1]["beam"] and written[0]["optic"] == written[1]["optic"]


def test_optics_made_and_moved_in_python_are_saved_as_they_are(tmp_path):
    beam = gc.GaussianLaserBeam(waist=3e-3, direction=(0, 0, -1), tag="in", end=gc.Plane((0, 0, -0.1), (0, 1, 1)))
    beam.within = gc.Sphere(radius=0.02) & ~gc.Limits(0, 1e-3, axis=0)
    mirror = gc.Retroreflector((0, 0, -2e-3), (0, 0, 1), width=4e-3, quarter_wave=False, beams=beam)
    parts = [gc.shift(gc.rotate(x, (1, 2, 3), 0.4), (1e-3, 0, 0)) for x in (beam, mirror)]
    config = gc.Configuration(parts, gc.Ytterbium())
    gc.save_setup(config, tmp_path / "moved.toml")
    wanted, got = light(config), light(gc.load_setup(tmp_path / "moved.toml").config)
    assert len(wanted) == 2 and all(x.any() for x in wanted.values())
    assert_close(list(got.values()), list(wanted.values()), 1e-12)


def test_a_scan_over_a_tilt_compiles_once():
    small = {"source.atoms": 20, "run.duration": "50 us", "run.method": "Euler", "run.step": "0.5 us"}
    setup = gc.load_setup("rb-2d-plus", small | {"optic.mirror.tilt_x": "1 mrad"})
    setup.config.rm_all_zones()
    setup.source = gc.ThermalCloud(20, size=1e-3, temperature=1e-3)
    setup.run(backend="cpu")
    compiled = cpu._link.cache_info().misses
    found = gc.scan(setup, {"optic.mirror.tilt_x": ["2 mrad", "30 mrad", "9 mrad"]}, backend="cpu")
    assert cpu._link.cache_info().misses == compiled and len(set(found["temperature_y_K"])) == 3


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("optic.fold.type", "miror", "optic.fold.type: .*Did you mean 'mirror'"),
        ("optic.fold.reflectivty", 0.5, "optic.fold: unknown key 'reflectivty'. Did you mean 'reflectivity'"),
        ("optic.fold.reflectivity", 98, "optic.fold: reflectivity"),
        ("optic.fold.radius", "5 mm", "optic.fold: .*a radius, or a width and a height"),
        ("optic.fold.tilt_x", 2, "optic.fold.tilt_x: "),
        ("optic.fold.normal", [0, 0, 0], "optic.fold: normal"),
        ("optic.fold.beams", ["foldde"], "optic.fold: .*Did you mean 'folded'"),
        ("optic.fold.beams", [], "optic.fold: beams must name at least one laser"),
        ("optic.fold.hole_direction", [0, 0, 1], "optic.fold: hole_direction must cross"),
        ("optic.back.quarter_wave", "no", "optic.back: quarter_wave"),
        ("optic.chip.efficiency", 0.99, "optic.chip: .*add up to at most 1"),
        ("optic.chip.period", "0.4 um", "grating 'chip' cannot propagate"),
        ("optic.cone.tilt_x", "1 deg", "along the axis of cone 'cone'"),
        ("beam.pair.start", "5 mm", "beam.pair: .*must start before it ends"),
        ("beam.pair.start", "5 mW", "beam.pair.start: expected a unit like m"),
        ("beam.pair.end", {"position": [0, 0, 0]}, "beam.pair.end: expected the key 'normal'"),
        ("beam.pair.end.normal", [1, 0, 0], "beam.pair: .*a plane that it crosses"),
        ("beam.pair.within", {"type": "sphere", "radius": "1 m/s", "target": "speed"}, "beam.pair: .*zone in position"),
        ("beam.folded.intensity.values", ["1 Isat", "-1 Isat"], "beam.folded.intensity: "),
        ("beam.trap.dipole.excited.mian", "1 au", "beam.trap.dipole: .*Did you mean 'main'"),
        ("beam.trap.dipole.excited.main", {"tensor": "1 au"}, "excited.main: expected the key 'scalar'"),
    ],
)
def test_a_mistake_is_named(key, value, message):
    with pytest.raises(gc.InputError, match=message):
        gc.load_setup(OPTICS, {key: value}).config.get_all_beams()
