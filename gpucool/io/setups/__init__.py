"""Setup files: TOML that holds data only. Nothing in one is evaluated or imported."""

from .setup import Setup, load_setup, save_setup

__all__ = ["Setup", "load_setup", "save_setup"]
