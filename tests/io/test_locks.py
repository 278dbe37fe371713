"""One writer for each file, within a process and where the system has other locks or none."""

import errno
import os
import sys
from types import SimpleNamespace

import pytest

import gpucool as gc
from gpucool.io import files, locks
from support.files import interrupt_after, posix_only, simulator
from support.marks import some_start_outside
from support.setups import assert_same_run, cloud, steps

pytestmark = some_start_outside


def run(path, seed=1, **options):
    return simulator(seed=seed).integrate(cloud(300), steps(40, 1e-5), out=path, **options)


@pytest.mark.parametrize("options", [{}, {"force": True}, {"resume": True}])
def test_a_second_writer_is_refused_and_does_no_harm(tmp_path, short_spells, options):
    path, other = tmp_path / "run.h5", run(None, seed=2)

    def intrude(fraction):
        for write in (lambda: run(path, seed=2, **options), lambda: other.save(path)):
            with pytest.raises(gc.InputError, match="run.h5 is being written by another run"):
                write()

    assert_same_run(run(path, progress=intrude), run(None), ["y", "y_last"])
    assert os.listdir(tmp_path) == ["run.h5"]


@posix_only
def test_without_locks_the_loser_stops_and_the_winner_is_whole(tmp_path, short_spells, monkeypatch):
    def unsupported(descriptor):
        raise OSError(errno.ENOLCK, "No locks available")

    def intrude(fraction):
        locks._held.clear()  # as for another process
        with pytest.raises(KeyboardInterrupt):
            run(path, seed=2, force=True, progress=interrupt_after(2))

    path, once = tmp_path / "run.h5", iter([intrude])
    monkeypatch.setattr(locks, "_try_to_lock", unsupported)
    with pytest.warns(gc.GpucoolWarning, match="has no locks"):
        with pytest.raises(gc.InputError, match="replaced by another run"):
            run(path, progress=lambda fraction: next(once, float)(fraction))
        assert_same_run(run(path, seed=2, resume=True), run(None, seed=2), ["y", "y_last"])


def test_on_windows_its_own_lock_is_taken(tmp_path, monkeypatch):
    answers = iter([None, PermissionError(errno.EACCES, "Permission denied")])

    def locking(descriptor, mode, length):
        assert (mode, length) == ("without waiting", 1) and os.fstat(descriptor)
        if error := next(answers):
            raise error

    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK="without waiting"))
    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    with files.atomic(tmp_path / "a", force=False) as scratch:
        scratch.write_text("whole")
    assert os.listdir(tmp_path) == ["a"]
    with pytest.raises(gc.InputError, match="another run"), files.claimed(tmp_path / "a"):
        pass


@pytest.mark.parametrize("name", ["a", "é" * 125])
def test_only_a_killed_writers_own_scratch_files_are_removed(tmp_path, name):
    stem = files.Claim(tmp_path / name).stem
    others = [f"{stem}.b.0123abcd.gpucool-new", f"{stem}.lock"]
    for each in (*others, f"{stem}.0123abcd.gpucool-new", f"{stem}.gpucool-lock"):
        (tmp_path / each).touch()
    with files.atomic(tmp_path / name, force=False) as scratch:
        scratch.touch()
    assert sorted(os.listdir(tmp_path)) == sorted([name, *others])
