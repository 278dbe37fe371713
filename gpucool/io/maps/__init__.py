"""Field maps from other programs' files."""

from .read import read_field_map

__all__ = ["read_field_map"]
