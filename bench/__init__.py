"""Measures what the manual quotes. Run `python -m bench.speed` or `python -m bench.validation` from the checkout."""
