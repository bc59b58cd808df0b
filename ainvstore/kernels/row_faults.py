"""Finding an entry of B that the other kernels, which check nothing, must not be given."""

import math

from ainvstore.kernels.jit import kernel
from ainvstore.kernels.rows import RowArrays


@kernel
def first_wrong_entry(first: int, b: RowArrays) -> int:
    """Return the place of the first wrong entry in the rows of B from `first`, or −1. The offsets must be right.

    In each row the columns must ascend from 0 and stay below the diagonal, and the values must be finite.
    """
    offsets, columns, values = b
    for r in range(len(offsets) - 1):
        previous = -1
        for k in range(offsets[r], offsets[r + 1]):
            if not (previous < columns[k] < first + r and math.isfinite(values[k])):
                return k
            previous = columns[k]
    return -1
