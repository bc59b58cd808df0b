"""Rows of B, d and names for gametes. Animal i has gametes 2i, from its sire, and 2i + 1, from its dam."""

import numpy as np

from ainvstore.kernels.jit import Array, kernel

_ENDINGS = np.frombuffer(b":sire:dam\0", np.uint8).reshape(2, 5)


@kernel
def gamete_rows(parent: Array, share: Array) -> tuple[Array, Array, Array]:
    """Return CSR rows with `share` (½ if empty) at gamete parent[i] and the rest at the next."""
    offsets = np.zeros(len(parent) + 1, np.int64)
    columns, values = np.empty(2 * len(parent), np.int32), np.empty(2 * len(parent))
    at = 0
    for i in range(len(parent)):
        if parent[i] >= 0:
            paternal = share[i] if len(share) else 0.5
            columns[at], columns[at + 1], values[at], values[at + 1] = parent[i], parent[i] + 1, paternal, 1 - paternal
            at += 2
        offsets[i + 1] = at
    return offsets, columns[:at], values[:at]


@kernel
def gamete_variances(parent: Array, inbreeding: Array) -> Array:
    out = np.empty(len(parent))
    for i in range(len(parent)):
        out[i] = 0.5 * (1 - inbreeding[parent[i] >> 1]) if parent[i] >= 0 else 1.0
    return out


@kernel
def name_gametes(ids: Array) -> Array:
    """Return ID:sire and ID:dam for each row of a zero-padded byte matrix."""
    out = np.zeros((2 * len(ids), ids.shape[1] + 5), np.uint8)
    for i in range(len(out)):
        size = 0
        while size < ids.shape[1] and ids[i >> 1, size]:
            out[i, size] = ids[i >> 1, size]
            size += 1
        for k in range(5):
            out[i, size + k] = _ENDINGS[i & 1, k]
    return out
