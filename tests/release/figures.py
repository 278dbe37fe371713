"""The figures of a run as plain values, and whether they are still the released ones."""

import numpy as np


def plain(figures):
    """NaN becomes None."""

    def convert(value):
        array = np.asarray(value)
        return (np.where(np.isnan(array), None, array) if array.dtype.kind == "f" else array).tolist()

    return {name: convert(value) for name, value in figures.items()}


def _agree(released, current, tolerance):
    if np.shape(released) != np.shape(current) or np.asarray(released).dtype.kind == "U":
        return released == current
    old, new = np.array(released, float), np.array(current, float)
    return np.allclose(new, old, rtol=0, atol=tolerance * np.abs(np.nan_to_num(old)).max(), equal_nan=True)


def breaks(released, current, tolerance):
    """`tolerance` is relative to the largest value of each figure."""
    for name, old in released.items():
        if name not in current or not _agree(old, current[name], tolerance):
            yield f"{name} was {old}, and is {current.get(name, 'gone')}"
