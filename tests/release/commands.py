"""The record of the command line, and what would break a script that uses it."""

import contextlib
import csv
import io
import json

import typer.main

from gpucool.cli import main
from gpucool.cli.app import app

from .signatures import default_text, same_default

# It has a flux and a tag, so that every kind of key and column appears.
_SETUP = ["yb-slower", "--atoms", "4", "--backend", "numpy", "--set", "run.duration=2 us", "--set", "run.step=1 us"]


def _default(parameter):
    return "required" if parameter.required else default_text(parameter.default)


def _takes(option):
    return "nothing" if option.is_flag else "many" if option.multiple else "one"


def grammar(app):
    """Each command's arguments, in order, and its options. Only Click's documented attributes are read."""
    top = typer.main.get_command(app)
    found = {}
    for name, command in {"gpucool": top, **top.commands}.items():
        options = [x for x in command.params if x.opts[0].startswith("-")]
        found[name] = {"arguments": [_default(x) for x in command.params if x not in options]}
        found[name] |= {flag: [_takes(x), _default(x)] for x in options for flag in (*x.opts, *x.secondary_opts)}
    return found


def _printed(*args):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(list(args))
    return out.getvalue()


def json_keys(value, prefix=""):
    """The kind of value at each dotted path."""
    found = {}
    for key, x in value.items():
        found[prefix + key] = {dict: "object", list: "list", str: "text"}.get(type(x), "number")
        found |= json_keys(x, f"{prefix}{key}.") if isinstance(x, dict) else {}
    return found


def describe():
    table = _printed("scan", *_SETUP, "--vary", "beam.0.power=1:2 mW:2")
    return {
        "commands": grammar(app),
        "examples": [line.split()[0] for line in _printed("examples").splitlines()],
        "json": json_keys(json.loads(_printed("run", *_SETUP, "--json"))),
        "columns": next(csv.reader(io.StringIO(table))),
    }


def _default_holds(old, new):
    return old == "required" or same_default(old, new)


def _command_breaks(old, new):
    was, now = old["arguments"], new["arguments"]
    if len(now) < len(was) or "required" in now[len(was) :] or not all(map(_default_holds, was, now)):
        yield f"the arguments were {was}, and are {now}"
    for flag in sorted((old.keys() | new.keys()) - {"arguments"}):
        if flag not in new:
            yield f"{flag} is gone"
        elif flag not in old:
            yield from [f"{flag} is new and required"] * (new[flag][1] == "required")
        elif old[flag][0] != new[flag][0] or not _default_holds(old[flag][1], new[flag][1]):
            yield f"{flag} was {old[flag]}, and is {new[flag]}"


def breaks(released, current):
    for name, old in released["commands"].items():
        new = current["commands"].get(name)
        yield from (f"{name}: {x}" for x in (_command_breaks(old, new) if new else ["it is gone"]))
    yield from (f"the example {x} is gone" for x in released["examples"] if x not in current["examples"])
    for key, kind in released["json"].items():
        if current["json"].get(key) != kind:
            yield f"--json no longer has the {kind} {key}"
    if [x for x in current["columns"] if x in released["columns"]] != released["columns"]:
        yield f"a scan's columns were {released['columns']}, and are {current['columns']}"
