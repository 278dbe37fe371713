"""Checks the arguments of a RawKernel against its PTX. CuPy checks neither their number nor their types."""

import cupy
import numpy as np

from .memory import DeviceFault

_MOST_BYTES = 4096


def _passed_as(value):
    """What CuPy makes of an argument: "integer" (as pointers are too), "float" or "struct", and its size."""
    if isinstance(value, cupy.ndarray | cupy.cuda.MemoryPointer) or value is None:
        return "integer", 8
    value = np.asarray(value)  # a Python int or float takes 64 bits here, as it does there
    return {"f": "float", "V": "struct", "c": "struct"}.get(value.dtype.kind, "integer"), value.nbytes


def _problems(parameters, grid, block, args):
    if 0 in (*grid, *block):
        yield "CuPy would turn a dimension of 0 into 1"
    if sum(size for _, size in parameters) > _MOST_BYTES:
        yield f"its parameters exceed {_MOST_BYTES} bytes"
    if len(args) != len(parameters):
        yield f"it takes {len(parameters)} arguments, and got {len(args)}"
    for i, ((declared, size), value) in enumerate(zip(parameters, args, strict=False)):
        wanted, got = ({"f": "float", "b": "struct"}.get(declared[0], "integer"), size), _passed_as(value)
        if got != wanted:
            yield "argument {} should be {} of {} bytes, and is {} of {} bytes".format(i, *wanted, *got)
        if isinstance(value, cupy.ndarray) and not value.flags.c_contiguous:
            yield f"argument {i} is not contiguous, and CuPy would ignore its strides"


def checked_raw_kernel(find_kernel):
    class RawKernel(cupy.RawKernel):
        def __call__(self, grid, block, args, **options):
            kernel = find_kernel(self.kernel.ptr)
            kernel.is_raw = True
            if problem := next(_problems(kernel.signature.parameters, grid, block, args), None):
                raise DeviceFault(f"bad launch of kernel {kernel.name!r}: {problem}")
            super().__call__(grid, block, args, **options)

    return RawKernel
