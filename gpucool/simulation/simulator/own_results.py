"""What a user's own `_integrate` returns gets its last states and tags, as it does in atomSmltr."""

from typing import Any

import numpy as np

from ..configurator import Configuration
from ..result import Result, SimRes


def _last_states(y: np.ndarray) -> np.ndarray:
    """Of trajectories (..., 6, times) that are NaN after a stop."""
    known = ~np.isnan(y).any(axis=-2, keepdims=True)
    last = y.shape[-1] - 1 - known[..., ::-1].argmax(axis=-1, keepdims=True)
    return np.take_along_axis(y, last, axis=-1)[..., 0]


def _tags(config: Configuration, states: np.ndarray) -> Any:
    flat = states.reshape(-1, 6)
    r, v = map(list, np.split(flat.T, 2))
    sets = np.array([set() for _ in flat], object)
    for zone in config.objects["zone"].values():
        for tags, inside, known in zip(sets, zone._contains(np, r, v), np.isfinite(flat).all(axis=1), strict=True):
            if known and (tag := zone.in_tag if inside else zone.out_tag):
                tags.add(tag)
    return sets.reshape(states.shape[:-1])[()]


def completed(result: Any, config: Configuration) -> Any:
    """Whatever it has already is left alone."""
    is_solution = isinstance(result, dict) and hasattr(result, "y")  # SciPy's
    if isinstance(result, Result) or not (isinstance(result, SimRes) or is_solution):
        return result
    if np.shape(result.y)[-2:-1] == (6,) and np.size(result.y):
        if getattr(result, "y_last", None) is None:
            result.y_last = _last_states(np.asarray(result.y, float))
        if getattr(result, "tags", None) is None:
            result.tags = _tags(config, np.asarray(result.y_last, float))
    return result
