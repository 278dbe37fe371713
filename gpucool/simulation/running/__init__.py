"""Many atoms and many steps: blocks, workers and results. Nothing here knows any physics.

Start at run.py.
"""
