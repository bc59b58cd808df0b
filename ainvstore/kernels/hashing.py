"""Hash tables of IDs that are held as the zero-padded rows of a byte matrix, a multiple of eight bytes wide.

A table is probed linearly. Its entry is −1 if free, and otherwise a *tag* from the hash above the number of a row.
"""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.bits import add, has
from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.machine import get, wide, word

_ROW_BITS = 32
_ROW_MASK = (1 << _ROW_BITS) - 1
_SIEVE_BITS = 8  # for each place of the table


class LabelIndex(NamedTuple):
    table: Array
    sieve: Array  # a set of bits that rules out most other labels without a look at the table
    firsts: Array  # for each row, the first with its label


@helper
def mix(state: int, value: int) -> int:
    """Fold a word into a hash: twice, multiply by an odd constant and bring the high bits down, as SplitMix64 does."""
    state = wide((state ^ value) * -0x61C8864680B583EB)
    state = wide((state ^ (state >> 32) & 0xFFFFFFFF) * -0x40A7B892E31B1A47)
    return state ^ (state >> 29) & 0x7FFFFFFFF


@helper
def table_size(entries: int) -> int:
    """Return a power of two that leaves the table at most half full."""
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
def _tag(hashed: int) -> int:
    """Return the top 31 bits, which keep an entry positive."""
    return hashed >> 33 & 0x7FFFFFFF


@helper
def _sieve_bit(table: Array, hashed: int) -> int:
    return hashed >> 24 & (_SIEVE_BITS * len(table) - 1)


@helper
def _find_label(table: Array, labels: Array, others: Array, i: int, hashed: int) -> int:
    """Return the place in the table of `labels` of row i of `others`, or the free one for it."""
    place = hashed & (len(table) - 1)
    width = labels.shape[1]
    while get(table, place) >= 0:
        entry = get(table, place)
        if entry >> _ROW_BITS == _tag(hashed):
            differ = 0
            for k in range(0, width, 8):
                differ |= word(labels, (entry & _ROW_MASK) * width + k) ^ word(others, i * width + k)
            if differ == 0:
                break
        place = (place + 1) & (len(table) - 1)
    return place


@kernel
def index_labels(labels: Array) -> LabelIndex:
    table = np.full(table_size(len(labels)), -1, np.int64)
    sieve = np.zeros(_SIEVE_BITS * len(table) // 64, np.int64)
    firsts = np.empty(len(labels), np.int64)
    for i in range(len(labels)):
        hashed = _hash_label(labels, i)
        place = _find_label(table, labels, labels, i, hashed)
        if table[place] < 0:
            table[place] = _tag(hashed) << _ROW_BITS | i
            add(sieve, _sieve_bit(table, hashed))
        firsts[i] = table[place] & _ROW_MASK
    return LabelIndex(table, sieve, firsts)


@kernel
def find_labels(index: LabelIndex, labels: Array, first: int, others: Array, rows: Array) -> None:
    """Set rows[k] to first + i wherever row i of `others` equals row k of `labels`, which `index` was made from."""
    table, sieve = index.table, index.sieve
    for i in range(len(others)):
        hashed = _hash_label(others, i)
        if has(sieve, _sieve_bit(table, hashed)):
            entry = table[_find_label(table, labels, others, i, hashed)]
            if entry >= 0:
                rows[entry & _ROW_MASK] = first + i


@kernel
def hash_labels(labels: Array) -> Array:
    out = np.empty(len(labels), np.int64)
    for i in range(len(labels)):
        out[i] = _hash_label(labels, i)
    return out
