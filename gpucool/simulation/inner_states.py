"""The ground sublevels that atoms bring from one run to the next."""

from typing import NamedTuple

import numpy as np

from gpucool_backends.base import Array

from ..atoms.levels import fraction
from ..utils import checks
from ..utils.errors import InputError, warn
from .configurator import Configuration


class InnerStates(NamedTuple):
    levels: tuple[tuple[float, float], ...]  # F and mF of each ground sublevel
    values: Array  # (atoms, 1), the number of each atom's; or (atoms, levels), the chance of each

    @staticmethod
    def checked(levels: np.ndarray, values: np.ndarray) -> "InnerStates":
        """From a file."""
        levels, values = checks.finite("levels", checks.points("levels", levels, 2)), checks.finite("inner", values)
        if levels.ndim == values.ndim == 2:
            numbers = values.shape[1] == 1 and np.isin(values, range(len(levels))).all()
            chances = values.shape[1] == len(levels) and (values > -1e-4).all()
            if numbers or (chances and np.allclose(values.sum(axis=1), 1, 0, 1e-3)):
                return InnerStates(tuple(map(tuple, levels.tolist())), values)
        raise InputError(
            f"inner must hold each atom's level, or its populations of {len(levels)} levels; got {checks.show(values)}"
        )

    def for_run(self, config: Configuration, atoms: int) -> "InnerStates | None":
        """None if the configuration's atom has no use for them."""
        ground = config._require_atom()._ground()
        if ground is None or ground.size == len(self.levels) == 1:
            return None
        if tuple(ground.labels) != self.levels:
            theirs = ", ".join(dict.fromkeys(fraction(F) for F, _ in self.levels))
            raise InputError(
                f"these survivors are in ground levels of F = {theirs}, and {config.atom.name} has F = "
                f"{', '.join(map(fraction, ground.totals))}. Use the same atom, or survivors(levels=False)"
            )
        if self.values.shape[0] != atoms:
            raise InputError(
                f"these survivors know the levels of {self.values.shape[0]:,} atoms; got the states of {atoms:,}. "
                "To pick some, give them a tag; or use survivors(levels=False)"
            )
        if config.initial_level is not None:
            warn(
                "survivors stay in their own sublevels, so the configuration's initial_level is not applied. "
                "To apply it use survivors(levels=False), or levels = false in a [source]; else take it out"
            )
        return self
