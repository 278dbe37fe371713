"""How fast it is: the figures of docs/performance.md."""
