"""Planes, azimuthal fields, slanted lines and meshes: read, run on each backend, and saved."""

from pathlib import Path

import numpy as np
import pytest

import gpucool as gc
from gpucool.physics.constants import MU_B
from support.maps import UNITS, gauss, linear, nodes, read, text
from support.setups import assert_close, cloud, mot

FORMAT_2 = Path(__file__).parents[1] / "data" / "formats" / "2"
NAMES = "x (mm),y (mm),z (mm),Bx (G),By (G),Bz (G)"
WIDE = np.array([-6, -2, 0.5, 3, 6])


def in_a_plane(xp, x, y, z, t):
    return 0.1 * x + 0.2 * z, 0.3 * z - 0.05 * x + 20 * x * z, 1e-3 - 0.1 * z


def twisted(xp, x, y, z, t):
    """About x: Br = -0.1 r, Bphi = (0.3 + 20 x) r and an axial 0.001 + 0.2 x."""
    twist = 0.3 + 20 * x
    return 1e-3 + 0.2 * x, -0.1 * y - twist * z, -0.1 * z + twist * y


def plane_map(**options):
    x, z = np.moveaxis(nodes(WIDE, WIDE) * 1e-3, -1, 0)
    return gc.InterpMag2D3D((WIDE * 1e-3,) * 2, np.stack(in_a_plane(np, x, 0, z, 0), -1), plane="xz", **options)


def twisted_map(**options):
    axes = np.array([0, 2, 3, 6, 9]) * 1e-3, WIDE * 1e-3
    r, z = np.moveaxis(nodes(*axes), -1, 0)
    return gc.InterpMagRZ(axes, np.stack([-0.1 * r, (0.3 + 20 * z) * r, 1e-3 + 0.2 * z], -1), axis=(1, 0, 0), **options)


KINDS = pytest.mark.parametrize(("make", "formula"), [(plane_map, in_a_plane), (twisted_map, twisted)])


@pytest.mark.parametrize("normal", range(3))
@pytest.mark.parametrize("with_its_column", [True, False])
def test_a_plane(tmp_path, normal, with_its_column):
    points = nodes(*[[1] if i == normal else WIDE for i in range(3)])
    kept = [i for i in range(6) if with_its_column or i != normal]
    rows = np.concatenate([points, linear(points)], axis=-1)[..., kept]
    field = read(tmp_path, text(",".join(np.array(NAMES.split(","))[kept]), rows))
    on_it = np.where(np.arange(3) == normal, 1, [-1.5, 2, 4])
    assert_close(gauss(field, [on_it, on_it + 50 * np.eye(3)[normal]]), [linear(on_it)] * 2, 1e-12)


def test_a_plane_with_two_components(tmp_path):
    with pytest.warns(gc.GpucoolWarning, match="no Bz, which is taken to be 0"):
        field = read(tmp_path, "x,y,By,Bx\n0,0,0,1\n0,2,2,1\n2,0,0,3\n2,2,2,3\n", **UNITS)
    assert_close(gauss(field, (1, 0.5, 7)), (2, 0.5, 0), 1e-12)


@pytest.mark.parametrize("name", ["Bphi", "B_φ", r"$B_{\theta}$", "B azimuthal", "Flux density phi component"])
def test_an_azimuthal_component(tmp_path, name):
    rows = "0,0,0,0,0.001\n0,0.01,0,0.005,0.001\n0.01,0,0,0,0.001\n0.01,0.01,0,0.005,0.001\n"
    field = read(tmp_path, f"z (m),r (m),Br (T),{name} (T),Bz (T)\n{rows}")
    assert_close(gauss(field, [(10, 0, 5), (0, 4, 5), (0, 0, 5)]), [(0, 50, 10), (-20, 0, 10), (0, 0, 10)], 1e-12)


def test_cylindrical_coordinates(tmp_path):
    header = "r,phi (deg),z,Br,Bphi,Bz"
    points = nodes([0, 2], [30], [0, 2])
    field = read(tmp_path, text(header, points, points[..., :1] * [1, 2, 3]), **UNITS)
    assert_close(gauss(field, (1, 0, 1)), (1, 2, 3), 1e-12)
    with pytest.raises(gc.InputError, match="got several angles"):
        read(tmp_path, text(header, nodes([0, 2], [0, 30], [0, 2]), nodes([0, 2], [0, 30], [0, 2])), **UNITS)


def test_a_slanted_line_and_one_that_wanders(tmp_path, rng):
    points = np.outer(WIDE, [2, 0, -1]) + np.array([0, 1, 3])
    assert_close(gauss(read(tmp_path, text(NAMES, points, linear(points))), (2, 1, 2)), linear((2, 1, 2)), 1e-12)
    points = np.outer(WIDE, [0, 0, 10])
    field = read(tmp_path, text(NAMES, points + rng.uniform(-0.01, 0.01, (5, 3)) * [1, 1, 0], linear(points)))
    assert_close(gauss(field, (0, 0, 7)), linear((0, 0, 7)), 1e-12)


@KINDS
def test_the_light_force_on_each_backend(backend, make, formula):
    found = gc.RK4(mot() + make(), backend=backend).get_force(cloud(30))
    assert_close(found, gc.RK4(mot() + gc.MagneticFunction(formula), backend="numpy").get_force(cloud(30)), 1e-10)


@KINDS
def test_a_magnetic_trap_on_each_backend(backend, make, formula):
    config = gc.Configuration([make()], atom=gc.Lithium(isotope=6))
    config.add_magnetic_trap(1)
    config += gc.MagneticOffset((0, 2e-4, 1e-4))
    points = np.array([(1e-3, 0, 0), (0, 1e-5, 0), (-2e-3, 1e-3, 3e-3)])

    def size(r):
        return np.linalg.norm(np.stack(formula(np, *r.T, 0), -1) + np.array([0, 2e-4, 1e-4]), axis=-1)

    slope = np.transpose([(size(points + h) - size(points - h)) / 2e-7 for h in 1e-7 * np.eye(3)])
    last = gc.Euler(config, backend=backend).integrate(np.c_[points, 0 * points], [0, 1e-7]).y_last
    assert_close(last[:, 3:] / 1e-7, -MU_B / config.atom.mass * slope, 1e-6)


def test_atoms_leave_a_plane_only_by_its_edges():
    config = gc.Configuration(plane_map(outside="stop"), gc.Ytterbium())
    result = gc.Euler(config, backend="numpy").integrate(np.c_[np.zeros((3, 3)), np.eye(3)], np.linspace(0, 0.01, 11))
    assert result.mask("left-map").tolist() == [True, False, True]


@KINDS
def test_saved_with_a_setup_and_with_results(tmp_path, make, formula):
    setup = gc.Setup(
        gc.Configuration(make(scale=2), gc.Ytterbium()), gc.UniformBox(2, half_size=1e-3), duration=1e-6, step=1e-6
    )
    gc.save_setup(setup, tmp_path / "setup.toml")
    setup.run(backend="numpy").save(tmp_path / "result.h5")
    points = cloud(9)[:, :3]
    for name in ("setup.toml", "result.h5"):
        assert_close(
            gc.load_setup(tmp_path / name).config.getB(points), 2 * np.stack(formula(np, *points.T, 0), -1), 1e-12
        )


def test_format_2_still_opens():
    points = cloud(9)[:, :3]
    for name, formula, options in (("plane", in_a_plane, {}), ("azimuthal", twisted, {"axis": (1, 0, 0)})):
        field = gc.read_field_map(FORMAT_2 / f"saved-map-{name}.npz", **options)
        assert_close(field.get_value(points), np.stack(formula(np, *points.T, 0), -1), 1e-12)


def dipole(points):
    """In G, at points in mm: of a dipole along z that lies 25 mm below the origin."""
    r = np.asarray(points) + np.array([0, 0, 25])
    distance = np.linalg.norm(r, axis=-1, keepdims=True)
    return 1e5 * (3 * r * r[..., 2:] / distance**2 - np.array([0, 0, 1])) / distance**3


def mesh(rng, count):
    return np.r_[nodes(*[[-5, 0, 5]] * 3).reshape(-1, 3), rng.uniform(-5, 5, (count, 3))]


def test_a_mesh_is_resampled_and_its_error_is_honest(tmp_path, rng):
    points, inside = np.clip(rng.uniform(-6.5, 6.5, (1527, 3)), -5, 5), rng.uniform(-4, 4, (500, 3))  # faces too
    with pytest.warns(gc.GpucoolWarning, match="1,527 scattered points are resampled on .* off by up to"):
        field = read(tmp_path, text(NAMES, points, dipole(points)))
    error = np.linalg.norm(gauss(field, inside) - dipole(inside), axis=1).max() / np.linalg.norm(dipole((0, 0, -5)))
    # Points lie h = 1.1 mm apart, and at d = 20 mm a dipole bends by 12 B / d^2, so a chord misses by 6 (h / d)^2.
    assert error < 6 * (1.1 / 20) ** 2 and error / 2 < field.resampling_error < 0.05


@pytest.mark.filterwarnings("ignore:.*are resampled")
def test_a_linear_field_on_a_mesh_is_exact_and_ends_with_the_mesh(tmp_path, rng):
    points = mesh(rng, 300)
    points = points[np.linalg.norm(points, axis=1) <= 5]
    field = read(tmp_path, text(NAMES, points, linear(points)), outside="zero")
    assert_close(gauss(field, [(1, -1, 2), (4.5, 4.5, 4.5)]), [linear((1, -1, 2)), (0, 0, 0)], 1e-10)
    assert field.resampling_error < 1e-10
    r, z = (rng.uniform(0, 5, (200, 2))).T
    field = read(tmp_path, text("r,z,Br,Bz", np.c_[r, z, -r, 2 * z]), **UNITS)
    assert_close(gauss(field, (0, 2, 3)), (0, -2, 6), 1e-10)


@pytest.mark.filterwarnings("ignore:.*are resampled")
def test_points_on_rings_leave_no_holes(tmp_path, rng):
    r, angle, z = nodes(range(6), np.arange(12) * np.pi / 6 + 0.1, range(-5, 6)).reshape(-1, 3).T
    points, inside = np.c_[r * np.cos(angle), r * np.sin(angle), z], rng.uniform(-1, 1, (500, 3)) * [2.5, 2.5, 5]
    field = read(tmp_path, text(NAMES, points, linear(points)), outside="zero", resample=21)
    assert_close(gauss(field, inside), linear(inside), 1e-8)


@pytest.mark.filterwarnings("ignore:.*are resampled")
def test_a_mesh_in_a_setup(tmp_path, rng):
    points = mesh(rng, 200)
    (tmp_path / "mesh.csv").write_text(text(NAMES, points, dipole(points)))
    (tmp_path / "a.toml").write_text(
        'format = 1\natom = "Yb"\n[[field]]\ntype = "map"\nfile = "mesh.csv"\nresample = [6, 7, 8]\n'
    )
    setup = gc.load_setup(tmp_path / "a.toml")
    gc.save_setup(gc.Setup(setup.config), tmp_path / "b.toml")
    first, again = (x.config.get_magnetic_field_copy("field0") for x in (setup, gc.load_setup(tmp_path / "b.toml")))
    assert first.data_field.shape == (6, 7, 8, 3) and (again.data_field == first.data_field).all()
    assert again.resampling_error == first.resampling_error > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resample": False}, "expected a regular grid"),
        ({"resample": 10**4}, "too many grid nodes"),
        ({"resample": [5, 5]}, "one number of nodes or 3"),
        ({"resample": "fine"}, "resample"),
        ({"sheet": 0}, "a text table takes no sheet"),
    ],
)
def test_bad_options(tmp_path, rng, options, message):
    points = mesh(rng, 50)
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, text(NAMES, points, linear(points)), **options)


def test_a_slanted_plane_is_refused(tmp_path, rng):
    points = rng.uniform(-5, 5, (50, 2)) @ np.array([(1, 1, 0), (0, 1, 1)])
    with pytest.raises(gc.InputError, match="slanted plane"):
        read(tmp_path, text(NAMES, points, linear(points)))
