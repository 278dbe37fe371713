"""Zones beside their definitions, and states to try them on."""

import numpy as np

import gpucool as gc

# Each zone beside its definition, on states (n, 6).
SHAPES = [
    (gc.UpperLimit(0.3, 1), lambda u: u[:, 1] <= 0.3),
    (gc.LowerLimit(-0.2, 2, target="speed"), lambda u: u[:, 5] >= -0.2),
    (gc.Limits(-0.5, np.inf), lambda u: u[:, 0] >= -0.5),
    (
        gc.Box(-1, 1, -2, 0.5, 0, 1),
        lambda u: (abs(u[:, 0]) <= 1) & (u[:, 1] >= -2) & (u[:, 1] <= 0.5) & (abs(u[:, 2] - 0.5) <= 0.5),
    ),
    (
        gc.Cylinder((0, 1, 0), (1, 0, 1), 1.2),
        lambda u: (u[:, 0] - u[:, 2]) ** 2 / 2 + (u[:, 1] - 1) ** 2 <= 1.44,
    ),
    (
        gc.Cylinder(direction=(0, 0, 2), length=1),
        lambda u: (u[:, 0] ** 2 + u[:, 1] ** 2 <= 1) & (abs(u[:, 2]) <= 0.5),
    ),
    (gc.Sphere((1, 0, 0), 1.5, target="speed"), lambda u: ((u[:, 3:] - [1, 0, 0]) ** 2).sum(axis=1) <= 2.25),
]
STATES = np.random.default_rng(1).normal(size=(300, 6))
