"""The manual's code runs, and its reference is current."""

import ast
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer.main

import gpucool as gc
from gpucool.cli.app import app
from gpucool.environment.params import Described

ROOT = Path(__file__).parents[2]
PAGES = [
    x for x in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))) if "```" in x.read_text(encoding="utf-8")
]
BLOCK = re.compile(r"(<!-- not run -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
# What keeps a command short. With so few atoms, the answers are in doubt.
FEWER = {"optimize": ("--trials", 3, "--confirm", 1, "--atoms", 50), "loading": ("--atoms", 300, "--volume", "1 mm^3")}
IN_DOUBT = "(at )?the best point|the trials differ|.* was the same in every trial|along . the|.* not independent"


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_the_code_on_a_page_runs(page, cli, monkeypatch):
    monkeypatch.setitem(Described._registry, "beam", dict(Described._registry["beam"]))
    monkeypatch.setitem(Described._registry, "field", dict(Described._registry["field"]))
    names = {"__name__": "manual"}
    for skipped, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            tree = ast.parse(re.sub(r'"source.atoms": \d{4,}', '"source.atoms": 600', code))
            if not skipped:
                exec(compile(tree, page.name, "exec"), names)
        elif language == "toml" and not skipped:
            Path("block.toml").write_text(
                code if "format" in code else f'format = 1\natom = "Yb"\n{code}', encoding="utf-8"
            )
            assert gc.load_setup("block.toml").config.list_magnetic_fields()
    plt.close("all")


def commands(pages=PAGES):
    for page in pages:
        for skipped, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
            lines = re.findall(r"(?:^|&& )gpucool (.*)", code, re.MULTILINE) if language == "sh" and not skipped else []
            yield from (shlex.split(re.sub(r"--atoms \d+", "--atoms 100", x), comments=True) for x in lines)


def test_the_commands_have_those_options():
    top = typer.main.get_command(app)
    parsed = [top.commands[name].make_context(name, words).params for name, *words in commands()]
    assert len(parsed) > 15 and all(parsed)


@pytest.mark.thorough
@pytest.mark.filterwarnings(f"ignore:({IN_DOUBT}|the light is anti-trapping)")
def test_the_commands_run_one_after_another_in_one_folder(cli, monkeypatch):
    for page in PAGES:
        if on_this_page := list(commands([page])):
            test_the_code_on_a_page_runs(page, cli, monkeypatch)  # it may write their files
        for words in on_this_page:
            code, _, said = cli(*words, *FEWER.get(words[0], ()))
            assert code == 0, (words, said)


@pytest.mark.parametrize(("page", "script"), [("api.md", "write_api.py"), ("gallery.md", "draw_gallery.py")])
def test_a_written_page_is_current(page, script):
    written = runpy.run_path(str(ROOT / "docs" / script))["page"]()
    assert written == (ROOT / "docs" / page).read_text(encoding="utf-8"), f"run python docs/{script}"
