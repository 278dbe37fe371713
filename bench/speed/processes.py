"""Starts the processes that measure."""

import json
import os
import subprocess
import sys


def output(command, one_core=False, **environment):
    """The last line that a command prints."""
    pin = None
    if one_core and hasattr(os, "sched_setaffinity"):
        pin = lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # noqa: E731
    env = os.environ | {"MPLBACKEND": "Agg"} | environment
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, preexec_fn=pin, env=env)
    return done.stdout.strip().rpartition("\n")[2]


def measure(name, *arguments, **options):
    found = json.loads(output([sys.executable, "-m", "bench.speed.measures", name, json.dumps(arguments)], **options))
    print(name, *arguments, found, file=sys.stderr)
    return found


def has_module(python, name):
    return subprocess.run([python, "-c", f"import {name}"], capture_output=True, check=False).returncode == 0
