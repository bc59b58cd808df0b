"""The argument types with which the package calls its kernels. numba compiles a kernel once for each set of them."""

import sys
from contextlib import contextmanager

import numpy as np

from ainvstore.kernels.jit import Kernel


def kind(value):
    """Tell apart all that numba does, and far more quickly."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "strided"
        return value.dtype, value.ndim, layout, "writable" if flags.writeable else "read-only"
    if isinstance(value, tuple):
        return type(value).__name__, *map(kind, value)
    return np.dtype(type(value))


@contextmanager
def recorded():
    """Yield a dict that gains each new pair of a kernel's name and its types, with the place of the call."""
    seen = {}
    call = Kernel.__call__

    def recording(kernel, *arguments):
        key = kernel.entry.name, kind(arguments)
        if key not in seen:
            caller = sys._getframe(1)
            while caller.f_code is recording.__code__:
                caller = caller.f_back
            if caller.f_globals["__name__"].startswith("ainvstore."):
                seen[key] = f"{caller.f_code.co_filename}:{caller.f_lineno}"
        return call(kernel, *arguments)

    Kernel.__call__ = recording
    try:
        yield seen
    finally:
        Kernel.__call__ = call
