"""Rows of B, d and names for gametes. Animal i has gametes 2i, from its sire, and 2i + 1, from its dam."""

import numpy as np

from ainvstore.kernels.jit import Array, kernel
from ainvstore.kernels.rows import RowArrays

_ENDING_BYTES = len(":sire")
_ENDINGS = np.frombuffer(b":sire:dam\0", np.uint8).reshape(2, _ENDING_BYTES)


@kernel
def gamete_rows(parent: Array, share: Array) -> RowArrays:
    """Return rows of B with `share` (½ if empty) at gamete parent[i] and the rest at the next."""
    offsets = np.zeros(len(parent) + 1, np.int64)
    columns, values = np.empty(2 * len(parent), np.int32), np.empty(2 * len(parent))
    at = 0
    for i in range(len(parent)):
        if parent[i] >= 0:
            paternal = share[i] if len(share) else 0.5
            columns[at], values[at] = parent[i], paternal
            columns[at + 1], values[at + 1] = parent[i] + 1, 1 - paternal
            at += 2
        offsets[i + 1] = at
    return RowArrays(offsets, columns[:at], values[:at])


@kernel
def gamete_variances(parent: Array, inbreeding: Array) -> Array:
    """Return d = (1 − F)/2 with the F of the animal that made each gamete, or 1 where that is unknown."""
    out = np.empty(len(parent))
    for i in range(len(parent)):
        out[i] = 0.5 * (1 - inbreeding[parent[i] >> 1]) if parent[i] >= 0 else 1.0
    return out


@kernel
def name_gametes(ids: Array) -> Array:
    """Return ID:sire and ID:dam for each row of a zero-padded byte matrix."""
    out = np.zeros((2 * len(ids), ids.shape[1] + _ENDING_BYTES), np.uint8)
    for i in range(len(out)):
        animal, side = i >> 1, i & 1
        size = 0
        while size < ids.shape[1] and ids[animal, size]:
            out[i, size] = ids[animal, size]
            size += 1
        for k in range(_ENDING_BYTES):
            out[i, size + k] = _ENDINGS[side, k]
    return out
