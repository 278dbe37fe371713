"""atomSmltr's names, arguments and helpers."""

import importlib
import inspect
import json

import numpy as np
import pytest
from scipy.constants import hbar

import gpucool as gc
from support.setups import assert_close, reference

NAMES = reference("atomsmltr_names")


def positional(function):
    found = [x for x in inspect.signature(function).parameters.values() if x.kind == x.POSITIONAL_OR_KEYWORD]
    return [x for x in found if x.name != "self"]


def assert_accepts(function, arguments, name):
    ours = positional(function)
    assert [x.name for x in ours[: len(arguments)]] == [x if isinstance(x, str) else x[0] for x in arguments], name
    assert all(x.default is not x.empty for x in ours[len(arguments) :]), name
    for parameter, theirs in zip(ours, arguments, strict=False):
        if isinstance(theirs, list):
            assert json.loads(json.dumps(parameter.default, default=lambda x: type(x).__name__)) == theirs[1], name


@pytest.mark.parametrize("module", NAMES)
def test_names_arguments_and_defaults(module):
    ours = importlib.import_module(f"gpucool.{module}")
    for name, members in NAMES[module].items():
        thing = getattr(ours, name)
        for member, arguments in (members or {}).items():
            target = thing if member == "()" else getattr(thing, member)
            if arguments is not None:
                assert_accepts(target, arguments, f"{name}.{member}")


def test_helpers_give_atomsmltrs_numbers():
    atom = gc.Atom(2.8883416564794477e-25, "Yb")
    atom.add_transition(line := gc.J0J1Transition(398.911e-9, 2 * np.pi * 28.9e6, 1.035, "main"))
    arguments = line.Isat, 1e-3, (0.2, 0.3, 0.5), -line.Gamma
    assert line.Isat == pytest.approx(595.052144826154) and atom.mass_au == pytest.approx(173.94)
    assert line.get_Doppler_temperature(line.Gamma) == pytest.approx(0.0008668632801267738)
    assert line.get_saturation_parameter(line.Isat, line.Gamma) == pytest.approx(0.2)
    assert line.get_scattering_rate(*arguments, saturation="per-component") / line.Gamma == pytest.approx(
        0.1339727823686719
    )
    assert atom.get_radiation_pressure("main", *arguments) / (
        hbar * line.k * line.get_scattering_rate(*arguments)
    ) == pytest.approx(1)
    assert [line.get_resonant_speed(1e-2, x, -line.Gamma) for x in ("sigma+", "sigma-")] == pytest.approx(
        [-69.315228, 46.258172]
    )
    beam = gc.GaussianLaserBeam(direction=(1, 2, 2), polarization=gc.Vector((1, 2, 3)))
    assert beam.rayleigh_length == pytest.approx(7.873665798) and beam.kvec[0] == pytest.approx(5249110.53)
    assert_close(beam.get_polarization_vector_in_lab_frame(), [-0.1311483, 0.932932, 0.3353177], 1e-6)
    amplitudes = [-0.6287839 + 0.2254025j, -0.5165199 + 0.459973j, -3.372411e-04 - 0.2746933j]
    assert_close(beam.get_polarization_quant_amplitude((1, -1, 3)), amplitudes, 1e-6)
    assert beam.get_polarization_quant_dict((0, 0, 0)) == pytest.approx(
        {"pi": 0, "sigma+": 0.9008919, "sigma-": 0.0991081}
    )
    projections = [
        0.3997017 - 0.4011911j,
        0.7994034 + 0.2005955j,
        0.4244742 - 0.8489485j,
        0.1407893 + 0.2815786j,
    ]
    assert_close([beam.polarization.get_polarization_vector_projection(x) for x in "VHRL"], projections, 1e-6)
    beam.direction_type = "thetaphi"
    assert_close(beam.unit_vector, np.array([1, 2, 2]) / 3, 1e-15)
    beam.direction = (1, 2)
    assert_close(beam.unit_vector, [-0.3501755, 0.7651474, 0.5403023], 1e-6)
