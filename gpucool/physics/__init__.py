"""The formulas, written once against the array API.

Every function is pure and elementwise. It takes the namespace `xp`, vectors as three components,
and numbers; it never branches on data. That lets the same text run on NumPy or CuPy arrays and be
traced into a kernel. Factors that do not depend on the atom are kept together, so that they are
multiplied on the host in float64.
"""
