"""What a configuration holds, and how changes to it reach a simulator."""

import numpy as np
import pytest

import gpucool as gc
from support.setups import plane_waves


def test_a_simulator_follows_changes_to_its_configuration(backend):
    config = plane_waves([(0, 0, 1)], s0=1e-6, detuning=0)
    config += gc.MagneticOffset((0, 0, 0), tag="B")
    simulator = gc.RK4(config, backend=backend)
    first = simulator.get_force(np.zeros(6))[2]
    config.objects["laser"]["b0"].power *= 2
    assert simulator.get_force(np.zeros(6))[2] / first == pytest.approx(2, rel=1e-5)
    config.add_atomlight_coupling("b0", "main", config.atom.trans["main"].Gamma / 2, override=True)
    assert simulator.get_force(np.zeros(6))[2] / first == pytest.approx(1, rel=1e-5)
    config.objects["laser"]["b0"].polarization = gc.Linear(0)
    config %= gc.MagneticOffset((1, 0, 0), tag="B")
    assert simulator.get_force(np.zeros(6))[2] / first == pytest.approx(1, rel=1e-5)  # pi light
    config.objects["laser"]["b0"].polarization.angle = np.pi / 2
    assert simulator.get_force(np.zeros(6))[2] / first < 1e-3


def test_a_configuration_holds_copies(capsys):
    beam = gc.PlaneWaveLaserBeam(tag="a")
    config = gc.Configuration(atom=gc.Ytterbium())
    config += (
        beam,
        beam.copy("b"),
        gc.MagneticOffset((0, 3, 4), tag="a"),
        gc.ConstantForce(tag="f"),
        gc.Sphere(tag="z"),
    )
    config.add_atomlight_coupling(beam, config.atom.trans["main"], -2e8)
    beam.power = 1
    assert config.get_laser_copy("a").power == 1e-3
    config %= beam
    larger = config + beam.copy()
    assert config.get_atomlight_couples()[0][1].power == 1 and config.getBnorm((1, 1, 1)) == 5
    assert (len(larger.list_lasers()), config.list_lasers()) == (3, ["a", "b"])
    config.print_info()
    assert all(x in capsys.readouterr().out for x in ["-1.101 Gamma"]) and "Ytterbium" in repr(config)
    config.print_zone_info("z")
    assert "radius: 1 m" in capsys.readouterr().out
    with pytest.warns(gc.GpucoolWarning, match="unknown laser tag 'c'"):
        config %= beam.copy("c")
    with pytest.raises(KeyError):
        config.update_objects(beam.copy("c"), error_on_fail=True)
    config.rm_laser("a")
    assert config.get_atomlight_couples() == [] and len(larger.get_atomlight_couples()) == 1
    config.rm_all_objects()
    assert not any(config.objects.values())
