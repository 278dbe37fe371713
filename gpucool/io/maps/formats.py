"""Tells what a file is by its first bytes, since names mislead."""

import io
import re
import zipfile
from pathlib import Path

from ...utils.errors import InputError
from ..files import encoding_of

TEXT, WORKBOOK, NPZ, NPY, MATLAB, MATLAB_73, HDF5 = (
    "a text table",
    "an Excel workbook",
    "a NumPy .npz file",
    "a NumPy .npy file",
    "a MATLAB file",
    "a MATLAB 7.3 file",
    "an HDF5 file",
)
_HEAD = 1 << 14
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_EXPORT, _UNPACK = "Export the field as text or CSV", "Unpack it first"
_FOREIGN = {
    rb"version https://git-lfs": ("a Git LFS pointer, not the file itself", "Fetch it with `git lfs pull`"),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Office file, such as .xls", "Save it as .xlsx or CSV"),
    rb"\x1f\x8b": ("a gzip archive", _UNPACK),
    rb"BZh\d1AY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ": ("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!": ("a RAR archive", _UNPACK),
    rb"(?s:.{257})ustar[\0 ]": ("a tar archive", _UNPACK),
    rb"PK\x03\x04": ("a zip file (.xlsx, .npz or other) that is damaged or cut short", "Copy it again"),
    rb"%PDF": ("a PDF document", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*": ("a picture", _EXPORT),
    rb"\x80[\x02-\x05]": ("a Python pickle, which is never loaded", "Save the arrays with numpy.savez"),
    rb"PAR1": ("a Parquet table", _EXPORT),
    rb"root\0": ("a ROOT file", _EXPORT),
    rb"CDF[\x01\x02\x05]": ("a NetCDF 3 file", _EXPORT),
    rb"TDSm": ("a LabVIEW TDMS file", _EXPORT),
    rb"CPY[AU]": ("an Origin project", _EXPORT),
    rb"SQLite format": ("an SQLite database", _EXPORT),
    rb"# vtk DataFile|(?s:.{0,200})<VTKFile": ("a VTK file", "Save its points as CSV"),
    rb"\$MeshFormat": ("a Gmsh mesh", _EXPORT),
    rb"\$begin '": ("an Ansys project", "Export the field on a grid, as .fld"),
    rb"\[Format\]\s*=": ("a FEMM model or solution", _EXPORT),
    rb"(?i:\s*<(!doctype html|html))": ("a web page", "Download the file itself"),
    rb"\s*<\?xml": ("an XML document", _EXPORT),
    rb"\{\\rtf": ("an RTF document", "Save it as plain text"),
    rb'\s*(\{\s*"|\[\s*[\[{])': ("a JSON document", _EXPORT),
}
_IN_A_ZIP = {
    "xl/workbook.bin": ("a binary Excel workbook (.xlsb)", "Save it as .xlsx or CSV"),
    "content.xml": ("an OpenDocument file, such as .ods", "Save it as .xlsx or CSV"),
    "word/document.xml": ("a Word document", _EXPORT),
    "dmodel.xml": ("a COMSOL model", "Export the field from it, with Results > Export > Data"),
}


def _refusal(what: str, remedy: str) -> InputError:
    return InputError(f"expected a text table, or a .xlsx, .npz, .npy, .mat or HDF5 file; got {what}. {remedy}")


def _zipped(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise _refusal(*_FOREIGN[rb"PK\x03\x04"]) from None
    if "xl/workbook.xml" in names:
        return WORKBOOK
    if any(name.endswith(".npy") for name in names):
        return NPZ
    raise _refusal(*next((x for name, x in _IN_A_ZIP.items() if name in names), ("a zip archive", _UNPACK)))


def format_of(path: Path) -> str:
    """One of the formats above. Any other is refused by its name."""
    with open(path, "rb") as file:
        head = file.read(_HEAD)
    if head.startswith(b"\x93NUMPY"):
        return NPY
    if any(head.startswith(_HDF5_MARK, at) for at in (0, 512, 1024, 2048, 4096, 8192)):
        return MATLAB_73 if head.startswith(b"MATLAB") else HDF5
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        return MATLAB
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped(path)
    for mark, named in _FOREIGN.items():
        if re.match(mark, head.removeprefix(b"\xef\xbb\xbf")):
            raise _refusal(*named)
    text = io.TextIOWrapper(io.BytesIO(head), encoding_of(head), "replace").read()
    controls = len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", text))
    # Bytes that only happen to decode as UTF-16 give neither digits nor line ends.
    if "\0" in text or controls > 2 + len(text) / 100 or (b"\0" in head and not re.search(r"[0-9].*\n", text)):
        if path.suffix.lower() == ".mat":
            return MATLAB  # version 4 has no mark
        raise _refusal("a binary file of an unknown kind", _EXPORT)
    if re.search(r"^% Coordinates\s*$", text, re.MULTILINE) or re.search(r"^% Grid\s*$", text, re.MULTILINE):
        raise _refusal("a COMSOL export in the sectionwise or grid format", 'Choose the data format "Spreadsheet"')
    return TEXT
