"""The manual's code runs, its reference is current, and a built wheel works."""

import ast
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import gpucool as gc
from gpucool.environment.params import Described

ROOT = Path(__file__).parents[1]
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
            tree = ast.parse(code)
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


def test_a_wheel_runs_the_main_job_away_from_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "tests", "docs", "build", "*.egg-info", "__pycache__")
    )
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {x.split("/")[0] for x in wheel.namelist() if ".dist-info" not in x} == {"gpucool", "gpucool_backends"}
        wheel.extractall(site)
    script = """
import gpucool, gpucool_backends
print(gpucool.__file__, gpucool_backends.__file__, gpucool.load_setup("yb-slower").simulator().kernel_source()[:20])
from gpucool.cli import main
main(["run", "yb-mot", "--atoms", "10", "--backend", "cpu"])
"""
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.count(str(site)) == 2 and "temperature" in done.stdout, done.stderr
