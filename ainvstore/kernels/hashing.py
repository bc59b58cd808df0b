"""Hash tables of IDs that are held as the zero-padded rows of a byte matrix."""

import numpy as np

from ainvstore.kernels.jit import Array, helper, kernel


@helper
def mix(state: int, word: int) -> int:
    state = (state ^ word) * -0x61C8864680B583EB
    state = (state ^ (state >> 32) & 0xFFFFFFFF) * -0x40A7B892E31B1A47
    return state ^ (state >> 29) & 0x7FFFFFFFF


@helper
def table_size(entries: int) -> int:
    size = 16
    while size < 2 * entries:
        size *= 2
    return size


@helper
def _hash_label(labels: Array, i: int) -> int:
    state = word = 0
    for k in range(labels.shape[1]):
        word = word << 8 | labels[i, k]
        if k & 7 == 7:
            state, word = mix(state, word), 0
    return mix(state, word)


@helper
def _find_label(table: Array, labels: Array, others: Array, i: int) -> int:
    """Return the place in the table of `labels` of row i of `others`, or the free one for it."""
    hashed = _hash_label(others, i)
    place = hashed & (len(table) - 1)
    while table[np.uint64(place)] >= 0:
        entry = table[np.uint64(place)]
        if entry >> 32 == hashed >> 33 & 0x7FFFFFFF:
            differ = 0
            for k in range(labels.shape[1]):
                differ |= labels[entry & 0xFFFFFFFF, k] ^ others[i, k]
            if differ == 0:
                break
        place = (place + 1) & (len(table) - 1)
    return place


@kernel
def index_labels(labels: Array) -> tuple[Array, Array]:
    """Return a hash table of the rows of a byte matrix, and the first row that equals each."""
    table, firsts = np.full(table_size(2 * len(labels)), -1, np.int64), np.empty(len(labels), np.int64)
    for i in range(len(labels)):
        place = _find_label(table, labels, labels, i)
        if table[place] < 0:
            table[place] = (_hash_label(labels, i) >> 33 & 0x7FFFFFFF) << 32 | i
        firsts[i] = table[place] & 0xFFFFFFFF
    return table, firsts


@kernel
def find_labels(table: Array, labels: Array, first: int, others: Array, rows: Array) -> None:
    """Set rows[k] to first + i wherever row i of `others` equals row k of `labels`."""
    for i in range(len(others)):
        entry = table[_find_label(table, labels, others, i)]
        if entry >= 0:
            rows[entry & 0xFFFFFFFF] = first + i


@kernel
def hash_labels(labels: Array) -> Array:
    out = np.empty(len(labels), np.int64)
    for i in range(len(labels)):
        out[i] = _hash_label(labels, i)
    return out
