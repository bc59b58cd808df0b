"""Listing some core animals with all their ancestors. kernels.matings says what the core is."""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.bits import add, has
from ainvstore.kernels.jit import Array, helper, kernel, phase
from ainvstore.kernels.machine import get, leading_zeros, prefetch, put

SIRE, DAM = 0, 1  # the sides of an animal, and the columns of `parents`
_MOST_LINES = 1 << 30  # lines of descent double with each generation, so their count stops here


class Traced(NamedTuple):
    """Room for a list of animals, youngest first."""

    animals: Array
    youngest: Array  # bit `side` is set if no animal before it in the list has its parent on that side


@phase
def trace(bits: Array, parents: Array, found: Traced) -> int:
    """Empty the set `bits` into `found` with all its ancestors, and return their number.

    Parents have lower numbers, so one descending scan does it, with no stack and no sort.
    """
    animals, youngest = found
    size = 0
    for word in range(len(bits) - 1, -1, -1):
        while get(bits, word) != 0:
            bit = 63 - leading_zeros(get(bits, word))
            put(bits, word, get(bits, word) ^ (1 << bit))
            animal = word * 64 + bit
            if animal != 0:
                sides = 0
                for side in range(2):
                    parent = get(parents, 2 * animal + side)
                    sides |= (not has(bits, parent)) << side
                    add(bits, parent)
                    prefetch(parents, 2 * parent)
                put(animals, size, animal)
                put(youngest, size, sides)
                size += 1
    return size


@helper
def is_youngest(found: Traced, k: int, side: int) -> int:
    """Return 1 if the k-th animal is the youngest offspring in the list of its parent on `side`, and else 0."""
    flag: int = get(found.youngest, k) >> side & 1
    return flag


@kernel
def count_ancestors(animals: Array, parents: Array) -> int:
    """Return how many core animals a sweep down to `animals` visits."""
    bits = np.zeros(len(parents) // 64 + 1, np.int64)
    for animal in animals:
        add(bits, animal)
    return trace(bits, parents, Traced(np.empty(len(parents), np.int32), np.empty(len(parents), np.int8)))


@kernel
def descendant_classes(parents: Array) -> Array:
    """Return for each animal about log₄ of its lines of descent, which tells how often a trace will meet it."""
    lines = np.zeros(len(parents), np.int32)
    classes = np.zeros(len(parents), np.int32)
    for animal in range(len(parents) - 1, 0, -1):
        own = get(lines, animal) + 1
        classes[animal] = (63 - leading_zeros(own)) // 2
        for side in range(2):
            parent = get(parents, 2 * animal + side)
            put(lines, parent, min(get(lines, parent) + own, _MOST_LINES))
    return classes
