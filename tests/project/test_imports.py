"""Heavy packages are imported only when they are needed."""

import subprocess
import sys


def test_imports_are_light():
    script = """
import sys, gpucool.cli
assert "numpy" not in sys.modules
from gpucool import *
heavy = "matplotlib", "magpylib", "pint", "h5py", "cupy", "scipy", "llvmlite", "pandas", "sklearn"
print([x for x in heavy if x in sys.modules])
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"
