"""A map as the arrays that a saved setup or a results file keeps.

Format 1 holds lines, volumes and (Br, Bz). Format 2 adds planes and Bphi. The older is written wherever it serves.
"""

from typing import Any

import numpy as np

from ...environment.fields.interpolated import PLANES, InterpolatedField, InterpolatedField2D3D
from ...environment.fields.magnetic import InterpMag1D1D, InterpMag1D3D, InterpMag2D3D, InterpMag3D3D, InterpMagRZ
from ...utils import checks
from ...utils.errors import InputError
from ..npz import Arrays
from .grid import with_holes

_VERSIONS = ("1", "2")


def axis_names(field: InterpolatedField) -> str:
    """One letter for each axis of the map's grid."""
    return field.plane if isinstance(field, InterpolatedField2D3D) else {1: "s", 2: "rz", 3: "xyz"}[field._axes]


def known_values(field: InterpolatedField) -> np.ndarray:
    """The map's `data_field`, with NaN at the nodes that have no data."""
    return np.where(field._known.values > 0, field.data_field, np.nan) if field._known else field.data_field


def to_arrays(field: InterpolatedField) -> Arrays:
    """A map's data, in a form that `from_arrays` restores exactly and `read_field_map` also reads."""
    arrays = Arrays(zip(axis_names(field), [axis.nodes for axis in field._grid.axes], strict=True))
    version = 2 if field._axes == 2 and field.data_field.shape[-1] == 3 else 1
    arrays.update(B=known_values(field), length_unit=np.array("m"), field_unit=np.array("T"))
    arrays["gpucool_format"] = np.array(version)
    if field.resampling_error is not None:
        arrays["resampling_error"] = np.array(field.resampling_error)
    return arrays


def from_arrays(arrays: dict[str, np.ndarray], options: dict[str, Any]) -> InterpolatedField:
    if str(arrays.get("gpucool_format")) not in _VERSIONS:
        raise InputError(f"expected format 1 or 2 of a saved map; got {arrays.get('gpucool_format')}. Upgrade gpucool")
    names = next((x for x in ("xyz", "rz", *PLANES, "s") if all(key in arrays for key in x + "B")), None)
    if names is None:
        raise InputError(f"expected a saved map's axes and B; got {list(arrays)}")
    axes, values = [checks.increasing(key, arrays[key]) for key in names], checks.array("B", arrays["B"])
    if values.shape[: len(axes)] != tuple(map(len, axes)):
        raise InputError(f"B must match its axes, {tuple(map(len, axes))}; got shape {values.shape}")
    field: InterpolatedField
    if names == "s":
        field = (InterpMag1D1D if values.ndim == 1 else InterpMag1D3D)(axes[0], values, **options)
    elif names in PLANES:
        field = with_holes(InterpMag2D3D, axes, values, "", plane=names, **options)
    else:
        field = with_holes(InterpMagRZ if names == "rz" else InterpMag3D3D, axes, values, "", **options)
    if "resampling_error" in arrays:
        field._resampling_error = checks.number("resampling_error", arrays["resampling_error"], sign="nonnegative")
    return field
