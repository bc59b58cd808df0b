"""Relationships between mates, from their sires' columns of A (Colleau 2002), many sires at a time.

The *core* is the sires and their ancestors, numbered from 1 by generation; 0 stands for an unknown parent.
A *link* is a parent as the kernels follow it: its core number, or -1 - row for a dam outside the core.
"""

import numpy as np

from ainvstore.kernels.bits import add, group_by, has, rank, running_total
from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.machine import WIDTH, blend, leading_zeros, prefetch

LANES = 32  # sires in a block
LONGEST_LINE = 64  # dams of deeper generations join the core, which bounds the walk down a dam line
PAIR = np.dtype([("row", np.int32), ("sire", np.int32), ("dam", np.int32)])
CROSS = np.dtype([("row", np.int32), ("value", np.float64)])
_AHEAD = 16  # how many steps ahead a loop asks for its memory


@kernel
def mark_core(core: Array, first: int, sire: Array, dam: Array, generation: Array, line: int) -> Array:
    """Add to the set `core` from one chunk of rows, and return the chunk's members. Chunks come last first.

    The dams of generations beyond `line` join too.
    """
    members = np.empty(len(sire), np.int64)
    at = len(sire)
    for i in range(len(sire) - 1, -1, -1):
        inside = has(core, first + i)
        if sire[i] >= 0:
            add(core, sire[i])
        if (inside or generation[i] > line) and dam[i] >= 0:
            add(core, dam[i])
        if inside:
            at -= 1
            members[at] = i
    return members[at:]


@kernel
def link_parents(core: Array, before: Array, number: Array, sire: Array, dam: Array) -> Array:
    """Return the links to sire and dam; `number` gives the core number of each member of the set `core`."""
    links = np.zeros((len(sire), 2), np.int32)
    for i in range(len(sire)):
        if sire[i] >= 0:
            links[i, 0] = number[rank(core, before, sire[i])]
        if dam[i] >= 0:
            links[i, 1] = number[rank(core, before, dam[i])] if has(core, dam[i]) else -1 - dam[i]
    return links


@helper
def _is_mating(links: Array, wanted: Array, i: int) -> bool:
    return bool(links[i, 0] != 0 and links[i, 1] != 0 and (len(wanted) == 0 or wanted[i]))


@kernel
def count_matings(links: Array, wanted: Array, matings: Array) -> None:
    """Count each sire's offspring that have both parents known and, unless `wanted` is empty, are wanted."""
    for i in range(len(links)):
        if _is_mating(links, wanted, i):
            matings[links[i, 0]] += 1


@kernel
def deal_pairs(first: int, links: Array, wanted: Array, task_of: Array, pairs: Array, starts: Array) -> None:
    """Fill `pairs` with the matings of a chunk, by the task of their sire. Task t begins at starts[t]."""
    for i in range(len(links)):
        if _is_mating(links, wanted, i):
            starts[task_of[links[i, 0]] + 2] += 1
    running_total(starts)
    for i in range(len(links)):
        if _is_mating(links, wanted, i):
            task = task_of[links[i, 0]] + 1
            pair = pairs[starts[task]]
            pair["row"], pair["sire"], pair["dam"] = first + i, links[i, 0], links[i, 1]
            starts[task] += 1


@kernel
def sort_pairs(pairs: Array, sires: Array) -> tuple[Array, Array, Array]:
    """Return an order of `pairs` by block of `sires`, where each block starts in it, and each pair's lane."""
    lowest = highest = sires[0]
    for sire in sires:
        lowest, highest = min(lowest, sire), max(highest, sire)
    place = np.empty(highest - lowest + 1, np.int32)
    for k in range(len(sires)):
        place[sires[k] - lowest] = k
    blocks, lanes = np.empty(len(pairs), np.int32), np.empty(len(pairs), np.int8)
    for i in range(len(pairs)):
        k = place[pairs[i]["sire"] - lowest]
        blocks[i], lanes[i] = k // LANES, k % LANES
    order, starts = group_by(blocks, (len(sires) + LANES - 1) // LANES)
    return order, starts, lanes


@helper
def _trace(bits: Array, parents: Array, found: Array) -> int:
    """Empty the set `bits` into `found` with all its ancestors, youngest first, and return their number.

    Parents have lower numbers, so one descending scan does it, with no stack and no sort.
    """
    size = 0
    for word in range(len(bits) - 1, -1, -1):
        while bits[word] != 0:
            bit = 63 - leading_zeros(bits[word])
            bits[word] ^= 1 << bit
            node = np.uint64(word * 64 + bit)
            if node != 0:
                found[size] = node
                size += 1
                add(bits, parents[node, 0])
                add(bits, parents[node, 1])
    return size


@kernel
def count_ancestors(nodes: Array, parents: Array) -> int:
    """Return how many core animals a sweep down to `nodes` visits."""
    bits = np.zeros(len(parents) // 64 + 1, np.int64)
    for node in nodes:
        add(bits, node)
    return _trace(bits, parents, np.empty(len(parents), np.int32))


@helper
def _walk(walking: Array, size: int, links: Array, terms: Array, ends: Array, bits: Array) -> int:
    """Follow the dam lines of `size` (pair, link) entries breadth first, and return the number of steps.

    A[s, dam] = ½ A[s, her sire] + ½ A[s, her dam] outside the core. Step k appends (pair, core animal)
    entries of weight 2⁻ᵏ to `terms`, up to ends[k].
    """
    used, steps, left = 0, 0, 0
    for k in range(size):
        pair, link = walking[k, 0], walking[k, 1]
        terms[used, 0], terms[used, 1] = pair, link
        walking[left, 0], walking[left, 1] = pair, link
        used += link > 0
        left += link < 0
    ends[0] = used
    while left > 0:
        size, left = left, 0
        for k in range(size):
            if k + _AHEAD < size:
                prefetch(links, 2 * (-1 - np.int64(walking[k + _AHEAD, 1])))
            pair, row = walking[k, 0], np.uint64(-1 - walking[k, 1])
            sire, dam = links[row, 0], links[row, 1]
            # Written first and counted after, because these branches cannot be predicted.
            terms[used, 0], terms[used, 1] = pair, sire
            used += sire > 0
            terms[used, 0], terms[used, 1] = pair, dam
            used += dam > 0
            walking[left, 0], walking[left, 1] = pair, dam
            left += dam < 0
        steps += 1
        ends[steps] = used
    for k in range(used):
        add(bits, terms[k, 1])
    return steps + 1


@helper
def _row(table: Array, width: int, to: int, a: float, first: int, b: float, second: int) -> None:
    """Set one row of the table to a × row `first` + b × row `second`."""
    for lane in range(0, width, WIDTH):
        blend(table, to * width + lane, a, first * width + lane, b, second * width + lane)


@helper
def _shares(share: Array, node: int) -> tuple[float, float]:
    return (share[node], 1 - share[node]) if len(share) else (0.5, 0.5)


@helper
def _sweep_up(table: Array, width: int, above: Array, up: Array, parents: Array, share: Array) -> None:
    """Pass each row on to the parents, youngest first, which turns unit rows into rows of T."""
    for k in range(len(above)):
        node = above[k]
        a, b = _shares(share, node)
        sire, dam = up[parents[node, 0]], up[parents[node, 1]]
        if sire:
            _row(table, width, sire, 1.0, sire, a, k + 1)
        if dam:
            _row(table, width, dam, 1.0, dam, b, k + 1)


@helper
def _sweep_down(
    table: Array, width: int, free: int, below: Array, up: Array, down: Array,
    parents: Array, share: Array, variance: Array, base: Array,
) -> None:  # fmt: skip
    """Give each animal of `below` its row v = d × u + ½ v(sire) + ½ v(dam), oldest first.

    Row 0 of the table is zero. Animals unrelated to every sire of the block share it.
    """
    for k in range(len(below) - 1, -1, -1):
        node = np.uint64(below[k])
        sire, dam, own = down[parents[node, 0]], down[parents[node, 1]], up[node]
        if node <= len(base):
            _row(table, width, free, 0.0, 0, 0.0, 0)
            for other in range(len(base)):
                if up[other + 1]:
                    _row(table, width, free, 1.0, free, base[below[k] - 1, other], up[other + 1])
        elif sire | dam | own:
            a, b = _shares(share, below[k])
            _row(table, width, free, a, sire, b, dam)
            if own:
                _row(table, width, free, 1.0, free, variance[node], own)
        else:
            down[node] = 0
            continue
        down[node] = free
        free += 1


@kernel
def cross_pairs(
    pairs: Array, order: Array, starts: Array, lane_of: Array, sires: Array, links: Array,
    parents: Array, share: Array, variance: Array, base: Array,
    table: Array, numbers: Array, terms: Array, out: Array,
) -> None:  # fmt: skip
    """Set `out` to ½ A[sire, dam] for each of `pairs`.

    Block b has the sires from sires[b × LANES] and the pairs order[starts[b]:starts[b + 1]]; `lane_of` gives a
    pair's lane. `parents`, `variance` and `share` (the sire's weight; empty if always ½) describe the core, whose
    first animals have the covariance `base`. `table`, `numbers` and `terms` are working space; numbers[0] is
    all zero before and after. A lane's arithmetic does not depend on its neighbours, so neither does its result.
    """
    up, down, above, below = numbers[0], numbers[1], numbers[2], numbers[3]
    down[0] = 0
    bits = np.zeros(len(parents) // 64 + 1, np.int64)
    ends = np.zeros(LONGEST_LINE + 3, np.int64)
    walking = np.empty((len(pairs) + 1, 2), np.int32)
    lanes = np.empty(len(pairs), np.int8)
    sums = np.empty(len(pairs))
    for block in range(len(starts) - 1):
        mine = order[starts[block] : starts[block + 1]]
        if len(mine) == 0:
            continue
        for k in range(len(mine)):
            walking[k, 0], walking[k, 1] = k, pairs[mine[k]]["dam"]
            lanes[k], sums[k] = lane_of[mine[k]], 0.0
        steps = _walk(walking, len(mine), links, terms, ends, bits)
        n_below = _trace(bits, parents, below)
        team = sires[block * LANES : (block + 1) * LANES]
        for sire in team:
            add(bits, sire)
        n_above = _trace(bits, parents, above)
        for k in range(n_above):
            up[above[k]] = k + 1
        fitting = len(table) // (n_above + n_below + 1) // WIDTH * WIDTH
        width = min(fitting, (len(team) + WIDTH - 1) // WIDTH * WIDTH)
        for low in range(0, len(team), width):
            for k in range((n_above + 1) * width):
                table[k] = 0.0
            for lane in range(low, min(low + width, len(team))):
                table[up[team[lane]] * width + lane - low] = 1.0
            _sweep_up(table, width, above[:n_above], up, parents, share)
            _sweep_down(table, width, n_above + 1, below[:n_below], up, down, parents, share, variance, base)
            weight, k = 0.5, 0
            for step in range(steps):
                while k < ends[step]:
                    pair = np.uint64(terms[k, 0])
                    lane = lanes[pair] - low
                    if 0 <= lane < width:
                        sums[pair] += weight * table[np.uint64(down[np.uint64(terms[k, 1])] * width + lane)]
                    k += 1
                weight *= 0.5
        for k in range(n_above):
            up[above[k]] = 0
        for k in range(len(mine)):
            out[mine[k]]["row"], out[mine[k]]["value"] = pairs[mine[k]]["row"], sums[k]


@kernel
def keep_core(results: Array, core: Array, before: Array, number: Array, cross: Array) -> None:
    """Copy the results that belong to core animals to `cross`, by core number."""
    for result in results:
        if has(core, result["row"]):
            cross[number[rank(core, before, result["row"])]] = result["value"]


@kernel
def place_results(results: Array, first: int, cross: Array) -> None:
    for result in results:
        cross[result["row"] - first] = result["value"]
