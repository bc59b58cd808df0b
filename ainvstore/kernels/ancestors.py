"""Listing some core animals with all their ancestors. kernels.matings says what the core is."""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.bits import add, has
from ainvstore.kernels.folding import DAM, MOST_FOLDED, SIRE, fetch_line, folded_into
from ainvstore.kernels.jit import Array, helper, kernel, phase
from ainvstore.kernels.machine import get, leading_zeros, put

DAM_BIT = MOST_FOLDED + 1
_MOST_LINES = 1 << 30  # lines of descent double with each generation, so their count stops here


class Traced(NamedTuple):
    """Room for a list of animals, youngest first. Dams who are folded into one of them are left out."""

    animals: Array
    #: Bit j is set if nothing before it in the list has the same sire as number `animal` − j, and DAM_BIT likewise
    #: for the dam at the end of its folded line.
    youngest: Array


@helper
def _add_parent(bits: Array, parents: Array, parent: int) -> int:
    """Return 1 if the parent was not in the set yet, and else 0."""
    is_new = 1 - has(bits, parent)
    add(bits, parent)
    fetch_line(parents, parent)
    return is_new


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
                dams = folded_into(parents, animal)
                marks = 0
                for j in range(dams + 1):
                    marks |= _add_parent(bits, parents, get(parents, 2 * (animal - j) + SIRE)) << j
                marks |= _add_parent(bits, parents, get(parents, 2 * (animal - dams) + DAM)) << DAM_BIT
                put(animals, size, animal)
                put(youngest, size, marks)
                size += 1
    return size


@kernel
def count_ancestors(animals: Array, parents: Array) -> int:
    """Return how many core animals a sweep down to `animals` visits."""
    bits = np.zeros(len(parents) // 64 + 1, np.int64)
    for animal in animals:
        add(bits, animal)
    found = Traced(np.empty(len(parents), np.int32), np.empty(len(parents), np.uint8))
    count = 0
    for k in range(trace(bits, parents, found)):
        count += 1 + folded_into(parents, found.animals[k])
    return count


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
