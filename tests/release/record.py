"""Adds what is newly public to tests/data/release: python -m tests.release.record

It drops and changes nothing that was released, and writes nothing while the code breaks the record.
"""

import json
import sys
from pathlib import Path

from . import commands, figures, names, public
from .runs import RUNS

FOLDER = Path(__file__).parents[1] / "data" / "release"
REMEDY = "run python -m tests.release.record, and commit what it adds"


def read(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def _text(value, indent=""):
    """One line for each key, so that additions merge."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    lines = [f"{indent} {json.dumps(key)}: {_text(x, indent + ' ')}" for key, x in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def main():
    old_names, old_commands, runs, new_commands = read("names"), read("commands"), read("runs"), commands.describe()
    if broken := [*names.breaks(old_names), *commands.breaks(old_commands, new_commands)]:
        sys.exit("\n".join(["Nothing was written, because this breaks the release:", *broken]))
    runs |= {name: figures.plain(run("numpy")) for name, (run, _, _) in RUNS.items() if name not in runs}
    new_names = names.merged(old_names, names.describe(public.paths()))
    for name, record in {"names": new_names, "commands": new_commands, "runs": runs}.items():
        (FOLDER / f"{name}.json").write_text(_text(record) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
