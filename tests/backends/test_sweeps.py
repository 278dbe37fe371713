"""Sweeps and the moving of batches, on every backend, against plain NumPy."""

import numpy as np
import pytest

from conftest import make_backend
from gpucool_backends import primitives, select
from gpucool_backends.arrays import ArraySweep, load_sweep
from gpucool_backends.base import Batch, to_host
from gpucool_backends.sweep import SHARED, Operand, Stored, Sweep

ONE_ROW = Operand("float64", 1)


@pytest.fixture
def device(backend):
    return select.get(backend)


@pytest.mark.parametrize("n", [1, 7, 65, 2500, 40_000])
def test_sums_by_layer(device, n, rng):
    def terms(xp, element, x, wanted, centre):
        return [xp.where(wanted[0], (x[0] - centre[0]) * x[1], 0.0), xp.astype(element, xp.float64), wanted[0]]

    forms = {"x": Operand("float32", 2), "wanted": Operand("bool", 1), "centre": Operand("float64", 1, SHARED)}
    x, wanted, centre = rng.normal(size=(3, 2, n + 5)).astype("f4"), rng.random((1, n + 5)) < 0.7, rng.random((3, 1, 1))
    x[..., n:] = x[:, :, ~wanted[0]] = np.nan
    kernel = load_sweep(device, Sweep("sums", terms, forms))
    given = {"x": device.to_device(x), "wanted": device.to_device(wanted), "centre": device.to_device(centre)}
    sums = kernel(n, **given)
    products = np.nansum((x[:, 0] - centre[:, 0]) * x[:, 1], axis=1)
    np.testing.assert_allclose(sums.T, [products, [n * (n - 1) / 2] * 3, [wanted[0, :n].sum()] * 3], 0, 1e-13 * n)
    alone = kernel(n, **given | {"x": given["x"][1:2], "centre": given["centre"][1:2]})
    assert np.array_equal(alone[0], sums[1])  # to the last bit, however many layers there are


@pytest.mark.parametrize("scattered", [False, True])
def test_stores_of_every_type_and_spacing(device, scattered, rng):
    n, room = 37, 30 if scattered else 40
    x, places, table = rng.normal(size=(n, 3)), np.sort(rng.permutation(40)[:n]).astype("u4"), rng.normal(size=50)

    def store(xp, element, x, places, table):
        rounded = primitives.in_float32(xp, x[0])
        rows = {"pairs": [x[2] + table(places[0])[0], x[0] - rounded], "single": [x[1]], "signs": [x[0] > 0, x[1] > 0]}
        return Stored(rows | {"counted": [element + 1]}, places[0] if scattered else None)

    inputs = {"x": Operand("float64", 3, 3), "places": Operand("uint32", 1), "table": ONE_ROW._replace(indexed=True)}
    outputs = {
        "pairs": Operand("float64", 2, 2),
        "single": Operand("float32", 1),
        "signs": Operand("bool", 2, 2),
        "counted": Operand("uint32", 1),
    }
    made = {name: device.to_device(np.zeros((room, x.rows), x.dtype)).T for name, x in outputs.items()}
    given = {
        "x": device.to_device(x).T,
        "places": device.to_device(places[None]),
        "table": device.to_device(table[None]),
    }
    load_sweep(device, Sweep("stores", store, inputs, outputs))(n, **given, **made)
    wanted = {
        "pairs": [x[:, 2] + table[places], x[:, 0] - x[:, 0].astype("f4")],
        "single": [x[:, 1].astype("f4")],
        "signs": x.T[:2] > 0,
        "counted": [np.arange(1, n + 1)],
    }
    for name, rows in wanted.items():
        whole = np.zeros((len(rows), 40))
        whole[:, places if scattered else np.arange(n)] = rows
        assert np.array_equal(to_host(made[name]), whole[:, :room]), name


@pytest.mark.parametrize("wrong", [np.zeros((1, 9), "f4"), np.zeros((2, 9)), np.zeros((1, 8)), np.zeros((1, 18))])
def test_an_array_of_another_form_never_reaches_a_kernel(fused, wrong):
    device = select.get(fused)
    kernel = load_sweep(device, Sweep("total", lambda xp, element, x: x, {"x": ONE_ROW}))
    with pytest.raises(ValueError, match="x of total must be"):
        kernel(9, x=device.to_device(wrong)[:, :: 1 + (wrong.size == 18 and len(wrong) == 1)])


def test_code_for_real_arrays_runs_as_array_code(fused):
    device = select.get(fused)
    kernel = load_sweep(device, Sweep("total", lambda xp, element, x: [x[0] * len(x[0])], {"x": ONE_ROW}))
    assert isinstance(kernel, ArraySweep) and kernel(4, x=device.to_device(np.ones((1, 4)))).item() == 16


@pytest.mark.parametrize(("n", "share"), [(1, 1), (255, 0.5), (257, 0), (3000, 0.1), (3000, 1)])
def test_a_partition_keeps_the_order(device, dtype, n, share, rng):
    reals, words = rng.normal(size=(4, n)).astype(dtype), rng.integers(1, 2**32, (3, n), "u4")
    words[0, rng.random(n) < share] = 0
    parts = device.partition(Batch(device.to_device(reals), device.to_device(words)))
    for part, chosen in zip(parts, (words[0] == 0, words[0] != 0), strict=True):
        assert np.array_equal(to_host(part.reals), reals[:, chosen])
        assert np.array_equal(to_host(part.words), words[:, chosen])


@pytest.mark.parametrize("place", [np.s_[:2], np.s_[1:3, :, 2:6], np.s_[:2, 1:, :], np.s_[:2, :, ::2]])
@pytest.mark.parametrize("on_device", [False, True])
def test_fetching_fills_the_place_and_nothing_else(place, on_device, rng):
    device, wanted = select.get(make_backend("cuda")), np.zeros((4, 3, 8))
    whole = device.to_device(wanted) if on_device else wanted.copy()
    wanted[place] = rng.normal(size=wanted[place].shape)
    device.fetch(device.to_device(wanted[place].copy()), into=whole[place])
    assert np.array_equal(to_host(whole), wanted)
