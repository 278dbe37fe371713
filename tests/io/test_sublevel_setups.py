"""Atoms with sublevels in setup files, and their bad input there and in Python."""

import numpy as np
import pytest

import gpucool as gc
from gpucool.io.setups.setup import to_document
from gpucool.utils.errors import InputError

MHZ = 2e6 * np.pi
COOLING = {"transition": "D2", "line": [2, 3], "detuning": "-2 Gamma"}
REST = {"beam.*.coupling.0.share": "rest"}
OWN = {
    "mass": "87 u",
    "I": "3/2",
    "gI": -0.001,
    "ground": {"J": "1/2", "gJ": 2, "A": "3.4 GHz"},
    "transition": {
        "D2": {"wavelength": "780 nm", "Gamma": "6 MHz", "excited": {"J": 1.5, "gJ": 1.33, "A": "85 MHz", "B": "1 MHz"}}
    },
}


def ramp(kind, *values):
    return {"ramp": kind, "times": [f"{i} ms" for i in range(len(values))], "values": list(values)}


def shares(values):
    return [tone.share for tone in gc.load_setup("rb87-mot", values).config._tones.values() if tone.laser == "z-retro"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"beam.x.coupling.1.line": [1, 3]}, r"beam.x.coupling.1: .*no line F = 1 to F' = 3. Give one of \(1, 0\)"),
        ({"beam.x.coupling.1.line": 2}, r"line must be a pair \(F, F'\), one of \(1, 0\).*got 2"),
        ({"beam.x.coupling": [{"transition": "D2", "detuning": 0}]}, r"beam.x.coupling.0: .*needs line=.*\(2, 3\)"),
        ({"beam.x.coupling": [{"line": [2, 3], "detuning": 0}]}, r"needs the key 'transition', one of \['D1', 'D2'\]"),
        ({"beam.x.coupling": [COOLING, COOLING | {"line": [1, 2]}]}, "each needs its share.*share=0.95"),
        (
            {"beam.y.coupling.0.share": 0.95, "beam.y.coupling.1.share": 0.01},
            "laser 'y' must add up to 1; got 0.96.*share = \"rest\"",
        ),
        (
            {"beam.y.coupling.0.share": 0.95, "beam.y.coupling.1.share": 0.1},
            "laser 'y' must add up to 1; got 1.05.*share = \"rest\"",
        ),
        (
            {"beam.y.coupling.0.share": 0.95, "beam.y.coupling.1.share": ramp("linear", 0.05, 0)},
            "add up to 1 at all times; got 0.95",
        ),
        ({"beam.x.coupling.*.share": "rest"}, 'only one share of a beam may be "rest"; got 2'),
        (REST | {"beam.x.coupling.1.share": 5}, r"beam.x.coupling.1.share: .*got 5"),
        (REST | {"beam.x.coupling.1.share": ramp("exponential", 0.1, 0.01)}, "got exponential.*a beam of its own"),
        ({"beam.*.detuning": "-1 Gamma"}, "name it as in coupling.0.detuning"),
        ({"beam.*.share": 0.1}, "name it as in coupling.0.share"),
        ({"atom": "Rb87"}, "'D2' needs an atom with sublevels.*sublevels = true"),
        ({"atom.sublevels": False}, "'D2' needs an atom with sublevels.*sublevels = true"),
        ({"atom": OWN, "atom.transition.D2.excited.J": 2.5}, "forbidden: .*J' = 1/2 or 3/2; got J' = 5/2"),
        ({"atom": OWN, "atom.I": 10.5}, "the limit is 128, of which 40 .*got 132 and 44. Couple fewer"),
        ({"initial_level": 3}, r"initial_level: .*\(1 or 2\).*got 3"),
        ({"initial_level": "F=2"}, 'as in 4.5 or "9/2"; got .F=2'),
        ({"mF_gF": 1}, "mF_gF: .*choose the state with initial_level"),
    ],
)
def test_a_mistake_in_a_file_is_named_with_its_remedy(values, message):
    with pytest.raises(InputError, match=message):
        gc.load_setup("rb87-mot", values)


def coupled(*couplings, sublevels=True):
    config = gc.Configuration(gc.GaussianLaserBeam(780e-9, 1e-2, 1e-2, tag="a"), gc.Rubidium(sublevels=sublevels))
    for options in couplings:
        config.add_atomlight_coupling("a", options.pop("transition", "D2"), 0.0, **options)
    return gc.steady_populations(config, np.zeros(6))


def line(J, upper, tag="main"):
    return gc.MultilevelTransition(780e-9, 6 * MHZ, gc.Level(J, 1), gc.Level(upper, 1), tag)


def many_lines():
    atom = gc.Atom(1e-25, "large")
    config = gc.Configuration(atom=atom)
    for tag in "abc":
        atom.add_transition(line(17, 18, tag))
        config += gc.GaussianLaserBeam(780e-9, 1e-2, 1e-2, tag=tag)
        config.add_atomlight_coupling(tag, tag, 0.0)
    gc.steady_populations(config, np.zeros(6))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: coupled({"line": (2, 0)}), r"no line F = 2 to F' = 0. Give one of .*\(2, 3\)"),
        (lambda: coupled({}), r"needs line=\(F, F'\).*Give one of"),
        (lambda: coupled({"line": (2, 3), "share": 0.9}), "must add up to 1; got 0.9. Change them"),
        (lambda: coupled({"line": (2, 3), "share": 0.9}, {"line": (1, 2), "share": 0.2}), "add up to 1; got 1.1"),
        (lambda: coupled({"line": (2, 3)}, sublevels=False), r"use Rubidium\(isotope=87, sublevels=True\)"),
        (lambda: coupled({"transition": "main", "line": (2, 3)}, sublevels=False), "no sublevels; use Rubidium"),
        (lambda: line(0, 0), "forbidden: light takes J = 0 to J' = 1; got J' = 0"),
        (lambda: line(1, 1.5), "forbidden: .*got J' = 3/2. Check the J"),
        (lambda: gc.Atom(1e-25, "large").add_transition(line(20, 21)), "40 in the ground level; got 84 and 41"),
        (many_lines, "the limit is 128.*got 146 and 35. Couple fewer transitions"),
    ],
)
def test_a_mistake_in_python_is_named_with_its_remedy(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


@pytest.mark.parametrize(("typed", "m"), [("+1", 1), ("\N{MINUS SIGN}1", -1), (" -2 / 2", -1), ("1.0", 1)])
def test_a_projection_is_read_as_people_type_it(typed, m):
    assert gc.Configuration(atom=gc.Helium(), initial_level=(1, typed)).initial_level == (1, m)


def test_a_saturation_model_that_does_nothing_is_warned_of():
    with pytest.warns(UserWarning, match="saturation: 'two-level' does nothing"):
        config = gc.load_setup("rb87-mot", {"saturation": "two-level"}).config
    assert "two-level" not in repr(config)


def test_one_frequency_may_take_the_rest_of_the_power():
    assert shares(REST | {"beam.*.coupling.1.share": 0.25}) == [0.75, 0.25]
    t = np.linspace(-1e-3, 3e-3, 41)
    for kind in ("linear", "step"):
        rest, repumper = shares(REST | {"beam.*.coupling.1.share": ramp(kind, 0.1, 0.3, 0)})
        assert np.ptp(repumper(t)) == pytest.approx(0.3) and rest(t) == pytest.approx(1 - repumper(t))


@pytest.mark.parametrize(
    "values",
    [
        {"initial_level": [2, -1], "beam.x.coupling.1.transition": "D1", "beam.x.wavelength": "787 nm"},
        {"atom": OWN, "initial_level": 1},
        {"atom": {"species": "K40"}, "beam.*.coupling": [COOLING | {"line": ["9/2", 5.5]}], "initial_level": "9/2"},
        {"atom": "He*", "beam.*.coupling": [{"detuning": "-1 Gamma", "line": [1, 2]}], "initial_level": [1, 1]},
        REST
        | {
            "beam.*.coupling.1.share": ramp("linear", 0.1, 0.01),
            "beam.y.coupling.1.detuning": ramp("step", "1 MHz", "-3 MHz"),
            "beam.x.coupling.0.detuning": {"start": "-30 MHz", "stop": "-10 MHz", "lines": 3, "weights": [1, 2, 3]},
        },
    ],
    ids=["species", "own atom", "halves", "no hyperfine structure", "ramps and a comb"],
)
def test_a_saved_setup_is_the_same_setup(values, tmp_path, rng):
    setup = gc.load_setup("rb87-mot", values)
    gc.save_setup(setup, tmp_path / "saved.toml")
    again = gc.load_setup(tmp_path / "saved.toml")
    assert to_document(setup).difference(to_document(again)) is None
    assert again.config.initial_level == setup.config.initial_level
    u = rng.normal(size=(3, 6)) * np.repeat([3e-3, 3], 3)
    before, after = (gc.RK4(x.config, backend="numpy").get_force(u, t=5e-4) for x in (setup, again))
    assert before.all() and np.array_equal(before, after)
