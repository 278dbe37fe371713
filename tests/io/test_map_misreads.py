"""Files that are easy to misread: each gives the right value, a warning or a question."""

import h5py
import numpy as np
import pytest

import gpucool as gc
from support.maps import UNITS, gauss, linear, nodes, read, text
from support.setups import assert_close

HEAD = "z (mm),B (G)\n"
ROWS = "0,1\n10,2\n20,3\n"
NAMED = {"columns": {"z": 0, "Bz": 1}}
SCAN = "".join(f"{z},{100 + z}\n" for z in range(0, 60, 10))
DOUBLED = "".join(f"{z},{200 + 2 * z}\n" for z in range(5, 60, 10))
SLANTED = "x,y,z,B\n0,0,0,1\n10,0,-{0},2\n20,0,-{1},3\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("z\tB\n0\t800\n10\t1.000\n20\t1.200\n", "decimal="),
        ("z,B\n0,80\n10,1.200\n", "decimal="),
        ("z;B\n0;5\n10;1,200\n", "decimal="),
        ("z B\n0 - 200\n10 + 100\n", "signs or poles"),
        ("z B\n0 - 200\n10 - 100\n", "signs or poles"),
        ("z B\n0 200 -\n10 100\n20 200\n", "signs or poles"),
        ("z,sign,B\n0,-,2\n10,+,1\n", "signs or poles"),
        ("z,sign,B\n0,-1,2\n10,1,1\n", "signs or poles"),
        ("z,B,pole\n0,2,S\n10,1,S\n", "signs or poles"),
        ("z,B\nmm,G\n,x1e-4\n" + ROWS, "scale="),
        ("z,B\n,x 0.1\nmm,G\n" + ROWS, "scale="),
        ("# Multiplier: 10\nz,B\n" + ROWS, "scale="),
        ("z,Bz_m_G\n" + ROWS, "scale="),
        ("z,dBz (G)\n" + ROWS, "columns="),
        ("z,Bz,B_ax (G)\n0,1,2\n1,2,3\n", "columns="),
        ("z,Bx,Weg,Bz\n0,0,0,1\n1,0,10,3\n", "side by side"),
        ("z,B,I (A)\n0,1,1\n10,2,1\n5,3,2\n15,5,2\n", "one current"),
        (HEAD + ROWS + "\n# now 2 A\n5,3\n15,5\n", "second scan"),
        (HEAD + SCAN + "\n" + DOUBLED, "2 scans"),
        (HEAD + ROWS + "# z (mm),B (mT)\n30,0.4\n", "another unit"),
        (HEAD + "0,1\n10,9.9e37\n20,3\n", "overload"),
        (SLANTED.format(10.1, 20.2), "field_direction="),
        (SLANTED.format(9.9, 19.8), "field_direction="),
    ],
)
def test_questions(tmp_path, content, message):
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, content, **UNITS)


@pytest.mark.parametrize(
    ("content", "options", "wanted"),
    [
        (HEAD + "0,800\n10,1.200\n", {"decimal": ","}, 1200),
        (HEAD + "0,0\n10,1.250\n", {}, 1.25),
        (HEAD + "0.5,2\n10,1.250\n", {}, 1.25),
        ("z,B,note\n0,1,-\n10,2,-\n", UNITS, 2),
        ("z,B\nmm,mT\n,x 0.1\n" + ROWS, NAMED | {"scale": 0.1}, 2),
        ("z (mm),-Bz (G)\n" + ROWS, NAMED | {"scale": -1}, -2),
        ("z (mm),B_milli_T\n" + ROWS, {}, 20),
        ("z (mm),B kilo gauss\n" + ROWS, {}, 2000),
        ("z,Bz,dBz\n0,1,9\n10,2,9\n", UNITS, 2),
        ("z,B,I (A)\n0,1,2.001\n10,2,1.9990\n20,3,\n", UNITS, 2),
        (HEAD + "20,3\n0,1\n30,4\n10,2\n", {}, 2),
        (HEAD + SCAN + "5,105\n15,115\n25,125\n", {}, 110),
        (HEAD + "0,1\n# probe moved by 1 cm\n10,2\n", {}, 2),
    ],
)
def test_values(tmp_path, content, options, wanted):
    assert_close(gauss(read(tmp_path, content, **options), (0, 0, 10)), (0, 0, wanted), 1e-12)


@pytest.mark.parametrize(
    "header", ["z,B x 10^4 (G)", "z,B/10 (G)", "z,B/10", "z,B (x10)", "z,B (1e-4)", "z,B/I (G)", "z,-Bz (G)", "z*10,Bz"]
)
def test_a_direction_does_not_settle_a_scale(tmp_path, header):
    with pytest.raises(gc.InputError, match="scale="):
        read(tmp_path, f"{header}\n{ROWS}", field_direction=(0, 0, 1), axis=(0, 0, 1), **UNITS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("z;B\n0;1,000\n10;2,000\n", "decimal="),
        ("z;B\n0;1.000\n10;2.000\n", "decimal="),
        (",B (G)\n" + ROWS, "no name"),
    ],
)
def test_warnings(tmp_path, content, message):
    with pytest.warns(gc.GpucoolWarning, match=message):
        assert_close(gauss(read(tmp_path, content, **UNITS), (0, 0, 10)), (0, 0, 2), 1e-12)


def test_a_dict_does_not_drop_a_factor_in_silence(tmp_path):
    with pytest.warns(gc.GpucoolWarning, match="no factor.*scale="):
        assert_close(gauss(read(tmp_path, "z,B/10\n" + ROWS, **NAMED, **UNITS), (0, 0, 10)), (0, 0, 2), 1e-12)


def test_b_az_is_azimuthal(tmp_path):
    grid = nodes([0, 2], [0, 2])
    field = read(tmp_path, text("r,z,Br,B_az,Bz", grid, grid[..., :1] * [0, 3, 0]), **UNITS)
    assert_close(gauss(field, (1, 0, 1)), (0, 3, 0), 1e-12)


def test_packed_hdf5(tmp_path):
    def packed(**attributes):
        with h5py.File(tmp_path / "map.h5", "w") as file:
            file.update({"z": [0, 10, 20], "Bz": np.array([10, 20, -99], "i2")})
            file["Bz"].attrs.update(attributes)
        return gc.read_field_map(tmp_path / "map.h5", **UNITS)

    assert_close(gauss(packed(scale_factor=0.1, add_offset=5), (0, 0, 10)), (0, 0, 7), 1e-12)
    with pytest.raises(gc.InputError, match="NaN at 0.02 m"):
        packed(scale_factor=0.1, _FillValue=-99)
    with pytest.raises(gc.InputError, match="attribute 'unitSI'"):
        packed(unitSI=1e-4)


def test_a_npz_with_equally_long_axes(tmp_path):
    axes = {"x": [0, 2], "y": [0, 3], "z": [0, 1, 2]}
    np.savez(tmp_path / "map.npz", **axes, B=linear(np.stack(np.meshgrid(*axes.values()), axis=-1)), **UNITS)
    with pytest.warns(gc.GpucoolWarning, match="axis_order"):
        gc.read_field_map(tmp_path / "map.npz")
    assert_close(gauss(gc.read_field_map(tmp_path / "map.npz", axis_order="yxz"), (1, 2, 1)), linear((1, 2, 1)), 1e-12)
