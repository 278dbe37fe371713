"""Scans over a setup's keys."""

import numpy as np
import pytest

import gpucool as gc
from gpucool_backends.cpu import backend as cpu
from support.setups import DETUNINGS, SMALL


def test_each_point_is_its_own_run_with_the_same_noise(backend):
    setup = gc.load_setup("yb-mot", {"source.atoms": 20, "run.duration": "30 us"})
    vary = {"beam.*.detuning": DETUNINGS[:2], "beam.z.power": ["5 mW", "9 mW", "5 mW"]}
    found = gc.scan(setup, vary, backend=backend, measure=lambda result: {"photons": result.photons.sum()})
    assert found["photons"].shape == (2, 3) and found.axes["beam.z.power"].tolist() == [5, 9, 5]
    assert np.array_equal(found["temperature_x_K"][:, 0], found["temperature_x_K"][:, 2])
    alone = setup.with_values({"beam.*.detuning": "-1 Gamma", "beam.z.power": "9 mW"}).run(
        backend=backend, seed=found.seed
    )
    assert found["photons"][1, 1] == alone.photons.sum() and found["size_z_m"][1, 1] == alone.stats().size[2]


def test_a_scan_compiles_nothing_new():
    setup = gc.load_setup("yb-mot", SMALL)
    setup.run(backend="cpu")
    compiled = cpu._link.cache_info().misses
    gc.scan(setup, {"beam.x.detuning": [*DETUNINGS, 0], "beam.y.power": [0, "1 mW"]}, backend="cpu")
    assert cpu._link.cache_info().misses == compiled


def test_a_setup_changed_in_python_is_scanned_as_it_now_is():
    setup = gc.load_setup("yb-mot", SMALL)
    setup.config.rm_all_lasers()
    found = gc.scan(setup, {"source.temperature": ["1 mK", "4 mK"]})
    assert found["temperature_y_K"][1] / found["temperature_y_K"][0] == pytest.approx(4)
    by_function = gc.scan(
        lambda kelvin: gc.Setup(setup.config, gc.ThermalCloud(200, size=0, temperature=kelvin), duration=1),
        {"kelvin": [1e-3]},
        seed=found.seed,
    )
    assert by_function["temperature_y_K"][0] == pytest.approx(found["temperature_y_K"][0])


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("beam.x.detunning", "unknown key 'detunning'. Did you mean 'detuning'"),
        ("beam.w.detuning", "unknown tag or index 'w'.*'x'"),
        ("beams.x.detuning", "Did you mean 'beam'"),
        ("beam.x.waist", "beam.x.waist: expected a unit like m"),
    ],
)
def test_a_wrong_key_is_refused_before_any_run(key, message):
    with pytest.raises(gc.InputError, match=message):
        gc.scan("yb-mot", {key: DETUNINGS}, measure=pytest.fail)
