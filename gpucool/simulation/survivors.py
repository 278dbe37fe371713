"""Atoms that pass from one run to the next."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpucool_backends.base import is_device_array, to_host

from ..utils import checks
from ..utils.errors import InputTypeError
from .inner_states import InnerStates


class Survivors:
    """Atoms of one run, as `u0` for the next or as a Setup's source. `Result.survivors` makes them.

    They know which noise they have had, so the next run gives them other kicks, even with the same seed.
    Atoms with sublevels stay in theirs. All start at the next run's first time. `atoms[mask]` keeps some, and the flux
    falls by the others.

    Attributes:
        states: (atoms, 6), in m and m/s. Change them in place to move the atoms: `atoms.states[:, 2] -= 0.2`.
        launched: from how many atoms of the first stage they were picked.
        flux: what those stand for, in atoms/s, or None. The survivors' own is `flux * len(self) / launched`.
    """

    _history: Sequence[tuple[int, int]] = ()  # the seed and call of each stage whose noise they have had
    _is_low = False  # whether one of those may have left some of the flux out
    _inner: InnerStates | None = None

    def __init__(
        self,
        states: Any,
        launched: int,
        flux: float | None,
        *,
        _history: Sequence[Any] = (),
        _is_low: bool = False,
        _inner: InnerStates | None = None,
    ) -> None:
        self.states, self.launched, self.flux = states, launched, flux
        self._history, self._is_low, self._inner = _history, _is_low, _inner

    def __len__(self) -> int:
        return self.states.shape[0]

    def __getitem__(self, chosen: Any) -> "Survivors":
        """Those of a mask or a slice. The others count as lost, so the flux falls."""
        is_mask = getattr(chosen, "shape", None) == (len(self),) and chosen.dtype == bool
        if not (is_mask or isinstance(chosen, slice)):  # numbers could repeat an atom, and so its flux
            raise InputTypeError(f"survivors take a mask or a slice; got {checks.show(chosen)}. Index their states")
        inner = self._inner and self._inner._replace(values=self._inner.values[chosen])
        return Survivors(
            self.states[chosen], self.launched, self.flux, _history=self._history, _is_low=self._is_low, _inner=inner
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if not is_device_array(self.states):
            return np.asarray(self.states, dtype=dtype, copy=copy)
        if copy is False:
            raise ValueError("the survivors are on a GPU, so a NumPy array of them is a copy")
        return np.asarray(to_host(self.states), dtype=dtype)

    def __repr__(self) -> str:
        return f"<Survivors: {len(self):,} of {self.launched:,} atoms>"
