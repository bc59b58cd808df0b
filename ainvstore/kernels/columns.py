"""Relationships between mates, from their sires' columns of A (Colleau 2002), many sires at a time.

The *core* is the sires and their ancestors, numbered from 1 by generation; 0 stands for an unknown parent.
A *link* is a parent as the kernels follow it: its core number, or -1 - row for a dam outside the core.
"""

import numpy as np

from ainvstore.kernels.bits import add, group_by, has, rank, running_total
from ainvstore.kernels.jit import Array, helper, kernel, phase
from ainvstore.kernels.machine import LANES, WIDTH, blend, get, leading_zeros, prefetch, put

LONGEST_LINE = 64  # dams of deeper generations join the core, which bounds the walk down a dam line
PAIR = np.dtype([("row", np.int32), ("sire", np.int32), ("dam", np.int32)])
CROSS = np.dtype([("row", np.int32), ("value", np.float64)])
_AHEAD = 32  # how many steps ahead a loop asks for its memory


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
def _mating_sire(links: Array, wanted: Array, i: int) -> int:
    """Return the sire of an offspring whose parents are both known and that is wanted, or else 0.

    An empty `wanted` stands for all.
    """
    sire: int = get(links, 2 * i) * ((get(links, 2 * i + 1) != 0) & (len(wanted) == 0 or wanted[i]))
    return sire


@kernel
def count_matings(links: Array, wanted: Array, matings: Array) -> None:
    """Count each sire's matings; entry 0 counts the other rows."""
    for i in range(len(links)):
        sire = _mating_sire(links, wanted, i)
        put(matings, sire, get(matings, sire) + 1)


@kernel
def deal_pairs(first: int, links: Array, wanted: Array, task_of: Array, pairs: Array, starts: Array) -> None:
    """Fill `pairs` with the rows of a chunk, by the task of their sire. Task t begins at starts[t]."""
    tasks = np.empty(len(links), np.int32)
    for i in range(len(links)):
        tasks[i] = get(task_of, _mating_sire(links, wanted, i))
    for task in tasks:
        put(starts, task + 2, get(starts, task + 2) + 1)
    running_total(starts)
    for i in range(len(links)):
        at = get(starts, tasks[i] + 1)
        put(starts, tasks[i] + 1, at + 1)
        pair = pairs[np.uint64(at)]
        pair["row"], pair["sire"], pair["dam"] = first + i, get(links, 2 * i), get(links, 2 * i + 1)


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


@phase
def _trace(bits: Array, parents: Array, found: Array) -> int:
    """Empty the set `bits` into `found` with all its ancestors, youngest first, and return their number.

    Parents have lower numbers, so one descending scan does it, with no stack and no sort. A row of `found` is an
    animal and its two parents; a parent is negated where it was not in the set yet, so that this is its last use.
    """
    size = 0
    for word in range(len(bits) - 1, -1, -1):
        while get(bits, word) != 0:
            bit = 63 - leading_zeros(get(bits, word))
            put(bits, word, get(bits, word) ^ 1 << bit)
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
    """Follow the dam lines of `size` entries breadth first, and return the number of steps.

    An entry is link << 32 | pair << 8 | lane. Outside the core A[s, dam] = ½ A[s, her sire] + ½ A[s, her dam].
    Step k appends entries for core animals, of weight 2⁻ᵏ, to `terms` up to ends[k], and adds them to `bits`.
    """
    used = steps = left = 0
    for k in range(size):
        # Entries are written first and counted after, because these branches could not be predicted.
        entry = get(walking, k)
        put(terms, used, entry)
        put(walking, left, entry)
        used, left = used + (entry > 0), left + (entry < 0)
    ends[0] = used
    while left > 0:
        size, left = left, 0
        for k in range(size):
            entry = get(walking, k)
            row, tag = -1 - (entry >> 32), entry & 0xFFFFFFFF
            sire, dam = get(links, 2 * row), get(links, 2 * row + 1)
            prefetch(links, 2 * (-1 - (get(walking, min(k + _AHEAD, size - 1)) >> 32)))
            put(terms, used, sire << 32 | tag)
            used += sire > 0
            put(terms, used, dam << 32 | tag)
            put(walking, left, dam << 32 | tag)
            used, left = used + (dam > 0), left + (dam < 0)
        steps += 1
        ends[steps] = used
    for k in range(used):
        add(bits, get(terms, k) >> 32)
    return steps + 1


@helper
def _shares(share: Array, node: int) -> tuple[float, float]:
    return (get(share, node), 1 - get(share, node)) if len(share) else (0.5, 0.5)


@phase
def _sweep_up(table: Array, width: int, above: Array, up: Array, share: Array) -> None:
    """Pass each row on to the parents, youngest first, which turns unit rows into rows of T."""
    for k in range(len(above)):
        a, b = _shares(share, get(above, 3 * k))
        sire, dam = get(up, abs(get(above, 3 * k + 1))), get(up, abs(get(above, 3 * k + 2)))
        if sire:
            blend(table, width, sire, 1.0, sire, a, k + 1)
        if dam:
            blend(table, width, dam, 1.0, dam, b, k + 1)


@phase
def _sweep_down(
    table: Array, width: int, fresh: int, below: Array, up: Array, down: Array, spare: Array,
    share: Array, variance: Array, base: Array,
) -> None:  # fmt: skip
    """Give each animal of `below` its row v = d × u + ½ v(sire) + ½ v(dam), oldest first, from row `fresh` on.

    Row 0 of the table is zero, and animals unrelated to every sire of the block share it. A row is used again
    after its animal's last offspring, which keeps most of the sweep in the processor's cache.
    """
    spares = 0
    for k in range(len(below) - 1, -1, -1):
        node, paternal, maternal = get(below, 3 * k), get(below, 3 * k + 1), get(below, 3 * k + 2)
        sire, dam, own = get(down, abs(paternal)), get(down, abs(maternal)), get(up, node)
        if sire | dam | own == 0 and node > len(base):
            put(down, node, 0)
            continue
        put(spare, spares, sire)
        spares += (paternal < 0) & (sire > 0)
        put(spare, spares, dam)
        spares += (maternal < 0) & (dam > 0)
        put(spare, spares, fresh)
        fresh, spares = fresh + (spares == 0), max(spares - 1, 0)
        row = get(spare, spares)
        put(down, node, row)
        a, b = _shares(share, node)
        blend(table, width, row, a, sire, b, dam)
        if node <= len(base):
            for other in range(len(base)):
                if up[other + 1]:
                    blend(table, width, row, 1.0, row, base[node - 1, other], up[other + 1])
        elif own:
            blend(table, width, row, 1.0, row, get(variance, node), own)


@phase
def _add_terms(table: Array, width: int, low: int, down: Array, terms: Array, ends: Array, sums: Array) -> None:
    """Add half of each term of the lanes from `low` to its pair's sum."""
    weight, first = 0.5, 0
    for end in ends:
        for k in range(first, end):
            term = get(terms, k)
            pair, lane = term >> 8 & 0xFFFFFF, (term & 255) - low
            if 0 <= lane < width:
                put(sums, pair, get(sums, pair) + weight * get(table, get(down, term >> 32) * width + lane))
        weight, first = 0.5 * weight, end


@kernel
def cross_pairs(
    pairs: Array, order: Array, starts: Array, lane_of: Array, sires: Array, links: Array,
    parents: Array, share: Array, variance: Array, base: Array,
    table: Array, numbers: Array, traced: Array, terms: Array, out: Array,
) -> None:  # fmt: skip
    """Set `out` to ½ A[sire, dam] for each of `pairs`.

    Block b has the sires from sires[b × LANES] and the pairs order[starts[b]:starts[b + 1]]; `lane_of` gives a
    pair's lane. `parents`, `variance` and `share` (the sire's weight; empty if always ½) describe the core, whose
    first animals have the covariance `base`. `table`, `numbers`, `traced` and `terms` are working space;
    numbers[0] is all zero before and after. A lane's arithmetic does not depend on its neighbours, so neither
    does its result.
    """
    up, down, spare, above, below = numbers[0], numbers[1], numbers[2], traced[0], traced[1]
    bits = np.zeros(len(parents) // 64 + 1, np.int64)
    ends = np.zeros(LONGEST_LINE + 3, np.int64)
    walking, sums = np.empty(len(pairs) + 1, np.int64), np.empty(len(pairs))
    for block in range(len(starts) - 1):
        mine = order[starts[block] : starts[block + 1]]
        if len(mine) == 0:
            continue
        for k in range(len(mine)):
            i = np.uint64(mine[k])
            walking[k], sums[k] = np.int64(pairs[i]["dam"]) << 32 | k << 8 | lane_of[i], 0.0
        steps = _walk(walking, len(mine), links, terms, ends, bits)
        n_below = _trace(bits, parents, below)
        team = sires[block * LANES : (block + 1) * LANES]
        for sire in team:
            add(bits, sire)
        n_above = _trace(bits, parents, above)
        for k in range(n_above):
            put(up, get(above, 3 * k), k + 1)
        fitting = len(table) // (n_above + n_below + 1) // WIDTH * WIDTH
        width = min(fitting, (len(team) + WIDTH - 1) // WIDTH * WIDTH)
        for low in range(0, len(team), width):
            for k in range((n_above + 1) * width):
                table[k] = 0.0
            for lane in range(low, min(low + width, len(team))):
                table[up[team[lane]] * width + lane - low] = 1.0
            _sweep_up(table, width, above[:n_above], up, share)
            _sweep_down(table, width, n_above + 1, below[:n_below], up, down, spare, share, variance, base)
            _add_terms(table, width, low, down, terms, ends[:steps], sums)
        for k in range(n_above):
            put(up, get(above, 3 * k), 0)
        for k in range(len(mine)):
            i = np.uint64(mine[k])
            out[i]["row"], out[i]["value"] = pairs[i]["row"], sums[k]


@kernel
def chunk_starts(results: Array, chunk: int, chunks: int) -> Array:
    """Return where each chunk of rows starts among results that are in row order."""
    starts, at = np.empty(chunks + 1, np.int64), 0
    for k in range(chunks + 1):
        while at < len(results) and results[at]["row"] < k * chunk:
            at += 1
        starts[k] = at
    return starts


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
