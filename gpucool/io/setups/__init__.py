"""Setup files: TOML that holds data only. Nothing in one is evaluated or imported."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .setup import Setup, load_setup, save_setup

__all__ = ["Setup", "load_setup", "save_setup"]


def __getattr__(name: str) -> Any:
    """Imported when first used: `setup` needs io/result_file, which needs this package's other files."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(".setup", __name__), name)


def __dir__() -> list[str]:
    return __all__
