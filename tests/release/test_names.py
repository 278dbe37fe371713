"""Released names keep working: their imports, parameters, defaults, members and bases."""

import re
import subprocess
import sys

from . import names, public, record


def test_every_released_name_still_works():
    assert list(names.breaks(record.read("names"))) == []


def test_the_record_has_every_public_name():
    released = record.read("names")
    wanted = names.merged(released, names.describe(public.paths()))
    assert [home for home, entry in wanted.items() if released.get(home) != entry] == [], record.REMEDY


def test_what_the_manual_imports_counts_as_public():
    pages = [public.ROOT / "README.md", *(public.ROOT / "docs").glob("*.md")]
    text = "\n".join(x.read_text(encoding="utf-8") for x in pages)
    imports = re.findall(r"^from (gpucool\S*) import (.+)$", text, re.MULTILINE)
    taught = {f"{module}:{x}" for module, listed in imports for x in listed.split(", ")}
    taught |= {f"gpucool:{x}" for x in re.findall(r"\bgc\.(\w+)", text)}
    assert len(taught) > 20 and taught - set().union(*public.paths().values()) == set(), "add these to public.TAUGHT"


def test_subpackages_are_attributes_of_the_package():
    script = "import gpucool as gc; print(gc.utils, gc.atoms, gc.environment, gc.simulation, gc.examples)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.count("<module") == 5
