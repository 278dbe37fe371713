"""The manual's code runs, and its reference is current."""

import ast
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import gpucool as gc
from gpucool.environment.params import Described

ROOT = Path(__file__).parents[2]
PAGES = [
    x for x in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))) if "```" in x.read_text(encoding="utf-8")
]
BLOCK = re.compile(r"(<!-- not run -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.filterwarnings("ignore:the light is anti-trapping")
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
        elif language == "toml":
            Path("block.toml").write_text(
                code if "format" in code else f'format = 1\natom = "Yb"\n{code}', encoding="utf-8"
            )
            assert gc.load_setup("block.toml").config.list_magnetic_fields()
        elif not skipped:
            for command in re.findall(r"(?:^|&& )gpucool (.*)", code, re.MULTILINE):
                few = re.sub(r"--atoms \d+", "--atoms 100", command)
                assert cli(*shlex.split(few, comments=True))[0] == 0, command
    plt.close("all")


def test_the_reference_is_current():
    written = runpy.run_path(str(ROOT / "docs" / "write_api.py"))["page"]()
    assert written == (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), "run python docs/write_api.py"
