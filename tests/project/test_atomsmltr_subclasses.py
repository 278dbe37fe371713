"""Subclasses written for atomSmltr."""

import numpy as np
import pytest

import gpucool as gc
from gpucool.atoms.transitions import AtomicTransition
from gpucool.simulation.simulator.deterministic import CustomSimulationBase
from gpucool.simulation.simulator.simbase import SimRes
from support.marks import some_start_outside
from support.setups import assert_close, cloud, empty, molasses, mot, steps

pytestmark = some_start_outside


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


@pytest.mark.parametrize("backend", ["numpy", "cupy"], indirect=True)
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
