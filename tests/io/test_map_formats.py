"""Maps in workbooks and files of arrays, and the files that are refused by name."""

import gzip
import io
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import gpucool as gc
from support.maps import UNITS, gauss, linear, nodes, read
from support.setups import assert_close

AXES = {"x": np.array([-1.0, 2]), "y": np.array([0.0, 1, 3]), "z": np.array([-2.0, 0, 1, 2])}
CUBE = {name: np.array([-2.0, 0, 3]) for name in "xyz"}
GRID = nodes(*AXES.values())
ROWS = np.concatenate([GRID, linear(GRID)], axis=-1).reshape(-1, 6)
NAMES = ["x", "y", "z", "Bx", "By", "Bz"]
POINTS = np.array([(0.5, 2, 1.5), (-0.5, 0.25, -1)])


def check(path, **options):
    assert_close(gauss(gc.read_field_map(path, **options), POINTS), linear(POINTS), 1e-12)


def components(field):
    return dict(zip(NAMES[3:], np.moveaxis(field, -1, 0), strict=True))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_a_workbook(tmp_path):
    header = ["x (mm)", "y (mm)", "z (mm)", "Bx\n(G)", "By (G)", "Bz (G)"]
    rows = [["Coil 2"], [], [None, *header], *[[None, *row] for row in ROWS.tolist()]]
    check(workbook(tmp_path / "map.xlsx", notes=[["measured by day"]], data=rows))
    path = workbook(tmp_path / "two.xlsx", off=[header, *(0.5 * ROWS).tolist()], on=rows)
    with pytest.raises(gc.InputError, match="several sheets hold numbers.*'off', 'on'.*sheet="):
        gc.read_field_map(path)
    with pytest.raises(gc.InputError, match="unknown sheet 'onn'"):
        gc.read_field_map(path, sheet="onn")
    check(path, sheet="on")
    check(path, sheet=1)


def test_scans_of_unequal_length_in_a_workbook(tmp_path):
    rows = [["z", "By", None, "z", "By"], [0, 1.234, None, 0, 5], [1, 999, None, 2, 6], [2, 3], [3, 4], [4, 5]]
    path = workbook(tmp_path / "map.xlsx", data=rows)
    assert_close(gauss(gc.read_field_map(path, columns=[0, 1], **UNITS), (0, 0, 0)), (0, 1.234, 0), 1e-12)
    assert_close(gauss(gc.read_field_map(path, columns=[3, 4], **UNITS), (0, 0, 1)), (0, 5.5, 0), 1e-12)


def test_numbers_pasted_as_text_and_a_last_column_left_empty(tmp_path):
    path = workbook(tmp_path / "map.xlsx", data=[["z", "By", "Bz"], [0, "-1,5"], ["2", 3.5]])
    assert_close(gauss(gc.read_field_map(path, **UNITS), (0, 0, 1)), (0, 1, 0), 1e-12)


def test_a_unit_in_the_format_of_a_cell(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "map.xlsx", data=[["z (mm)", "Bz"], [0, 1], [2, 3]]))
    for cell in book.active["B"][1:]:
        cell.number_format = '0.0 "mT"'
    book.save(tmp_path / "map.xlsx")
    assert_close(gauss(gc.read_field_map(tmp_path / "map.xlsx"), (0, 0, 1)), (0, 0, 20), 1e-12)


@pytest.mark.parametrize(("cell", "shown"), [("=A3*2", "#FORMULA!"), ("#DIV/0!", "#DIV/0!"), (True, "True")])
def test_a_cell_without_a_number_is_no_gap(tmp_path, cell, shown):
    path = workbook(tmp_path / "map.xlsx", data=[["z", "Bz"], [0, 1], [1, cell], [2, 3], [3, 4]])
    with pytest.raises(gc.InputError, match=f"line 3, column 1.*{shown}"):
        gc.read_field_map(path, **UNITS)


def test_npy(tmp_path):
    records = np.rec.fromarrays(ROWS.T[::-1], names=["Bz_G", "By_G", "Bx_G", "z_mm", "y_mm", "x_mm"])
    for array, options in ((ROWS, UNITS), (ROWS.T, UNITS), (ROWS.reshape(2, 3, 4, 6), UNITS), (records, {})):
        np.save(tmp_path / "map.npy", array)
        check(tmp_path / "map.npy", **options)
    np.save(tmp_path / "map.npy", linear(GRID))
    with pytest.raises(gc.InputError, match=r"\(2, 3, 4, 3\).*Save the coordinates"):
        gc.read_field_map(tmp_path / "map.npy", **UNITS)


def test_a_npy_is_never_unpickled(tmp_path, monkeypatch):
    np.save(tmp_path / "map.npy", {"z": [0, 1]})
    monkeypatch.setattr(pickle, "load", pytest.fail)
    with pytest.raises(gc.InputError, match="never unpickled"):
        gc.read_field_map(tmp_path / "map.npy", **UNITS)


MESHGRID = linear(GRID).transpose(1, 0, 2, 3)
LAYOUTS = {
    "axes and a vector": AXES | {"B": linear(GRID)},
    "the components first": AXES | {"B": np.moveaxis(linear(GRID), -1, 0)},
    "meshgrid's order": AXES | components(MESHGRID),
    "full coordinates": dict(zip("XYZ", np.meshgrid(*AXES.values()), strict=True)) | components(MESHGRID),
    "points and vectors": {"points": ROWS[:, :3], "field": ROWS[:, 3:], "current": np.array(2.0)},
    "one table": {"data": ROWS},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_in_each_kind_of_file(tmp_path, layout):
    arrays = LAYOUTS[layout]
    np.savez(tmp_path / "map.npz", **arrays, **UNITS)
    savemat(tmp_path / "map.mat", arrays | UNITS, do_compression=True)
    savemat(tmp_path / "struct.mat", {"field": arrays | UNITS})
    with h5py.File(tmp_path / "map.h5", "w") as file:
        file.create_group("field").update(arrays)
        file.attrs.update(UNITS)
    # MATLAB 7.3: HDF5 behind a header, with each array's axes reversed and text as 16-bit codes.
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file.update({name: np.atleast_2d(x).T for name, x in arrays.items()})
        for name, unit in UNITS.items():
            file[name] = np.array([[ord(x)] for x in unit], np.uint16)
            file[name].attrs["MATLAB_class"] = np.bytes_("char")
    with open(tmp_path / "new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for name in ("map.npz", "map.mat", "struct.mat", "map.h5", "new.mat"):
        check(tmp_path / name)


def test_hdf5_with_groups_units_and_named_columns(tmp_path):
    with h5py.File(tmp_path / "groups.h5", "w") as file:
        for (name, axis), part in zip(AXES.items(), components(linear(GRID)).values(), strict=True):
            file.create_dataset(f"position/{name}", data=axis / 10).attrs["units"] = "cm"
            file.create_dataset(f"B/{name}", data=part / 10).attrs["Unit"] = np.bytes_("mT")
    check(tmp_path / "groups.h5")
    with h5py.File(tmp_path / "table.h5", "w") as file:
        file.create_dataset("scan", data=ROWS[:, ::-1]).attrs.update(columns=NAMES[::-1], units=["G"] * 3 + ["mm"] * 3)
    check(tmp_path / "table.h5")
    with h5py.File(tmp_path / "two.h5", "w") as file:
        file.update(AXES | {"off/B": 0 * GRID, "on/B": linear(GRID)})
    with pytest.raises(gc.InputError, match="several could hold the same quantity"):
        gc.read_field_map(tmp_path / "two.h5", **UNITS)
    check(tmp_path / "two.h5", columns=["x", "y", "z", "on/B"], **UNITS)
    check(tmp_path / "two.h5", columns={"x": "x", "y": "y", "z": "z", "B": "on/B"}, **UNITS)


def test_axes_of_equal_length_leave_the_order_open(tmp_path):
    field = linear(nodes(*CUBE.values()))
    savemat(tmp_path / "map.mat", CUBE | components(field.transpose(1, 0, 2, 3)))
    with pytest.raises(gc.InputError, match='axis_order="xyz".*axis_order="yxz"'):
        gc.read_field_map(tmp_path / "map.mat", **UNITS)
    check(tmp_path / "map.mat", axis_order="yxz", **UNITS)
    with h5py.File(tmp_path / "map.h5", "w") as file:
        file.update(CUBE | {"B": field})
    with pytest.warns(gc.GpucoolWarning, match=r"taken as \[x, y, z\]"):
        check(tmp_path / "map.h5", **UNITS)
    check(tmp_path / "map.h5", axis_order="xyz", **UNITS)


def test_what_is_too_large_is_refused_before_it_is_read(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "map.h5", "w") as file:
        file.create_dataset("B", (10**4,) * 3, float, chunks=(10,) * 3)
    with open(tmp_path / "map.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**11, 6)})
    savemat(tmp_path / "map.mat", {"map": {"B": np.zeros(10**6)}}, do_compression=True)
    workbook(tmp_path / "map.xlsx", data=[["z" * 30_000, n] for n in range(9)])
    monkeypatch.setattr("gpucool.utils.limits.MAP_BYTES", 10**6)
    monkeypatch.setattr("gpucool.utils.limits.WORKBOOK_BYTES", 30_000)
    for loader in ("scipy.io.loadmat", "numpy.load", "openpyxl.load_workbook"):
        monkeypatch.setattr(loader, pytest.fail)
    for name in ("map.h5", "map.npy", "map.mat", "map.xlsx"):
        with pytest.raises(gc.InputError, match="too many bytes (in a file's arrays|unpacked)"):
            gc.read_field_map(tmp_path / name, **UNITS)


def test_a_row_that_unpacks_to_no_end_is_refused(tmp_path):
    sheet = "<row>" + "<c/>" * 3_000_000
    with pytest.raises(gc.InputError, match="too many bytes in a row"):
        read(tmp_path, zipped(**{"xl/workbook.xml": "", "xl/worksheets/sheet1.xml": sheet}), "map.xlsx")


def test_hdf5_never_reads_another_file(tmp_path):
    ROWS.tofile(tmp_path / "other.bin")
    with h5py.File(tmp_path / "map.h5", "w") as file:
        file.create_dataset("table", ROWS.shape, float, external=[(tmp_path / "other.bin", 0, ROWS.nbytes)])
    with pytest.raises(gc.InputError, match="lie in other files"):
        gc.read_field_map(tmp_path / "map.h5", **UNITS)


def test_files_that_are_cut_short(tmp_path):
    np.save(tmp_path / "map.npy", ROWS)
    savemat(tmp_path / "map.mat", {"data": ROWS})
    workbook(tmp_path / "map.xlsx", data=ROWS.tolist())
    with h5py.File(tmp_path / "map.h5", "w") as file:
        file["data"] = ROWS
    for name in ("map.npy", "map.mat", "map.xlsx", "map.h5"):
        with pytest.raises(gc.InputError, match="damaged"):
            read(tmp_path, (tmp_path / name).read_bytes()[:-200], name, **UNITS)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 900\n", "Git LFS pointer"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(20_000), r"\.xls\. Save it as \.xlsx"),
        (gzip.compress(b"0 1\n1 2\n"), "gzip"),
        (pickle.dumps([1.0]), "pickle"),
        (b"%PDF-1.7\n", "PDF"),
        (b"\x89PNG\r\n\x1a\n" + b"\x01" * 20_000, "picture"),
        (b"\n<!DOCTYPE html>\n<p>404 1</p>", "web page"),
        (b'{"z": [0, 1], "B": [1, 2]}', "JSON"),
        (b"# vtk DataFile Version 3.0\n0 1\n1 2\n", "VTK"),
        (b"% Model: a.mph\n% Coordinates\n0 1\n1 2\n", "sectionwise"),
        (zipped(**{"content.xml": ""}), "OpenDocument"),
        (zipped(**{"dmodel.xml": ""}), "COMSOL model"),
        (zipped(**{"map.csv": "0,1"}), "zip archive"),
        (zlib.compress(np.random.default_rng(0).bytes(50_000)), "binary file"),
        (np.linspace(0, 1, 5000).tobytes(), "binary file"),
        (struct.pack("<5000i", *range(5000)), "binary file"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_what_cannot_be_read_is_named(tmp_path, content, name):
    with pytest.raises(gc.InputError, match=f"map.txt: expected a text table, or .*; got .*{name}"):
        read(tmp_path, content, **UNITS)
