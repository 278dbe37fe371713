"""The ytterbium benchmarks of the atomSmltr paper (Weill, Bertoldi and Dareau)."""

from . import _load

description, (config_1D_MOT_Yb, config_3D_MOT_Yb, config_Doppler_limit) = _load(
    __doc__, "yb-mot-1d", "yb-mot", "yb-molasses"
)
