"""Prints the dependencies in pyproject.toml, and those of the named extras, each pinned to its floor."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + [
    x for name in sys.argv[1:] for x in project["optional-dependencies"][name]
]:
    found = re.fullmatch(r"([\w.\[\],-]+)>=([\d.]+)(?:,<[\d.]+)?(;.*)?", requirement)
    if not found:
        sys.exit(f"a dependency must have a floor, as in numpy>=2.1; got {requirement!r}")
    print(f"{found[1]}=={found[2]}{found[3] or ''}")
