import numpy as np
import pytest

from conftest import make_backend
from gpucool_backends import select
from gpucool_backends.base import Step, to_host
from gpucool_backends.cpu import backend as cpu
from gpucool_backends.cpu.target import Target
from gpucool_backends.primitives import Table, fold
from gpucool_backends.stacks import Items, Places, Stacks, Sum, entries
from gpucool_backends.trace.program import Program
from support.setups import assert_close

ORIGIN, TO, WEIGHT = np.array([0, 2, 2, 1, 0]), np.array([3, 3, 0, 1, 3]), np.array([0.5, -1, 2, 3, 0.25])
LINKS = Items(5, origin=Places(ORIGIN, 3), to=Places(TO, 4), weight=WEIGHT)
PIECES = np.arange(18.0).reshape(3, 2, 3) - 7


def formula(xp, clock, reals, words):
    stacks, (x, y, z, index, *_) = Stacks.of(xp, reals[0]), reals
    given = stacks.filled([x, y, z])

    def body(link):
        value = link.weight * given[link.origin]
        (twice,) = fold(xp, lambda row, sums: [sums[0] + row[0] * value], np.array([[0.5], [1.5]]), [0.0])
        return [value, [Sum(twice, link.to), Sum(value * y), Sum(0.0, link.to)]]

    own, (spread, whole, nothing) = stacks.each(LINKS, body)
    back = stacks.each(LINKS, lambda link: Sum(spread[link.to] * own[link.own], link.origin))
    curves = stacks.polynomials(Table(PIECES.reshape(3, -1)), 3, xp.astype(index, xp.int32), x)
    return [*entries(back, 3), whole + nothing[2], own.pick(index + 1), curves[0], curves.pick(xp.ones_like(x))], words


@pytest.mark.parametrize(
    ("name", "written_out"), [*[(x, 0) for x in ("numpy", "cpu", "cuda", "cupy", "strict", "sse2")], ("cpu", 10_000)]
)
def test_stacks_give_what_plain_arrays_do(name, written_out, dtype, rng, monkeypatch):
    monkeypatch.setattr("gpucool_backends.cpu.backend.WRITTEN_OUT", written_out)
    if name == "sse2":
        if not cpu.host_target().x86:
            pytest.skip("needs an x86 processor")
        backend = cpu.CpuBackend(Target(cpu.host_target().triple, "x86-64", ""))
    else:
        backend = select.get(made) if isinstance(made := make_backend(name), str) else made
    reals = np.vstack([rng.normal(size=(3, 37)), rng.integers(3, size=(4, 37))]).astype(dtype)
    kernel = backend.load(Step(formula, 7, 1, dtype))
    batch = backend.to_device(reals.copy()), backend.to_device(np.zeros((1, 37), "u4"))
    got = to_host(kernel.launch(kernel.schedule(np.arange(2.0)), 0, 1, (0, 0, 0), *batch)[0])

    x, y, index, own = reals[0], reals[1], reals[3].astype(int), WEIGHT[:, None] * reals[ORIGIN]
    spread = np.eye(4)[TO].T @ (2 * own)
    curves = (PIECES[index] * x[:, None, None] ** [2, 1, 0]).sum(axis=-1).T
    wanted = [*np.eye(3)[ORIGIN].T @ (spread[TO] * own), own.sum(axis=0) * y, own[index + 1, range(37)], *curves]
    assert_close(got, wanted, 10 * np.finfo(dtype).eps)


def test_a_stack_that_is_no_longer_read_leaves_its_room_to_later_ones():
    def chain(xp, clock, reals, words):
        stacks = Stacks.of(xp, reals[0])
        values = stacks.each(LINKS, lambda link: link.weight * reals[0])
        for _ in range(10):
            values = stacks.each(LINKS, lambda link, values=values: values[link.origin] * values[link.own])
        return [values[4]], words

    assert Program(Step(chain, 1, 1, "float64")).scratch_size == 2 * LINKS.count
