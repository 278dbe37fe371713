"""Released command lines keep working: their flags, defaults, output and exit codes."""

import json
import shlex
from pathlib import Path

import pytest

import gpucool as gc

from . import commands, record


@pytest.fixture(scope="module")
def current():
    return commands.describe()


def test_every_released_command_still_works(current):
    assert list(commands.breaks(record.read("commands"), current)) == []


def test_the_record_has_every_flag_key_and_column(current):
    assert current == record.read("commands"), record.REMEDY


def test_a_released_script(cli):
    """The record knows no types, so each option is given a value here."""
    common = "--atoms 1e1 --backend numpy --dtype float32 --set 'run.duration=20 us' --set beam.z.polarization=L"
    running = f"{common} --seed 18446744073709551615 --threads 1 --force"
    script = {
        "--version": None,
        "new yb-mot": "yb-mot.toml",
        "new yb-mot a.toml --force": "a.toml",
        f"check a.toml {common}": None,
        "show a.toml --time '5 ms' --set 'field.0.slope=10 G/cm' --force": "a-setup.png",
        f"scan a.toml {running} --vary 'beam.x.power=1:2 mW:2' --out a.csv --plot b.png --column size_x_m": "b.png",
        f"run a.toml {running} --out a.h5 --checkpoint-every 0.5": "a.h5",
        "plot a.h5 --tag running --force": "a.png",
        f"run a.toml {running} --out a.h5 --resume --json": "a.csv",
    }
    for line, written in script.items():
        code, out, err = cli(*shlex.split(line))
        assert code == 0 and (Path(written).stat().st_size if written else out), (line, err)
    assert [json.loads(out)[x] for x in ("atoms", "backend", "dtype", "seed")] == [10, "numpy", "float32", 2**64 - 1]


@pytest.mark.parametrize(
    ("line", "code"), [("--help", 0), ("run", 2), ("walk", 2), ("run yb-mot --walk", 2), ("run absent.toml", 2)]
)
def test_exit_codes_of_usage(cli, line, code):
    assert cli(*line.split())[0] == code


@pytest.mark.parametrize(
    ("error", "code"),
    [(gc.InputError, 2), (gc.BackendError, 2), (OSError, 1), (MemoryError, 1), (KeyboardInterrupt, 130)],
)
def test_exit_codes_of_a_failed_run(cli, monkeypatch, error, code):
    def fail(*args, **kwargs):
        raise error("it failed")

    monkeypatch.setattr(gc.Setup, "run", fail)
    assert cli("run", "yb-mot")[:2] == (code, "")
