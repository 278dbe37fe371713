"""`gpucool bench`."""

import pytest

from conftest import make_backend


def rows(text):
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in text.splitlines() if line[:1] == "|"][2:]


@pytest.mark.thorough
def test_every_backend_gets_its_rows(cli, monkeypatch):
    make_backend("cuda")
    monkeypatch.setattr("gpucool.cli.bench._ENOUGH", 0)
    monkeypatch.setattr("gpucool.cli.bench._FEWEST", 2)
    code, out, _ = cli("bench", "--seconds", 0.01)
    assert code == 0 and "WRONG" not in out and "CuPy" in out
    assert [backend for backend, *_ in rows(out)] == ["cuda"] * 4 + ["cpu"] * 4 + ["cupy", "numpy"]
    for _, dtype, _, _, _, _, speed, gap in rows(out):
        assert float(speed) > 0 and (float(gap) > 1e-9) == (dtype == "float32")


@pytest.mark.costly
def test_wrong_numbers_are_marked(cli, monkeypatch):
    monkeypatch.setattr("gpucool.cli.bench.select.NAMES", ["cpu", "numpy"])
    monkeypatch.setattr("gpucool_backends.cpu.elementary.Elementary.sinpi", lambda self, xp, x: 0.1 * x)
    code, out, _ = cli("bench", "--seconds", 0.01)
    assert code == 1 and "WRONG" in out and "too short a run" in out
    assert cli("bench", "--seconds", 0)[0] == 2
