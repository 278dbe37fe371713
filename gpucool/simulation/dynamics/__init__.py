"""What happens to one atom in one step. Nothing here knows of blocks, threads or files.

Start at step.py. `running` comes in through kernels.py and state.py alone.
"""
