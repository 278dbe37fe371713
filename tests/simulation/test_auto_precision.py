"""`dtype="auto"`, and the warning about the default on a GPU that is slow in float64."""

import json
import warnings

import numpy as np
import pytest

import gpucool as gc
from gpucool.io.setups.setup import example_names
from gpucool.simulation.dynamics.model import Model
from gpucool.simulation.dynamics.rounding import obstacle_to_float32
from gpucool.simulation.running import workers
from gpucool.simulation.simulator import precision
from support.setups import assert_same_run, cloud, empty, mot, plane_waves, steps


@pytest.fixture
def slow_gpu(gpu, monkeypatch):
    monkeypatch.setattr("gpucool.utils.errors._said", set())
    precision._say_once.cache_clear()
    gpu.double_ratio = 64
    return gpu


def dtype_of(simulator, u0=None):
    return simulator.integrate(cloud(3) if u0 is None else u0, [0, 1e-12]).summary()["dtype"]


@pytest.mark.parametrize(
    ("ratio", "backend", "wanted"), [(64, "cuda", 32), (32, "cupy", 32), (2, "cuda", 64), (64, "cpu", 64)]
)
def test_auto_follows_the_device_and_says_what_it_took(slow_gpu, ratio, backend, wanted, caplog):
    slow_gpu.double_ratio = ratio
    got, named = (
        gc.RK4St(mot(), backend=backend, dtype=x, seed=1).integrate(cloud(9), steps(3, 1e-5))
        for x in ("auto", f"float{wanted}")
    )
    assert_same_run(got, named)
    assert got.summary()["dtype"] == f"float{wanted}"
    (said,) = caplog.messages
    assert said.startswith(f"dtype 'auto' takes float{wanted}, because")


def tweezer(x):
    config = empty(gc.GaussianLaserBeam(1064e-9, 1e-6, 1e-3, (x, 0, 0), tag="tweezer"))
    config.add_dipole_trap("tweezer", transition="main")
    return config


NARROW = {"atom": gc.Strontium(), "line": "intercombination"}
AT_REST = np.zeros(6)


@pytest.mark.parametrize(
    ("fine", "too_fine", "u0", "reason"),
    [
        (tweezer(1e-4), tweezer(0.3), AT_REST, "beam 'tweezer' is narrow"),
        (plane_waves([(0, 0, 1)], 1, -100, **NARROW), plane_waves([(0, 0, 1)], 1, -1e6, **NARROW), AT_REST, "narrow"),
        (empty(gc.Limits(-1e-6, 1e-6)), empty(~gc.Limits(1, 1 + 1e-6, tag="foil")), AT_REST, "zone 'foil' is thin"),
        (mot(), mot() + gc.MagneticFunction(lambda xp, x, y, z, t: (0, 0, z), "mine"), AT_REST, "'mine' is your own"),
    ],
)
def test_auto_keeps_float64_where_the_setup_needs_it(slow_gpu, fine, too_fine, u0, reason, caplog):
    simulator = gc.RK4(fine, backend="cuda", dtype="auto")
    assert dtype_of(simulator, u0) == "float32"
    simulator.config = too_fine
    assert dtype_of(simulator, u0) == "float64" and reason in caplog.messages[-1]


def test_the_atoms_count_too(slow_gpu):
    simulator = gc.RK4(plane_waves([(0, 0, 1)], 1, **NARROW), backend="cuda", dtype="auto")
    assert [dtype_of(simulator, [0, 0, 0, 0, 0, v]) for v in (0.1, 500, 0.1)] == ["float32", "float64", "float32"]


@pytest.mark.parametrize("name", example_names())
def test_every_example_may_run_in_float32(name):
    setup = gc.load_setup(name, {"source.atoms": 500})
    states = setup.source.sample(setup.config.atom, 0)
    assert obstacle_to_float32(Model(setup.config, tabulate=False), setup.simulator()._method(), states) is None


def test_the_default_stays_float64_and_warns_once(slow_gpu):
    with warnings.catch_warnings(record=True, action="always") as said:
        assert dtype_of(gc.RK4(mot(), backend="cuda", dtype="float64")) == "float64"
        assert dtype_of(gc.RK4(tweezer(0.3), backend="cuda"), AT_REST) == "float64"
        assert not said  # it was asked for, or there is no remedy
        setup = gc.load_setup("yb-mot", {"source.atoms": 3, "run.duration": "10 us"})
        assert [setup.run().summary()["dtype"], dtype_of(gc.RK4(mot()))] == ["float64"] * 2
    (warning,) = said
    assert 'dtype="auto"' in str(warning.message)


def test_the_file_holds_what_was_taken_and_a_resumed_run_keeps_it(slow_gpu, cli, tmp_path, monkeypatch):
    values = {"source.atoms": 20, "run.duration": "0.3 ms", "run.dtype": "auto", "run.seed": 1}
    setup = gc.load_setup("yb-mot", values)
    monkeypatch.setattr(workers, "SPELL_SECONDS", 0)

    def interrupt(fraction):
        if fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        setup.run(out="run.h5", progress=interrupt)
    whole = setup.run()
    monkeypatch.setattr("gpucool.simulation.simulator.stepped.obstacle_to_float32", lambda *args: "of another card")
    assert_same_run(setup.run(out="run.h5", resume=True), whole, ["y", "y_last"])
    assert gc.load_setup("run.h5").dtype == "float32"
    gc.save_setup(setup, "again.toml")
    assert json.loads(cli("run", "again.toml", "--json")[1])["dtype"] == "float64"
    assert gc.load_setup("again.toml").dtype == "auto"
