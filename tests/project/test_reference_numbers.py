"""Against the numbers of atomSmltr and PyLCP."""

import magpylib
import numpy as np
import pytest

import gpucool as gc
from conftest import ALL_KERNELS, REAL_GPU
from gpucool.physics import constants
from gpucool.simulation.simulator.simbase import get_force_vec
from support.setups import MODELS, assert_close, from_case, reference

FORCES = reference("forces")
TRAJECTORIES = {case["name"]: case for case in reference("trajectories")}
pytestmark = pytest.mark.filterwarnings("ignore::gpucool.StepWarning")


@pytest.mark.parametrize("model", MODELS)
def test_forces(backend, model):
    # Each pair of case and model is a kernel to compile, so there the models share out the cases.
    compiles = backend in ("cpu", "cuda") and not ALL_KERNELS
    for case in FORCES[MODELS.index(model) :: len(MODELS)] if compiles else FORCES:
        wanted = np.array(case["force"][model])
        got = gc.RK4(from_case(case, model), backend=backend).get_force(case["states"])
        error = np.linalg.norm(got - wanted, axis=1) / np.linalg.norm(wanted, axis=1)
        assert error.max() < (1e-7 if model == "rate-equation" else 1e-10)


@pytest.mark.parametrize("model", MODELS)
def test_forces_in_float32(backend, model):
    for case in FORCES[::6]:
        got = gc.RK4(from_case(case, model), backend=backend, dtype="float32").get_force(case["states"])
        assert_close(got, case["force"][model], 2e-5)


def test_fields_intensities_and_polarizations():
    for case in FORCES:
        config, states = from_case(case, "per-component"), np.array(case["states"])
        B = config.getB(states[:, :3])
        assert_close(B, case["B"], 1e-13)
        for beam, intensity, shares in zip(
            config.objects["laser"].values(), case["intensity"], case["polarization"], strict=True
        ):
            np.testing.assert_allclose(beam.get_value(states[:, :3]), intensity, rtol=1e-11)
            assert_close(beam.get_polarization_quant(B), shares, 1e-13)
            assert_close(abs(beam.get_polarization_quant_amplitude(B)) ** 2, shares, 1e-13)
        force, beams = get_force_vec(states, config, return_list=True)
        assert_close(force, case["force"]["per-component"], 1e-12)
        light = sum(constants.HBAR * x["k"] * x["rate"][:, None] * x["unit_vector"] for x in beams)
        assert_close(light + sum(x.get_value(states[:, :3]) for x in config.get_all_forces()), force, 1e-12)


def follow(case, config, backend):
    t = np.linspace(0, case["duration"], case["steps"] + 1)
    return gc.RK4(config, backend=backend).integrate(case["states"], t, save=case["steps"] // 10).y


def first_fifth(case):
    return case | {"duration": case["duration"] / 5, "steps": case["steps"] // 5, "y": np.array(case["y"])[..., :3]}


def assert_trajectories(y, case, tolerance):
    wanted = np.array(case["y"])
    assert_close(y[:, :3], wanted[:, :3], tolerance)
    assert_close(y[:, 3:], wanted[:, 3:], tolerance)


@pytest.mark.parametrize("name", [name for name, case in TRAJECTORIES.items() if "magnets" not in case])
# On the mock, cupy would take minutes for so many steps.
@pytest.mark.parametrize("backend", ["numpy", "cpu", "cuda", *["cupy"] * REAL_GPU], indirect=True)
def test_trajectories(backend, name):
    case = TRAJECTORIES[name]
    config = from_case(case, "per-component")
    if backend == "numpy":  # it takes milliseconds for a step; the others follow the same formulas to the end
        start = first_fifth(case)
        assert_trajectories(follow(start, config, backend)[..., ::5], start, 1e-8)
    else:
        assert_trajectories(follow(case, config, backend), case, 1e-8)


def source(**options):
    case = TRAJECTORIES["source-sr"]
    magnets = magpylib.Collection(*[magpylib.magnet.Cuboid(**x) for x in case["magnets"]])
    return case, from_case(case, "per-component") + gc.MagpylibWrapper(magnets, **options)


@pytest.mark.thorough
def test_strontium_source_with_the_exact_field():
    case, config = source()
    # Through the slower only, as magpylib is slow; bench/validation follows the whole case.
    start = first_fifth(case)
    assert_trajectories(follow(start, config, "numpy")[..., ::5], start, 1e-6)


def test_strontium_source_captures_the_same_atoms_with_the_table(fused):
    case, config = source(bounds=[(-0.02, 0.02), (-0.02, 0.02), (-0.16, 2.5)])
    y, wanted = follow(case, config, fused), np.array(case["y"])

    def captured(y):
        return (abs(y[:, 2, -1]) < 5e-3) & (abs(y[:, 5, -1]) < 5)

    assert 0 < captured(wanted).sum() < len(wanted)
    assert (captured(y) == captured(wanted)).all()
    assert_trajectories(y, case, 5e-3)


@pytest.mark.parametrize(
    ("example", "name"),
    [("rb-molasses-1d", "molasses-1d-rb"), ("sr-mot-1d", "mot-1d-sr"), ("sr-source", "source-sr")],
)
def test_examples_are_the_reference_setups(example, name, rng):
    case = TRAJECTORIES[name]
    wanted = source()[1] if "magnets" in case else from_case(case, "per-component")
    config = gc.load_setup(example, {"saturation": "per-component"}).config
    states = rng.normal(size=(50, 6)) * [5e-3, 5e-3, 0.04, 5, 5, 50]
    assert_close(get_force_vec(states, config), get_force_vec(states, wanted), 1e-9)
