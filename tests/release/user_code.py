"""Classes as users wrote them for a release, after docs/architecture.md. Add to them, and never change one."""

import math

import numpy as np

import gpucool as gc
from gpucool.environment.params import Param, Scalar
from gpucool.physics.steppers import Stepper
from gpucool.physics.vectors import add, scale
from gpucool.simulation.simulator.stepped import CustomSimulationBase
from gpucool.simulation.sources import Source


class RingBeam(gc.LaserBeam):
    _kind, type = "my-ring", "Ring Laser Beam"

    def _peak(self, p):
        return 2 / (np.pi * np.e * p.waist**2)

    def _shape(self, xp, p, at):
        s = (2 / p.waist**2) * at.rho2
        return s * xp.exp(1 - s)


class Bottle(gc.MagneticField):
    _kind, type = "my-bottle", "magnetic bottle"
    curvature = Scalar("T/m^2", varies=True)

    def __init__(self, curvature, tag=None):
        super().__init__(tag)
        self.curvature = curvature

    def _field(self, xp, p, r, t):
        x, y, z = r
        return [p.curvature * b for b in (-x * z, -y * z, z * z - (x * x + y * y) / 2)]


def midpoint(at, dt, r, v, a):
    v_half = add(v, scale(dt / 2, a[:3]))
    return scale(dt, v_half), scale(dt, at(0.5, add(r, scale(dt / 2, v)), v_half))


class Midpoint(CustomSimulationBase):
    _stepper = Stepper(midpoint, order=2)


class Diamond(gc.Zone):
    """Written with xp alone."""

    reach = Scalar("m", "positive")
    axes = Param()

    def __init__(self, reach, axes=(0, 1, 2), **kwargs):
        super().__init__(**kwargs)
        self.reach, self.axes = reach, axes

    def _inside(self, xp, p, x):
        return sum(xp.abs(x[i]) for i in p.axes) <= p.reach


class Wedge(gc.Zone):
    """Written with NumPy and math, on the values."""

    angle = Scalar("rad")

    def __init__(self, angle, **kwargs):
        super().__init__(**kwargs)
        self.angle = angle

    def _inside(self, xp, p, x):
        points = np.stack(x, axis=-1)
        return points[:, 0] >= math.cos(p.angle) * np.linalg.norm(points, axis=-1)


class Hoop(Source):
    """Written with xp alone."""

    radius = Scalar("m", "positive")

    def __init__(self, atoms, radius, **kwargs):
        super().__init__(atoms, **kwargs)
        self.radius = radius

    def _draw(self, xp, p, draw, mass):
        angle, speed = 2 * math.pi * draw(0)[0], 1e-24 / mass * draw(1)[3]
        cos, sin = xp.cos(angle), xp.sin(angle)
        return [p.radius * cos, p.radius * sin, 0.0], [-speed * sin, speed * cos, 0.5]


class Jet(Source):
    """Written with NumPy and math, on the values."""

    temperature = Scalar("K", "positive")

    def __init__(self, atoms, temperature, **kwargs):
        super().__init__(atoms, **kwargs)
        self.temperature = temperature

    def _draw(self, xp, p, draw, mass):
        a, b, c, d = draw(0)
        spread = math.sqrt(1.380649e-23 * p.temperature / mass) if p.temperature > 1e-6 else 0.0
        x = np.interp(a, [0, 0.5, 1], [-1e-3, 0, 2e-3])
        y = 1e-3 * np.array([math.erf(u) for u in b])
        return [x, y, np.zeros(len(a))], [0.0, np.where(c < 0.5, -1.0, 1.0), spread * np.sqrt(-2 * np.log(d))]
