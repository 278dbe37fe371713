"""A built wheel works."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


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
