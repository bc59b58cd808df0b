"""Hash tables of IDs that are held as the zero-padded rows of a byte matrix, a multiple of eight bytes wide."""

import numpy as np

from ainvstore.kernels.bits import add, has
from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.machine import get, word


@helper
def mix(state: int, value: int) -> int:
    state = (state ^ value) * -0x61C8864680B583EB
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
    state = 0
    for k in range(0, labels.shape[1], 8):
        state = mix(state, word(labels, i * labels.shape[1] + k))
    return state


@helper
def _find_label(table: Array, labels: Array, others: Array, i: int, hashed: int) -> int:
    """Return the place in the table of `labels` of row i of `others`, or the free one for it."""
    place, width = hashed & (len(table) - 1), labels.shape[1]
    while get(table, place) >= 0:
        entry = get(table, place)
        if entry >> 32 == hashed >> 33 & 0x7FFFFFFF:
            differ = 0
            for k in range(0, width, 8):
                differ |= word(labels, (entry & 0xFFFFFFFF) * width + k) ^ word(others, i * width + k)
            if differ == 0:
                break
        place = (place + 1) & (len(table) - 1)
    return place


@kernel
def index_labels(labels: Array) -> tuple[Array, Array, Array]:
    """Return a hash table of the rows, a set of bits that rules out most other rows, and the first row like each."""
    table, firsts = np.full(table_size(len(labels)), -1, np.int64), np.empty(len(labels), np.int64)
    sieve = np.zeros(len(table) // 8, np.int64)
    for i in range(len(labels)):
        hashed = _hash_label(labels, i)
        place = _find_label(table, labels, labels, i, hashed)
        if table[place] < 0:
            table[place] = (hashed >> 33 & 0x7FFFFFFF) << 32 | i
            add(sieve, hashed >> 24 & (8 * len(table) - 1))
        firsts[i] = table[place] & 0xFFFFFFFF
    return table, sieve, firsts


@kernel
def find_labels(table: Array, sieve: Array, labels: Array, first: int, others: Array, rows: Array) -> None:
    """Set rows[k] to first + i wherever row i of `others` equals row k of `labels`."""
    for i in range(len(others)):
        hashed = _hash_label(others, i)
        if has(sieve, hashed >> 24 & (8 * len(table) - 1)):
            entry = table[_find_label(table, labels, others, i, hashed)]
            if entry >= 0:
                rows[entry & 0xFFFFFFFF] = first + i


@kernel
def hash_labels(labels: Array) -> Array:
    out = np.empty(len(labels), np.int64)
    for i in range(len(labels)):
        out[i] = _hash_label(labels, i)
    return out
