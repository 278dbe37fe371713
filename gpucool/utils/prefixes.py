"""Quantities in messages, with the prefix that suits them."""

_PREFIXES = ((1.0, ""), (1e3, "m"), (1e6, "u"), (1e9, "n"))


def prefix_for(largest: float) -> tuple[float, str]:
    """A factor, and its prefix in plain letters."""
    return next((x for x in _PREFIXES if abs(largest) * x[0] >= 0.1), _PREFIXES[0])


def with_prefix(value: float, unit: str) -> str:
    factor, prefix = prefix_for(value)
    return f"{value * factor:.3g} {prefix}{unit}"
