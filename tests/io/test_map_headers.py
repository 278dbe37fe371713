"""Column names, units and cells as people write them. What is not understood is asked, never guessed."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucool as gc
from support.maps import UNITS, gauss, linear, nodes, read, text
from support.setups import assert_close

LINE = "0{0}1\n10{0}2\n20{0}3\n"
GRID = nodes([-1, 2], [0, 1, 3], [-2, 2])
POINT = (0.5, 2, 1)
MILLITESLA = {"field_unit": "mT"}
COMSOL = "% Model,demo.mph\n% Version,COMSOL 6.1\n% Dimension,1\n% Nodes,3\n% Expressions,1\n% Description,{}\n% {}\n"


@pytest.mark.parametrize(
    "name",
    [
        *("B_y/mT", "B_y / mT", "By_mT", "by_mt", "By in mT", "By mT", "By [millitesla]", "B-y (mT)", "B.y (mT)"),
        *("$B_{y}$ [mT]", r"$B_\mathrm{y}$ ($\mathrm{mT}$)", "B<sub>y</sub> (mT)", "By/(mT)", "By {mT}", "Bʸ (mT)"),
        *("By measured (mT)", "By (mT) measured", "By (measured) [mT]", "By (mT, measured)", "By_mT_run2"),
        *("measured By [mT]", "Bymeas (mT)", "ByMeasured (mT)", "By gemessen (mT)", "By 2 A (mT)", "By (2 A) (mT)"),
        *(
            "By at x=0 (mT)",
            "By(z) (mT)",
            "By (x = 5 mm) [mT]",
            "By along z (mT)",
            "By (vertical) (mT)",
            "y field (mT)",
        ),
        *(
            "comp1.mf.By (mT) @ I=2",
            "real(mf.By) (mT)",
            "FieldY (mT)",
            "field_y_mT",
            "y [mT]",
            "BymT",
            "By (milliT)",
            "By [0.001 T]",
            "Field y, measured by Ann (mT)",
        ),
        *("By (10^-3 T)", "By (1e-3 T)", "By/10^-3 T", "By (10⁻³ T)", "By (мТл)", "By: probe 2 (mT)"),
        *("Magnetic flux density, y component (mT)", "Magnetische Flussdichte, y-Komponente (mT)"),
        *("Densité de flux magnétique, composante y (mT)", "Densidad de flujo magnético, componente y (mT)"),
        *("磁通密度，y 分量 (mT)", "磁束密度, y成分 (mT)", "자속 밀도, y 성분 (mT)", "Indukcja, składowa y (mT)"),
        *("Магнитная индукция, компонента y (mT)", "Manyetik akı yoğunluğu, y bileşeni (mT)"),
    ],
)
def test_names_of_a_component(tmp_path, name):
    field = read(tmp_path, f"z/mm\t{name}\n" + LINE.format("\t"))
    assert_close(gauss(field, (7, 7, 10)), (0, 20, 0), 1e-12)


@pytest.mark.parametrize(
    "name",
    ["y/mm", "y_mm", "Y position (mm)", "pos_y [mm]", "ypos mm", "$y$ (mm)", "y-Koordinate (mm)", "y 坐标 (毫米)"],
)
def test_names_of_a_position(tmp_path, name):
    field = read(tmp_path, f"{name}\tBz (G)\n" + LINE.format("\t"))
    assert_close(gauss(field, (7, 10, 7)), (0, 0, 2), 1e-12)


@pytest.mark.parametrize(
    ("content", "options", "wanted"),
    [
        ("#x/m\ty/m\tz/m\tB_x/T\tB_y/T\tB_z/T\n0\t0\t0\t0\t0\t0.001\n0\t0\t0.01\t0\t0\t0.002\n", {}, (0, 0, 20)),
        (COMSOL.format("Line graph", "弧长 (mm),磁通密度，y 分量") + LINE.format(","), MILLITESLA, (0, 20, 0)),
        (COMSOL.format("", "Arc length (mm),Magnetic flux density, x component (G)") + LINE.format(","), {}, (2, 0, 0)),
        ("% Bogenlänge   Magnetische Flussdichte, y-Komponente\n" + LINE.format("   "), UNITS, (0, 2, 0)),
        ("z / mm By / G\n" + LINE.format(" "), {}, (0, 2, 0)),
        ("z mm By G\n" + LINE.format(" "), {}, (0, 2, 0)),
        ("# Columns: z By\n# taken today\n" + LINE.format(" "), UNITS, (0, 2, 0)),
        ("By (G),z (mm)\n1,0\n2,10\n3,20\n", {}, (0, 2, 0)),
        ("By (G),z (mm)\n1,0\n2,10\n3,20\n", {"columns": [0, 1]}, (0, 2, 0)),
        ("Position (cm),2 A (G)\n0,1\n1,3\n2,5\n", {}, (0, 0, 3)),
        ("1st position (cm),2nd run (G)\n0,1\n1,3\n2,5\n", {}, (0, 0, 3)),
        ("z (cm),1,2\n0,1,4\n1,3,6\n2,5,8\n", {"columns": ["z", "2"], "field_unit": "G"}, (0, 0, 6)),
        ("z (cm),1A,2A\n0,1,4\n1,3,6\n2,5,8\n", {"columns": ["z", "2A"], "field_unit": "G"}, (0, 0, 6)),
        (
            " 1 1 3 2\n 1 X [MM]\n 2 Y [MM]\n 3 Z [MM]\n 4 BZ [1]\n 0\n 0 0 0 0.001\n 0 0 10 0.002\n 0 0 20 0.003\n",
            {"field_unit": "T"},
            (0, 0, 20),
        ),
        ("X[mm]\tY[mm]\tZ[mm]\tBx\tBy\tBz [T]\n0\t0\t0\t0\t0.1\t0.5\n0\t0\t10\t0\t0.2\t0.6\n", {}, (0, 2000, 6000)),
        ("# Units: mm, mT\nz,By\n" + LINE.format(","), {}, (0, 20, 0)),
        ("# All lengths in mm, field in gauss\nz,By\n" + LINE.format(","), {}, (0, 2, 0)),
        ("z,By (counts)\n" + LINE.format(","), {"length_unit": "mm", "field_unit": "0.5 G"}, (0, 1, 0)),
        ("z,By,By error,T (K),|B|\n0,1,9,9,9\n10,2,9,9,9\n", UNITS, (0, 2, 0)),
        ("z,B_transverse\n" + LINE.format(","), UNITS | {"field_direction": (1, 0, 0)}, (2, 0, 0)),
        ("z,|B|\n" + LINE.format(","), UNITS | {"columns": {"z": 0, "Bx": 1}}, (2, 0, 0)),
        ("s,x,y,z,By\n0,0,0,5,1\n10,0,0,15,3\n", UNITS, (0, 2, 0)),
        # Units in the cells
        ("z,By\n0 mm,900 uT\n1 cm,1.1 mT\n20mm,12G\n", {}, (0, 11, 0)),
        ("z By\n0 mm 1 mT\n10 mm 20 G\n20 mm 3 mT\n", {}, (0, 20, 0)),
        ("0;mm;1,5;G\n10;mm;2,5;G\n", {}, (0, 0, 2.5)),
        # Thousands
        ('z,B\n0,"999.5"\n10,"1,234.5"\n20,"1,500.0"\n', UNITS, (0, 0, 1234.5)),
        ("z;B\n0;999,5\n10;1.234,5\n20;1.500,0\n", UNITS, (0, 0, 1234.5)),
        ("z;B\n0;999,5\n10;1\u202f234,5\n20;1\xa0500,0\n", UNITS, (0, 0, 1234.5)),
        ("z\tB\n0\t999.5\n10\t1'234.5\n", UNITS, (0, 0, 1234.5)),
        ("z\tB\n0.5\t999\n10\t1,234\n", UNITS, (0, 0, 1234)),
        ("z\tB\n0\t1,100\n10\t1,234\n", UNITS | {"decimal": "."}, (0, 0, 1234)),
        ("z\tB\n0\t1,100\n10\t1,234\n", UNITS | {"decimal": ","}, (0, 0, 1.234)),
        ("z;B\n0;1,234,567\n10;1,234\n", UNITS, (0, 0, 1234)),
        # Empty columns and cells
        ("z,,By\n0,,1\n10,,2\n", UNITS, (0, 2, 0)),
        (",z,By\n,0,1\n,10,2\n", UNITS, (0, 2, 0)),
        ("z\tnote\tBy\n0\t\t1\n10\t\t2\n", UNITS, (0, 2, 0)),
        ("Position (cm),B_y/mT,Temperature (K)\n0,1,\n1,2,\n", {}, (0, 20, 0)),
        ("z,By\n0,,1\n10,,2\n", UNITS, (0, 2, 0)),
        ("z,By\n0,1\n10,\n20,3\n30,4\n", UNITS, (0, 2, 0)),
    ],
    ids=lambda x: x[:40] if isinstance(x, str) else "",
)
def test_lines(tmp_path, content, options, wanted):
    assert_close(gauss(read(tmp_path, content, **options), (0, 0, 10)), wanted, 1e-12)


@pytest.mark.parametrize(
    ("header", "order", "unit"),
    [
        ("x/mm,y/mm,z/mm,B_z/T,B_x/T,B_y/T", [2, 0, 1], 1e-4),
        ("x [mm],y [mm],z [mm],x [V.s/m^2],y [V.s/m^2],z [V.s/m^2]", [0, 1, 2], 1e-4),
        ("x,y,z (mm),By,Bx,Bz (mT)", [1, 0, 2], 0.1),
        ("x_mm,y_mm,z_mm,Bz_G,By_G,Bx_G", [2, 1, 0], 1),
        ("Position (mm),,,Field (mT),,\nx,y,z,Bz,Bx,By", [2, 0, 1], 0.1),
        ("Position (mm),,,Field (mT),,\nx,y,z,z,x,y", [2, 0, 1], 0.1),
        ("% Length unit,mm\n% Field unit,G\n% x,y,z,Akı z,Akı y,Akı x", [2, 1, 0], 1),
        (
            "% x (mm),y,z,Flux density, z component (G),Flux density, x component,Flux density, y component",
            [2, 0, 1],
            1,
        ),
    ],
)
def test_volumes(tmp_path, header, order, unit):
    field = read(tmp_path, text(header, GRID, unit * linear(GRID)[..., order]))
    assert_close(gauss(field, POINT), linear(POINT), 1e-12)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("磁通密度，y 分量", "gbk"), ("磁束密度, y成分", "cp932"), ("Магнитная индукция, компонента y", "cp1251")],
)
def test_names_in_a_local_code_page(tmp_path, name, encoding):
    field = read(tmp_path, (f"z\t{name}\n" + LINE.format("\t")).encode(encoding), **UNITS)
    assert_close(gauss(field, (0, 0, 10)), (0, 2, 0), 1e-12)


def test_the_order_of_an_ansys_vector(tmp_path):
    header = 'Grid Output Min: [-1mm 0mm -2mm] Max: [2mm 3mm 2mm]\nX, Y, Z, Vector data "<Bz,Bx,By>"'
    field = read(tmp_path, text(header, GRID, linear(GRID)[..., [2, 0, 1]], separator=" "), field_unit="G")
    assert_close(gauss(field, POINT), linear(POINT), 1e-12)


@settings(max_examples=40)
@given(
    st.permutations(range(6)),
    st.sampled_from(["B{}", "B_{}", "$B_{{{}}}$", "B{} measured", "mf.B{}", "Flussdichte {}-Komponente"]),
    st.sampled_from(["{} ({})", "{} [{}]", "{}/{}", "{}_{}", "{} in {}"]),
    st.sampled_from([",", ";", "\t", "   "]),
)
def test_no_column_is_assigned_by_its_place(tmp_path_factory, order, component, with_unit, separator):
    names = [with_unit.format(x, "mm") for x in "xyz"] + [with_unit.format(component.format(x), "G") for x in "xyz"]
    rows = np.concatenate([GRID, linear(GRID)], axis=-1)[..., order]
    content = text(separator.join(names[i] for i in order), rows, separator=separator)
    assert_close(gauss(read(tmp_path_factory.getbasetemp(), content), POINT), linear(POINT), 1e-12)


@pytest.mark.parametrize("separator", [",", "\t", ";"])
@pytest.mark.parametrize("trimmed", [False, True])
@pytest.mark.parametrize("spans", [((0, 3), (0, 4), (0, 4)), ((0, 30), (0, 3), (0, 4)), ((0, 3), (0, 4), (0, 30))])
def test_scans_side_by_side(tmp_path, monkeypatch, separator, trimmed, spans):
    monkeypatch.setattr("gpucool.io.maps.table._CHUNK", 60)
    scans = [[(str(z), str(10 * n + z + 1)) for z in range(*span)] for n, span in enumerate(spans)]
    rows = [separator.join(itertools.chain(*row)) for row in itertools.zip_longest(*scans, fillvalue=("", ""))]
    content = "\n".join(x.rstrip(separator) if trimmed else x for x in [separator.join(["z", "B"] * 3), *rows])
    for n, span in enumerate(spans):
        field = read(tmp_path, content, columns=[2 * n, 2 * n + 1], **UNITS)
        assert_close(1e4 * field.data_field, 10 * n + np.arange(*span) + 1, 1e-12)


def test_scans_that_share_their_positions_and_start_apart(tmp_path):
    content = "z,B1,B2,B3,B4\n0,1,,,\n1,2,,,\n" + "".join(f"{z},,{z},{z},{z}\n" for z in range(2, 9))
    assert_close(1e4 * read(tmp_path, content, columns=["z", "B1"], **UNITS).data_field, [1, 2], 1e-12)
    assert_close(1e4 * read(tmp_path, content, columns=["z", "B3"], **UNITS).data_field, range(2, 9), 1e-12)


@pytest.mark.parametrize(
    "name",
    [
        *("B_transverse", "Bperp", "B vertical", "Querfeld", "B_t", "Bn", "B⊥", "Field, 2nd component", "横向磁场"),
        *(
            "-Bz",
            "mf.Bz*1e4",
            "Bz x10",
            "Bz-Bx",
            "Bx+By",
            "Bz reversed",
            "Bxy",
            "B.n",
            "Bz'",
            "Bz²",
            "Bz per A",
            "abs(Bz)",
            "B(x)",
            "Field along y",
        ),
    ],
)
@pytest.mark.parametrize("columns", [None, [0, 1]])
def test_a_direction_or_scale_that_is_not_understood_is_asked(tmp_path, name, columns):
    with pytest.raises(
        gc.InputError, match="cannot tell the direction.*field_direction=|the scale or the sign.*scale="
    ):
        read(tmp_path, f"z\t{name}\n" + LINE.format("\t"), columns=columns, **UNITS)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("z/mm\tB_y/mT\n" + LINE.format("\t"), {"field_unit": "T"}, "numbers are in mT, but field_unit is 'T'"),
        ("z/mm,By/counts\n" + LINE.format(","), {}, "unknown unit 'counts'; give field_unit="),
        ("z (mm),By (x10 mT)\n" + LINE.format(","), {}, "unknown unit 'x10 mT'|cannot tell"),
        ("z (mm),Bx (G),By,Bz (T)\n0,1,1,1\n1,2,2,2\n", {}, "does not state the field unit"),
        ("z,|B|\n" + LINE.format(","), UNITS, r"components of B; got the column '\|B\|'"),
        ("z,mf.normB\n" + LINE.format(","), UNITS, "components of B; got the column 'mf.normB'"),
        ("z,Hz\n" + LINE.format(","), UNITS, "components of B; got the column 'Hz'"),
        ("z,dBz/dz\n" + LINE.format(","), UNITS, "columns="),
        ("time,Bz\n" + LINE.format(","), UNITS, "cannot tell which columns"),
        ("height,Bz\n" + LINE.format(","), UNITS, "which way the column 'height' runs; give axis="),
        (COMSOL.format("Flux density, y component", "s,Height") + LINE.format(","), UNITS, "header speaks of By"),
        ("# the By of the coil along its axis\n" + LINE.format(" "), UNITS, "header speaks of By"),
        (text("# x, y and z, then Bz, Bx and By", GRID, GRID), UNITS, "speaks of Bz, Bx, By"),
        (text("x,y,z,first,second,third", GRID, GRID), UNITS, "3 'first', 4 'second', 5 'third'; pick them"),
        (text("x,y,z,Bu,Bv,Bw", GRID, GRID), UNITS, "cannot tell which columns"),
        (text("a,b,c,d,e,f", GRID, GRID), UNITS, "columns="),
        (text("x,y,z,Bx,By,-Bz", GRID, GRID), UNITS, "what '-Bz' means"),
        ("r,z,Br,Bt,Bz\n0,0,0,0,1\n0,1,0,0,1\n1,0,0,5,1\n1,1,0,5,1\n", UNITS, "cannot tell which columns"),
        ("z (10 mm),By (G)\n" + LINE.format(","), {}, "unknown unit '.10 mm.'; give length_unit="),
        ("z (mm),By 0.1 mT\n" + LINE.format(","), {}, "unknown unit '.0.1 mT.'; give field_unit="),
        ("z,Bz,By\n0,1,n/a\n1,2,n/a\n2,2,7\n", UNITS, "numbers under 'By'; got mostly text"),
        ("z,磁束密度\n0,1\n1,2\n".encode("cp932"), UNITS, "cannot tell the direction"),  # its last byte is an x
        ("z,Bz,By rms\n0,1,5\n1,2,7\n", UNITS, "cannot tell which columns"),
        ("z,Bz,B_perp\n0,1,5\n1,2,7\n", UNITS, "cannot tell which columns"),
        ("z (mm),Bz (G),other probe (mT)\n0,1,5\n1,2,7\n", {}, "cannot tell which columns"),
        (
            "Pos 1 (cm),Pos 2 (cm),Off 1 (G),2 A first (G)\n0,0,0.1,1\n1,1,0.1,3\n2,2,0.1,5\n",
            {},
            r"0 'Pos 1 \(cm\)', 1 'Pos 2 \(cm\)', 2 'Off 1 \(G\)', 3 '2 A first \(G\)'; pick them",
        ),
        ("z,B (G)\n0,1 mT\n1,2 mT\n", UNITS, "headed G, but its cells say mT"),
        ("z,B\n0,1 mT\n1,2\n2,3 mT\n", {"length_unit": "mm"}, "line 3, column 1: expected a unit like mT"),
        ("z;B\n0;999\n1;1.234\n", UNITS, "point in '1.234' may be a decimal mark"),
        ("z;B\n0,5;1.234\n1,5;2.345\n", UNITS, "line 2, column 1.*decimal comma"),
        ("z,B\n0,999\n1,1,234\n2,998\n", UNITS, "line 3: expected 2 columns"),
        ("z,B\n0,1\n,2\n2,3\n", UNITS, "line 3, column 0"),
        ("z B z B\n0 1 0 5\n1 2 1 6\n2 7\n", UNITS | {"columns": [0, 1]}, "line 4: expected 4 columns"),
        ("z,Bx,By,Bz\n0,1,2,3\n1,1,,3\n2,1,2,3\n", UNITS, "line 3, column 2"),
    ],
    ids=lambda x: x[:40] if isinstance(x, str) else "",
)
def test_questions(tmp_path, content, options, message):
    with pytest.raises(gc.InputError, match=f"map.txt: .*({message})"):
        read(tmp_path, content, **options)


def test_what_is_assumed_is_said(tmp_path):
    with pytest.warns(gc.GpucoolWarning, match="'Helmholtz' is understood. They are taken as z and Bz"):
        assert_close(gauss(read(tmp_path, "z,Helmholtz\n" + LINE.format(","), **UNITS), (0, 0, 10)), (0, 0, 2), 1e-12)
    with pytest.warns(gc.GpucoolWarning, match="no By, which is taken to be 0"):
        assert_close(gauss(read(tmp_path, "z,Bz,By,Bx\n0,1,,5\n2,3,,7\n", **UNITS), (0, 0, 1)), (6, 0, 2), 1e-12)
    with pytest.warns(gc.GpucoolWarning, match="'B[xy]' is taken as B[xy], by its place"):
        read(tmp_path, text("x,y,z,By,Bx,Bz", GRID, GRID), columns=list(range(6)), **UNITS)
