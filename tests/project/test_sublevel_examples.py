"""The examples with sublevels do what their physics says, and the benchmarks that rest on them stay in step."""

import numpy as np
import pytest
from scipy.constants import hbar, physical_constants
from scipy.optimize import brentq

import gpucool as gc
from bench.speed import sublevels, workloads
from bench.validation import experiments

MU_B = physical_constants["Bohr magneton"][0]


def force(config):
    return gc.RK4(config, backend="numpy").get_force


def test_the_sodium_slower_pushes_hardest_where_its_cycling_line_is_resonant():
    config = gc.load_setup("na-slower").config
    line, states = config.atom.trans["D2"], np.zeros((81, 6))
    for z in (0.1, 0.4):
        resonant = (2e6 * np.pi * 1103 - MU_B * config.getBnorm([0, 0, z]) / hbar) / line.k
        states[:, 2], states[:, 5] = z, resonant + np.linspace(-20, 20, len(states))
        assert states[force(config)(states)[:, 2].argmin(), 5] == pytest.approx(resonant, abs=1)


def test_the_sodium_slower_needs_its_repumper():
    def slowed(values):
        config, states = gc.load_setup("na-slower", values).config, np.tile([0, 0, -0.039, 0, 0, 600], (32, 1))
        result = gc.EulerSt(config, backend="cpu", seed=1).integrate(states, np.linspace(0, 1e-3, 5001), save="last")
        return np.mean(result.y_last[:, 5] < 350)

    assert slowed({}) > 0.9
    assert slowed({"beam.slower.coupling.1.detuning": "-20 GHz"}) < 0.7


def test_the_lithium_mot_pulls_to_its_axis_and_needs_its_repumper():
    displaced = np.array([[1e-3, 0, 0, 0, 0, 0], [0, 0, 1e-3, 0, 0, 0], [0, 0, 1e-4, 0, 0, 10]])
    pulls, without = (
        force(gc.load_setup("li7-2d-mot", values).config)(displaced)[range(3), [0, 2, 2]]
        for values in ({}, {"beam.*.coupling.1.detuning": "-50 GHz"})
    )
    assert (pulls < 0).all() and (abs(without) < 0.2 * abs(pulls)).all()


def test_the_dark_spot_is_dark_only_in_its_shadow():
    config = gc.load_setup("rb87-dark-spot").config
    ground = gc.steady_populations(config, [[0, 0, z, 0, 0, 0] for z in (5e-4, 2.5e-3)])["ground"]
    inside, outside = ground[:, config.atom.sublevels()[:, 0] == 1].sum(axis=1)
    assert inside > 0.7 and outside < 0.1


def test_the_dysprosium_cloud_rests_where_the_light_bears_its_weight():
    mot = experiments.dysprosium(-2)._replace(duration=0.05)
    pull = force(mot.config)
    balance = brentq(lambda z: pull([0, 0, z, 0, 0, 0])[2], -9e-3, -4e-3, xtol=1e-5)
    cloud = experiments.settle(mot, "cpu", atoms=16)
    assert cloud.held == 1 and cloud.height == pytest.approx(balance * 1e3, rel=0.05)


def test_pylcp_is_given_the_example():
    config, mot = gc.load_setup("rb87-mot").config, workloads.RB87_MOT
    for beam in config.objects["laser"].values():
        assert (beam.waist, beam.power) == pytest.approx((mot.waist, mot.power))
    assert config.getB([1, 0, 0])[0] == pytest.approx(mot.slope)
    assert config.atom.mass / workloads.RB87.mass == pytest.approx(1)
    assert len(gc.load_setup("rb87-mot", sublevels.CAESIUM).config.atom.sublevels()) == 16
