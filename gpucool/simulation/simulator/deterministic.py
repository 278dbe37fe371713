"""Integrators of the mean force. Their arguments are Simulation's."""

from typing import Any

import numpy as np

from ...physics import steppers
from .simbase import SimRes, Simulation, get_force_vec
from .stepped import CustomSimulationBase

__all__ = ["RK4", "CustomSimulationBase", "Euler", "SimRes", "Simulation", "VelocityVerlet", "get_force_vec"]


class Euler(CustomSimulationBase):
    """First order: x += v dt + a dt^2 / 2, v += a dt."""

    _stepper = steppers.EULER


class VelocityVerlet(CustomSimulationBase):
    """Second order, with friction too. In a conservative trap its energy does not drift."""

    _stepper = steppers.VELOCITY_VERLET


class RK4(CustomSimulationBase):
    """The classical fourth-order Runge-Kutta method."""

    _stepper = steppers.RK4


def stop_position_event(u: Any, stop_position: list[Any]) -> Any:
    """Whether the positions of states (..., 6) are inside all these zones (...)."""
    return np.all([zone.get_value(np.asarray(u)[..., :3]) for zone in stop_position], axis=0)


def stop_speed_event(u: Any, stop_speed: list[Any]) -> Any:
    """Whether the velocities of states (..., 6) are inside all these zones (...)."""
    return stop_position_event(np.asarray(u)[..., 3:], stop_speed)
