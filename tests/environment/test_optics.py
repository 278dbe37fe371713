"""Where the light is, and what optics make of it."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpucool as gc
from support.setups import assert_close

POWER, WAIST, COLOUR = 0.02, 4e-3, 780e-9
UP, DOWN, ORIGIN = (0, 0, 1), (0, 0, -1), (0, 0, 0)
R, L = gc.CircularRight(), gc.CircularLeft()


def laser(kind=gc.GaussianLaserBeam, **options):
    return kind(**{"wavelength": COLOUR, "waist": WAIST, "power": POWER, "direction": DOWN, "tag": "in"} | options)


def beams_of(*objects):
    return gc.Configuration(list(objects), gc.Rubidium()).get_all_beams()


def power_through(beam, normal=UP, distance=0.03, reach=0.05, points=401):
    """Through a plane that far along its normal; negative against it."""
    normal = np.array(normal, float) / np.linalg.norm(normal)
    steps = np.linspace(-reach, reach, points) + 1e-5
    flat = np.stack(np.meshgrid(steps, steps + 3e-5), axis=-1) @ np.linalg.svd(normal[None])[2][1:]
    return beam.get_value(flat + distance * normal).sum() * (steps[1] - steps[0]) ** 2 * (beam.unit_vector @ normal)


def jones(beam):
    return beam.polarization._jones() @ beam._frame[:2]


def points(rng, size=0.01):
    return rng.normal(size=(200, 3)) * size


def test_a_beam_is_dark_before_its_start_after_its_end_and_outside_its_zone(rng):
    r, whole = points(rng), laser(waist_position=(0, 0, 1e-3))
    slanted, ball = gc.Plane((0, 0, -2e-3), (1, 0, 1)), gc.Sphere((1e-3, 0, 0), 0.012)
    cut = laser(waist_position=(0, 0, 1e-3), start=-5e-3, end=slanted, within=ball)
    lit = (r[:, 2] <= 6e-3) & (r[:, 0] + r[:, 2] >= -2e-3) & ball.get_value(r)
    assert 20 < lit.sum() < 100
    assert_close(cut.get_value(r), whole.get_value(r) * lit, 1e-15)
    turn = Rotation.from_rotvec([0.3, 0.6, -0.6])
    gc.shift(gc.rotate(cut, (1, 2, -2), 0.9), (1, 2, 3))
    assert_close(cut.get_value(turn.apply(r) + [1, 2, 3]), whole.get_value(r) * lit, 1e-11)


@pytest.mark.parametrize("mask", [lambda x, z: z < x, lambda x, z: z < -1e-3, lambda x, z: (z > x) & (z < 5 * WAIST)])
def test_a_function_beams_power_is_what_arrives_before_its_mask(mask, rng):
    def masked(xp, x, y, z, t):
        return xp.where(mask(x, z), xp.exp(-2 * (x * x + y * y) / WAIST**2), 0.0)

    r, beam = points(rng, 4e-3), laser(lambda **options: gc.FunctionLaserBeam(masked, **options), direction=UP)
    assert_close(beam.get_value(r), laser().get_value(r) * mask(r[:, 0], r[:, 2]), 1e-3)


@pytest.mark.parametrize(
    ("optic", "returned", "passed"),
    [
        (gc.Mirror(ORIGIN, (0.3, 0.1, 1), reflectivity=0.9), 0.9, 0),
        (gc.Mirror(ORIGIN, UP, radius=WAIST), 1 - math.exp(-2), math.exp(-2)),
        (gc.Mirror(ORIGIN, UP, width=WAIST, height=1), math.erf(0.5**0.5), math.erfc(0.5**0.5)),
        (gc.Mirror(ORIGIN, (0.4, 0, 1), hole=WAIST / 2, hole_direction=UP), math.exp(-0.5), 1 - math.exp(-0.5)),
        (gc.Retroreflector(ORIGIN, UP, reflectivity=0.8, tilt_x=0.1), 0.8, 0),
        (gc.Grating(ORIGIN, UP, period=1.2e-6, efficiency=0.4, zeroth=0.1, radius=0.02), 0.9, 0),
        (gc.Grating(ORIGIN, UP, period=1.5e-6, efficiency=0.7, sectors=4, tilt_y=0.1, hole=WAIST / 2), 0.61, 0.39),
        (gc.Pyramid(ORIGIN, UP, radius=0.02, reflectivity=0.9), 0.81, 0),
        (gc.Pyramid(ORIGIN, UP, radius=0.02, hole=WAIST / 2, tilt_x=0.02), 0.607, 0.393),
        (gc.Pyramid(ORIGIN, UP, radius=0.02, sides=3, half_angle=0.9), 1, 0),
        (gc.Cone(ORIGIN, UP, radius=0.02, reflectivity=0.9, hole=WAIST / 2), 0.81 * math.exp(-0.5), 0.393),
    ],
)
def test_power_is_conserved(optic, returned, passed):
    incoming, *made = beams_of(laser(), optic)
    assert -power_through(incoming) == pytest.approx(POWER, 1e-3)
    assert power_through(incoming, DOWN) == pytest.approx(passed * POWER, abs=0.01 * POWER)
    assert sum(power_through(x, distance=0.021) for x in made) == pytest.approx(returned * POWER, abs=0.015 * POWER)
    assert not any(power_through(x, DOWN, points=41) for x in made)


def test_a_cone_focuses_all_of_it_through_each_cylinder_about_its_axis():
    _, inwards, outwards, _ = beams_of(laser(), gc.Cone(ORIGIN, UP, radius=0.02, focus=1e-5))
    z = np.linspace(0, 0.02, 4001)
    for rho in (1e-4, 2e-3):
        r = np.transpose([0.6 * rho + 0 * z, -0.8 * rho + 0 * z, z])
        found = [2 * math.pi * rho * np.trapezoid(x.get_value(r), z) for x in (inwards, outwards)]
        assert found == pytest.approx([POWER * math.exp(-2 * (rho / WAIST) ** 2)] * 2, 2e-3)


@pytest.mark.parametrize("polarization", [R, gc.Vertical(), gc.Horizontal(), gc.Vector((1, 2, -1))])
def test_a_mirrors_beam_is_the_one_written_by_hand(polarization, rng):
    """A focused elliptical beam, folded from -z to +x: its image has the waist as far behind the mirror."""
    shape = {"waist": 3e-5, "waist_y": 6e-5, "polarization": polarization}
    first = laser(gc.EllipticalLaserBeam, waist_position=(0, 0, -5e-3), angle=0.3, **shape)
    incoming, folded = beams_of(first, gc.Mirror(ORIGIN, (1, 0, 1), reflectivity=0.9, radius=0.01))
    r, image = points(rng) * [1, 5e-3, 5e-3], np.array([[0, 0, -1], [0, 1, 0], [-1, 0, 0]])
    assert_close(folded.get_value(r), 0.9 * first.get_value(r @ image) * (r[:, 0] + r[:, 2] > 0), 1e-12)
    assert_close(incoming.get_value(r @ image), first.get_value(r @ image) * (r[:, 0] + r[:, 2] < 0), 1e-12)
    assert list(folded.unit_vector) == [1, 0, 0]
    # On a conductor the two fields' parts along the face cancel.
    assert np.cross(jones(first) + jones(folded) * np.exp(1j * folded._phase_lead), (1, 0, 1)) == pytest.approx(
        0, abs=1e-14
    )


@pytest.mark.parametrize(
    ("sent", "options", "back"),
    [
        (R, {}, R),
        (R, {"quarter_wave": False}, L),
        (gc.Vertical(), {}, gc.Horizontal()),
        (gc.Vertical(), {"plate_angle": 0}, gc.Vertical()),
        (gc.Horizontal(), {"quarter_wave": False}, gc.Horizontal()),
    ],
)
def test_a_retroreflectors_plate_sets_the_polarization(sent, options, back):
    _, made = beams_of(laser(polarization=sent), gc.Retroreflector((0, 0, -0.1), UP, **options))
    assert abs(np.vdot(back._jones(), made.polarization._jones())) == pytest.approx(1, 1e-14)


def test_a_gratings_orders_follow_its_equation_and_are_squeezed():
    grating = gc.Grating(ORIGIN, UP, period=1.2e-6, efficiency=0.3, outward=0, sectors=4, angle=math.pi / 2)
    incoming, first, *others = beams_of(laser(polarization=R), grating)
    sine, cosine = 780 / 1200, (1 - (780 / 1200) ** 2) ** 0.5
    assert len(others) == 3 and first.unit_vector == pytest.approx([0, -sine, cosine])
    assert first.polarization.vector == pytest.approx(L.vector)
    on_the_face = np.array([1e-3, 3e-3, 1e-9])
    assert first.get_value(on_the_face + 0.01 * first.unit_vector) == pytest.approx(
        0.3 / cosine * incoming.get_value(on_the_face), 1e-3
    )
    assert first.get_value(on_the_face * [1, -1, 1] + 0.01 * first.unit_vector) == 0


@pytest.mark.parametrize(
    "optic",
    [
        gc.Mirror((0, 0, -2e-3), (1, 0, 2), width=6e-3, height=0.02, angle=0.4, hole=1e-3, hole_direction=UP),
        gc.Grating((0, 0, -5e-3), UP, period=1.2e-6, efficiency=0.3, radius=0.01, tilt_x=0.05),
        gc.Pyramid((0, 0, -5e-3), UP, radius=0.01),
        gc.Cone((0, 0, -5e-3), UP, radius=0.01),
    ],
)
def test_an_optic_that_is_moved_or_turned_takes_its_beams_along(optic, rng):
    r, turn, first = points(rng, 4e-3), Rotation.from_rotvec([0.3, 0.6, -0.6]), laser(polarization=gc.Linear(0.3))
    before = beams_of(first, optic)
    moved = [gc.shift(gc.rotate(x.copy(x.tag), (1, 2, -2), 0.9), (0.1, 0, 0)) for x in (first, optic)]
    for old, new in zip(before, beams_of(*moved), strict=True):
        assert_close(new.get_value(turn.apply(r) + [0.1, 0, 0]), old.get_value(r), 1e-3)
        assert new.unit_vector == pytest.approx(turn.apply(old.unit_vector), abs=1e-12)
        assert abs(np.vdot(jones(new), turn.as_matrix() @ jones(old))) == pytest.approx(1)


def test_light_goes_on_from_optic_to_optic_and_each_casts_a_shadow():
    fold, back = gc.Mirror(ORIGIN, (1, 0, 1), radius=0.02, tag="fold"), gc.Retroreflector((0.05, 0, 0), (-1, 0, 0))
    wire = gc.Mirror((0.02, 0, 0), (-1, 0, 0), radius=1e-3, reflectivity=0)
    beams = beams_of(laser(), fold, back, wire)
    assert [list(x.unit_vector) for x in beams] == [[0, 0, -1], [1, 0, 0], [-1, 0, 0], [0, 0, 1]]
    lit = [x.get_value([[0.01, 0, 0], [0.03, 0, 0], [0.03, 2e-3, 0], [0.06, 2e-3, 0]]) > 0 for x in beams[1:3]]
    assert np.array_equal(lit, [[1, 0, 1, 0], [0, 0, 1, 0]])
    assert power_through(beams[3]) == pytest.approx(POWER * math.exp(-2 / 16), 0.01)


def test_on_a_pyramids_axis_the_light_comes_back_once():
    _, *made = beams_of(laser(gc.PlaneWaveLaserBeam), gc.Pyramid(ORIGIN, UP, radius=0.01))
    lit = [x.unit_vector for x in made if x.get_value([0, 0, 4e-3])]
    assert sorted(map(tuple, lit)) == [(-1, 0, 0), (0, -1, 0), (0, 0, 1), (0, 1, 0), (1, 0, 0)]


def force_of(*objects):
    config = gc.Configuration(list(objects), gc.Rubidium())
    config.add_atomlight_coupling("in", "main", 0)
    return gc.RK4(config, backend="numpy").get_force(np.zeros(6))


@pytest.mark.parametrize(
    ("optic", "message"),
    [
        (gc.Mirror((0.1, 0, -0.1), UP, radius=0.01, tag="far"), "every laser misses optic 'far'"),
        (gc.Mirror((0, 0, -0.1), UP, hole=0.02, beams="in"), "laser 'in' misses"),
        (gc.Mirror((0, 0, 0.1), DOWN, radius=0.01), "falls on the back.*start="),
    ],
)
def test_light_that_misses_an_optics_face_is_warned_of(optic, message):
    with pytest.warns(gc.GpucoolWarning, match=message):
        force_of(laser(), optic)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gc.Mirror(ORIGIN, UP, reflectivity=1.01), "reflectivity must be .*1; got 1.01"),
        (lambda: gc.Grating(ORIGIN, UP, period=1e-6, efficiency=0.6, outward=0.6), "at most 1; got 1.2"),
        (lambda: force_of(laser(), gc.Grating(ORIGIN, UP, period=7e-7, efficiency=0.3)), "cannot propagate.*longer"),
        (
            lambda: force_of(laser(start=-0.01), gc.Mirror((0, 0, -0.1), UP), gc.Mirror((0, 0, 0.1), DOWN)),
            "reflected for ever",
        ),
        (lambda: force_of(laser(), gc.Cone(ORIGIN, UP, radius=0.01, tilt_x=0.01)), "along the axis.*Pyramid"),
        (lambda: force_of(laser(), gc.Mirror(ORIGIN, UP, beams=["im"])), "laser tag.*'in'"),
        (lambda: gc.Mirror(ORIGIN, UP, radius=1e-3, hole=2e-3), "hole must be smaller"),
        (lambda: gc.Pyramid(ORIGIN, UP, radius=0.01, half_angle=45), "in rad"),
        (lambda: laser(start=0.1, end=-0.1), "must start before it ends"),
        (lambda: laser(end=gc.Plane(ORIGIN, (1, 0, 0))), "a plane that it crosses.*within="),
        (lambda: laser(within=gc.Sphere(target="speed")), "zone in position"),
    ],
)
def test_bad_optics_are_refused(make, message):
    with pytest.raises(gc.InputError, match=message):
        make()


@pytest.mark.parametrize("hole", [None, 0.5e-3])
def test_a_beam_that_is_wide_and_faint_at_a_mirror_is_reflected_to_its_focus(hole):
    focused = laser(waist=10e-6, waist_position=(0, 0, -0.15))
    mirror = gc.Mirror(ORIGIN, (1, 0, 1), radius=0.0127, hole=hole)
    config = gc.Configuration([focused, mirror], gc.Rubidium())
    _, folded = config.get_all_beams()
    assert folded.get_value((0.1, 1e-3, 0)) == pytest.approx(focused.get_value((0, 1e-3, -0.1)), 1e-9)
    assert not config._traced().doubts


def test_a_beam_that_sweeps_across_a_mirror_is_reflected_as_it_passes():
    swept = laser(waist=5e-4, waist_position=gc.Ramp([-0.2, 0.8], [(-0.02, 0, 0), (0.08, 0, 0)]))
    _, back = beams_of(swept, gc.Mirror((0, 0, -0.01), UP, radius=0.002))
    assert back.get_value(ORIGIN) == pytest.approx(swept.get_value(ORIGIN), 0.01) and back.get_value(ORIGIN, t=0.3) < 1


def test_a_grating_diffracts_at_the_wavelength_of_the_transition():
    grating = gc.Grating(ORIGIN, UP, radius=0.01, period=1.2e-6, efficiency=0.3, sectors=1, outward=0)
    config = gc.Configuration([laser(wavelength=790e-9), grating], gc.Rubidium(sublevels=True))
    config.add_atomlight_coupling("in", "D2", 0, line=(2, 3), share=0.9)
    assert np.hypot(*config.get_all_beams()[1].unit_vector[:2]) == pytest.approx(780.241 / 1200, 1e-5)
    config.add_atomlight_coupling("in", "D1", 0, line=(1, 2), share=0.1)
    with pytest.raises(gc.InputError, match="'in' must have one wavelength.*a laser for each"):
        config.get_all_beams()


def test_a_pyramid_a_little_too_steep_has_thin_sheets_of_light():
    """Rays that enter beside a crease are reflected three times, and leave on all sides alike."""
    pyramid = gc.Pyramid((0, 0, -7e-3), UP, radius=0.011, half_angle=math.radians(44.8))
    assert sum(len(x._leg.chain) == 3 for x in beams_of(laser(waist=0.015), pyramid)) == 8
