"""Relationships between mates, from their sires' columns of A (Colleau 2002), many sires at a time.

With A = T D Tᵀ, a sire's column is a sweep up his ancestors, u = Tᵀ e, and a sweep down to his mates, v = T D u.
A *block* of sires shares both sweeps, each sire in one *lane* of a table's rows. Read docs/column-method.md first:
it works through an example. kernels.jit explains @kernel, @phase and @helper, and kernels.machine `get` and `put`.

The *core* is the sires and their ancestors, numbered from 1. A *link* names a parent, and its sign says how: a positive
one is a core number, 0 is an unknown parent, and a negative one is −1 − row, for a dam outside the core.

Here the matings are cut into blocks, and the dams are followed into the core. kernels.lanes has the sweeps.
"""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.ancestors import trace
from ainvstore.kernels.bits import add, group_by
from ainvstore.kernels.jit import Array, helper, kernel, phase, steps
from ainvstore.kernels.lanes import CoreArrays, Scratch, forget_up, most_rows, sweep_down, sweep_up
from ainvstore.kernels.machine import LANES, WIDTH, get, prefetch, put

LONGEST_LINE = 64  # dams of deeper generations join the core, which bounds the walk down a dam line
_AHEAD = 32  # how many steps ahead a loop asks for its memory
_PLAIN_STEPS = 20  # for each core animal in each block, of which about half are visited

# A *term* asks for A between a lane's sire and a linked animal, on behalf of one pair of the block.
# It is one word, link << _LINK_SHIFT | pair << _PAIR_SHIFT | lane, whose part below the link is its *tag*.
# A term is negative just when its link is, which means that its dam line goes on.
_LINK_SHIFT = 32
_PAIR_SHIFT = 8
_TAG_MASK = (1 << _LINK_SHIFT) - 1
_LANE_MASK = (1 << _PAIR_SHIFT) - 1


class Matings(NamedTuple):
    """The matings of some sires, in blocks of LANES sires."""

    pairs: Array  # PAIR records
    sires: Array  # block b has those from sires[b × LANES]
    order: Array  # block b has the pairs order[starts[b]:starts[b + 1]]
    starts: Array
    lane_of: Array  # each pair's lane


class _Walked(NamedTuple):
    """The terms of a block. Those of weight 2⁻ᵏ end at ends[k]."""

    terms: Array
    ends: Array


def most_terms(longest_line: int) -> int:
    """Return the most terms that one walk yields: the sire of each dam outside the core, and the dam that ends it."""
    return longest_line + 1


@kernel
def sort_pairs(pairs: Array, sires: Array) -> Matings:
    """Group `pairs` by block of `sires`."""
    lowest = highest = sires[0]
    for sire in sires:
        lowest, highest = min(lowest, sire), max(highest, sire)
    place = np.empty(highest - lowest + 1, np.int32)
    for k in range(len(sires)):
        place[sires[k] - lowest] = k
    block_of = np.empty(len(pairs), np.int32)
    lane_of = np.empty(len(pairs), np.int8)
    for i in range(len(pairs)):
        k = place[pairs[i]["sire"] - lowest]
        block_of[i], lane_of[i] = k // LANES, k % LANES
    order, starts = group_by(block_of, (len(sires) + LANES - 1) // LANES)
    return Matings(pairs, sires, order, starts, lane_of)


@phase
def _walk(walking: Array, size: int, links: Array, terms: Array, ends: Array, bits: Array) -> int:
    """Follow the dam lines of the first `size` terms of `walking` breadth first, and return the number of steps.

    Outside the core A[s, dam] = ½ A[s, her sire] + ½ A[s, her dam]. Step k appends the terms of core animals, of
    weight 2⁻ᵏ, to `terms` up to ends[k], and adds these animals to `bits`.
    """
    # Terms are written first and counted after, because these branches could not be predicted.
    used = step = left = 0
    for k in range(size):
        term = get(walking, k)
        put(terms, used, term)
        used += term > 0
        put(walking, left, term)
        left += term < 0
    ends[0] = used
    while left > 0:
        size = left
        left = 0
        for k in range(size):
            term = get(walking, k)
            row, tag = _row_outside(term), term & _TAG_MASK
            sire, dam = get(links, 2 * row), get(links, 2 * row + 1)
            prefetch(links, 2 * _row_outside(get(walking, min(k + _AHEAD, size - 1))))
            put(terms, used, sire << _LINK_SHIFT | tag)
            used += sire > 0
            put(terms, used, dam << _LINK_SHIFT | tag)
            used += dam > 0
            put(walking, left, dam << _LINK_SHIFT | tag)
            left += dam < 0
        step += 1
        ends[step] = used
    for k in range(used):
        add(bits, get(terms, k) >> _LINK_SHIFT)
    return step + 1


@helper
def _row_outside(term: int) -> int:
    """Return the row of a term's dam, who is outside the core."""
    return -1 - (term >> _LINK_SHIFT)


@phase
def _add_terms(walked: _Walked, scratch: Scratch, width: int, first_lane: int, sums: Array) -> None:
    """Add half of each term of the lanes in the table to its pair's sum."""
    table, down = scratch.table, scratch.down
    terms, ends = walked
    weight = 0.5
    start, last = 0, ends[len(ends) - 1] - 1
    for end in ends:
        for k in range(start, end):
            prefetch(down, get(terms, min(k + 2 * _AHEAD, last)) >> _LINK_SHIFT)
            later = get(terms, min(k + _AHEAD, last))
            prefetch(table, get(down, later >> _LINK_SHIFT) * width + (later & _LANE_MASK) - first_lane)
            term = get(terms, k)
            lane = (term & _LANE_MASK) - first_lane
            if 0 <= lane < width:
                pair = (term & _TAG_MASK) >> _PAIR_SHIFT
                row = get(down, term >> _LINK_SHIFT)
                put(sums, pair, get(sums, pair) + weight * get(table, row * width + lane))
        weight *= 0.5
        start = end


@helper
def _sweep_block(sires: Array, bits: Array, walked: _Walked, core: CoreArrays, scratch: Scratch, sums: Array) -> None:
    """Sweep from a block's sires to the animals in the set `bits`, and add the terms to `sums`."""
    n_below = trace(bits, core.parents, scratch.below)
    for sire in sires:
        add(bits, sire)
    n_above = trace(bits, core.parents, scratch.above)
    # Where the table is too small for all lanes at once, they take turns.
    fitting = len(scratch.table) // most_rows(core, n_above, n_below) // WIDTH * WIDTH
    width = min(fitting, (len(sires) + WIDTH - 1) // WIDTH * WIDTH)
    for first_lane in range(0, len(sires), width):
        sweep_up(sires, first_lane, core, scratch, width, n_above)
        sweep_down(core, scratch, width, n_above, n_below)
        _add_terms(walked, scratch, width, first_lane, sums)
    forget_up(core.parents, scratch, n_above)


@steps(lambda matings, core, *_: _PLAIN_STEPS * (len(matings.starts) * len(core.parents) + len(matings.pairs)))
@kernel
def cross_pairs(matings: Matings, core: CoreArrays, scratch: Scratch, terms: Array, out: Array) -> None:
    """Set the CROSS records `out` to ½ A[sire, dam] for each pair of `matings`.

    `terms` is room for those of one block. A lane's arithmetic does not depend on its neighbours, so neither does
    its result.
    """
    pairs, sires, order, starts, lane_of = matings
    bits = np.zeros(len(core.parents) // 64 + 1, np.int64)
    ends = np.zeros(LONGEST_LINE + 2, np.int64)
    walking = np.empty(len(pairs) + 1, np.int64)
    sums = np.empty(len(pairs))
    for block in range(len(starts) - 1):
        mine = order[starts[block] : starts[block + 1]]
        if len(mine) == 0:
            continue
        for k in range(len(mine)):
            i = np.uint64(mine[k])  # unsigned, so that numba does not test for a negative index
            walking[k] = np.int64(pairs[i]["dam"]) << _LINK_SHIFT | k << _PAIR_SHIFT | lane_of[i]
            sums[k] = 0.0
        weights = _walk(walking, len(mine), core.links, terms, ends, bits)
        _sweep_block(
            sires[block * LANES : (block + 1) * LANES], bits, _Walked(terms, ends[:weights]), core, scratch, sums
        )
        for k in range(len(mine)):
            i = np.uint64(mine[k])
            out[i]["row"] = pairs[i]["row"]
            out[i]["value"] = sums[k]
