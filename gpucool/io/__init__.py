"""Files: setups, field maps and results."""
