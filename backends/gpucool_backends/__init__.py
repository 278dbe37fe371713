"""Runs elementwise array-API code on NumPy, CuPy, or a fused CPU or CUDA kernel. Knows no physics.

This package is private to gpucool: its names may change in any release.
"""
