"""Field maps in the forms that programs and people save them."""

import itertools
import pickle
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpucool as gc
from support.setups import assert_close, cloud, mot

GRADIENT = np.array([[1, 0.5, -2], [0.25, -3, 1], [2, 1, 2]])  # G/mm
NODES = np.array(list(itertools.product([-4, 0.5, 4], [-4, 4], [-4, -1.25, 2, 4])))  # mm
ROWS = np.c_[NODES, NODES @ GRADIENT.T + 0.125]
POINTS = cloud(30)[:, :3]
WANTED = (POINTS * 1e3 @ GRADIENT.T + 0.125) * 1e-4
UNITS = {"length_unit": "mm", "field_unit": "G"}


def body(rows=ROWS, separator=",", form="{:.10g}"):
    return "".join(separator.join(map(form.format, row)) + "\n" for row in rows)


NAMES = "x [mm],y [mm],z [mm],Bx [G],By [G],Bz [G]\n"
CLEAN = NAMES + body()
SI = ROWS * ([1e-3] * 3 + [1e-4] * 3)
ANSYS = "Grid Output Min: [-4mm -4mm -4mm] Max: [4mm 4mm 4mm] Grid Size: [1mm 1mm 1mm]\nX, Y, Z, {}\n"
OPERA = (
    "\n 3 2 4 2\n 1 X [MM]\n 2 Y [MM]\n 3 Z [MM]\n 4 BX [GAUSS]\n 5 BY [GAUSS]\n 6 BZ [GAUSS]\n 7 BMOD [GAUSS]\n 0\n"
)
COMSOL = "% Model: coil.mph\n% Dimension: 3\n% Nodes: 24\n% Description: Flussdichte, x-Komponente\n% Length unit: mm\n"
FORMS = {
    "clean": (CLEAN, {}),
    "comsol text": (
        COMSOL + "% x   y   z   mf.Bx (G) @ I=1   mf.By (G) @ I=1   mf.Bz (G) @ I=1\n" + body(separator="   "),
        {},
    ),
    "comsol csv": (
        COMSOL.replace(": ", ",") + "% x,y,z,Flussdichte x (G),Flussdichte y (G),Flussdichte z (G)\n" + body(),
        {},
    ),
    "ansys": (ANSYS.format('Vector data "<Bx,By,Bz>"') + body(SI, " ", "{:.16e}"), {"field_unit": "T"}),
    "opera": (OPERA + body(np.c_[ROWS, ROWS[:, 0]], "  "), {}),
    "cst": (
        "  x [mm]   y [mm]   z [mm]   "
        + "   ".join(f"B{a}{part} [V.s/m^2]" for part in ("Re", "Im") for a in "xyz")
        + "\n"
        + "-" * 90
        + "\n"
        + body(np.c_[NODES, SI[:, 3:], 0 * NODES][np.lexsort(NODES.T)], "   "),
        {},
    ),
    "no header": (body(separator=" "), UNITS),
    "any order": (NAMES + body(np.random.default_rng(0).permutation(ROWS)), {}),
    "descending": (NAMES + body(ROWS[::-1]), {}),
    "other column order": (
        "Bz/G\tz/mm\tBy/G\ty/mm\tBx/G\tx/mm\n" + body(ROWS[:, [5, 2, 4, 1, 3, 0]], "\t"),
        {},
    ),
    "semicolons and decimal commas": (CLEAN.replace(",", ";").replace(".", ","), {}),
    "spaces and decimal commas": (CLEAN.replace(",", " ").replace(".", ","), {}),
    "quoted decimal commas": (NAMES + body(form='"{:g}"').replace(".", ","), {}),
    "title and blank rows": (
        "Coil 2, measured in 2024,,,,,\n,,,,,\n" + CLEAN.replace("\n", "\n\n,,,,,\n", 3),
        {},
    ),
    "upper case": (CLEAN.upper(), {}),
    "full-width characters": (CLEAN.replace("4", "４").replace("[", "［").replace("]", "］"), {}),
    "lower case": (CLEAN.lower(), {}),
    "unicode minus": (CLEAN.replace("-", "−"), {}),
    "fortran": (NAMES + body(form="{:.8E}").replace("E", "D"), {}),
    "a row of units": ("x,y,z,Bx,By,Bz\nmm,mm,mm,G,G,G\n" + body(), {}),
    "trailing commas": (CLEAN.replace("\n", ",\n"), {}),
    "a column of notes": (NAMES.replace("\n", ",note\n") + body().replace("\n", ",ok\n"), {}),
    "repeated rows": (CLEAN + body(ROWS[:3]), {}),
    "picked columns": (
        "n,a,b,c,d,e,f\n" + body(np.c_[ROWS[:, 0], ROWS]),
        UNITS | {"columns": ["a", 2, "C", 4, 5, 6]},
    ),
}


def read(tmp_path, content, name="map.txt", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return gc.read_field_map(tmp_path / name, **options)


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, tmp_path, monkeypatch):
    monkeypatch.setattr("gpucool.io.maps.table._CHUNK", 200)
    assert_close(read(tmp_path, FORMS[form][0], **FORMS[form][1]).get_value(POINTS), WANTED, 1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac_roman"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(encoding, newline, tmp_path):
    text = "Größe der Spule\n" + NAMES.replace("mm", "µm") + body(ROWS * ([1e3] * 3 + [1] * 3))
    assert_close(read(tmp_path, text.replace("\n", newline).encode(encoding)).get_value(POINTS), WANTED, 1e-12)


def test_npz(tmp_path):
    axes, B = dict(zip("xyz", map(np.unique, NODES.T), strict=True)), ROWS[:, 3:].reshape(3, 2, 4, 3)
    columns = dict(zip(("X", "Y", "Z", "Bx", "By", "Bz"), ROWS.T, strict=True))
    for arrays, options in ((axes | {"B": B}, UNITS), (columns | UNITS, {}), ({"table": ROWS}, UNITS)):
        np.savez(tmp_path / "map.npz", **arrays)
        assert_close(gc.read_field_map(tmp_path / "map.npz", **options).get_value(POINTS), WANTED, 1e-12)


def test_a_npz_is_never_unpickled(tmp_path, monkeypatch):
    np.savez(tmp_path / "map.npz", x=np.array([{}], object))
    monkeypatch.setattr(pickle, "load", pytest.fail)
    with pytest.raises(gc.InputError, match="never unpickled"):
        gc.read_field_map(tmp_path / "map.npz", **UNITS)


@pytest.mark.parametrize(
    ("text", "options", "point", "field"),
    [
        ("-1;0\n0,5;3\n4;10\n", UNITS, (9, 9, 0), (0, 0, 2)),
        ("-1 0\n2 3\n", UNITS | {"axis": (0, 1, 0)}, (9, 0, 9), (0, 1, 0)),
        (
            "% Length unit: mm\n% Bogenlänge   Magnetische Flussdichte, z-Komponente\n0   1\n0.1   2\n4.1   6\n",
            {"field_unit": "G"},
            (0, 0, 2.1),
            (0, 0, 4),
        ),
        (
            "Position (cm ± 0.1),B1 (mT),B2 (mT)\n0,1,5\n1,2,7\n",
            {"columns": ["Position", "B2"]},
            (0, 0, 5),
            (0, 0, 60),
        ),
        ("x (mm),By (G)\n0,1\n2,3\n", {}, (1, 9, 9), (0, 2, 0)),
        (
            "X[mm]\tY[mm]\tZ[mm]\tBx[G]\tBy[G]\tBz[G]\n-----\n0\t1\t0\t1\t2\t3\n0\t1\t2\t3\t4\t5\n",
            {},
            (0, 0, 1),
            (2, 3, 4),
        ),
        ("r,z,Br,Bz\n0,0,0,1\n0,2,0,3\n2,0,4,1\n2,2,4,3\n", UNITS, (0, -1, 1), (0, -2, 2)),
        (
            "0 0 0 1\n0 2 0 3\n2 0 4 1\n2 2 4 3\n",
            UNITS | {"columns": {"r": 0, "z": 1, "Br": 2, "Bz": 3}, "axis": (1, 0, 0)},
            (1, 0, 1),
            (2, 0, 2),
        ),
    ],
)
def test_lines_and_axisymmetric_maps(tmp_path, text, options, point, field):
    assert_close(read(tmp_path, text, **options).get_value(np.array(point) * 1e-3), np.array(field) * 1e-4, 1e-12)


def test_missing_nodes_count_as_outside(tmp_path, backend):
    with pytest.warns(gc.GpucoolWarning, match="2 of 24 nodes have no data"):
        field = read(tmp_path, NAMES + body(ROWS[1:-1]) + "4,4,4,NaN,NaN,NaN\n", outside="stop")
    config = gc.Configuration(field, gc.Ytterbium())
    result = gc.Euler(config, backend=backend).integrate(
        [[-1e-3, 0, 0, 0, 0, v] for v in (-1, 1)], np.linspace(0, 5e-3, 11)
    )
    assert_close(result.y_last[:, 2], [-1.25e-3, 4e-3], 1e-4)
    assert result.mask("left-map").all()


def test_a_setup_finds_its_map_beside_it(tmp_path, backend):
    (tmp_path / "coils").mkdir()
    (tmp_path / "coils" / "map.csv").write_text(body())
    (tmp_path / "mot.toml").write_text(
        'format = 1\natom = "Yb"\n[[field]]\ntype = "map"\nfile = "coils/map.csv"\n'
        'length_unit = "mm"\nfield_unit = "G"\nscale = 2\n'
    )
    found, wanted = (
        mot() + gc.load_setup(tmp_path / "mot.toml").config.get_magnetic_field_copy("field0"),
        mot(),
    )
    wanted += gc.MagneticFunction(lambda xp, x, y, z, t: tuple(0.2 * GRADIENT @ [x, y, z] + 2.5e-5))
    assert_close(
        gc.RK4(found, backend=backend).get_force(cloud(30)),
        gc.RK4(wanted, backend="numpy").get_force(cloud(30)),
        1e-12,
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (body(), {}, "does not state the length unit.*length_unit=.*field_unit="),
        (CLEAN, {"length_unit": "cm"}, "numbers are in mm, but length_unit is 'cm'"),
        (FORMS["ansys"][0], {"field_unit": "T", "length_unit": "mm"}, "numbers are in m, but"),
        (
            ANSYS.format('Complex Vector data "<Hx,Hy,Hz>"') + body(np.c_[SI, NODES], " "),
            {},
            "static vector field B; got Complex",
        ),
        (ANSYS.format('Scalar data "VOLTAGE"') + body(SI[:, :4], " "), {}, "got Scalar data"),
        (CLEAN.replace("[G]", "[A/m]"), {}, "static field B.*A/m"),
        (CLEAN.replace("B", "E").replace(" [G]", ""), UNITS, "components of B; got the column 'Ex'"),
        (FORMS["cst"][0].replace("0   0   0\n", "0   1   0\n"), {}, "imaginary part"),
        ("z,B1,B2\n0,1,5\n1,2,7\n", UNITS, "cannot tell which columns.*columns="),
        ("z,B,B_corrected\n0,1,5\n1,2,7\n", UNITS, "cannot tell which columns.*columns="),
        (body(ROWS[:, :4]), UNITS, "4 without names.*columns="),
        (CLEAN, {"columns": ["z", "Bq"]}, "unknown column 'Bq'"),
        ("0\t1,234\n1\t2,500\n", UNITS, "'1,234' may be a decimal mark.*decimal="),
        ("0;1,5\n1;2,5\n2;3.5\n", UNITS, "line 3, column 1.*decimal comma"),
        (NAMES + "-4,-4,-4,1x,2,3\n" + body(ROWS[1:]), {}, "line 2, column 3.*'1x'"),
        ("0,1\n#N/A,2\n2,3\n3,3\n", UNITS, "line 2, column 0.*'#N/A'"),
        ("(2),1\n(1),2\n0,3\n1,3\n2,5\n", UNITS, r"line 1, column 0.*'\(2\)'"),
        (CLEAN + "4,4\n", {}, "line 26: expected 6 columns; got 2"),
        (CLEAN + "4,4,4,0,0,0\n", {}, "one field at each position"),
        (FORMS["opera"][0].rsplit("\n", 2)[0], {}, "expected 24 rows.*got 23"),
        (body(cloud(50)), UNITS, "regular grid.*not on the mesh"),
        ("x,y,z,Bz\n" + body(ROWS[:, :4]), UNITS, r"\['Bz'\] varying with \['x', 'y', 'z'\]"),
        ("z,B\n0,1\n1,nan\n2,1\n", UNITS, "NaN at 0.001 m"),
        ("", {}, "expected rows"),
        (b"\x89PNG\0\0\x01", {}, "expected"),
    ],
    ids=lambda x: x[:30] if isinstance(x, str) else "",
)
def test_refusals(tmp_path, text, options, message):
    with pytest.raises(gc.InputError, match=f"map.txt: .*{message}"):
        read(tmp_path, text, **options)


@settings(max_examples=400)
@given(st.sampled_from(["clean", "opera", "ansys", "comsol text", "semicolons and decimal commas"]), st.data())
def test_a_damaged_map_is_refused_or_differs_only_where_it_was_damaged(tmp_path_factory, form, data):
    text, options = FORMS[form]
    at = data.draw(st.integers(0, len(text) - 1))
    junk = data.draw(st.sampled_from(["", "\n", "\0", ",", ";", " ", "?", '"', "é", "%", "[", "1e999", "\t"]))
    damaged = text[:at] + junk + text[at + data.draw(st.integers(0, 3)) :]
    with warnings.catch_warnings(action="ignore", category=gc.GpucoolWarning):
        try:
            field = read(tmp_path_factory.getbasetemp(), damaged, **options)
        except gc.InputError:
            return
    assert np.isfinite(field.data_field).all()
    if re.findall(r"\[.*?\]|\(.*?\)|unit: \w*", damaged) == re.findall(
        r"\[.*?\]|\(.*?\)|unit: \w*", text
    ):  # the units are intact
        assert (abs(field.get_value(SI[:, :3]) - SI[:, 3:]).max(axis=1) > 1e-12).sum() <= 2
