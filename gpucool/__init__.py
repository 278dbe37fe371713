"""gpucool simulates laser cooling: atoms in laser beams and magnetic fields, on a GPU or a CPU.

All quantities are SI; detunings and linewidths are in rad/s.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

if TYPE_CHECKING:
    from gpucool_backends.base import BackendError as BackendError

    from .atoms import *  # noqa: F403
    from .environment import *  # noqa: F403
    from .io.maps import read_field_map as read_field_map
    from .io.results import load_result as load_result
    from .io.scans import Scan as Scan
    from .io.scans import scan as scan
    from .io.setups import Setup as Setup
    from .io.setups import load_setup as load_setup
    from .io.setups import save_setup as save_setup
    from .lab.capture import CaptureMap as CaptureMap
    from .lab.capture import capture_map as capture_map
    from .lab.forces import plot_force as plot_force
    from .lab.imaging import TimeOfFlight as TimeOfFlight
    from .lab.imaging import time_of_flight as time_of_flight
    from .lab.loading import LoadingCurve as LoadingCurve
    from .lab.loading import loading_curve as loading_curve
    from .lab.searches.optimum import Optimum as Optimum
    from .lab.searches.search import optimize as optimize
    from .simulation import *  # noqa: F403
    from .simulation.analysis import capture_velocity as capture_velocity
    from .simulation.analysis import force_map as force_map
    from .simulation.analysis import steady_populations as steady_populations
    from .utils.errors import GpucoolWarning as GpucoolWarning
    from .utils.errors import InputError as InputError
    from .utils.errors import StepWarning as StepWarning

# Names are imported when first used, so that `gpucool --help` need not wait for NumPy.
_PACKAGES = (".atoms", ".environment", ".simulation")  # all of their `__all__`
_MODULES = {
    "capture_velocity": ".simulation.analysis",
    "force_map": ".simulation.analysis",
    "steady_populations": ".simulation.analysis",
    "read_field_map": ".io.maps",
    "load_result": ".io.results",
    "Scan": ".io.scans",
    "scan": ".io.scans",
    "CaptureMap": ".lab.capture",
    "capture_map": ".lab.capture",
    "LoadingCurve": ".lab.loading",
    "loading_curve": ".lab.loading",
    "TimeOfFlight": ".lab.imaging",
    "time_of_flight": ".lab.imaging",
    "plot_force": ".lab.forces",
    "Optimum": ".lab.searches.optimum",
    "optimize": ".lab.searches.search",
    "Setup": ".io.setups",
    "load_setup": ".io.setups",
    "save_setup": ".io.setups",
    "GpucoolWarning": ".utils.errors",
    "InputError": ".utils.errors",
    "StepWarning": ".utils.errors",
    "BackendError": "gpucool_backends.base",
}


def _homes() -> dict[str, str]:
    return {name: x for x in _PACKAGES for name in importlib.import_module(x, __name__).__all__} | _MODULES


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return sorted(_homes())
    if name in ("atoms", "environment", "simulation", "examples", "utils"):
        return importlib.import_module(f".{name}", __name__)
    home = None if name.startswith("_") else _MODULES.get(name) or _homes().get(name)
    if home is None:
        raise AttributeError(f"module 'gpucool' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(home, __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*_homes(), "__version__"])
