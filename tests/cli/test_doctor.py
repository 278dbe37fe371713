"""`gpucool doctor`."""


def test_doctor(cli, monkeypatch):
    code, out, _ = cli("doctor")
    verdicts = dict(line.split(None, 1) for line in out.split("\n\n")[1].splitlines())
    assert code == 0 and verdicts["cpu"].startswith("works")
    assert all(verdicts[x].startswith("works") or "Remedy" in verdicts[x] for x in ("cuda", "cupy"))
    monkeypatch.setattr("gpucool_backends.cpu.elementary.Elementary.quick_exp", lambda self, xp, a, x: 1 + a * x)
    code, out, _ = cli("doctor")
    assert code == 1 and "WRONG" in out
