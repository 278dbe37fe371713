"""The points of a scan."""

import itertools
import math
from typing import Any

from ..utils import checks, limits
from ..utils.errors import InputError
from .varied import by_key, check_keys


class Grid:
    """Each axis is a group of keys that move together, with their values."""

    def __init__(self, vary: Any) -> None:
        check_keys(vary, "a scan")
        for key, values in vary.items():
            if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
                raise InputError(f"the values of {key!r} must be a list that is not empty; got {checks.show(values)}")
        self.shape = tuple(map(len, vary.values()))
        limits.enforce("points in a scan", math.prod(self.shape), limits.SCAN_POINTS)
        self.groups = [by_key(together, values) for together, values in vary.items()]
        self.values = {key: values for group in self.groups for key, values in group.items()}

    def points(self, values: dict[str, Any] | None = None) -> list[dict[str, Any]]:
        """The last axis runs fastest. `values` are another form of each key's own."""
        values = values or self.values
        return [
            {key: values[key][i] for group, i in zip(self.groups, index, strict=True) for key in group}
            for index in itertools.product(*map(range, self.shape))
        ]
