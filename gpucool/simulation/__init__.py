"""Configurations, sources, simulators and their results."""

from .configurator import Configuration
from .couplings import Comb
from .result import Result
from .simulator import RK4, Euler, EulerSt, PhotonByPhoton, QuantumJumps, RK4St, ScipyIVP_3D, Simulation, VelocityVerlet
from .sources import Oven, Survivors, ThermalCloud, UniformBox, Vapour

__all__ = [
    "RK4",
    "Comb",
    "Configuration",
    "Euler",
    "EulerSt",
    "Oven",
    "PhotonByPhoton",
    "QuantumJumps",
    "RK4St",
    "Result",
    "ScipyIVP_3D",
    "Simulation",
    "Survivors",
    "ThermalCloud",
    "UniformBox",
    "Vapour",
    "VelocityVerlet",
]
