"""A temporary argsort: Thrust's is machine code in the wheel. Delete this file when gpucool no longer sorts."""

import numpy as np
from cupy.cuda import thrust


def install(gpu):
    def argsort(dtype, indices, data, keys, shape):
        (n,) = shape
        gpu.note("launch", name="thrust_argsort", grid=(1, 1, 1), block=(1, 1, 1))
        if not gpu.dry:
            values = gpu.memory.view(data, n * dtype.itemsize).view(dtype)
            gpu.memory.view(indices, 8 * n).view(np.int64)[:] = np.argsort(values, kind="stable")

    thrust.argsort = argsort
