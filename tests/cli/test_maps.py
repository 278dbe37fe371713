"""`gpucool check MAP` and `gpucool show MAP`."""

import re
import warnings
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpucool as gc
from gpucool.plot.maps import sheet
from support.maps import linear, nodes, read, text
from support.setups import assert_close

NAMES = "x (mm),y (mm),z (mm),Bx (G),By (G),Bz (G)"
GRID = nodes([-4, 0, 4], [0, 1, 3], [-2, 0, 2, 4])


@pytest.fixture
def check(cli):
    def run(content, *flags):
        Path("map.csv").write_text(content)
        with warnings.catch_warnings(action="always"):
            code, out, err = cli("check", "map.csv", *flags)
        return code, dict(re.split(r"\s{2,}", line, maxsplit=1) for line in out.splitlines()), err

    return run


def test_how_a_volume_was_understood(check):
    content = text("x,y,z,B_z/G,B_x/G,B_y/G,T (K)", GRID, linear(GRID)[..., [2, 0, 1]], GRID[..., :1])
    code, rows, err = check(content, "--length-unit", "mm")
    assert (code, err) == (0, "")
    assert rows["Bx"] == "column 4 'B_x/G', in G, as the file says" and rows["z"] == "column 2 'z', in mm, as you said"
    assert rows["not used"] == "column 6 'T (K)'"
    assert rows["extent in x"] == "-4 to 4 mm: 3 nodes, 4 mm apart" and "1 to 2 mm apart" in rows["extent in y"]
    assert f"({np.linalg.norm(linear((-4, 3, 4))):.4g} G), at x, y, z = -4, 3, 4 mm" in rows["peak"]
    assert float(rows["divergence"].split()[0]) < 1e-12 and "no sign of swapped" in rows["divergence"]


@pytest.mark.parametrize(
    ("order", "signs", "mended"), [([1, 0, 2], 1, "(By, Bx, Bz)"), ([0, 1, 2], [1, -1, 1], "(Bx, -By, Bz)")]
)
def test_swapped_components_are_found(check, order, signs, mended):
    code, rows, err = check(text(NAMES, GRID, linear(GRID)[..., order] * signs))
    gradient = (linear(np.eye(3)) - linear((0, 0, 0)))[:, order] * signs
    assert float(rows["divergence"].split()[0]) == pytest.approx(abs(gradient.trace()) / np.linalg.norm(gradient), 0.05)
    assert code == 0 and f"taken as {mended}" in err


def test_the_divergence_of_a_coil(check):
    r, z = np.moveaxis(nodes(np.linspace(0, 30, 16), np.linspace(-20, 40, 31)), -1, 0)
    Br, _, Bz = (
        1e4 * gc.CurrentLoop(radius=0.05, current=10).get_value(np.stack([r, 0 * r, z], -1) / 1e3).reshape(-1, 3).T
    )
    rows = np.c_[r.ravel(), z.ravel(), Br, Bz]
    _, found, err = check(text("r/mm,z/mm,Br/G,Bz/G", rows))
    assert float(found["divergence"].split()[0]) < 0.01 and not err
    assert "taken as (Bz, Br)" in check(text("r/mm,z/mm,Bz/G,Br/G", rows))[2]


def test_a_question_names_the_flag_that_answers_it(check):
    content = "z (cm),B1,B2\n0,1,5\n1,2,7\n"
    code, _, err = check(content)
    assert code == 2 and "--columns=" in err
    assert "--field-unit=" in check(content, "--columns", "z,B2")[2]
    for columns in ("z=0,By=B2", '{"z": 0, "By": 2}'):
        _, rows, _ = check(content, "--columns", columns, "--field-unit", "mT")
        assert "a line along z, with the field along y" in rows["map"] and rows["peak"].startswith("0.007 T")
    _, rows, _ = check(content, "--columns", "0,1", "--field-unit", "G", "--axis", "x", "--field-direction=-y")
    assert "along x, with the field along -y" in rows["map"] and "not tested" in rows["divergence"]


def test_setups_and_maps_are_told_apart(cli, check):
    assert "--atoms is for a setup" in check("z/mm,B/G\n0,1\n1,2\n", "--atoms", 5)[2]
    assert "--field-unit is for a field map" in cli("check", "yb-mot", "--field-unit", "G")[2]
    Path("setup.txt").write_text('format = 1\natom = "Yb"\n')
    assert "saturation model" in cli("check", "setup.txt")[1]
    with h5py.File("map.h5", "w") as file:
        file.update({"z_mm": [0, 1], "Bz_G": [1, 2]})
    assert "an HDF5 file" in cli("check", "map.h5")[1]
    gc.Setup(gc.Configuration(atom=gc.Ytterbium()), gc.UniformBox(2), duration=1, step=1).run(backend="numpy").save(
        "a.h5"
    )
    assert "saturation model" in cli("check", "a.h5", "--backend", "numpy")[1]


def test_show(cli):
    Path("coil.csv").write_text("z,B\n0,1\n1,2\n")
    flags = "--length-unit", "mm", "--field-unit", "G"
    assert cli("show", "coil.csv", *flags)[:2] == (0, "wrote coil-map.png\n")
    assert Path("coil-map.png").read_bytes().startswith(b"\x89PNG")
    assert "exists" in cli("show", "coil.csv", *flags)[2]


def test_the_picture_holds_the_field(tmp_path):
    figure = sheet(read(tmp_path, text(NAMES, GRID, linear(GRID))), "a $ title")
    panels = {ax.get_title(): ax for ax in figure.axes}
    cut = panels["By at y = 0 mm"]
    assert (cut.get_xlabel(), cut.get_ylabel()) == ("x (mm)", "z (mm)")
    assert_close(np.asarray(cut.collections[0].get_array()), linear(GRID[:, 0])[..., 1].T, 1e-12)
    assert_close(panels["at x = 0 mm"].lines[2].get_ydata(), linear(GRID[1, 0])[:, 2], 1e-12)
    plt.close(figure)
    figure = sheet(read(tmp_path, "r/mm,z/mm,Br/G,Bphi,Bz\n0,0,0,0,1\n0,1,0,0,1\n1,0,0,5,1\n1,1,0,5,1\n"), "")
    assert_close(np.asarray(figure.axes[1].collections[0].get_array()), [[0, 5], [0, 5]], 1e-12)
    assert figure.axes[1].get_title() == "Bphi"
    plt.close(figure)
