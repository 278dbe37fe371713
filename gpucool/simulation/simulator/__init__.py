"""The simulators: one class for each method."""

from .deterministic import RK4, Euler, VelocityVerlet
from .quantum import QuantumJumps
from .scipy import ScipyIVP_3D
from .simbase import Simulation
from .stochastic import EulerSt, PhotonByPhoton, RK4St

__all__ = [
    "RK4",
    "Euler",
    "EulerSt",
    "PhotonByPhoton",
    "QuantumJumps",
    "RK4St",
    "ScipyIVP_3D",
    "Simulation",
    "VelocityVerlet",
]
