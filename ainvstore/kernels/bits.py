"""Sets of rows as bits in int64 words, and counting sorts.

Row i is bit i & 63 of word i >> 6, which are i % 64 and i // 64 without the care for negative numbers.
"""

import numpy as np

from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.machine import get, popcount, put


def empty_set(size: int) -> Array:
    return np.zeros(size // 64 + 1, np.int64)


def ranks(bits: Array) -> Array:
    """Return the number of members before each word, and last their total."""
    return np.concatenate([[0], np.cumsum(np.bitwise_count(bits.view(np.uint64)), dtype=np.int64)])


def members(bits: Array, low: int, high: int) -> Array:
    """Return the members from `low` to `high` − 1."""
    first_word = low // 64
    words = first_word + np.flatnonzero(bits[first_word : high // 64 + 1])
    word, bit = np.nonzero((bits[words, None] >> np.arange(64)) & 1)
    found: Array = 64 * words[word] + bit
    return found[(found >= low) & (found < high)]


def has_each(bits: Array, rows: Array) -> Array:
    """Flag the rows that are members."""
    flags: Array = (bits[rows >> 6] >> (rows & 63)) & 1 == 1
    return flags


@helper
def add(bits: Array, i: int) -> None:
    put(bits, i >> 6, get(bits, i >> 6) | (1 << (i & 63)))


@helper
def has(bits: Array, i: int) -> bool:
    return bool((get(bits, i >> 6) >> (i & 63)) & 1)


@helper
def rank(bits: Array, before: Array, i: int) -> int:
    """Return the number of members below i; `before` comes from `ranks`."""
    members: int = get(before, i >> 6) + popcount(get(bits, i >> 6) & ((1 << (i & 63)) - 1))
    return members


@kernel
def add_all(bits: Array, members: Array) -> None:
    for i in members:
        add(bits, i)


@helper
def running_total(counts: Array) -> None:
    for i in range(1, len(counts)):
        counts[i] += counts[i - 1]


@kernel
def group_by(keys: Array, groups: int) -> tuple[Array, Array]:
    """Return a stable order of the positions with a key of 0 or more, and where each group starts in it."""
    # Counted two places up, the totals put each group's start one place up. There it serves as the group's cursor,
    # and ends as the start of the next group, which is where that belongs.
    starts = np.zeros(groups + 2, np.int64)
    for key in keys:
        if key >= 0:
            starts[key + 2] += 1
    running_total(starts)
    order = np.empty(starts[groups + 1], np.int64)
    for i in range(len(keys)):
        if keys[i] >= 0:
            order[starts[keys[i] + 1]] = i
            starts[keys[i] + 1] += 1
    return order, starts[:-1]
