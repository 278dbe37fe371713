"""Configurations that several tests use."""

import json
from pathlib import Path

import numpy as np

import gpucool as gc

DATA = Path(__file__).parents[1] / "data"
MODELS = ("per-beam", "per-component", "two-level", "rate-equation")
AXES = np.eye(3)
SMALL = {"source.atoms": 200, "run.duration": "1 ms"}
DETUNINGS = ["-1.5 Gamma", "-1 Gamma", "-0.5 Gamma"]
START = np.array([1e-3, -2e-3, 5e-4, 3.0, 1.0, -4.0])


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def from_case(case, saturation):
    line = case["atom"]
    atom = gc.Atom(line["mass"], "reference")
    atom.add_transition(gc.J0J1Transition(line["wavelength"], line["Gamma"], line["lande_factor"], "main"))
    config = gc.Configuration(
        [getattr(gc, x["class"])(**x["args"]) for x in case["fields"]], atom, saturation=saturation
    )
    for i, beam in enumerate(case["beams"]):
        config += getattr(gc, beam["class"])(
            **beam["args"], polarization=gc.Vector(beam["polarization_vector"]), tag=str(i)
        )
        config.add_atomlight_coupling(str(i), "main", beam["detuning"])
    return config


def plane_waves(directions, s0, detuning=-0.5, atom=None, line="main", polarization=None, **options):
    """`detuning` is in linewidths, or is anything that a coupling takes."""
    config = gc.Configuration(atom=atom or gc.Ytterbium(), **options)
    transition = config.atom.trans[line]
    for i, direction in enumerate(directions):
        beam = gc.PlaneWaveLaserBeam(transition.wavelength, direction=direction, tag=f"b{i}")
        beam.polarization = polarization or gc.Vertical()
        beam.set_power_from_I(s0 * transition.Isat)
        config += beam
        config.add_atomlight_coupling(
            beam, line, detuning * transition.Gamma if isinstance(detuning, int | float) else detuning
        )
    return config


def molasses(s0, detuning=-0.5, **options):
    return plane_waves([*AXES, *-AXES], s0, detuning, **options)


def mot():
    return gc.load_setup("yb-mot").config


def empty(*objects):
    return gc.Configuration(list(objects), gc.Ytterbium())


def cloud(n, seed=0):
    return np.random.default_rng(seed).normal(size=(n, 6)) * [1e-3, 1e-3, 1e-3, 1, 1, 1]


def steps(n, dt):
    return np.arange(n + 1) * dt


def assert_close(got, wanted, tolerance):
    """Relative to the largest wanted value."""
    wanted = np.asarray(wanted)
    assert np.shape(got) == wanted.shape
    np.testing.assert_allclose(got, wanted, rtol=0, atol=tolerance * np.nanmax(np.abs(wanted)))


def assert_same_run(a, b, names=("t", "y", "y_last", "t_stop", "photons", "count", "mean", "cov")):
    for name in names:
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)
    assert np.array_equal(a.tags, b.tags)


def assert_same_tags(got, wanted, tolerance):
    """In two summaries. Temperatures are sums, which round otherwise in other blocks."""
    assert got["tags"].keys() == wanted["tags"].keys()
    for tag, figures in wanted["tags"].items():
        for name, value in figures.items():
            np.testing.assert_allclose(np.array(got["tags"][tag][name], float), np.array(value, float), tolerance)


def shortened(example, duration="10 us"):
    """The values that make an example quick: few atoms are enough, unless they have wave functions."""
    return {"run.duration": duration} if gc.load_setup(example).method == "QuantumJumps" else {}
