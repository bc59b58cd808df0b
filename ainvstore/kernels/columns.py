"""Relationships between mates, from their sires' columns of A (Colleau 2002), many sires at a time.

With A = T D Tᵀ, a sire's column is a sweep up his ancestors, u = Tᵀ e, and a sweep down to his mates, v = T D u.
A *block* of sires shares both sweeps, each sire in one *lane* of a table's rows. Read docs/column-method.md first:
it works through an example. kernels.jit explains @kernel, @phase and @helper, and kernels.machine `get` and `put`.

The *core* is the sires and their ancestors, numbered from 1. A *link* names a parent, and its sign says how: a positive
one is a core number, 0 is an unknown parent, and a negative one is −1 − row, for a dam outside the core.

Both sweeps are made of blend(table, width, to, a, i, b, j), which sets row `to` to a × row i + b × row j in every lane.

Three sizes count lanes. LANES (32) is the most sires in a block. WIDTH (4) is what one vector instruction takes.
`width` is what a row of the table has just now: a multiple of WIDTH, and less than LANES if the block has fewer sires
or the table is short of room.
"""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.bits import add, group_by, has
from ainvstore.kernels.jit import Array, helper, kernel, phase
from ainvstore.kernels.machine import LANES, WIDTH, blend, get, leading_zeros, prefetch, put

LONGEST_LINE = 64  # dams of deeper generations join the core, which bounds the walk down a dam line
TERMS_PER_PAIR = LONGEST_LINE + 2  # the most that the walk down one dam line yields
_AHEAD = 32  # how many steps ahead a loop asks for its memory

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


class CoreArrays(NamedTuple):
    """The pedigree as the sweeps read it."""

    links: Array  # to the sire and dam of every row, in the core or not
    parents: Array  # by core number, as are the next two
    share: Array  # the weight on the sire; empty if it is always ½
    variance: Array  # d
    base: Array  # the covariance of the core's first animals


class Scratch(NamedTuple):
    """One thread's working space."""

    table: Array  # rows of lanes; row 0 is zero
    up: Array  # each core animal's row in the sweep up, or 0; all zero between blocks
    down: Array  # each core animal's row in the sweep down
    spare: Array  # a stack of the rows that are free again
    above: Array  # the sires and their ancestors, as `_trace` lists them
    below: Array  # the animals of the terms and their ancestors, likewise
    terms: Array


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
def _trace(bits: Array, parents: Array, found: Array) -> int:
    """Empty the set `bits` into `found` with all its ancestors, youngest first, and return their number.

    Parents have lower numbers, so one descending scan does it, with no stack and no sort. A row of `found` is an
    animal and its two parents; a parent is negated where it was not in the set yet, so that this is its last use
    in a sweep down, which reads the list backwards. That sign is only a mark, and has nothing to do with a link's.
    """
    size = 0
    for word in range(len(bits) - 1, -1, -1):
        while get(bits, word) != 0:
            bit = 63 - leading_zeros(get(bits, word))
            put(bits, word, get(bits, word) ^ (1 << bit))
            node = word * 64 + bit
            if node != 0:
                put(found, 3 * size, node)
                for side in range(2):
                    parent = get(parents, 2 * node + side)
                    put(found, 3 * size + 1 + side, parent if has(bits, parent) else -parent)
                    add(bits, parent)
                size += 1
    return size


@kernel
def count_ancestors(nodes: Array, parents: Array) -> int:
    """Return how many core animals a sweep down to `nodes` visits."""
    bits = np.zeros(len(parents) // 64 + 1, np.int64)
    for node in nodes:
        add(bits, node)
    return _trace(bits, parents, np.empty((len(parents), 3), np.int32))


@phase
def _walk(walking: Array, size: int, links: Array, terms: Array, ends: Array, bits: Array) -> int:
    """Follow the dam lines of the first `size` terms of `walking` breadth first, and return the number of steps.

    Outside the core A[s, dam] = ½ A[s, her sire] + ½ A[s, her dam]. Step k appends the terms of core animals, of
    weight 2⁻ᵏ, to `terms` up to ends[k], and adds these animals to `bits`.
    """
    # Terms are written first and counted after, because these branches could not be predicted.
    used = steps = left = 0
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
        steps += 1
        ends[steps] = used
    for k in range(used):
        add(bits, get(terms, k) >> _LINK_SHIFT)
    return steps + 1


@helper
def _row_outside(term: int) -> int:
    """Return the row of a term's dam, who is outside the core."""
    return -1 - (term >> _LINK_SHIFT)


@helper
def _traced(found: Array, k: int) -> tuple[int, int, int]:
    """Return the animal, sire and dam in row k of a list that `_trace` made."""
    return get(found, 3 * k), get(found, 3 * k + 1), get(found, 3 * k + 2)


@helper
def _shares(share: Array, node: int) -> tuple[float, float]:
    """Return an animal's weights on its sire and on its dam."""
    if len(share) == 0:
        return 0.5, 0.5
    return get(share, node), 1 - get(share, node)


@helper
def _set_unit_rows(sires: Array, scratch: Scratch, width: int, n_above: int) -> None:
    """Clear the rows of the sweep up, and put a 1 in each sire's own row and lane."""
    table, up = scratch.table, scratch.up
    for k in range((n_above + 1) * width):
        table[k] = 0.0
    for lane in range(len(sires)):
        table[up[sires[lane]] * width + lane] = 1.0


@phase
def _sweep_up(core: CoreArrays, scratch: Scratch, width: int, n_above: int) -> None:
    """Pass each row on to the parents, youngest first, which turns unit rows into rows of T."""
    table, up, above = scratch.table, scratch.up, scratch.above
    for k in range(n_above):
        node, sire, dam = _traced(above, k)
        sire_share, dam_share = _shares(core.share, node)
        sire_row, dam_row = get(up, abs(sire)), get(up, abs(dam))
        if sire_row:
            blend(table, width, sire_row, 1.0, sire_row, sire_share, k + 1)
        if dam_row:
            blend(table, width, dam_row, 1.0, dam_row, dam_share, k + 1)


@phase
def _sweep_down(core: CoreArrays, scratch: Scratch, width: int, n_above: int, n_below: int) -> None:
    """Give each animal below its row v = d × u + ½ v(sire) + ½ v(dam), oldest first, after the rows of u.

    Row 0 of the table is zero, and animals unrelated to every sire of the block share it. A row is used again
    after its animal's last offspring, which keeps most of the sweep in the processor's cache.

    The free rows are the stack spare[:spares]. An animal pushes the rows of those parents whose last offspring it is,
    and pops one for itself; if the stack is empty, it gets the row `unused`. It may so get a parent's row, which is
    safe because `blend` reads each lane before it writes it.
    """
    share, variance, base = core.share, core.variance, core.base
    table, up, down, spare = scratch.table, scratch.up, scratch.down, scratch.spare
    unused = n_above + 1  # the first row that nobody has had
    spares = 0
    for k in range(n_below - 1, -1, -1):
        node, sire, dam = _traced(scratch.below, k)
        sire_row, dam_row, u_row = get(down, abs(sire)), get(down, abs(dam)), get(up, node)
        if (sire_row | dam_row | u_row) == 0 and node > len(base):
            put(down, node, 0)
            continue
        # Free the rows of parents at their last use, and take a free row or else an unused one.
        # Rows are written first and counted after, because these branches could not be predicted:
        # a row that is written above the top of the stack is pushed only if `spares` then grows.
        put(spare, spares, sire_row)
        spares += (sire < 0) & (sire_row > 0)
        put(spare, spares, dam_row)
        spares += (dam < 0) & (dam_row > 0)
        put(spare, spares, unused)
        unused += spares == 0
        spares = max(spares - 1, 0)
        row = get(spare, spares)
        put(down, node, row)

        sire_share, dam_share = _shares(share, node)
        blend(table, width, row, sire_share, sire_row, dam_share, dam_row)
        if node <= len(base):  # related founders have a row of `base` in place of d
            for other in range(len(base)):
                if up[other + 1]:
                    blend(table, width, row, 1.0, row, base[node - 1, other], up[other + 1])
        elif u_row:
            blend(table, width, row, 1.0, row, get(variance, node), u_row)


@phase
def _add_terms(scratch: Scratch, width: int, first_lane: int, ends: Array, sums: Array) -> None:
    """Add half of each term of the lanes in the table to its pair's sum."""
    table, down, terms = scratch.table, scratch.down, scratch.terms
    weight = 0.5
    start = 0
    for end in ends:
        for k in range(start, end):
            term = get(terms, k)
            lane = (term & _LANE_MASK) - first_lane
            if 0 <= lane < width:
                pair = (term & _TAG_MASK) >> _PAIR_SHIFT
                row = get(down, term >> _LINK_SHIFT)
                put(sums, pair, get(sums, pair) + weight * get(table, row * width + lane))
        weight *= 0.5
        start = end


@helper
def _sweep_block(sires: Array, bits: Array, ends: Array, core: CoreArrays, scratch: Scratch, sums: Array) -> None:
    """Sweep from a block's sires to the animals in the set `bits`, and add the terms that `_walk` left to `sums`."""
    up, above = scratch.up, scratch.above
    n_below = _trace(bits, core.parents, scratch.below)
    for sire in sires:
        add(bits, sire)
    n_above = _trace(bits, core.parents, above)
    for k in range(n_above):
        put(up, get(above, 3 * k), k + 1)
    # Where the table is too small for all lanes at once, they take turns.
    fitting = len(scratch.table) // (n_above + n_below + 1) // WIDTH * WIDTH
    width = min(fitting, (len(sires) + WIDTH - 1) // WIDTH * WIDTH)
    for first_lane in range(0, len(sires), width):
        _set_unit_rows(sires[first_lane : first_lane + width], scratch, width, n_above)
        _sweep_up(core, scratch, width, n_above)
        _sweep_down(core, scratch, width, n_above, n_below)
        _add_terms(scratch, width, first_lane, ends, sums)
    for k in range(n_above):
        put(up, get(above, 3 * k), 0)


@kernel
def cross_pairs(matings: Matings, core: CoreArrays, scratch: Scratch, out: Array) -> None:
    """Set the CROSS records `out` to ½ A[sire, dam] for each pair of `matings`.

    A lane's arithmetic does not depend on its neighbours, so neither does its result.
    """
    pairs, sires, order, starts, lane_of = matings
    bits = np.zeros(len(core.parents) // 64 + 1, np.int64)
    ends = np.zeros(TERMS_PER_PAIR + 1, np.int64)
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
        steps = _walk(walking, len(mine), core.links, scratch.terms, ends, bits)
        _sweep_block(sires[block * LANES : (block + 1) * LANES], bits, ends[:steps], core, scratch, sums)
        for k in range(len(mine)):
            i = np.uint64(mine[k])
            out[i]["row"] = pairs[i]["row"]
            out[i]["value"] = sums[k]
