"""atomSmltr's interface: its names, its helpers, and subclasses written for it."""

import importlib
import inspect
import json

import numpy as np
import pytest
from scipy.constants import hbar

import gpucool as gc
from gpucool.atoms.transitions import AtomicTransition
from gpucool.simulation.simulator.deterministic import CustomSimulationBase
from gpucool.simulation.simulator.simbase import SimRes
from support.setups import assert_close, cloud, empty, molasses, mot, plane_waves, reference, steps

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


def test_arithmetic_on_a_vector_goes_through_its_setter():
    beam = gc.GaussianLaserBeam()
    beam.direction *= -2
    beam.waist_position += (0, 1e-3, 0)
    assert beam.unit_vector.tolist() == [0, 0, -1] and type(beam.direction + 1) is np.ndarray
    assert beam.get_value((0, 1e-3, 0)) == gc.GaussianLaserBeam().get_value((0, 0, 0))
    with pytest.raises(ValueError, match="zero vector"):
        beam.direction *= 0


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


@pytest.mark.parametrize("npools", [0, 2])
def test_run_gives_a_result_for_each_entry(npools):
    config, t = mot() + gc.Sphere(radius=2e-3, in_tag="in"), steps(20, 1e-5)
    entries = [cloud(1)[0], cloud(6).reshape(2, 3, 6), tuple(cloud(1, 5)[0])]
    for result, u0 in zip(gc.RK4(config).run(t, entries, npools=npools), entries, strict=True):
        alone = gc.RK4(config).integrate(u0, t)
        assert np.array_equal(result.y, alone.y, equal_nan=True) and np.array_equal(result.tags, alone.tags)
    adaptive = gc.ScipyIVP_3D(mot(), "RK45", rtol=1e-9, atol=1e-12, backend="cpu").run(t, cloud(2), npools)
    assert_close([x.y for x in adaptive], gc.RK4(mot()).integrate(cloud(2), t).y, 1e-7)


class StaticBeam(gc.LaserBeam):
    @staticmethod
    def _intensity_func(self, position):
        x, y, _ = np.moveaxis(self._convert_coordinates_to_laser_frame(position), -1, 0)
        return 2 * self.power / (np.pi * self.waist**2) * np.exp(-2 * (x**2 + y**2) / self.waist**2)


class LabBeam(gc.PlaneWaveLaserBeam):
    def _intensity_func(self, position):
        return (
            2
            * self.power
            / (np.pi * self.waist**2)
            * np.exp(-2 * (position[..., :2] ** 2).sum(axis=-1) / self.waist**2)
        )


class HalvedBeam(gc.GaussianLaserBeam):
    def get_value(self, position, nocheck=False):
        return super().get_value(position) / 2


class Quadrupole(gc.MagneticField):
    def _field_value_func(self, position):
        return position * [0.3, 0.3, -0.6]


class Ball(gc.Zone):
    def _in_zone(self, vector):
        return np.linalg.norm(vector, axis=-1) <= 2e-3


class PlainLine(AtomicTransition):
    def get_scattering_rate(self, intensity, mag_field, polarization, detuning):
        return gc.Ytterbium().trans["main"].get_scattering_rate(intensity, mag_field, polarization, detuning)


@pytest.mark.parametrize("backend", ["numpy", "cupy", "cupy-host"], indirect=True)
@pytest.mark.parametrize(("kind", "power"), [(StaticBeam, 1e-3), (LabBeam, 1e-3), (HalvedBeam, 2e-3)])
def test_subclasses_written_for_atomsmltr(backend, kind, power):
    def run(beam, *others, line=None):
        atom = gc.Ytterbium()
        if line:
            atom.rm_transition("main"), atom.add_transition(line)
        config = gc.Configuration([gc.shift(gc.rotate(x, (1, 1, 0), 0.7), (0, 1e-4, 0)) for x in (beam, *others)], atom)
        config.add_atomlight_coupling(beam, "main", -1e8)
        return gc.RK4(config, backend=backend if line else "numpy").integrate(cloud(30), steps(5, 5e-6))

    main = gc.Ytterbium().trans["main"]
    got = run(
        kind(power=power),
        Quadrupole(),
        Ball(out_tag="out"),
        line=PlainLine(main.wavelength, main.Gamma, "main"),
    )
    wanted = run(gc.GaussianLaserBeam(), gc.MagneticQuadrupoleZ((0, 0, 0), 0.3), gc.Sphere(radius=2e-3, out_tag="out"))
    assert_close(got.y, wanted.y, 1e-6)
    assert np.array_equal(got.tags, wanted.tags) and 0 < got.fraction("out") < 1


class Midpoint(CustomSimulationBase):
    def _iterate(self, t, u, dt):
        return dt * self.dudt(t + dt / 2, u + dt / 2 * self.dudt(t, u))


class Dragged(gc.RK4St):
    def get_force(self, u):
        return super().get_force(u) - 1e3 * self.config.atom.mass * u[..., 3:]


class Coasting(gc.Simulation):
    def _integrate(self, u0, t):
        return SimRes(u0[:3, None] + u0[3:, None] * t, t)


@pytest.mark.filterwarnings("ignore:.*falls back to 'numpy'")
def test_simulators_written_for_atomsmltr():
    config, t = mot() + gc.Sphere(radius=2e-3), steps(40, 5e-6)
    assert_close(Midpoint(config).integrate(cloud(50), t).y_last, gc.RK4(config).integrate(cloud(50), t).y_last, 1e-4)
    assert Dragged(empty()).integrate([0, 0, 0, 1, 0, 0], t).y_last[3] == pytest.approx(np.exp(-0.2))
    assert Coasting(empty()).run([0, 2], [(0, 0, 0, 1, 2, 3)])[0].y[:, -1].tolist() == [2, 4, 6]
    heated = [
        x(molasses(0.1), seed=1).integrate(np.zeros((4000, 6)), [0, 1e-7]).temperature[-1].mean()
        for x in (Dragged, gc.RK4St)
    ]
    assert heated[0] / heated[1] == pytest.approx(1, abs=4 * np.sqrt(4 / 12_000))


def test_the_dummy_transition_ignores_the_field(backend):
    atom = gc.Atom(gc.Ytterbium().mass, "two-level")
    atom.add_transition(gc.DummyTransition(399e-9, 1e8, "main"))
    config = plane_waves([(0, 0, 1)], 1, 0, atom) + gc.MagneticQuadrupoleZ((0, 0, 0), 10)
    assert gc.RK4(config, backend=backend).get_force([1, 1, 1, 0, 0, 0])[2] / (
        hbar * atom.trans["main"].k * 1e8
    ) == pytest.approx(0.25)
