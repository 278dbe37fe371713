"""Small field-map files, and a field that obeys Maxwell's equations to fill them with."""

import numpy as np

import gpucool as gc

UNITS = {"length_unit": "mm", "field_unit": "G"}
# In G/mm. It is symmetric and has no trace, and no two of its rows or columns are alike.
GRADIENT = np.array([[1, 0.5, -2], [0.5, -3, 1.5], [-2, 1.5, 2]])
BIAS = np.array([0.125, 0.25, 0.5])


def linear(points):
    """The field (..., 3) in G, at points (..., 3) in mm."""
    return np.asarray(points) @ GRADIENT.T + BIAS


def nodes(*axes):
    """(*shape, axes)"""
    return np.stack(np.meshgrid(*map(np.asarray, axes), indexing="ij"), axis=-1).astype(float)


def text(header, *blocks, separator=","):
    rows = np.column_stack([np.reshape(x, (-1, np.shape(x)[-1])) for x in blocks])
    return header + "\n" + "".join(separator.join(map(repr, row)) + "\n" for row in rows.tolist())


def read(folder, content, name="map.txt", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return gc.read_field_map(folder / name, **options)


def gauss(field, points):
    """The field in G, at points in mm."""
    return 1e4 * field.get_value(1e-3 * np.asarray(points, float))
