"""The examples of the AtomECS paper (Chen et al. 2021)."""

from . import _load

description, (config_1D_molasses, config_1D_MOT, config_3D_MOT) = _load(
    __doc__, "rb-molasses-1d", "sr-mot-1d", "rb-mot"
)
