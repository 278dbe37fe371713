"""The checks of the release pass additions, and fail breaks."""

import copy
import enum
import shutil
import sys
import types

import pytest
import typer

from . import commands, figures, names, record, signatures

LIBRARY = """
__all__ = ["Beam", "run"]
LIMIT = 3
def run(u0, t=0.0, *, dtype="float64", keep=None): ...
class Base:
    def copy(self, tag=None): ...
class Beam(Base):
    def __init__(self, waist, *args, power=1, **kwargs): ...
    def __add__(self, other): ...
    k = property(lambda self: 1)
    tag = property(lambda self: 1, lambda self, x: None)
"""
PATHS = {f"library:{x}": {f"library:{x}"} for x in ("LIMIT", "run", "Base", "Beam")}


class Dtype(enum.StrEnum):
    DOUBLE = "float64"


@pytest.fixture
def install(monkeypatch):
    def install(text):
        module = types.ModuleType("library")
        module.Dtype = Dtype
        exec(text, vars(module))
        monkeypatch.setitem(sys.modules, "library", module)

    return install


def after(install, old, new):
    install(LIBRARY)
    released = names.merged({}, names.describe(PATHS))
    assert LIBRARY.count(old) == 1
    install(LIBRARY.replace(old, new))
    return released


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 3", "LIMIT = OTHER = 3"),
        ("keep=None", "keep=None, seed=None"),
        ("t=0.0,", "t=0, seed=None,"),
        ("u0,", "u0=None,"),
        ("*, dtype", "dtype"),
        ('dtype="float64", keep=None', "keep=None, dtype=Dtype.DOUBLE"),
        ("*args", "*more"),
        ("k = property(lambda self: 1)", "k = other = 1"),
        ("class Beam(Base)", "class Between(Base): ...\nclass Beam(Between)"),
    ],
)
def test_an_addition_passes(install, old, new):
    assert list(names.breaks(after(install, old, new))) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("LIMIT", "MOST", "library:LIMIT cannot be imported"),
        (', "run"', "", "library:run has left __all__"),
        ("u0,", "states,", "the positional parameters were"),
        ("u0, t=0.0", "t=0.0, u0=None", "the positional parameters were"),
        ("u0, t=0.0, *", "u0, *, t=0.0", "the positional parameters were"),
        ("waist,", "waist, order=1,", "the positional parameters were"),
        ("u0,", "u0, /,", "the keyword u0 is gone"),
        (", keep=None", "", "the keyword keep is gone"),
        ("keep=None", "keep", "keep is now required"),
        ("keep=None", "keep=None, seed", "seed is now required"),
        ("float64", "float32", "the default of dtype was 'float64', and is 'float32'"),
        (", **kwargs", "", "**kwargs is gone"),
        ("Beam(Base)", "Beam", "library:Beam is no longer a library:Base"),
        ("x: None)", "x: None)\nBase = print", "library:Base is no longer a class"),
        ("    k =", "    def copy(self): ...\n    k =", "library:Beam.copy: the keyword tag is gone"),
        ("    k =", "    copy = 1\n    k =", "library:Beam.copy: it is no longer a method"),
        ("k = property", "kappa = property", "library:Beam.k: it is gone"),
        ("k = property", "k = ", "library:Beam.k: it has become a method"),
        ("__add__", "add", "library:Beam.__add__: it is gone"),
        (", lambda self, x: None", "", "library:Beam.tag: it can no longer be set"),
    ],
)
def test_a_break_fails(install, old, new, message):
    assert message in "\n".join(names.breaks(after(install, old, new)))


def test_a_signature_keeps_its_kinds():
    wanted = ["a", "/", "b=(0, 1)", "*", "c='='", "**kwargs"]
    assert signatures.of(lambda a, /, b=(0, 1), *, c="=", _d=0, **options: None) == wanted


def test_merging_adds_and_never_drops(install):
    released = after(install, "k = property", "kappa = property")
    merged = names.merged(released, names.describe({home: x for home, x in PATHS.items() if home != "library:run"}))
    assert merged["library:run"] == released["library:run"]
    assert {"k", "kappa"} <= merged["library:Beam"]["members"].keys()


def test_the_script_restores_a_missing_name_and_refuses_a_break(tmp_path, monkeypatch):
    folder = shutil.copytree(record.FOLDER, tmp_path / "release")
    monkeypatch.setattr(record, "FOLDER", folder)
    path = folder / "names.json"
    path.write_text(path.read_text().replace('   "fraction": ["tag"],\n', ""))
    assert "fraction" not in record.read("names")["gpucool.simulation.result:Result"]["members"]
    record.main()
    assert "fraction" in record.read("names")["gpucool.simulation.result:Result"]["members"]
    path.write_text(text := path.read_text().replace('"fraction":', '"share":'))
    with pytest.raises(SystemExit, match="Result.share: it is gone"):
        record.main()
    assert path.read_text() == text


def command_line(run):
    app = typer.Typer(add_completion=False)
    app.command("run")(run)
    app.command("list")(lambda: None)
    keys = commands.json_keys({"atoms": 1, "tags": {"lost": [1]}})
    return {"commands": commands.grammar(app), "examples": ["mot"], "json": keys, "columns": ["a", "b"]}


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda name, more=typer.Argument("x"), every="60", seed=None: None, None),  # noqa: B008
        (lambda every="60": None, "run: the arguments were ['required'], and are []"),
        (lambda setup, more, every="60": None, "run: the arguments were"),
        (lambda setup, each="60": None, "run: --every is gone"),
        (lambda setup, every="30": None, "run: --every was"),
        (lambda setup, every="60", seed=typer.Option(): None, "run: --seed is new and required"),  # noqa: B008
    ],
)
def test_changes_to_a_command(run, message):
    found = list(commands.breaks(command_line(lambda setup, every="60": None), command_line(run)))
    assert [x.startswith(message) for x in found] == ([True] if message else [])


@pytest.mark.parametrize(
    ("change", "count"),
    [
        (lambda x: (x["json"].update(more="text"), x["columns"].insert(1, "c"), x["examples"].append("oven")), 0),
        (lambda x: x["commands"].pop("list"), 1),
        (lambda x: x["examples"].clear(), 1),
        (lambda x: x["json"].pop("tags.lost"), 1),
        (lambda x: x["json"].update(atoms="text"), 1),
        (lambda x: x["columns"].pop(), 1),
        (lambda x: x["columns"].reverse(), 1),
    ],
)
def test_changes_to_the_output(change, count):
    released = command_line(lambda: None)
    change(current := copy.deepcopy(released))
    assert len(list(commands.breaks(released, current))) == count


@pytest.mark.parametrize(
    ("change", "count"),
    [
        ({"force": [1e-20 + 1e-33, None], "more": 1}, 0),
        ({"force": [1e-20 + 1e-29, None]}, 1),
        ({"force": [1e-20, 0]}, 1),
        ({"force": [[1e-20, None]]}, 1),
        ({"tags": ["kept"]}, 1),
    ],
)
def test_changes_to_figures(change, count):
    released = figures.plain({"force": [1e-20, float("nan")], "tags": ["lost"]})
    assert len(list(figures.breaks(released, released | change, 1e-10))) == count
