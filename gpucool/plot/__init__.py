"""Pictures, through matplotlib. They need no display."""
