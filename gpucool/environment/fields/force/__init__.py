"""External forces."""

from .force import ConstantForce, Force, GradientForce, Gravity

__all__ = ["ConstantForce", "Force", "GradientForce", "Gravity"]
